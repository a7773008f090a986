// The reviewer's decisions are kept by cell, in `state`. The controls only show them.
const find = (selector) => document.querySelector(selector);
const packed = find("#review").dataset.cells;
const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
const table = await new Response(stream).json();

const [rowOf = [], columnOf = [], valueOf = [], estimateOf = []] = table.cells;
const suspects = [...table.boxes.keys()];
const members = new Map(table.boxes.map((box) => [box, []]));
for (const k of suspects) members.get(table.boxes[k]).push(k);
const checkboxes = [...document.querySelectorAll("input[type=checkbox][data-box]")];
const fields = [...document.querySelectorAll("input[type=text][data-box]")];
const form = find("#add");
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// Categories are numbers in the list, and words on the page.
const wordsOf = (column) => (Object.hasOwn(table.words, column) ? table.words[column] : []);
const toWord = (column, text) => wordsOf(column).find(([code]) => text && code === Number(text))?.[1] ?? text;
function toNumber(column, typed) {
  const text = typed.trim();
  const level = wordsOf(column).find(([, word]) => word.toLowerCase() === text.toLowerCase());
  if (level) return String(level[0]);
  const number = text.replace(",", ".");
  const isAmbiguous = /^[-+]?[1-9]\d{0,2},\d{3}$/.test(text); // it may be thousands
  const isNumber = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(number) && !isAmbiguous;
  return text === "" || (isNumber && !wordsOf(column).length) ? number : null;
}

// --- Keeping the decisions

function startAgain() {
  const estimates = suspects.map((k) => table.typed[k] || estimateOf[k]);
  return { ticked: [...table.ticked], estimates, added: [...table.added] };
}

// Another table, or another fit of it, has decisions of its own.
const hash = bytes.reduce((sum, byte) => (Math.imul(sum, 31) + byte) | 0, 0);
const key = `rmc review ${bytes.length} ${hash}`;
let state = startAgain();
let isAtRisk = false;

function recall() {
  try {
    state = JSON.parse(localStorage.getItem(key)) ?? state;
  } catch {
    // The browser gives this page no storage, which `decide` reports.
  }
  show();
}

function decide(change, message = "") {
  change();
  try {
    localStorage.setItem(key, JSON.stringify(state));
    isAtRisk = false;
  } catch {
    isAtRisk = true;
  }
  show(message);
}

addEventListener("pageshow", recall);
addEventListener("storage", recall);
addEventListener("beforeunload", (event) => isAtRisk && event.preventDefault());

// --- Showing them

const countTicked = (cells) => cells.filter((k) => state.ticked[k]).length;

function show(message = "") {
  for (const box of checkboxes) {
    const cells = members.get(box.dataset.box);
    const ticked = countTicked(cells);
    box.checked = ticked === cells.length;
    box.indeterminate = ticked > 0 && ticked < cells.length;
  }
  for (const field of fields) {
    const [k] = members.get(field.dataset.box);
    const isBeingTyped = field === document.activeElement || !field.validity.valid;
    if (!isBeingTyped) field.value = toWord(columnOf[k], state.estimates[k]);
    field.classList.toggle("own", Number(state.estimates[k] || NaN) !== Number(estimateOf[k]));
  }
  for (const list of document.querySelectorAll("#decide details")) {
    const boxes = [...list.querySelectorAll("input[type=checkbox]")];
    const ticked = boxes.filter((box) => box.checked || box.indeterminate).length;
    list.querySelector(".ticked").textContent = `(${ticked.toLocaleString("en")} ticked)`;
  }
  find("#added").replaceChildren(...state.added.map(showCorrection));
  const ticked = `${countTicked(suspects).toLocaleString("en")} of ${plural(suspects.length, "suspect cell")} ticked`;
  const own = state.added.length ? `, and ${plural(state.added.length, "correction")} of yours` : "";
  const risk = isAtRisk ? "This browser cannot keep your decisions: save the list." : "";
  find("#review output").textContent = `${ticked}${own}. ${message} ${risk}`.trim();
}

function showCorrection({ row, column, value, estimate }, place) {
  const what = `${column}, row ${row}${value && ` (now ${toWord(column, value)})`}`;
  const button = Object.assign(document.createElement("button"), { textContent: "Remove" });
  button.setAttribute("aria-label", `Remove the correction of ${what}`);
  button.addEventListener("click", () => decide(() => state.added.splice(place, 1)));
  const item = document.createElement("li");
  item.append(`${what}: ${estimate ? `becomes ${toWord(column, estimate)}` : "to be estimated"} `, button);
  return item;
}

// Folded lists are printed whole.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const list of folded) list.open = true;
});
addEventListener("afterprint", () => folded.forEach((list) => (list.open = false)));

// --- Making them

const tick = (cells, isTicked) => cells.forEach((k) => (state.ticked[k] = Number(isTicked)));
const onClick = (selector, action) => find(selector).addEventListener("click", action);

function replaceState(fresh, message) {
  for (const field of fields) field.setCustomValidity("");
  decide(() => (state = fresh), message);
}

for (const box of checkboxes) {
  box.addEventListener("change", () => decide(() => tick(members.get(box.dataset.box), box.checked)));
}
for (const field of fields) {
  field.placeholder = "estimate it";
  field.addEventListener("input", () => {
    const [k] = members.get(field.dataset.box);
    const number = toNumber(columnOf[k], field.value);
    field.setCustomValidity(number === null ? "This column cannot hold that." : "");
    if (number === null) return;
    decide(() => {
      state.estimates[k] = number;
      tick([k], true);
    });
  });
}
onClick("#all", () => decide(() => tick(suspects, true)));
onClick("#none", () => decide(() => tick(suspects, false)));
onClick("#reset", () => confirm("Forget your decisions?") && replaceState(startAgain()));

// A row's number, from its number or its label.
function findRow(typed) {
  const text = typed.trim();
  if (!table.numbers.length || table.numbers.includes(text)) return text;
  const matches = [...table.labels.keys()].filter((i) => table.labels[i].startsWith(text));
  const exact = matches.filter((i) => table.labels[i] === text);
  const found = exact.length ? exact : matches;
  if (found.length === 1) return table.numbers[found[0]];
  throw new Error(`${found.length ? "Several rows are" : "No row is"} called ${text}.`);
}

form.elements.column.append(...table.columns.map((name) => new Option(name, name)));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { column, first, last, estimate } = Object.fromEntries(new FormData(form));
  try {
    const number = toNumber(column, estimate);
    if (number === null) throw new Error(`${column} cannot hold ${estimate}.`);
    const row = `${findRow(first)} to ${findRow(last.trim() || first)}`;
    decide(() => {
      state.added = state.added.filter((old) => old.row !== row || old.column !== column);
      state.added.push({ row, column, value: "", estimate: number });
    });
    form.reset();
  } catch (error) {
    form.querySelector("output").textContent = error.message;
  }
});

// Dragging across a column's chart fills in the form.
for (const chart of table.places.length ? document.querySelectorAll("[data-column] .chart > svg") : []) {
  const findNearest = (event) => {
    const { left, width } = chart.getBoundingClientRect();
    const distances = table.places.map((place) => Math.abs(place - (event.clientX - left) / width));
    return distances.reduce((best, distance, i) => (distance < distances[best] ? i : best), 0);
  };
  let start = null;
  chart.classList.add("draggable");
  chart.addEventListener("mousedown", (event) => (start = findNearest(event)));
  chart.addEventListener("mouseup", (event) => {
    const ends = [start, findNearest(event)].sort((a, b) => table.places[a] - table.places[b]);
    if (start !== null && ends[0] !== ends[1]) {
      form.elements.column.value = chart.closest("figure").dataset.column;
      [form.elements.first.value, form.elements.last.value] = ends.map((i) => table.numbers[i]);
      form.elements.estimate.focus();
    }
    start = null;
  });
}

// --- Saving and loading the list

onClick("#save", () => {
  const faulty = fields.find((field) => !field.validity.valid);
  if (faulty) {
    faulty.closest("details").open = true;
    return faulty.reportValidity();
  }
  const place = table.headings.indexOf("estimate");
  const ticked = suspects.filter((k) => state.ticked[k]);
  const rows = ticked.map((k) => table.cells.map((cells, c) => (c === place ? state.estimates[k] : cells[k])));
  const own = state.added.map((entry) => table.headings.map((name) => entry[name] ?? ""));
  download([table.headings, ...rows, ...own], "replace.csv");
  isAtRisk = false;
  show("Saved as replace.csv.");
});

function readDecisions(entries) {
  const fresh = { ticked: suspects.map(() => 0), estimates: [...estimateOf], added: [] };
  const places = new Map(suspects.map((k) => [`${rowOf[k]}\n${columnOf[k]}`, k]));
  for (const entry of entries) {
    const names = [entry.column, entry.column.replace(/^'/, "")];
    const column = names.find((name) => table.columns.includes(name));
    if (column === undefined) throw new Error(`this table has no column ${entry.column}`);
    const where = `row ${entry.row} of ${column}`;
    if (!Number.isFinite(Number(entry.estimate))) throw new Error(`the estimate in ${where} is no number`);
    const k = places.get(`${entry.row}\n${column}`);
    if (k === undefined) {
      fresh.added.push({ ...entry, column });
    } else if (Math.abs(entry.value - valueOf[k]) <= 1e-8 * Math.abs(valueOf[k])) {
      fresh.ticked[k] = 1;
      fresh.estimates[k] = entry.estimate;
    } else {
      throw new Error(`it has ${entry.value} in ${where}, but this table has ${valueOf[k]}`);
    }
  }
  return fresh;
}

onClick("#open", () => find("#load").click());
find("#load").addEventListener("change", async ({ target }) => {
  const [file] = target.files;
  try {
    const entries = parseList(new Uint8Array(await file.arrayBuffer()));
    replaceState(readDecisions(entries), `Loaded from ${file.name}.`);
  } catch (error) {
    show(`The list was not loaded: ${error.message}.`);
  }
  target.value = "";
});

recall();
