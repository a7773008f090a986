// A click on a heading sorts its table: by number if both cells hold one, else as text.
const key = (row, k) => row.cells[k].textContent;
const number = (text) => (text === "" ? NaN : Number(text.replaceAll(",", "")));
for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...body.rows].sort((first, second) => {
      const [a, b] = [key(first, heading.cellIndex), key(second, heading.cellIndex)];
      const difference = number(a) - number(b);
      return sign * (Number.isNaN(difference) ? a.localeCompare(b) : difference);
    });
    body.append(...rows);
  });
}

// The list for --replace has every suspect whose box is ticked. One that is not shown follows
// its flag, or else the last choice of all or none.
const boxes = [...document.querySelectorAll("input[data-group]")];
let unshown = null;
for (const [id, ticked] of [["all", true], ["none", false]]) {
  document.getElementById(id)?.addEventListener("click", () => {
    unshown = ticked;
    for (const box of boxes) box.checked = ticked;
  });
}
// An apostrophe keeps a spreadsheet from running text as a formula.
const inert = (text) => (/^\s*[=+\-@]/.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text);
const field = (text) => `"${inert(text).replaceAll('"', '""')}"`;
document.getElementById("save")?.addEventListener("click", async (event) => {
  const packed = Uint8Array.from(atob(event.target.dataset.cells), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const { headings, cells, group, flagged } = await new Response(stream).json();
  const chosen = new Map(boxes.map((box) => [Number(box.dataset.group), box.checked]));
  const kept = [...group.keys()].filter((k) => chosen.get(group[k]) ?? unshown ?? flagged[k]);
  const rows = [headings, ...kept.map((k) => cells.map((column) => column[k]))];
  const text = rows.map((row) => `${row.map(field).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = "replace.csv";
  link.click();
  document.querySelector("#review output").textContent = `${kept.length} cells are listed.`;
});
