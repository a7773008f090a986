// A click on a heading sorts its table: by number if both cells start with one, else as text.
function readSortKey(row, k) {
  const input = row.cells[k].querySelector("input");
  if (!input) return row.cells[k].textContent;
  return input.type === "checkbox" ? String(Number(input.checked)) : input.value;
}

function compareTexts(a, b) {
  const [x, y] = [a, b].map((text) => parseFloat(text.replaceAll(",", "")));
  return x - y || a.localeCompare(b);
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const texts = new Map([...body.rows].map((row) => [row, readSortKey(row, heading.cellIndex)]));
    body.append(...[...body.rows].sort((a, b) => sign * compareTexts(texts.get(a), texts.get(b))));
  });
}
