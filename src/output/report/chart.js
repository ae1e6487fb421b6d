"use strict";

/** @typedef {[number, number]} Point */

/** @param {number} value @param {number} digits @returns {string} */
function rounded(value, digits) {
  if (value === Infinity) return "∞";
  const near = Number(value.toPrecision(digits));
  return near !== 0 && Math.abs(near) < 1e-4 ? near.toExponential() : String(near);
}

/** The range of some values, with a share to spare. @param {number[]} values @param {number} spare @returns {Point} */
function extent(values, spare) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const margin = high - low > 1e-14 * Math.abs(high) ? spare * (high - low) : 0.1 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

/** About `count` round values in a range. @param {Point} range @param {number} count @returns {number[]} */
function ticks([low, high], count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * ([1, 2, 5].find((factor) => (high - low) / (factor * power) <= count) ?? 10);
  const all = Array.from({ length: count + 1 }, (_, index) => (Math.ceil(low / step) + index) * step);
  return all.filter((tick) => tick <= high);
}

/**
 * Draws layers of points at the element's own size, so that text stays legible on a phone.
 * The class "line" joins its points, "bars" raises them from the axis, and any other shows them as dots.
 * @param {SVGElement} svg
 * @param {{label: string, range: Point}} x
 * @param {{label: string, range: Point}} y
 * @param {[string, Point[]][]} layers
 * @returns {(point: Point) => Point} where a point lies in the element
 */
function drawChart(svg, x, y, layers) {
  /** @type {(tag: string, attributes: Object<string, string | number>, text?: string) => void} */
  const add = (tag, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
    element.textContent = text;
  };
  const { width, height } = svg.getBoundingClientRect();
  const longest = (/** @type {Point} */ range) => Math.max(3, ...ticks(range, 6).map((tick) => rounded(tick, 14).length));
  const [left, right, top, bottom] = [26 + 7 * longest(y.range), width - 16, 8, height - 42];
  const across = (/** @type {number} */ value) => left + ((value - x.range[0]) / (x.range[1] - x.range[0])) * (right - left);
  const up = (/** @type {number} */ value) => bottom - ((value - y.range[0]) / (y.range[1] - y.range[0])) * (bottom - top);
  svg.replaceChildren();
  for (const tick of ticks(x.range, Math.max(2, Math.min(7, Math.floor((right - left) / (20 + 7 * longest(x.range))))))) {
    add("path", { class: "grid", d: `M${across(tick)} ${top}V${bottom}` });
    add("text", { x: across(tick), y: bottom + 16, "text-anchor": "middle" }, rounded(tick, 14));
  }
  for (const tick of ticks(y.range, 6)) {
    add("path", { class: "grid", d: `M${left} ${up(tick)}H${right}` });
    add("text", { x: left - 6, y: up(tick) + 4, "text-anchor": "end" }, rounded(tick, 14));
  }
  add("text", { x: (left + right) / 2, y: height - 6, "text-anchor": "middle" }, x.label);
  add("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, y.label);
  for (const [name, points] of layers) {
    const parts = [];
    let last = "";
    for (const point of points) {
      const [a, b] = [across(point[0]), up(point[1])];
      const visible = a >= left - 1 && a <= right + 1 && b >= top - 1 && b <= bottom + 1;
      const place = visible ? `${a.toFixed(1)} ${b.toFixed(1)}` : "";
      if (place && place !== last) parts.push(name === "line" && last ? `L${place}` : `M${place}${name.startsWith("bars") ? `V${bottom}` : "h0"}`);
      last = place;
    }
    add("path", { class: name, d: parts.join("") });
  }
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return (point) => [across(point[0]), up(point[1])];
}
