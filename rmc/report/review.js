// The reviewer's decisions are kept by cell, in `state`. The controls only show them.
const [rowOf = [], columnOf = [], valueOf = [], estimateOf = []] = table.cells;
const suspects = [...table.boxes.keys()];
const members = new Map(table.boxes.map((box) => [box, []]));
for (const k of suspects) members.get(table.boxes[k]).push(k);
const checkboxes = [...document.querySelectorAll("input[type=checkbox][data-box]")];
const fields = [...document.querySelectorAll("input[type=text][data-box]")];
const choices = [...document.querySelectorAll("select[data-box]")];
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const nameCell = (i, column) => `${i} ${column}`;
const cellOf = suspects.map((k) => nameCell(positions.get(rowOf[k]), columnOf[k]));
const EMPTY = "NA";

// Convert typed text to what the saved list holds: a category, a number with a decimal point, NA,
// or "".
function parseValue(column, typed) {
  const text = typed.trim();
  const words = Object.hasOwn(table.words, column) ? table.words[column] : null;
  const word = words?.find((own) => own.toLowerCase() === text.toLowerCase());
  if (!text || word !== undefined) return word ?? "";
  if (text.toUpperCase() === EMPTY) return EMPTY;
  if (words) throw new Error(`${text} is no category of ${column}`);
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

function warnIfInvalid(column, text) {
  const [low, high] = table.valid[columnNumbers.get(column)];
  const value = parseFloat(text.replace(",", "."));
  const isOutside = value < (low ?? -Infinity) || value > (high ?? Infinity);
  return isOutside ? `${text} is outside the valid range of ${column}.` : "";
}

const isSame = (a, b) => a === b || (a !== "" && b !== "" && Math.abs(a - b) <= table.tolerance * Math.abs(b));
const isTyped = (k) => !isSame(state.estimates[k], estimateOf[k]);

// --- Storing the decisions

// A correction has a column, some rows and an estimate. It lies over the ticks and the earlier
// corrections without changing them, so that they come back when it is removed.
function joinCorrections(cells) {
  const added = [];
  for (const [i, column, estimate] of cells) {
    const last = added.at(-1);
    const goesOn = last?.column === column && last.estimate === estimate && ranks[i] === ranks[last.rows.at(-1)] + 1;
    if (goesOn) last.rows.push(i);
    else added.push({ column, rows: [i], estimate });
  }
  return added;
}

// Map each corrected cell to the last correction that covers it.
function findCorrected() {
  return new Map(state.added.flatMap((entry) => entry.rows.map((i) => [nameCell(i, entry.column), entry])));
}

function startAgain() {
  const estimates = suspects.map((k) => table.typed[k] ?? estimateOf[k]);
  return { ticked: [...table.ticked], estimates, added: joinCorrections(table.added) };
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

// --- Showing the decisions

function show(message = "") {
  const corrected = findCorrected();
  const selectOpen = (cells) => cells.filter((k) => !corrected.has(cellOf[k]));
  const countTicked = (cells) => selectOpen(cells).filter((k) => state.ticked[k]).length;
  for (const box of checkboxes) {
    const cells = selectOpen(members.get(box.dataset.box));
    const ticked = countTicked(cells);
    box.disabled = !cells.length;
    box.checked = ticked === cells.length;
    box.indeterminate = ticked > 0 && ticked < cells.length;
  }
  for (const choice of choices) {
    const cells = selectOpen(members.get(choice.dataset.box));
    const emptied = cells.filter((k) => state.estimates[k] === EMPTY).length;
    choice.disabled = !cells.length;
    choice.selectedIndex = !emptied ? 0 : emptied === cells.length ? 1 : -1;
  }
  const warnings = [];
  for (const field of fields) {
    const [k] = members.get(field.dataset.box);
    const correction = corrected.get(cellOf[k]);
    const text = correction?.estimate ?? state.estimates[k];
    if (field.value !== text) field.value = text;
    field.disabled = Boolean(correction);
    field.style.minWidth = `${text.length + 2}ch`;
    field.setCustomValidity(state.ticked[k] && !correction ? findFault(k) : "");
    field.classList.toggle("own", Boolean(correction) || isTyped(k));
    if (state.ticked[k] && !correction) warnings.push(warnIfInvalid(columnOf[k], text));
  }
  for (const list of document.querySelectorAll("#decide details")) {
    const boxes = [...list.querySelectorAll("input[type=checkbox]")];
    const ticked = boxes.filter((box) => box.checked || box.indeterminate).length;
    list.querySelector(".ticked").textContent = `(${ticked.toLocaleString("en")} ticked)`;
  }
  const items = state.added.map((entry) => showCorrection(entry, corrected)).filter(Boolean);
  find("#added").replaceChildren(...items);
  const ticked = `${countTicked(suspects).toLocaleString("en")} of ${plural(suspects.length, "suspect cell")} ticked`;
  const own = items.length ? `, and ${plural(items.length, "correction")} of yours` : "";
  const risk = isAtRisk ? "This browser cannot keep your decisions: save the list." : "";
  find("#review output").textContent = [`${ticked}${own}.`, message, warnings.find(Boolean), risk].filter(Boolean).join(" ");
}

// The bar stays at the top, and must not hide the control that has the keyboard's focus.
new ResizeObserver(() => {
  document.documentElement.style.scrollPaddingTop = `${find("#review").offsetHeight + 8}px`;
}).observe(find("#review"));
find("#decide").addEventListener("focusin", ({ target }) => {
  if (target.matches(":focus-visible") && !target.closest("#review")) target.scrollIntoView({ block: "nearest" });
});

// Folded lists are printed whole.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const list of folded) list.open = true;
});
addEventListener("afterprint", () => folded.forEach((list) => (list.open = false)));

// --- Making decisions

const tick = (cells, isTicked) => cells.forEach((k) => (state.ticked[k] = Number(isTicked)));
const setEmpty = (cells, isEmpty) => cells.forEach((k) => (state.estimates[k] = isEmpty ? EMPTY : estimateOf[k]));
const onClick = (selector, action) => find(selector).addEventListener("click", action);
const replaceState = (fresh, message) => decide(() => (state = fresh), message);

for (const box of checkboxes) {
  box.addEventListener("change", () => decide(() => tick(members.get(box.dataset.box), box.checked)));
}
for (const choice of choices) {
  const cells = members.get(choice.dataset.box);
  choice.addEventListener("change", () =>
    decide(() => {
      setEmpty(cells, choice.value === EMPTY);
      tick(cells, true);
    }),
  );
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
// "Empty the ticked" must leave alone the values that the reviewer has typed.
const isOurs = (k) => !isTyped(k) || state.estimates[k] === "";
onClick("#empty", () => decide(() => setEmpty(suspects.filter((k) => state.ticked[k] && isOurs(k)), true)));
onClick("#reset", () => confirm("Forget your decisions?") && replaceState(startAgain()));
