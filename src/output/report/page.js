
/** @type {(id: string) => any} */
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { points, vertices } = data;
const lastPoint = points.length - 1;
const PAGE = 200;
/** A state's label, with its valuation if the model has one. @type {string[]} */
const stateNames = data.states.map((/** @type {string} */ label, /** @type {number} */ at) => (data.valuations[at] ? `${label} (${data.valuations[at]})` : label));

const view = { beta: data.beta ?? Infinity, rows: PAGE };

// The slider's ends are β = 0 and the variance alone. Between them it runs through the frontier's values of β by
// rank, so that each part of its travel passes about as many policies.
const STEPS = Number(element("slider").max);
/** @type {number[]} */
const knots = lastPoint > 0 ? points.slice(1).map((/** @type {any} */ point) => point.from) : [1 / data.halfRange];
knots.unshift(knots[0] / 4);
knots.push(knots[knots.length - 1] * 4);

/** @param {number} position @returns {number} */
function betaAt(position) {
  if (position <= 0) return 0;
  if (position >= STEPS) return Infinity;
  const rank = (position / STEPS) * (knots.length - 1);
  const below = Math.floor(rank);
  return Number((knots[below] * (knots[below + 1] / knots[below]) ** (rank - below)).toPrecision(5));
}

/** The number of indices below `count` that pass a test which, once false, stays false.
 * @param {number} count @param {(index: number) => boolean} test @returns {number} */
function countWhile(count, test) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** On a tie the greater mean wins, as in the command line. @returns {number} */
function chosenPoint() {
  return Math.max(0, countWhile(points.length, (index) => points[index].from < view.beta) - 1);
}

/** @param {number} index @returns {Int32Array} */
function policyOf(index) {
  const policy = new Int32Array(data.states.length);
  for (const { changes } of points.slice(0, index + 1)) {
    for (let at = 0; at < changes.length; at += 2) policy[changes[at]] = changes[at + 1];
  }
  return policy;
}

/** @param {{mean: number, variance: number}} point @returns {number} */
function etaOf({ mean, variance }) {
  return view.beta === Infinity ? variance : view.beta * variance - mean;
}

/** @param {number} index */
function showAnswer(index) {
  const point = points[index];
  const values = { "beta-shown": view.beta, mean: point.mean, variance: point.variance, eta: etaOf(point) };
  for (const [id, value] of Object.entries(values)) {
    element(id).textContent = rounded(value, data.digits);
    element(id).dataset.value = value;
  }
  element("deviation").textContent = rounded(Math.sqrt(point.variance), 4);
  element("objective").textContent = view.beta === Infinity ? "variance" : "η = β·variance − mean";
  const share = rounded(100 * (1 - point.variance / points[0].variance), 3);
  element("price").textContent = index === 0
    ? "It has the greatest mean of all policies."
    : `Against the policy with the greatest mean, it gives up ${rounded(points[0].mean - point.mean, 4)} ${data.totals ? "in total" : "a step"} to remove ${share}% of the variance.`;
  const [from, to] = [point.from, points[index + 1]?.from ?? Infinity].map((beta) => rounded(beta, 5));
  element("beta-help").textContent = `Policy ${index + 1} of ${points.length}, the best for β from ${from} to ${to}.`;
  const [ofMean, ofVariance] = point.errors;
  const bound = view.beta === Infinity ? ofVariance : ofMean + view.beta * ofVariance;
  element("error-bound").textContent = bound === 0 ? "0" : (1.05 * bound).toExponential(1);
}

/** @param {number} index */
function showCharts(index) {
  const point = points[index];
  /** @type {Point[]} */
  const frontier = points.map((/** @type {any} */ other) => [other.variance, other.mean]);
  /** @type {Point[]} */
  const arc = data.arc.map((/** @type {Point} */ [mean, variance]) => [variance, mean]);
  drawChart(
    element("frontier"),
    { label: `variance of the ${data.quantity}`, range: extent(arc.map((spot) => spot[0]), 0.05) },
    { label: `mean ${data.quantity}`, range: extent(frontier.map((spot) => spot[1]), 0.06) },
    [["line", arc], ["policies", frontier], ["chosen", [frontier[index]]]],
  );

  // A vertex is [the y from which it is optimal for the variance alone, mean, variance], relative to the centre.
  const shift = 0.5 / view.beta;
  const vertexAt = (/** @type {number} */ y) => countWhile(vertices.length - 1, (at) => vertices[at + 1][0] <= y + shift);
  /** @type {(y: number) => Point} */
  const onCurve = (y) => {
    const [, mean, variance] = vertices[vertexAt(y)];
    return [data.centre + y, etaOf({ mean: data.centre + mean, variance: variance + (y - mean) ** 2 })];
  };
  const means = vertices.map((/** @type {number[]} */ vertex) => vertex[1]);
  const minima = means.filter((/** @type {number} */ mean, /** @type {number} */ at) => vertexAt(mean) === at);
  const best = means[point.vertex];
  // Policies that pay a penalty would squeeze the rest into one pixel.
  const near = means.filter((/** @type {number} */ mean) => Math.abs(mean - best) <= 16 * data.halfRange);
  const [from, to] = extent(near.length > 1 ? near : [best - data.halfRange, best + data.halfRange], 0.12);
  const ys = Array.from({ length: 401 }, (_, step) => from + ((to - from) * step) / 400).concat([best]).sort((a, b) => a - b);
  const line = ys.map(onCurve);
  // Steep flanks are cut off, so that they do not flatten the minima between them.
  const lowest = etaOf(point);
  const ridge = Math.max(lowest, ...line.filter((_, at) => ys[at] >= minima[0] && ys[at] <= minima.at(-1)).map((spot) => spot[1]));
  const median = line.map((spot) => spot[1]).sort((a, b) => a - b)[line.length >> 1];
  const ceiling = Math.max(median, lowest + 1.5 * (ridge - lowest));
  drawChart(
    element("curve"),
    { label: "pseudo mean y", range: [data.centre + from, data.centre + to] },
    { label: "optimal value of M(y)", range: extent([lowest, ceiling], 0.08) },
    [["line", line], ["minima", minima.map(onCurve)], ["chosen", [[point.mean, lowest]]]],
  );
}

/** @param {number} index */
function showPolicy(index) {
  if (data.totals) return showTotal(index);
  const [bolder, own, steadier] = [Math.max(0, index - 1), index, Math.min(lastPoint, index + 1)].map(policyOf);
  /** @type {(other: number, name: string) => string} */
  const step = (other, name) => {
    if (!points[other]) return `No ${name} policy is ever the best.`;
    const count = points[Math.max(index, other)].changes.length / 2;
    const [mean, variance] = ["mean", "variance"].map((field) => points[other][field] - points[index][field]);
    const signed = (/** @type {number} */ change) => (change > 0 ? "+" : "") + rounded(change, 4);
    return `The next ${name} policy acts differently in ${count} state${count === 1 ? "" : "s"}: mean ${signed(mean)}, variance ${signed(variance)}.`;
  };
  element("changes").textContent = `${step(index - 1, "bolder")} ${step(index + 1, "steadier")}`;

  const wanted = element("filter").value.toLowerCase();
  const changes = (/** @type {number} */ state) => bolder[state] !== own[state] || steadier[state] !== own[state];
  const matching = [...own.keys()].filter((state) => stateNames[state].toLowerCase().includes(wanted));
  const rest = element("only-changes").checked ? [] : matching.filter((state) => !changes(state));
  // In a long table the states that change come first, where they are seen.
  const states = rest.length > 0 && own.length <= 12 ? matching : matching.filter(changes).concat(rest);
  const rows = states.slice(0, view.rows).map((state) => {
    const row = document.createElement("tr");
    const other = (/** @type {Int32Array} */ policy) => (policy[state] === own[state] ? "" : data.actions[policy[state]]);
    for (const text of [stateNames[state], data.actions[own[state]], other(bolder), other(steadier)]) row.insertCell().textContent = text;
    row.classList.toggle("changes", changes(state));
    return row;
  });
  element("policy").replaceChildren(...rows);
  element("shown").textContent = `${rows.length} of ${own.length} states are shown. An empty cell means the same action.`;
  element("more").hidden = rows.length === states.length;
}

/** Shows everything for `beta`. The control that it came from is left as it is.
 * @param {number} beta @param {string} [source] */
function show(beta, source) {
  view.beta = beta;
  const index = chosenPoint();
  if (source !== "slider") element("slider").value = countWhile(STEPS, (position) => betaAt(position) < beta);
  if (source !== "beta") element("beta").value = beta === Infinity ? "∞" : String(beta);
  element("beta").setAttribute("aria-invalid", "false");
  element("slider").setAttribute("aria-valuetext", `β = ${rounded(beta, 5)}`);
  element("bolder").setAttribute("aria-disabled", String(index === 0));
  element("steadier").setAttribute("aria-disabled", String(index === lastPoint));
  showAnswer(index);
  showCharts(index);
  showPolicy(index);
}

/** Goes to the next policy in one direction, at a β with few digits. @param {number} direction */
function stepPolicy(direction) {
  for (let index = chosenPoint() + direction; points[index]; index += direction) {
    const [from, to] = [points[index].from, points[index + 1]?.from ?? 4 * points[index].from];
    const tries = Array.from({ length: 17 }, (_, digits) => Number(((from + to) / 2).toPrecision(digits + 1)));
    const beta = tries.find((near) => from < near && near < to);
    if (beta !== undefined) return show(beta);
  }
}

element("slider").addEventListener("input", () => show(betaAt(Number(element("slider").value)), "slider"));
element("beta").addEventListener("input", () => {
  const text = element("beta").value.trim().replace(",", ".");
  const beta = /^(∞|inf)/i.test(text) ? Infinity : text === "" ? NaN : Number(text);
  if (beta >= 0) return show(beta, "beta");
  element("beta").setAttribute("aria-invalid", "true");
  element("beta-help").textContent = "β must be a number, 0 or more, or inf for the variance alone.";
});
element("bolder").addEventListener("click", () => stepPolicy(-1));
element("steadier").addEventListener("click", () => stepPolicy(1));
element("more").addEventListener("click", () => {
  view.rows += 5 * PAGE;
  showPolicy(chosenPoint());
});
["filter", "only-changes"].forEach((id) => element(id).addEventListener("input", () => showPolicy(chosenPoint())));
window.addEventListener("resize", () => [showCharts, showPolicy].forEach((draw) => draw(chosenPoint())));
show(view.beta);
