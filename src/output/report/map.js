// The map: the action over two variables. For a total, the total so far is one, and the step is that which is looked up.

/** @typedef {{name: string, values: string[], isNumeric: boolean, places: number[]}} Variable */

/** Viridis, as in `solve --map`. */
const RAMP = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
const TOTAL_COLUMNS = 60;

/** @type {Variable[]} */
const mapVariables = data.variables.filter((/** @type {Variable} */ own, /** @type {number} */ at) => at === 0 || own.values.length > 1);
mapVariables.sort((a, b) => Number(b.isNumeric) - Number(a.isNumeric) || b.values.length - a.values.length);
if (totals && (mapVariables.length === 0 || (mapVariables.length > 1 && data.states.length <= 60))) {
  mapVariables.splice(0, mapVariables.length, { name: "state", values: data.states, isNumeric: false, places: [...data.states.keys()] });
}

/** The variables that are drawn across and upwards, -1 for none, and the value at which each other one is held, -1 for any. */
const mapView = { across: totals ? -1 : 0, up: totals ? 0 : mapVariables.length > 1 ? 1 : -1, held: mapVariables.map(() => -1), describe: (/** @type {MouseEvent} */ _) => "" };

/** The colour of each action that some policy takes, in the natural order of their labels. It does not change with β. */
const actionColours = (() => {
  const everyOther = (/** @type {number[]} */ list, /** @type {number} */ first) => list.filter((_, at) => at % 2 === first);
  const pairs = totals
    ? totals.plans.flatMap((/** @type {any} */ plan) => plan.lists.flatMap((/** @type {number[]} */ list) => everyOther(list, 0)))
    : points.flatMap((/** @type {any} */ point) => everyOther(point.changes, 1));
  /** @type {number[]} */
  const actions = [...new Set(pairs.map((/** @type {number} */ pair) => data.pairActions[pair]))];
  actions.sort((a, b) => data.actions[a].localeCompare(data.actions[b], "en", { numeric: true }));
  return new Map(actions.map((action, rank) => {
    const along = (RAMP.length - 1) * (actions.length > 1 ? rank / (actions.length - 1) : 0.5);
    const below = Math.min(Math.floor(along), RAMP.length - 2);
    return [action, `rgb(${RAMP[below].map((part, at) => Math.round(part + (along - below) * (RAMP[below + 1][at] - part)))})`];
  }));
})();

/** Offers the choice of axes, and of a value for each other variable. @param {() => void} redraw */
function showMapChoices(redraw) {
  /** @type {(words: string, names: string[], chosen: number, take: (at: number) => void) => HTMLElement} */
  const choice = (words, names, chosen, take) => {
    const [label, select] = [document.createElement("label"), document.createElement("select")];
    names.forEach((name, at) => select.add(new Option(name, String(at), false, at === chosen)));
    select.addEventListener("change", () => {
      take(Number(select.value));
      const place = [...element("map-axes").children].indexOf(label);
      showMapChoices(redraw);
      element("map-axes").children[place]?.querySelector("select").focus();
      redraw();
    });
    label.append(`${words} `, select);
    return label;
  };
  const names = mapVariables.map((own) => own.name);
  /** @type {(axis: string, other: string) => (at: number) => void} */
  const turn = (axis, other) => (at) => Object.assign(mapView, mapView[other] === at && { [other]: mapView[axis] }, { [axis]: at });
  const axes = [!totals && choice("Across", names, mapView.across, turn("across", "up")), choice("Upwards", names, mapView.up, turn("up", "across"))];
  const others = mapVariables.map((own, at) => ![mapView.across, mapView.up].includes(at) && choice(own.name, ["any", ...own.values], mapView.held[at] + 1, (value) => (mapView.held[at] = value - 1)));
  element("map-axes").replaceChildren(...(others.some(Boolean) ? axes.concat(others).filter(Boolean) : []));
}

/** The totals so far that the map shows: up to twice those of a steady run to this step. @param {number} index @returns {number[]} */
function totalsAcross(index) {
  const bars = totals.policies[index].bars.concat(totals.policies[0].bars);
  const share = Math.min(1, (2 * view.step) / (totals.steps ?? 1));
  const ends = [0, view.total, ...bars.flatMap((/** @type {number[]} */ bar) => [share * bar[0], share * bar[1]])];
  if (ends.every((end) => end === 0)) return [0];
  const [low, high] = extent(ends, 0);
  const across = ticks([low, high], TOTAL_COLUMNS);
  return across.length > 0 ? across : [low];
}

/** The labels of the columns and of the rows, and each cell by its row and column. Of several states in a cell, a visited one is shown.
 * @param {number} index @returns {[string[], string[], Map<number, {state: number, pair: number, isVisited: boolean, other: number}>]} */
function mapCells(index) {
  const [cells, baseline] = [new Map(), baselinePoint()];
  const isHeld = (/** @type {number} */ state) => mapVariables.every((own, at) => own.places[state] >= 0 && ([mapView.across, mapView.up].includes(at) || [-1, own.places[state]].includes(mapView.held[at])));
  const states = [...data.states.keys()].filter((state) => isHeld(state) && (!totals || thresholdsOf(index, view.step, state).length > 0));
  const place = (/** @type {number} */ state) => mapVariables[mapView.up]?.places[state] ?? 0;
  const met = [...new Set(states.map(place))].sort((a, b) => a - b);
  const rows = met.map((at) => mapVariables[mapView.up]?.values[at] ?? "");
  const row = (/** @type {number} */ state) => countWhile(met.length, (at) => met[at] < place(state));
  if (totals) {
    const across = totalsAcross(index);
    for (const state of states) {
      across.forEach((total, column) => {
        const [pair, other] = [index, baseline].map((point) => pairAt(point, view.step, state, total));
        cells.set(row(state) * across.length + column, { state, pair, other, isVisited: true });
      });
    }
    return [across.map((total) => rounded(total, 6)), rows, cells];
  }
  const [policy, others, { values, places }] = [policyOf(index), policyOf(baseline), mapVariables[mapView.across]];
  const visited = visitedBy(policy);
  for (const state of states) {
    const key = row(state) * values.length + places[state];
    if (!cells.get(key)?.isVisited) cells.set(key, { state, pair: policy[state], other: others[state], isVisited: visited[state] === 1 });
  }
  return [values, rows, cells];
}

/** @param {number} index */
function showMap(index) {
  element("map-figure").hidden = mapVariables.length === 0;
  if (mapVariables.length === 0) return;
  const [[columns, rows, cells], canvas] = [mapCells(index), element("map")];
  const pen = canvas.getContext("2d");
  const left = Math.min(110, 14 + 7 * rows.slice(0, 999).reduce((most, label) => Math.max(most, label.length), mapVariables[mapView.up]?.name.length ?? 0));
  const width = Math.min(canvas.clientWidth - left - 12, 64 * columns.length);
  const height = Math.min(520, rows.length * Math.max(13, Math.min(40, width / columns.length)));
  const [top, wide, tall] = [22, width / columns.length, height / rows.length];
  canvas.style.height = `${top + height + 42}px`;
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, (top + height + 42) * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [gap, size] = [Math.min(wide, tall) >= 8 ? 1 : -0.3, Math.min(wide, tall)];
  for (const [key, { pair, other, isVisited }] of cells) {
    const [x, y] = [left + (key % columns.length) * wide, top + height - (Math.floor(key / columns.length) + 1) * tall];
    Object.assign(pen, { globalAlpha: isVisited ? 1 : 0.25, fillStyle: actionColours.get(data.pairActions[pair]) });
    pen.fillRect(x, y, wide - gap, tall - gap);
    if (!isVisited && size >= 8) {
      Object.assign(pen, { globalAlpha: 0.8, strokeStyle: pen.fillStyle }).stroke(new Path2D(`M${x} ${y + tall - 1}l${wide - 1} ${1 - tall}`));
    }
    if (other !== pair && other >= 0) {
      Object.assign(pen, { globalAlpha: isVisited ? 1 : 0.4, fillStyle: "#d53200", strokeStyle: "#fff" }).beginPath();
      pen.arc(x + wide / 2, y + tall / 2, Math.max(0.6, Math.min(5, size / 5)), 0, 2 * Math.PI);
      pen.fill();
      if (size >= 8) pen.stroke();
    }
  }
  Object.assign(pen, { globalAlpha: 1, fillStyle: getComputedStyle(element("map-help")).color, font: "12px system-ui, sans-serif", textBaseline: "middle", textAlign: "right" });
  rows.forEach((label, at) => at % Math.ceil(12 / tall) === 0 && pen.fillText(label, left - 5, top + height - (at + 0.5) * tall, left - 6));
  pen.fillText(mapVariables[mapView.up]?.name ?? "", left - 5, 10, left - 6);
  pen.textAlign = "center";
  const room = 12 + 7 * columns.slice(0, 999).reduce((most, label) => Math.max(most, label.length), 1);
  columns.forEach((label, at) => at % Math.ceil(room / wide) === 0 && pen.fillText(label, left + (at + 0.5) * wide, top + height + 11));
  pen.fillText(totals ? `total so far, at step ${view.step}` : mapVariables[mapView.across].name, left + width / 2, top + height + 30);

  mapView.describe = ({ offsetX, offsetY }) => {
    const [column, row] = [Math.floor((offsetX - left) / wide), Math.floor((top + height - offsetY) / tall)];
    const cell = column >= 0 && column < columns.length && cells.get(row * columns.length + column);
    if (!cell) return "";
    const [action, other] = [cell.pair, cell.other].map((pair) => data.actions[data.pairActions[pair]]);
    const notes = [totals && `with a total of ${columns[column]}`, !cell.isVisited && "never visited"].filter(Boolean).map((note) => `, ${note}`);
    return `${stateNames[cell.state]}${notes.join("")}: ${action}${other && other !== action ? ` (baseline: ${other})` : ""}`;
  };
  const shown = new Set([...cells.values()].map((cell) => data.pairActions[cell.pair]));
  const named = [...actionColours].filter(([action]) => shown.has(action)).filter((_, at) => at % Math.ceil(shown.size / 24) === 0);
  element("map-legend").replaceChildren(...named.map(([action, colour]) => {
    const entry = Object.assign(document.createElement("span"), { textContent: data.actions[action] });
    entry.style.setProperty("--swatch", colour);
    return entry;
  }));
  const isShared = mapVariables.some((_, at) => ![mapView.across, mapView.up].includes(at) && mapView.held[at] < 0);
  element("map-help").textContent = "A red dot marks where the baseline acts otherwise."
    + (totals ? " Not every total can be reached by this step." : data.graph.targets ? " Pale cells are never visited." : "")
    + (isShared ? " Where several states share a cell, it shows one of them." : "");
}
