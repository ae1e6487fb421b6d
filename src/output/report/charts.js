// The frontier, the curve and the distribution of a total.

/** Where the frontier's points lie on the screen, and the bars of the distribution with their words. */
const drawn = { points: /** @type {Point[]} */ ([]), bars: /** @type {{x: number, text: string}[]} */ ([]), bar: 0 };

/** @param {number} index */
function showFrontier(index) {
  const byDeviation = element("by-deviation").checked;
  const risk = (/** @type {number} */ variance) => (byDeviation ? Math.sqrt(Math.max(0, variance)) : variance);
  /** @type {Point[]} */
  const frontier = points.map((/** @type {any} */ other) => [risk(other.variance), other.mean]);
  /** @type {Point[]} */
  const arc = data.arc.map((/** @type {Point} */ [mean, variance]) => [risk(variance), mean]);
  const place = drawChart(
    element("frontier"),
    { label: `${byDeviation ? "standard deviation" : "variance"} of the ${data.quantity}`, range: extent(arc.map((spot) => spot[0]), 0.05) },
    { label: `mean ${data.quantity}`, range: extent(frontier.map((spot) => spot[1]), 0.06) },
    [["line", arc], ["policies", frontier], ["baseline", [frontier[baselinePoint()]]], ["chosen", [frontier[index]]], ["pointed", []]],
  );
  drawn.points = frontier.map(place);
}

/** The point of the frontier under the pointer, or -1. @param {MouseEvent} event @returns {number} */
function pointedAt(event) {
  const { left, top } = element("frontier").getBoundingClientRect();
  const distances = drawn.points.map(([x, y]) => Math.hypot(x + left - event.clientX, y + top - event.clientY));
  return distances.indexOf(distances.reduce((least, own) => Math.min(least, own), 28));
}

/** @param {number} index */
function readPoint(index) {
  const point = points[index];
  element("frontier").classList.toggle("over", index >= 0);
  element("frontier").querySelector(".pointed").setAttribute("d", point ? `M${drawn.points[index].join(" ")}h0` : "");
  element("frontier-readout").textContent = point
    ? `Policy ${index}: mean ${rounded(point.mean, 5)}, variance ${rounded(point.variance, 4)}, standard deviation ${rounded(Math.sqrt(point.variance), 4)}`
    : "";
}

/** @param {number} index */
function showCurve(index) {
  const point = points[index];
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

/** A bar is [its lowest total, its highest, its chance]. @param {number} index */
function showDistribution(index) {
  const [own, other] = [index, baselinePoint()].map((point) => totals.policies[point]);
  const middle = (/** @type {number[]} */ bar) => (bar[0] + bar[1]) / 2;
  /** @type {number[][]} */
  const both = own.bars.concat(other.bars);
  const range = extent(both.map(middle), 0.05);
  const thickness = Math.max(1, Math.min(6, (0.35 * element("distribution").clientWidth) / Math.max(own.bars.length, other.bars.length)));
  const offset = ((range[1] - range[0]) * thickness) / (2 * element("distribution").clientWidth);
  element("distribution").style.setProperty("--bar", String(thickness));
  /** @type {(bars: number[][], side: number) => Point[]} */
  const layer = (bars, side) => bars.map((bar) => [middle(bar) + side * offset, bar[2]]);
  const place = drawChart(
    element("distribution"),
    { label: "total", range },
    { label: "chance", range: [0, 1.06 * both.reduce((most, bar) => Math.max(most, bar[2]), 0)] },
    [["pointed rule", []], ["bars neutral", layer(other.bars, -1)], ["bars own", layer(own.bars, 1)]],
  );
  /** @type {(bars: number[][], test: (bar: number[]) => boolean) => string} */
  const chance = (bars, test) => rounded(Math.min(1, bars.filter(test).reduce((sum, bar) => sum + bar[2], 0)), 3);
  const places = [...new Map(both.map((bar) => [middle(bar), bar])).values()].sort((a, b) => middle(a) - middle(b));
  drawn.bars = places.map(([low, high]) => ({
    x: place([(low + high) / 2, 0])[0],
    get text() {
      const [within, atMost] = [(/** @type {number[]} */ bar) => low <= middle(bar) && middle(bar) <= high, (/** @type {number[]} */ bar) => middle(bar) <= high];
      const total = low === high ? rounded(low, 10) : `${rounded(low, 6)} to ${rounded(high, 6)}`;
      return `A total of ${total} has the chance ${chance(own.bars, within)} (baseline ${chance(other.bars, within)}). That or less: ${chance(own.bars, atMost)} (baseline ${chance(other.bars, atMost)}).`;
    },
  }));
  element("distribution-readout").textContent = "Point at a bar, or use the arrow keys, to read its chance.";
  element("totals-help").textContent = "Orange: this policy. Blue: its baseline."
    + (both.some((bar) => bar[0] < bar[1]) ? " The totals are so many that a bar holds a range of them." : " Each bar is one total.")
    + (own.mergingError ? ` Neighbouring totals were merged, which moves them by about ${rounded(own.mergingError, 2)}.` : "")
    + (totals.canEnd && totals.steps ? ` The episode is still running at the end with chance ${rounded(own.unfinished, 3)}.` : "");
}

/** @param {number} at */
function readBar(at) {
  drawn.bar = Math.max(0, Math.min(drawn.bars.length - 1, at));
  const { x, text } = drawn.bars[drawn.bar];
  element("distribution").querySelector(".pointed").setAttribute("d", `M${x} 8V${element("distribution").clientHeight - 42}`);
  element("distribution-readout").textContent = text;
}
