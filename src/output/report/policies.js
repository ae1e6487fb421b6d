// The page's data, what is chosen of it, and the policies that it holds.

/** @type {(id: string) => any} */
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { points, vertices, totals } = data;
const lastPoint = points.length - 1;
const PAGE = 200;
const view = { beta: data.beta ?? Infinity, rows: PAGE, pinned: 0, step: 0, total: 0 };

/** A state's label, with its valuation if the model has one. @type {string[]} */
const stateNames = data.states.map((/** @type {string} */ label, /** @type {number} */ at) => (data.valuations[at] ? `${label} (${data.valuations[at]})` : label));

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

/** The point that the chosen one is compared with. @returns {number} */
function baselinePoint() {
  const index = chosenPoint();
  const choices = { boldest: 0, bolder: Math.max(0, index - 1), steadier: Math.min(lastPoint, index + 1), steadiest: lastPoint, pinned: view.pinned };
  return choices[element("baseline").value];
}

/** @param {{mean: number, variance: number}} point @returns {number} */
function etaOf({ mean, variance }) {
  return view.beta === Infinity ? variance : view.beta * variance - mean;
}

/** A total's thresholds in one state: its first pair, and then each target with the pair from there on.
 * @param {number} index @param {number} step @param {number} state @returns {number[]} */
function thresholdsOf(index, step, state) {
  const plan = totals.plans[totals.policies[index].plan];
  return plan.lists[(plan.byStep ? step : 0) * data.states.length + state] ?? [];
}

/** The pair that a total's policy takes, or -1 if no run comes to that state at that step.
 * @param {number} index @param {number} step @param {number} state @param {number} total @returns {number} */
function pairAt(index, step, state, total) {
  const [list, weight] = [thresholdsOf(index, step, state), totals.gamma ** step];
  const target = weight === 0 ? 0 : (totals.policies[index].target - total) / weight;
  return list[2 * countWhile(list.length >> 1, (at) => list[2 * at + 1] <= target)] ?? -1;
}

/** The pair of each state; for a total, at the step and the total that are looked up. @param {number} index @returns {Int32Array} */
function policyOf(index) {
  const policy = new Int32Array(data.states.length);
  if (totals) return policy.map((_, state) => pairAt(index, view.step, state, view.total));
  for (const { changes } of points.slice(0, index + 1)) {
    for (let at = 0; at < changes.length; at += 2) policy[changes[at]] = changes[at + 1];
  }
  return policy;
}

/** Marks all that can be reached from `sources`.
 * @param {number[]} sources @param {(state: number) => number[]} nexts @param {Uint8Array} seen @returns {Uint8Array} */
function spread(sources, nexts, seen) {
  const stack = [...sources];
  sources.forEach((state) => (seen[state] = 1));
  while (stack.length > 0) {
    for (const next of nexts(stack.pop()).filter((other) => !seen[other])) {
      seen[next] = 1;
      stack.push(next);
    }
  }
  return seen;
}

/** The states that a policy reaches from the start; without one, those that it keeps visiting.
 * @param {Int32Array} policy @returns {Uint8Array} */
function visitedBy(policy) {
  const { start, rows, rowStarts, targets } = data.graph;
  const none = () => new Uint8Array(policy.length);
  if (!targets) return none().fill(1);
  const nexts = (/** @type {number} */ state) => targets.slice(rowStarts[rows[policy[state]]], rowStarts[rows[policy[state]] + 1]);
  if (start) return spread(start, nexts, none());
  /** @type {number[][]} */
  const sources = Array.from(policy, () => []);
  policy.forEach((_, state) => nexts(state).forEach((/** @type {number} */ next) => sources[next].push(state)));
  // Of states that lead to none before them, those that lead to none after them either are recurrent.
  const leadToNoneBefore = (/** @type {number[]} */ states, seen = none()) => states.filter((state) => !seen[state] && spread([state], (own) => sources[own], seen));
  return spread(leadToNoneBefore(leadToNoneBefore([...policy.keys()]).reverse()), nexts, none());
}

/** A policy as the table that `evaluate` reads. @param {number} index @returns {string} */
function policyFile(index) {
  /** @type {(kind: string, at: number) => string} */
  const cell = (kind, at) => `"${(data.spellings[kind][at] ?? data[kind][at]).replaceAll('"', '""')}"`;
  const action = (/** @type {number} */ pair) => cell("actions", data.pairActions[pair]);
  if (!totals) return ["state,action", ...Array.from(policyOf(index), (pair, state) => `${cell("states", state)},${action(pair)}`), ""].join("\n");
  const { plan, target } = totals.policies[index];
  const { byStep, lists } = totals.plans[plan];
  const lines = [`${byStep ? "step," : ""}state,target_from,action,target`];
  lists.forEach((/** @type {number[]} */ list, /** @type {number} */ at) => {
    const place = (byStep ? `${Math.floor(at / data.states.length)},` : "") + cell("states", at % data.states.length);
    for (let row = 0; row < list.length; row += 2) lines.push(`${place},${list[row - 1] ?? ""},${action(list[row])},${target}`);
  });
  return `${lines.join("\n")}\n`;
}
