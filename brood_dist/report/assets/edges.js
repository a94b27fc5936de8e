const [search, support, headings] = [one("#search"), one("#support"), all("#edges th")];
const [csvHeader, ...csvRows] = JSON.parse(one("#csv-data").textContent);
const MOST_LAID_OUT = 1000; // rows, until the reader asks for all. Thousands take seconds
const edges = [...one("#edges template").content.children].map((row, index) => ({
  row,
  csv: csvRows[index],
  ends: [0, 1].map((end) => row.cells[end].textContent),
}));
const listedNames = [...new Set(edges.flatMap(({ ends }) => ends))];
const variables = JSON.parse(one("#graph-data").textContent).nodes.map(({ name }) => name);
view.table ??= { search: "", support: "0", column: 2, descending: true, isWhole: false };

// A whole name means that variable and its past. Any other text means all the names that hold it.
function namesSought(text) {
  const isNamed = (fold) => (name) => [name, name.replace(/\[t-\d+\]$/, "")].map(fold).includes(fold(text));
  const exact = variables.filter(isNamed((name) => name));
  const inAnyCase = variables.filter(isNamed((name) => name.trim().toLowerCase()));
  return new Set([exact, inAnyCase, namesWith(text.trim(), listedNames)].find((names) => names.length));
}

// NaN for a blank.
function sortKey(cell) {
  const value = cell.dataset.value;
  return value === undefined ? cell.textContent : value === "inf" ? Number.MAX_VALUE : Number(value);
}

function sorted(some) {
  const names = new Intl.Collator(undefined, { numeric: true });
  const sign = view.table.descending ? -1 : 1;
  const compare = (a, b) =>
    Number.isNaN(a) - Number.isNaN(b) || sign * (typeof a === "string" ? names.compare(a, b) : a - b) || 0;
  const keyed = some.map((edge) => [sortKey(edge.row.cells[view.table.column]), edge]);
  return keyed.sort(([a], [b]) => compare(a, b)).map(([, edge]) => edge);
}

function wantedEdges() {
  const names = namesSought(view.table.search);
  const isWanted = ({ row: { dataset }, ends }) =>
    Number(dataset.link) > view.least && dataset.support >= view.table.support && ends.some((end) => names.has(end));
  return sorted(edges.filter(isWanted));
}

function showEdges(wanted = wantedEdges(), most = view.table.isWhole ? Infinity : MOST_LAID_OUT) {
  const rows = document.createDocumentFragment();
  for (const { row } of wanted.slice(0, most)) rows.append(row);
  one("#edges tbody").replaceChildren(rows);
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  headings[view.table.column].setAttribute("aria-sort", view.table.descending ? "descending" : "ascending");
  const cut = wanted.length > most ? ` The first ${most} are listed, and the CSV has all ${wanted.length}.` : "";
  one("#shown").textContent = `${wanted.length} of ${edges.length} edges.${cut}`;
  one("#all").hidden = Math.min(wanted.length, most) === edges.length;
}

function changeTable(changes) {
  Object.assign(view.table, changes);
  [search.value, support.value] = [view.table.search, view.table.support];
  showEdges();
}

search.addEventListener("input", () => changeTable({ search: search.value }));
support.addEventListener("change", () => changeTable({ support: support.value }));
headings.forEach((heading, column) =>
  heading.addEventListener("click", () =>
    changeTable({ column, descending: column === view.table.column && !view.table.descending }),
  ),
);
one("#all").addEventListener("click", () => {
  setThreshold(0);
  changeTable({ search: "", support: "0", isWhole: true });
});
one("#save").addEventListener("click", () => {
  const file = new Blob([csvHeader, ...wantedEdges().map(({ csv }) => csv)], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "edges.csv" }).click();
});
document.addEventListener("threshold", () => showEdges());
// Paper has no controls, so it gets every edge.
addEventListener("beforeprint", () => showEdges(sorted(edges), Infinity));
addEventListener("afterprint", () => showEdges());
changeTable({});
