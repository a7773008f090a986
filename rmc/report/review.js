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

// What the list gets for a typed text: a category's word, a number with a point, or nothing.
function parseValue(column, typed) {
  const text = typed.trim();
  if (!text) return "";
  if (Object.hasOwn(table.words, column)) {
    const word = table.words[column].find((own) => own.toLowerCase() === text.toLowerCase());
    if (word === undefined) throw new Error(`${text} is no category of ${column}`);
    return word;
  }
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(`${text} is ambiguous: write ${text.replace(",", ".")} or ${text.replace(",", "")}`);
  }
  const number = text.replace(",", ".");
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(number)) throw new Error(`${text} is no number`);
  return number;
}

function findFault(k) {
  try {
    parseValue(columnOf[k], state.estimates[k]);
    return "";
  } catch (error) {
    return error.message;
  }
}

const isSame = (a, b) => a === b || (a !== "" && Math.abs(a - b) <= 1e-8 * Math.abs(b));
const isTyped = (k) => !isSame(state.estimates[k], estimateOf[k]);

// A correction's row is a number, or a stretch such as "12 to 40" within one group.
const positions = new Map(table.numbers.map((number, i) => [number, i]));
const locate = (row) => positions.get(row) ?? Number(row);
function listRows({ row }) {
  const ends = positions.has(row) ? [locate(row)] : row.split(" to ").map(locate);
  const [first, last] = [Math.min(...ends), Math.max(...ends)];
  const rows = Array.from({ length: last - first + 1 }, (_, k) => first + k);
  return rows.filter((i) => table.groups[i] === table.groups[first]);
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
    if (field.value !== state.estimates[k]) field.value = state.estimates[k];
    field.setCustomValidity(state.ticked[k] ? findFault(k) : "");
    field.classList.toggle("own", isTyped(k));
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

function showCorrection(entry, place) {
  const { row, column, value, estimate } = entry;
  const cells = listRows(entry).length;
  const where = cells > 1 ? `rows ${row} (all ${plural(cells, "cell")})` : `row ${row.split(" to ")[0]}`;
  const what = `${column}, ${where}${value && `, which was ${value}`}`;
  const button = Object.assign(document.createElement("button"), { textContent: "Remove" });
  button.setAttribute("aria-label", `Remove the correction of ${what}`);
  button.addEventListener("click", () => decide(() => state.added.splice(place, 1)));
  const item = document.createElement("li");
  item.append(`${what}: ${estimate ? `becomes ${estimate}` : "to be estimated"} `, button);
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
const replaceState = (fresh, message) => decide(() => (state = fresh), message);

for (const box of checkboxes) {
  box.addEventListener("change", () => decide(() => tick(members.get(box.dataset.box), box.checked)));
}
for (const field of fields) {
  field.placeholder = "estimate it";
  field.addEventListener("input", () => {
    const [k] = members.get(field.dataset.box);
    decide(() => {
      state.estimates[k] = field.value;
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
  if (positions.has(text) || (!positions.size && /^\d+$/.test(text))) return text;
  const matches = [...table.labels.keys()].filter((i) => table.labels[i].startsWith(text));
  const exact = matches.filter((i) => table.labels[i] === text);
  const found = exact.length ? exact : matches;
  if (found.length === 1) return table.numbers[found[0]];
  const example = table.labels.length ? `; the first row's label is ${table.labels[0]}` : "";
  throw new Error(`${found.length ? "Several rows are" : "No row is"} called ${text}${example}`);
}

function findStretch(first, last) {
  const ends = [findRow(first), findRow(last.trim() || first)].sort((a, b) => locate(a) - locate(b));
  const [start, stop] = ends.map(locate);
  if (table.groups[start] !== table.groups[stop]) {
    throw new Error(`${table.labels[start]} and ${table.labels[stop]} are in different groups`);
  }
  return ends.join(" to ");
}

// It takes the place of the ticks and the earlier corrections that lie within it.
function addCorrection(entry) {
  const rows = new Set(listRows(entry));
  const isWithin = (old) => old.column === entry.column && listRows(old).every((i) => rows.has(i));
  decide(() => {
    tick(suspects.filter((k) => isWithin({ row: rowOf[k], column: columnOf[k] })), false);
    state.added = [...state.added.filter((old) => !isWithin(old)), entry];
  });
}

form.elements.column.append(...table.columns.map((name) => new Option(name, name)));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { column, first, last, estimate } = Object.fromEntries(new FormData(form));
  try {
    addCorrection({ row: findStretch(first, last), column, value: "", estimate: parseValue(column, estimate) });
    form.reset();
    form.querySelector("output").textContent = "";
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
  const findEstimate = (k) => parseValue(columnOf[k], state.estimates[k]);
  const rows = ticked.map((k) => table.cells.map((cells, c) => (c === place ? findEstimate(k) : cells[k])));
  const own = state.added.map((entry) => table.headings.map((name) => entry[name] ?? ""));
  download([table.headings, ...rows, ...own], "replace.csv");
  isAtRisk = false;
  show("Saved as replace.csv.");
});

function readDecisions(entries) {
  const fresh = { ticked: suspects.map(() => 0), estimates: [...estimateOf], added: [] };
  const places = new Map(suspects.map((k) => [`${rowOf[k]}\n${columnOf[k]}`, k]));
  for (const entry of entries) {
    const names = [entry.column, `'${entry.column}`];
    const column = names.find((name) => table.columns.includes(name));
    if (column === undefined) throw new Error(`this table has no column ${entry.column}`);
    const where = `row ${entry.row} of ${column}`;
    const isWord = Object.hasOwn(table.words, column);
    const [value, estimate] = [entry.value, entry.estimate].map((text) => (isWord ? text : text.replace(",", ".")));
    parseValue(column, estimate);
    const k = places.get(`${entry.row}\n${column}`);
    if (k === undefined) {
      fresh.added.push({ row: entry.row, column, value, estimate });
    } else if (isSame(value, valueOf[k])) {
      fresh.ticked[k] = 1;
      fresh.estimates[k] = estimate;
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
