/** With a horizon: the distribution of the total, and the policy by step, state and total. @param {number} index */
function showTotal(index) {
  const own = data.totals[index];
  element("totals").hidden = false;
  const heads = ["Step", "State", "Total so far", "Action", "Risk-neutral policy"];
  element("columns").replaceChildren(...heads.map((textContent) => Object.assign(document.createElement("th"), { textContent })));
  /** @type {(other: number, name: string) => string} */
  const step = (other, name) => {
    if (!points[other]) return `No ${name} policy is ever the best.`;
    const change = (/** @type {string} */ field) => rounded(points[other][field] - points[index][field], 4);
    return `The next ${name} policy changes the mean by ${change("mean")} and the variance by ${change("variance")}.`;
  };
  element("changes").textContent = `${step(index - 1, "bolder")} ${step(index + 1, "steadier")}`;

  const wanted = element("filter").value.toLowerCase();
  const differs = (/** @type {any[]} */ row) => row[4] !== row[3];
  /** @type {any[][]} */
  const matching = (own?.rows ?? []).filter(
    (/** @type {any[]} */ row) => stateNames[row[1]].toLowerCase().includes(wanted) && (!element("only-changes").checked || differs(row)),
  );
  const rows = matching.slice(0, view.rows).map((cells) => {
    const row = document.createElement("tr");
    const other = differs(cells) ? (cells[4] ?? "never comes here") : "";
    for (const text of [cells[0], stateNames[cells[1]], rounded(cells[2], data.digits), cells[3], other]) row.insertCell().textContent = text;
    row.classList.toggle("changes", differs(cells));
    return row;
  });
  element("policy").replaceChildren(...rows);
  element("more").hidden = rows.length === matching.length;
  if (!own) {
    element("distribution").replaceChildren();
    element("totals-help").textContent = element("shown").textContent = "This page does not hold this policy; solve gives it, with its plot, for this β.";
    return;
  }
  element("shown").textContent = `${rows.length} of ${own.count} rows are shown; solve writes them all. An empty cell means the same action.`;
  element("totals-help").textContent = `Orange: this policy. Blue: the one with the greatest mean. The episode is still running at the end with chance ${rounded(own.unfinished, 3)}.`;
  /** @type {number[][]} */
  const bars = own.bars;
  const range = extent(bars.map((bar) => bar[0]), 0.05);
  /** @type {(which: number, side: number) => Point[]} */
  const layer = (which, side) => bars.map((bar) => [bar[0] + (side * (range[1] - range[0])) / 360, bar[which]]);
  drawChart(
    element("distribution"),
    { label: "total", range },
    { label: "chance", range: [0, 1.06 * Math.max(...bars.flatMap((bar) => bar.slice(1)))] },
    [["bars neutral", layer(2, -1)], ["bars own", layer(1, 1)]],
  );
}
