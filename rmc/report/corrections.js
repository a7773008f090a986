// The reviewer's own corrections: the form that adds one, and the list that shows them.
const form = find("#add");
const MAX_SHOWN_VALUES = 6;

// A row by its label or its time; or by its number, where that cannot be taken for a label.
function findRow(typed) {
  const text = typed.trim();
  const number = labelled.has(text) ? null : text.match(/^row\s+(.+)$/i)?.[1];
  if (positions.has(number)) return { i: positions.get(number), isNumbered: true };
  if (positions.has(text) && !hasNumberLabels && !labelled.has(text)) return { i: positions.get(text), isNumbered: true };
  return { i: findOneLabelled(text), isNumbered: false };
}

// Formulas are always skipped. A range of rows also skips censored cells (such as <0.05) and, if no
// value is given, the gaps that are kept empty.
function selectChangeable(rows, column, estimate) {
  const passed = rows.length === 1 ? [FORMULA] : [FORMULA, LIMIT, ...(estimate ? [] : [EMPTY_GAP])];
  return rows.filter((i) => !passed.includes(stateOf(i, column)));
}

function describeValues(rows, column) {
  if (!table.values.length) return "";
  const texts = rows.slice(0, MAX_SHOWN_VALUES).map((i) => readCell(i, column) || "a gap");
  return ` Now: ${texts.join(", ")}${rows.length > texts.length ? ", …" : "."}`;
}

function showCorrection(entry, corrected) {
  const { column, rows, estimate } = entry;
  const own = rows.filter((i) => corrected.get(nameCell(i, column)) === entry);
  if (!own.length) return null;
  const ends = [...new Set([rows[0], rows.at(-1)])];
  const numbers = ends.map((i) => table.numbers[i]).join(" to ");
  const share = own.length < rows.length ? `${own.length} of` : "all";
  const what = `${column}, ${rows.length > 1 ? `rows ${numbers} (${share} ${plural(rows.length, "cell")})` : `row ${numbers}`}`;
  const fate = estimate === EMPTY ? "left empty" : estimate ? `becomes ${estimate}` : "to be estimated";
  const labels = table.labels.length ? ` Label: ${ends.map((i) => table.labels[i]).join(" to ")}.` : "";

  const button = Object.assign(document.createElement("button"), { textContent: "Remove" });
  button.setAttribute("aria-label", `Remove the correction of ${what}`);
  button.addEventListener("click", () => decide(() => state.added.splice(state.added.indexOf(entry), 1)));
  const warning = Object.assign(document.createElement("span"), { className: "warning" });
  warning.textContent = warnIfInvalid(column, estimate);
  const item = document.createElement("li");
  item.append(`${what}: ${fate}.${labels}${describeValues(own, column)} `, warning, " ", button);
  return item;
}

// Add a correction, and return a message about any cells that it skips.
function addCorrection({ column, first, last, estimate: typed }) {
  const ends = [findRow(first), findRow(last.trim() || first)];
  const estimate = parseValue(column, typed);
  const between = listBetween(ends[0].i, ends[1].i, !ends.every((end) => end.isNumbered));
  const rows = selectChangeable(between, column, estimate);
  if (!rows.length) throw new Error("Formulas are never replaced, and a stretch leaves limits and kept gaps as they are");
  decide(() => state.added.push({ column, rows, estimate }));
  const passed = between.length - rows.length;
  return passed ? `Passed over: ${plural(passed, "cell")} with a limit, a formula or a gap that stays empty.` : "";
}

form.elements.column.append(...table.columns.map((name) => new Option(name, name)));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  try {
    form.querySelector("output").textContent = addCorrection(Object.fromEntries(new FormData(form)));
    for (const input of form.querySelectorAll("input")) input.value = "";
  } catch (error) {
    form.querySelector("output").textContent = `${error.message}.`;
  }
});

// Dragging across a column's chart fills in the form.
for (const chart of table.places.length ? document.querySelectorAll("[data-column] .chart > svg") : []) {
  const findNearest = (event) => {
    const { left, width } = chart.getBoundingClientRect();
    const distances = table.places.map((place) => Math.abs(place - (event.clientX - left) / width));
    return distances.reduce((best, distance, i) => (distance < distances[best] ? i : best), 0);
  };
  const nameRow = (i) => `${hasNumberLabels || labelled.has(table.numbers[i]) ? "row " : ""}${table.numbers[i]}`;
  let start = null;
  chart.classList.add("draggable");
  chart.addEventListener("mousedown", (event) => (start = findNearest(event)));
  chart.addEventListener("mouseup", (event) => {
    const ends = [start, findNearest(event)].sort((a, b) => table.places[a] - table.places[b]);
    if (start !== null && ends[0] !== ends[1]) {
      form.elements.column.value = chart.closest("figure").dataset.column;
      [form.elements.first.value, form.elements.last.value] = ends.map(nameRow);
      form.elements.estimate.focus();
    }
    start = null;
  });
}
