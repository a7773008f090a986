// Saving the decisions as a list with one line for each cell, and loading a list again.
// `rmc/review/lists.py` checks a list in the same way.

function writeCorrection(i, { column, estimate }) {
  const value = readCell(i, column);
  // The page does not hold the values of a huge table. The row is then written as a range, "5 to
  // 5", since a range's value is not checked.
  const row = value === undefined ? `${table.numbers[i]} to ${table.numbers[i]}` : table.numbers[i];
  const line = { row, column, value, estimate, label: table.labels[i], table_rows: order.length, format: table.format };
  return table.headings.map((name) => String(line[name] ?? ""));
}

onClick("#save", () => {
  const faulty = fields.find((field) => !field.disabled && !field.validity.valid);
  if (faulty) {
    faulty.closest("details").open = true;
    return faulty.reportValidity();
  }
  const corrected = findCorrected();
  const place = table.headings.indexOf("estimate");
  const ticked = suspects.filter((k) => state.ticked[k] && !corrected.has(cellOf[k]));
  const findEstimate = (k) => parseValue(columnOf[k], state.estimates[k]);
  const rows = ticked.map((k) => table.cells.map((cells, c) => (c === place ? findEstimate(k) : cells[k])));
  const own = [...corrected].map(([cell, entry]) => writeCorrection(parseInt(cell), entry));
  download([table.headings, ...rows, ...own], "replace.csv");
  isAtRisk = false;
  show("Saved; your browser's downloads show the file's name.");
});

function checkTable(line) {
  if (Number(line.format) > table.format) throw new Error(`it is of format ${line.format}, which needs a later release`);
  if (!table.isLabelled && line.table_rows && Number(line.table_rows) !== order.length) {
    throw new Error(`it is of a table of ${line.table_rows} rows, and this one has ${order.length}`);
  }
}

// A line's row, or the two ends of its stretch; and whether they are named by their numbers.
function findEnds(line) {
  const text = line.row || line.label;
  const texts = labelled.has(text) || positions.has(text) ? [text] : text.split(" to ");
  const numbered = texts.map((end) => positions.get(end) ?? positions.get(end.replace(/\.0$/, "")));
  const isNumbered = Boolean(line.row) && !numbered.includes(undefined);
  return { ends: isNumbered ? numbered : texts.map(findOneLabelled), isNumbered };
}

function checkLabel(line, ends, column) {
  if (!line.label || ends.some((i) => hasLabel(i, line.label))) return;
  // In format 1, a list from Python had the frame's index, which the file need not show.
  const isIndex = line.label === String(ends[0]) || !labelled.has(line.label);
  if (!line.format && isIndex && readCell(ends[0], column) !== "") return;
  throw new Error(`it calls row ${line.row} ${line.label}, but this table has row ${describeRow(ends[0])}`);
}

function checkValue(text, holds, where) {
  const isGap = holds === "" && (/^(na|nan)?$/i.test(text) || table.marks.some((mark) => isSame(text, mark)));
  const isLimit = /^[<>]/.test(holds) && text === "";
  if (holds === undefined || isGap || isLimit || isSame(text, holds)) return;
  throw new Error(`it has ${text || "a gap"} in ${where}, but this table has ${holds || "a gap"}`);
}

function readDecisions(lines) {
  const fresh = { ticked: suspects.map(() => 0), estimates: [...estimateOf] };
  const suspectAt = new Map(suspects.map((k) => [cellOf[k], k]));
  const [stretches, singles, seen] = [[], [], new Map()];
  for (const line of lines) {
    checkTable(line);
    const column = [line.column, `'${line.column}`].find((name) => columnNumbers.has(name));
    if (column === undefined) throw new Error(`this table has no column ${line.column}`);
    const respell = (text) => (Object.hasOwn(table.words, column) ? text : text.replace(",", "."));
    const estimate = parseValue(column, respell(line.estimate));
    const { ends, isNumbered } = findEnds(line);
    if (isNumbered) checkLabel(line, ends, column);
    if (ends.length > 1) {
      const rows = selectChangeable(listBetween(ends[0], ends[1], !isNumbered), column, estimate);
      if (rows.length) stretches.push({ column, rows, estimate });
      continue;
    }
    const [i] = ends;
    const [cell, where] = [nameCell(i, column), `row ${table.numbers[i]} of ${column}`];
    const k = suspectAt.get(cell);
    if (isNumbered || line.value) checkValue(respell(line.value), valueOf[k] ?? readCell(i, column), where);
    if (!isSame(seen.get(cell) ?? estimate, estimate)) throw new Error(`it has ${where} twice, with different estimates`);
    seen.set(cell, estimate);
    // An unchanged proposal of another fit is not the reviewer's value, so this fit's estimate is
    // used.
    const isProposal = estimate !== "" && isSame(estimate, respell(line.proposed));
    if (k !== undefined) [fresh.ticked[k], fresh.estimates[k]] = [1, isProposal ? estimateOf[k] : estimate];
    else if (stateOf(i, column) !== FORMULA) singles.push([i, column, isProposal ? "" : estimate]);
  }
  // Where lines overlap, a single cell overrides a range, and a shorter range a longer one.
  for (const stretch of stretches) stretch.rows = stretch.rows.filter((i) => !seen.has(nameCell(i, stretch.column)));
  stretches.sort((a, b) => b.rows.length - a.rows.length);
  return { ...fresh, added: [...stretches.filter(({ rows }) => rows.length), ...joinCorrections(singles)] };
}

onClick("#open", () => find("#load").click());
find("#load").addEventListener("change", async ({ target }) => {
  const [file] = target.files;
  try {
    const lines = parseList(new Uint8Array(await file.arrayBuffer()));
    replaceState(readDecisions(lines), `Loaded from ${file.name}.`);
  } catch (error) {
    show(`The list was not loaded: ${error.message}.`);
  }
  target.value = "";
});

recall();
