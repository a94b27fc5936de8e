const body = document.querySelector("#edges tbody");
const search = document.querySelector("#search");
const headings = [...document.querySelectorAll("#edges th")];
// Kept in the history entry, so that a live page reloads without losing the reader's place.
const view = history.state ?? { search: "", column: 2, descending: true };

function sortKey(cell) {
  const value = cell.dataset.value;
  if (value === undefined) return cell.textContent;
  return value === "inf" ? Number.MAX_VALUE : value === "nan" ? -1 : Number(value);
}

function showEdges() {
  const names = new Intl.Collator(undefined, { numeric: true });
  const rows = [...body.rows].map((row) => [sortKey(row.cells[view.column]), row]);
  const sign = view.descending ? -1 : 1;
  rows.sort(([a], [b]) => sign * (typeof a === "string" ? names.compare(a, b) : a - b));
  const wanted = view.search.toLowerCase();
  for (const [, row] of rows) {
    row.hidden = ![0, 1].some((end) => row.cells[end].textContent.toLowerCase().includes(wanted));
    body.append(row);
  }
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  headings[view.column].setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  const shown = rows.filter(([, row]) => !row.hidden).length;
  document.querySelector("#shown").textContent = `${shown} of ${rows.length} edges.`;
  history.replaceState(view, "");
}

if (body) {
  search.value = view.search;
  search.addEventListener("input", () => {
    view.search = search.value;
    showEdges();
  });
  headings.forEach((heading, column) =>
    heading.addEventListener("click", () => {
      view.descending = column === view.column && !view.descending;
      view.column = column;
      showEdges();
    }),
  );
  showEdges();
}

for (const button of document.querySelectorAll(".zoom")) {
  const drawing = button.closest("figure").querySelector(".drawing");
  const svg = drawing.querySelector("svg");
  button.hidden = svg.width.baseVal.value <= drawing.clientWidth;
  button.addEventListener("click", () => {
    button.textContent = drawing.classList.toggle("zoomed") ? "Fit" : "Zoom";
  });
}

async function follow() {
  const status = document.querySelector("#live");
  try {
    const answer = await fetch("version");
    const version = await answer.text();
    if (answer.ok && version !== document.body.dataset.version) return location.reload();
    status.textContent = answer.ok ? "following the store" : version;
  } catch {
    status.textContent = "the dashboard has stopped";
  }
  setTimeout(follow, 2000);
}

if (document.body.dataset.version) setTimeout(follow, 2000);
