// The list for --replace as a file: written, and read again after a spreadsheet has saved it.
const NEEDED = ["row", "column", "value", "estimate"];
const OPTIONAL = ["label", "proposed", "table_rows", "format"];

// An apostrophe keeps a spreadsheet from running text as a formula.
function quote(text) {
  const isFormula = /^\s*[=+\-@]/.test(text) && Number.isNaN(Number(text));
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

function download(rows, name) {
  const text = rows.map((row) => `${row.map(quote).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = name;
  link.click();
}

function decode(bytes) {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder("utf-16le").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

function splitRecords(text, delimiter) {
  const field = new RegExp(`(?:"((?:[^"]|"")*)"|([^${delimiter}\r\n]*))(${delimiter}|\r\n|\r|\n|$)`, "gy");
  const records = [[]];
  for (const [, quoted, bare, end] of text.matchAll(field)) {
    records.at(-1).push((quoted?.replaceAll('""', '"') ?? bare).trim());
    if (end !== delimiter) records.push([]);
  }
  return records.filter((record) => record.some(Boolean));
}

// Each line has a text for each of the NEEDED and the OPTIONAL headings.
function parseList(bytes) {
  const text = decode(bytes).replace(/^sep=.\s+/, "");
  for (const delimiter of [",", ";", "\t"]) {
    const [headings = [], ...records] = splitRecords(text, delimiter);
    const locate = (name) => headings.findIndex((own) => own.toLowerCase() === name);
    if (NEEDED.map(locate).includes(-1)) continue;
    const long = records.find((record) => record.slice(headings.length).some((cell) => /^\d+$/.test(cell)));
    if (long) throw new Error(`the line ${long.join()} has a number under no heading`);
    const read = (record, name) => [name, (record[locate(name)] ?? "").replace(/^'/, "")];
    return records.map((record) => Object.fromEntries([...NEEDED, ...OPTIONAL].map((name) => read(record, name))));
  }
  throw new Error(`it must be a CSV file with the columns ${NEEDED.join(", ")}`);
}
