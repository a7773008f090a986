// The list for --replace as a file: written, and read again after a spreadsheet has saved it.
const NEEDED = ["row", "column", "value", "estimate"];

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

// Each entry has the NEEDED texts.
function parseList(bytes) {
  const text = decode(bytes).replace(/^sep=.\s+/, "");
  for (const delimiter of [",", ";", "\t"]) {
    const [headings = [], ...records] = splitRecords(text, delimiter);
    const places = NEEDED.map((name) => headings.findIndex((own) => own.toLowerCase() === name));
    if (places.includes(-1)) continue;
    return records.map((record) => {
      const [row, column, value, estimate] = places.map((k) => (record[k] ?? "").replace(/^'/, ""));
      return { row: row.replace(/\.0$/, ""), column, value, estimate };
    });
  }
  throw new Error(`it must be a CSV file with the columns ${NEEDED.join(", ")}`);
}
