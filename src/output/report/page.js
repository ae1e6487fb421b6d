// The controls, and the answer in words.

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

/** A comma is the decimal mark, unless it parts groups of three digits. @param {string} text @returns {number} */
function typedNumber(text) {
  const bare = text.replace(/\s/g, "").replace("−", "-");
  if (/^(∞|inf)/i.test(bare)) return Infinity;
  const isGrouped = /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(bare);
  return bare === "" ? NaN : Number(isGrouped ? bare.replaceAll(",", "") : bare.replace(",", "."));
}

/** How far η can be from the truth. A grid moves the mean and the standard deviation as far as it moves a total.
 * @param {number} index @returns {number} */
function errorBound(index) {
  const [{ errors, variance }, moved] = [points[index], totals?.policies[index].gridError ?? 0];
  const [ofMean, ofVariance] = [errors[0] + moved, errors[1] + moved * (2 * Math.sqrt(variance) + moved)];
  return view.beta === Infinity ? ofVariance : ofMean + view.beta * ofVariance;
}

/** @param {number} index */
function showAnswer(index) {
  const [point, bound, asymptotic] = [points[index], errorBound(index), data.asymptotic[index]];
  const values = { "beta-shown": view.beta, mean: point.mean, variance: point.variance, eta: etaOf(point) };
  for (const [id, value] of Object.entries(values)) {
    element(id).textContent = rounded(value, data.digits);
    element(id).dataset.value = value;
  }
  element("deviation").textContent = rounded(Math.sqrt(point.variance), 4);
  element("objective").textContent = view.beta === Infinity ? "variance" : "η = β·variance − mean";
  const isRough = data.grid !== null || bound > 1e-7 * (Math.abs(values.eta) + data.halfRange);
  element("claim").textContent = isRough
    ? `, give or take ${rounded(1.05 * bound, 2)}${data.grid === null ? "" : " for the grid"}. Another policy may be better by that much.`
    : ", and no policy has a lower one.";
  element("long-run").textContent = asymptotic === null ? "" : asymptotic === "inf"
    ? "The asymptotic variance is infinite, since the start leads to classes of different means."
    : `The variance of a long total grows by ${rounded(asymptotic, 4)} ${data.span}: that is the asymptotic variance.`;
  const [from, to] = [point.from, points[index + 1]?.from ?? Infinity].map((beta) => rounded(beta, 5));
  element("beta-help").textContent = `Policy ${index} of 0 to ${lastPoint}, the best for β from ${from} to ${to}.`;
  element("error-bound").textContent = bound === 0 ? "0" : (1.05 * bound).toExponential(1);
  const objective = view.beta === Infinity ? "--variance-only" : `--beta=${view.beta}`;
  element("commands").textContent = `plp-mv solve ${data.words}${data.grid === null ? "" : ` --grid=${data.grid}`} ${objective} -o policy-${index}.csv\n`
    + `plp-mv evaluate ${data.words} ${objective} --policy policy-${index}.csv`;
}

/** @param {number} index */
function showComparison(index) {
  const other = baselinePoint();
  const [own, base] = [points[index], points[other]];
  /** @type {(change: number) => string} */
  const signed = (change) => (change > 0 ? "+" : "−") + rounded(Math.abs(change), 4);
  const share = base.variance > 0 ? ` (${signed(Number((100 * (own.variance / base.variance - 1)).toPrecision(3)))}%)` : "";
  const theirs = totals ? [] : policyOf(other);
  const count = totals ? 0 : policyOf(index).filter((pair, state) => pair !== theirs[state]).length;
  element("price").textContent = other === index
    ? "This policy is its own baseline."
    : `Against policy ${other}, the mean changes by ${signed(own.mean - base.mean)} ${data.span}, and the variance by ${signed(own.variance - base.variance)}${share}.`
      + (totals ? "" : ` The action differs in ${count} state${count === 1 ? "" : "s"}.`);
}

function showPolicy() {
  [showMap, showTable].forEach((draw) => draw(chosenPoint()));
}

function showAll() {
  [showAnswer, showComparison, showFrontier, showCurve, ...(totals ? [showDistribution] : [])].forEach((draw) => draw(chosenPoint()));
  showPolicy();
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
  showAll();
}

/** Goes to a policy at a β with few digits; if floats have none for it, to the next in `direction`.
 * @param {number} first @param {number} direction */
function choosePolicy(first, direction) {
  for (let index = first; points[index]; index += direction) {
    const [from, to] = [points[index].from, points[index + 1]?.from ?? 4 * points[index].from];
    const tries = Array.from({ length: 17 }, (_, digits) => Number(((from + to) / 2).toPrecision(digits + 1)));
    const beta = tries.find((near) => from < near && near < to);
    if (beta !== undefined) return show(beta);
  }
}

function lookUp() {
  const [step, total] = [Number(element("step").value), typedNumber(element("total").value)];
  const isStep = Number.isInteger(step) && step >= 0 && step < (totals.steps ?? Infinity);
  element("step").setAttribute("aria-invalid", String(!isStep));
  element("total").setAttribute("aria-invalid", String(!Number.isFinite(total)));
  Object.assign(view, isStep && { step }, Number.isFinite(total) && { total });
  showPolicy();
}

function save() {
  const file = new Blob([policyFile(chosenPoint())], { type: "text/csv" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `policy-${chosenPoint()}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** @type {(id: string, events: string, act: (event: any) => void) => void} */
const on = (id, events, act) => events.split(" ").forEach((event) => (id ? element(id) : window).addEventListener(event, act));

on("slider", "input", () => show(betaAt(Number(element("slider").value)), "slider"));
on("beta", "input", () => {
  const beta = typedNumber(element("beta").value);
  if (beta >= 0) return show(beta, "beta");
  element("beta").setAttribute("aria-invalid", "true");
  element("beta-help").textContent = "β must be a number, 0 or more, or inf for the variance alone.";
});
on("bolder", "click", () => choosePolicy(chosenPoint() - 1, -1));
on("steadier", "click", () => choosePolicy(chosenPoint() + 1, 1));
on("baseline", "change", showAll);
on("by-deviation", "change", showAll);
on("pin", "click", () => {
  view.pinned = chosenPoint();
  Object.assign(element("pinned"), { hidden: false, selected: true, textContent: `policy ${view.pinned}` });
  showAll();
});
on("frontier", "pointermove pointerleave", (event) => readPoint(pointedAt(event)));
on("frontier", "click", (event) => {
  const index = pointedAt(event);
  choosePolicy(index, 1);
  readPoint(index);
});
on("distribution", "pointermove pointerdown", (event) => {
  const x = event.clientX - element("distribution").getBoundingClientRect().left;
  const after = countWhile(drawn.bars.length - 1, (at) => (drawn.bars[at].x + drawn.bars[at + 1].x) / 2 < x);
  readBar(after);
});
on("distribution", "keydown", (event) => {
  const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (move) readBar(drawn.bar + move);
});
on("map", "pointermove pointerdown", (event) => (element("map-readout").textContent = mapView.describe(event)));
on("save", "click", save);
on("more", "click", () => {
  view.rows += 5 * PAGE;
  showTable(chosenPoint());
});
["filter", "only-changes"].forEach((id) => on(id, "input", () => showTable(chosenPoint())));
["step", "total"].forEach((id) => on(id, "input", lookUp));
on("", "beforeprint afterprint", (event) => {
  view.rows = event.type === "beforeprint" ? Infinity : PAGE;
  showAll();
});
on("", "resize", showAll);
// A browser that comes back to the page may restore the controls, but not what they showed.
on("", "pageshow", () => {
  [element("step").value, element("total").value] = [view.step, view.total];
  show(view.beta);
});

element("totals").hidden = element("moment").hidden = !totals;
if (totals?.steps) element("step").max = totals.steps - 1;
showMapChoices(showPolicy);
show(view.beta);
