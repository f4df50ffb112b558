// The table, and its download.

const PAGE_ROWS = 20;

let listed = []; // the table's rows, in its order

function listRows() {
  const { values } = run.named.get(view.sort.name);
  const sign = view.sort.rising ? 1 : -1;
  const last = (row) => Number.isNaN(values[row]);
  const rows = view.follows ? inView(selected) : selected;
  listed = rows.toSorted((a, b) => last(a) - last(b) || sign * (values[a] - values[b]) || a - b);
  setText(byId("selected"), `${counted(listed.length)} of ${counted(run.count)} elites selected`);
  drawTable();
}

function sortBy(name) {
  Object.assign(view, { sort: { name, rising: view.sort.name !== name || !view.sort.rising }, page: 0 });
  listRows();
  remember();
}

function drawHeadings() {
  const table = byId("table");
  const headingOf = ([name, label]) => element("th", { onclick: () => sortBy(name) }, element("button", {}, label));
  refill(table.tHead.rows[0], run.columns.map((column) => [column.name, column.label]), (pairs) => {
    table.tBodies[0].replaceChildren();
    return pairs.map(headingOf);
  });
  for (const [k, heading] of [...table.tHead.rows[0].cells].entries()) {
    heading.ariaSort = run.columns[k].name !== view.sort.name ? null : view.sort.rising ? "ascending" : "descending";
  }
}

// Makes a table line. A line stays in place and gets new texts, so that it keeps the focus.
function newLine() {
  const button = element("button", { onfocus: () => pointAt(line.row) });
  const line = element("tr", {}, element("td", {}, button), ...run.columns.slice(1).map(() => element("td", {})));
  line.onmouseenter = button.onfocus;
  line.onclick = () => choose(line.row);
  line.onkeydown = (event) => {
    const next = { ArrowDown: line.nextSibling, ArrowUp: line.previousSibling }[event.key];
    if (next) event.preventDefault();
    next?.querySelector("button").focus();
  };
  return line;
}

function drawTable() {
  drawHeadings();
  view.page = Math.max(Math.min(view.page, Math.ceil(listed.length / PAGE_ROWS) - 1), 0);
  const first = view.page * PAGE_ROWS;
  const rows = listed.slice(first, first + PAGE_ROWS);
  const body = byId("table").tBodies[0];
  while (body.rows.length > rows.length) body.lastChild.remove();
  for (const [i, row] of rows.entries()) {
    const line = body.rows[i] ?? body.appendChild(newLine());
    Object.assign(line, { row, ariaCurrent: chosen?.run === run && chosen.row === row ? "true" : null });
    const cells = [line.querySelector("button"), ...[...line.cells].slice(1)];
    run.columns.forEach((column, k) => setText(cells[k], brief(column, row)));
  }
  setText(byId("place"), rows.length ? `${counted(first + 1)} to ${counted(first + rows.length)}` : "");
  byId("earlier").disabled = view.page === 0;
  byId("later").disabled = first + PAGE_ROWS >= listed.length;
}

function download() {
  const quoted = (text) => (/[",\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const textCell = (column, value) => column.cells[value] ?? quoted(column.levels[value]);
  const cell = (column, value) => (Number.isNaN(value) ? "" : column.levels ? textCell(column, value) : value);
  const lines = listed.map((row) => run.columns.map((column) => cell(column, column.values[row])));
  const text = [run.columns.map((column) => column.heading), ...lines].map((line) => line.join(",") + "\n");
  if (text.some((line) => /[^\0-\x7f]/.test(line))) text.unshift("\ufeff"); // or Excel takes it for a code page
  const href = URL.createObjectURL(new Blob(text, { type: "text/csv" }));
  element("a", { href, download: "elites.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
