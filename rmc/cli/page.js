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
