// The policy as a table, with its search.

/** The states that match the search, the best matches first: the label itself, then those that begin so.
 * @param {number[]} states @returns {number[]} */
function matching(states) {
  const wanted = element("filter").value.trim().replace(/\s+/g, " ").toLowerCase();
  const rank = (/** @type {number} */ state) => {
    const [label, whole] = [data.states[state], stateNames[state]].map((text) => text.replace(/\s+/g, " ").toLowerCase());
    return [label === wanted, label.startsWith(wanted), whole.includes(wanted)].indexOf(true);
  };
  const ranks = states.map(rank);
  return [0, 1, 2].flatMap((own) => states.filter((_, at) => ranks[at] === own));
}

/** @param {number} index */
function showTable(index) {
  const [own, other] = [index, baselinePoint()].map(policyOf);
  const heads = [...(totals ? ["Step", "State", "Total so far"] : ["State"]), "Action", `Baseline (policy ${baselinePoint()})`];
  element("columns").replaceChildren(...heads.map((textContent) => Object.assign(document.createElement("th"), { textContent })));
  const differs = (/** @type {number} */ state) => own[state] !== other[state];
  const held = [...own.keys()].filter((state) => own[state] >= 0);
  const rest = element("only-changes").checked ? [] : held.filter((state) => !differs(state));
  // In a long table the states that differ come first, where they are seen.
  const states = matching(rest.length > 0 && (totals || held.length <= 12) ? held : held.filter(differs).concat(rest));
  const action = (/** @type {number} */ pair) => data.actions[data.pairActions[pair]] ?? "never comes here";
  const rows = document.createDocumentFragment();
  for (const state of states.slice(0, view.rows)) {
    const row = rows.appendChild(document.createElement("tr"));
    const place = totals ? [view.step, stateNames[state], rounded(view.total, 12)] : [stateNames[state]];
    for (const text of [...place, action(own[state]), differs(state) ? action(other[state]) : ""]) row.insertCell().textContent = text;
    row.classList.toggle("changes", differs(state));
  }
  const count = rows.childElementCount;
  element("policy").replaceChildren(rows);
  element("shown").textContent = `${count} of ${held.length} states${totals ? " that can be met at this step" : ""} are shown, and ${held.filter(differs).length} differ from the baseline. An empty cell means the same action.`;
  element("more").hidden = count === states.length;
}
