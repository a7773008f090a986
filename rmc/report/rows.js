// The table, and the names of its rows. `rmc/review/names.py` finds rows in the same way.
const find = (selector) => document.querySelector(selector);
const bytes = Uint8Array.from(atob(find("#review").dataset.cells), (letter) => letter.charCodeAt(0));
const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
const table = await new Response(stream).json();

const positions = new Map(table.numbers.map((number, i) => [number, i]));
const order = []; // the rows by group, and within each by time
for (const step of table.steps) order.push((order.at(-1) ?? 0) + step);
const ranks = new Array(order.length);
order.forEach((i, rank) => (ranks[i] = rank));

const labelled = new Map();
for (const [i, label] of table.labels.entries()) {
  for (const key of new Set([label, table.times[i] ?? label])) {
    if (!labelled.has(key)) labelled.set(key, []);
    labelled.get(key).push(i);
  }
}

const isPlainNumber = (text) => /^-?\d+(\.\d+)?$/.test(text);
const firstWord = (label) => label.split(" ")[0];
// Where the labels are numbers, a bare number is a label, and a row's own number needs "row".
const hasNumberLabels = 2 * table.labels.filter((label) => isPlainNumber(firstWord(label))).length > order.length;
const describeRow = (i) => `${table.numbers[i]}${table.labels.length ? ` (${table.labels[i]})` : ""}`;

// What a cell holds, as text; undefined in a table that is too large for the page to know.
const columnNumbers = new Map(table.columns.map((name, j) => [name, j]));
const readCell = (i, column) => table.values[columnNumbers.get(column)]?.[i];
const READING = "r", EMPTY_GAP = "e", LIMIT = "l", FORMULA = "f";
const stateOf = (i, column) => table.states[columnNumbers.get(column)]?.[i] ?? READING;

// Split a label into words and numbers. Drop leading zeros and the T of an ISO time, and convert am
// and pm to 24-hour time.
function splitLabel(text) {
  const countHours = (_, hour, rest, half) => `${(hour % 12) + 12 * (half === "p")}${rest}`;
  const plain = text.toLowerCase().replace(/(\d+)(:[\d:]+) ?([ap])m\b/g, countHours);
  const parts = plain.replace(/(\d)t(?=\d)/g, "$1 ").match(/\d+|\p{L}+/gu) ?? [];
  return parts.map((part) => part.replace(/^0+(?=\d)/, ""));
}

// The rows whose label or time is this text; or else those that start with it.
function findLabelled(text) {
  if (labelled.has(text)) return labelled.get(text);
  const wanted = splitLabel(text);
  const matches = (key) => {
    if (isPlainNumber(text)) return isPlainNumber(firstWord(key)) && Number(firstWord(key)) === Number(text);
    const parts = splitLabel(key);
    return wanted.length && wanted.every((part, k) => part === (parts[k] ?? "0"));
  };
  return [...new Set([...labelled].filter(([key]) => matches(key)).flatMap(([, rows]) => rows))];
}

function findOneLabelled(text) {
  const rows = findLabelled(text);
  if (rows.length === 1) return rows[0];
  if (rows.length) throw new Error(`Several rows are called ${text}, such as ${describeRow(rows[0])} and ${describeRow(rows[1])}`);
  throw new Error(`No row is called ${text}; the first is row ${describeRow(0)}`);
}

// Reduce a date to a key that ignores its format: its sorted nonzero parts, with two-digit years.
// For example, 2024-03-05 and 5/3/24 have the same key.
function sortParts(text) {
  const parts = splitLabel(text);
  const shorten = (part) => (parts.length > 2 ? part.replace(/^(19|20)(?=\d\d$)/, "") : part);
  return parts.map((part) => shorten(part).replace(/^0+/, "")).filter(Boolean).sort().join();
}

// Whether this is row i's label, though a spreadsheet may have spelt it anew.
function hasLabel(i, label) {
  if (!table.labels.length) return true;
  if (labelled.has(label)) return labelled.get(label).includes(i);
  const own = table.labels[i];
  return isPlainNumber(own) ? Number(label.replace(",", ".")) === Number(own) : sortParts(label) === sortParts(own);
}

// List the rows from `first` to `last` within their group, in time order or in file order.
function listBetween(first, last, inTime) {
  if (table.groups[first] !== table.groups[last]) {
    throw new Error(`Rows ${describeRow(first)} and ${describeRow(last)} are in different groups`);
  }
  const [start, stop] = (inTime ? [ranks[first], ranks[last]] : [first, last]).sort((a, b) => a - b);
  const places = Array.from({ length: stop - start + 1 }, (_, k) => start + k);
  return places.map((k) => (inTime ? order[k] : k)).filter((i) => table.groups[i] === table.groups[first]);
}
