"use strict";
// Rows are elites, from the best to the worst. Users' names reach the page only as text nodes.
// With several objectives, the fitness of an elite is the hypervolume of its niche.

const PAGE_ROWS = 20;
const MOST_MARKERS = 2500; // beyond this, the map is an image
const MOST_CELLS = 300; // along a side of that image
const MOST_LEVELS = 30; // that are listed, on a colour bar or in a filter
const LONG_TEXT = 50; // letters, beyond which a text gets lines of its own
const OPTIONS = { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const columns = run.columns.map((column) => ({ ...column, values: unpacked(column.values) }));
const [niche, fitness] = columns;
const objectives = columns.filter((column) => column.role === "objective");
const descriptors = columns.filter((column) => column.role === "descriptor");
const filters = new Map(); // from a column to a test of its values
const view = { rows: [], sorted: [], sortedBy: fitness, rising: fitness.minimize, page: 0, niche: null };

function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const counted = (number) => number.toLocaleString("en");
// Plotly reads a few tags in its labels.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function shown(column, row) {
  const value = column.values[row];
  if (column.levels) return column.levels[value];
  if (Number.isNaN(value)) return "";
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(5)));
}

const isLong = (text) => text.length > LONG_TEXT || text.includes("\n");
const shortened = (text) => (isLong(text) ? `${text.slice(0, LONG_TEXT).replace(/\s+/g, " ")}…` : text);

function fillList(list, pairs, classOf = () => "") {
  const entry = ([name, text]) => [element("dt", {}, name), element("dd", { className: classOf(text) }, text)];
  list.replaceChildren(...pairs.flatMap(entry));
}

function showElite(row, title = "This elite") {
  byId("elite-title").textContent = row === undefined ? "No elite to show" : title;
  const genesLast = [...columns.filter((c) => c.role !== "gene"), ...columns.filter((c) => c.role === "gene")];
  const pairs = row === undefined ? [] : genesLast.map((c) => [c.label, shown(c, row)]);
  fillList(byId("elite"), pairs, (text) => (isLong(text) ? "long" : ""));
}

// The map

function scaleOf(column, cells) {
  const warp = column.log ? (value) => Math.log10(Math.max(value, 1e-300)) : (value) => value;
  const [low, high] = column.bounds.map(warp);
  const edges = Array.from({ length: cells + 1 }, (_, i) => low + ((high - low) * i) / cells);
  const cellOf = (row) => Math.floor(((warp(column.values[row]) - low) / (high - low)) * cells);
  return {
    cellOf: (row) => Math.max(0, Math.min(cells - 1, cellOf(row))),
    edges: column.log ? edges.map((edge) => 10 ** edge) : edges,
    range: [low, high],
  };
}

function axisOf(column, range) {
  const title = { text: inert(column.label) + (column.log ? " (log scale)" : "") };
  const axis = { title, range, type: column.log ? "log" : "linear", zeroline: false, automargin: true };
  return column.levels ? { ...axis, ...ticksOf(column), showgrid: false } : axis;
}

function ticksOf({ levels }) {
  return { tickvals: [...levels.keys()], ticktext: levels.map((text) => inert(shortened(text))) };
}

function coloursOf(column) {
  const log = column.log && !column.levels;
  const colorbar = { title: { text: (log ? "log₁₀ of " : "") + inert(column.label), side: "right" } };
  const axis = { colorscale: "Viridis", colorbar };
  if (column.levels) {
    Object.assign(axis, { cmin: -0.5, cmax: column.levels.length - 0.5 });
    if (column.levels.length <= MOST_LEVELS) {
      Object.assign(colorbar, ticksOf(column));
    }
  } else if (column.colourRange && column.colourRange[0] < column.colourRange[1]) {
    Object.assign(axis, { cmin: column.colourRange[0], cmax: column.colourRange[1], reversescale: column.minimize });
  }
  return { axis, of: (row) => (log ? Math.log10(column.values[row]) : column.values[row]) };
}

// The selected elites that the map shows, from the best down. One stands for a whole front.
function mapped(colour) {
  if (!objectives.length) return view.rows;
  const { values, minimize } = objectives.includes(colour) ? colour : fitness;
  const rows = view.rows.toSorted((a, b) => (minimize ? 1 : -1) * (values[a] - values[b]));
  const seen = new Set();
  return rows.filter((row) => !seen.has(niche.values[row]) && seen.add(niche.values[row]));
}

function imageOf(rows, across, up, colours) {
  const side = Math.max(Math.round(0.75 * Math.sqrt(Math.min(run.niches, run.count))), 4);
  const [x, y] = [across, up].map((column) => scaleOf(column, Math.min(column.cellCount ?? side, MOST_CELLS)));
  const best = y.edges.slice(1).map(() => Array(x.edges.length - 1).fill(null));
  for (const row of rows) best[y.cellOf(row)][x.cellOf(row)] ??= row;
  const z = best.map((line) => line.map((row) => (row === null ? null : colours.of(row))));
  return { type: "heatmap", x: x.edges, y: y.edges, z, customdata: best, coloraxis: "coloraxis", hoverongaps: false };
}

function thinned(rows, across) {
  if (rows.length <= MOST_MARKERS) return rows;
  const scale = scaleOf(across, MOST_MARKERS);
  const kept = new Set(new Map(rows.toReversed().map((row) => [scale.cellOf(row), row])).values());
  return rows.filter((row) => kept.has(row));
}

function markersOf(ranked, across, up, colours) {
  const rows = ranked.toReversed(); // the best on top
  const marker = { color: rows.map(colours.of), coloraxis: "coloraxis", size: rows.length > 300 ? 7 : 12 };
  const [x, y] = [across, up].map((column) => rows.map((row) => column.values[row]));
  return { type: "scatter", mode: "markers", x, y, customdata: rows, marker, cliponaxis: false };
}

function drawMap() {
  const [across, up, colour] = ["across", "up", "colour"].map((id) => columns[byId(id).value]);
  const colours = coloursOf(colour);
  const rows = mapped(colour);
  const asImage = up !== fitness && rows.length > 0 && (run.isGrid || rows.length > MOST_MARKERS);
  const trace = asImage ? imageOf(rows, across, up, colours) : markersOf(thinned(rows, across), across, up, colours);
  const layout = {
    xaxis: axisOf(across, scaleOf(across, 1).range),
    yaxis: axisOf(up, up === fitness ? undefined : scaleOf(up, 1).range),
    coloraxis: colours.axis,
    hovermode: "closest",
    margin: { t: 30, r: 10, b: 50, l: 60 },
  };
  byId("map-note").textContent = objectives.length
    ? "Click a niche to open its front, and a point of the front to read that elite."
    : asImage
      ? "Each cell shows the best selected elite within it. Point at one to read it."
      : "Point at an elite to read it.";
  return Plotly.react("map", [{ ...trace, hoverinfo: "none" }], layout, OPTIONS);
}

// The front

function drawFront() {
  const [across, up] = ["front-across", "front-up"].map((id) => columns[byId(id).value]);
  const overall = new Set(run.front);
  const rows = view.rows.filter((row) => (view.niche === null ? overall.has(row) : niche.values[row] === view.niche));
  const third = objectives.find((column) => column !== across && column !== up);
  const colours = third ? coloursOf({ ...third, colourRange: null }) : { axis: {}, of: () => 0 };
  const trace = { ...markersOf(rows, across, up, colours), hoverinfo: "x+y" };
  if (!third) trace.marker = { size: trace.marker.size, color: "#D55E00" };
  const layout = {
    xaxis: axisOf(across),
    yaxis: axisOf(up),
    coloraxis: { ...colours.axis, reversescale: third?.minimize },
    hovermode: "closest",
    margin: { t: 30, r: 10, b: 50, l: 60 },
  };
  const where = view.niche === null ? "all niches" : `niche ${view.niche}`;
  byId("front-title").textContent = `The front of ${where}: ${counted(rows.length)} selected`;
  byId("all-niches").disabled = view.niche === null;
  return Plotly.react("front", [trace], layout, OPTIONS);
}

function openFront(chosen) {
  view.niche = chosen;
  drawFront();
}

// The table

function sortRows() {
  const { values } = view.sortedBy;
  const sign = view.rising ? 1 : -1;
  const last = (row) => Number.isNaN(values[row]);
  view.sorted = view.rows.toSorted((a, b) => last(a) - last(b) || sign * (values[a] - values[b]) || a - b);
  view.page = 0;
  for (const [k, heading] of [...byId("table").tHead.rows[0].cells].entries()) {
    heading.ariaSort = columns[k] !== view.sortedBy ? null : view.rising ? "ascending" : "descending";
  }
  drawTable();
}

function drawTable() {
  const first = view.page * PAGE_ROWS;
  const rows = view.sorted.slice(first, first + PAGE_ROWS);
  const lineOf = (row) =>
    element("tr", { onmouseenter: () => showElite(row) }, ...columns.map((c) => element("td", {}, shortened(shown(c, row)))));
  byId("table").tBodies[0].replaceChildren(...rows.map(lineOf));
  byId("place").textContent = rows.length ? `${counted(first + 1)} to ${counted(first + rows.length)}` : "";
  byId("earlier").disabled = view.page === 0;
  byId("later").disabled = first + PAGE_ROWS >= view.sorted.length;
}

function download() {
  const quoted = (text) => (/[",\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const textCell = (column, value) => column.cells[value] ?? quoted(column.levels[value]);
  const cell = (column, value) => (column.levels ? textCell(column, value) : Number.isNaN(value) ? "" : value);
  const lines = view.sorted.map((row) => columns.map((column) => cell(column, column.values[row])));
  const text = [columns.map((column) => column.heading), ...lines].map((line) => line.join(",") + "\n");
  if (text.some((line) => /[^\0-\x7f]/.test(line))) text.unshift("\ufeff"); // or Excel takes it for a code page
  const href = URL.createObjectURL(new Blob(text, { type: "text/csv" }));
  element("a", { href, download: "elites.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// The filters

function select() {
  const tests = [...filters];
  view.rows = [...Array(run.count).keys()].filter((row) => tests.every(([c, passes]) => passes(c.values[row])));
  byId("selected").textContent = `${counted(view.rows.length)} of ${counted(run.count)} elites selected`;
  showElite(view.rows[0], objectives.length ? "An elite of the best selected niche" : "The best selected elite");
  sortRows();
  if (objectives.length) drawFront();
  return drawMap();
}

function rangeInputs(column) {
  const finite = column.values.filter(Number.isFinite).sort();
  const hint = (value) => (value === undefined ? "" : Number(value.toPrecision(4)));
  const [low, high] = [["from", finite[0]], ["to", finite.at(-1)]].map(([end, value]) =>
    element("input", { type: "number", step: "any", placeholder: hint(value), ariaLabel: `${column.label} ${end}` }),
  );
  const test = () => {
    const [least, most] = [low.valueAsNumber, high.valueAsNumber];
    return (value) => (Number.isNaN(least) || value >= least) && (Number.isNaN(most) || value <= most);
  };
  return { inputs: [" from", low, "to", high], test };
}

function levelInputs(column) {
  const options = column.levels.map((text) => element("option", { selected: true }, text));
  const list = element("select", { multiple: true, size: Math.min(options.length, 4), ariaLabel: column.label }, ...options);
  return { inputs: [" ", list, " "], test: () => (value) => options[value].selected };
}

function textInputs(column) {
  const input = element("input", { type: "search", ariaLabel: `${column.label} contains` });
  return { inputs: [" contains", input], test: () => (value) => column.levels[value].includes(input.value) };
}

function addFilter(column) {
  if (filters.has(column)) return;
  const isText = column.levels?.length > MOST_LEVELS || column.levels?.some(isLong);
  const { inputs, test } = (isText ? textInputs : column.levels ? levelInputs : rangeInputs)(column);
  const remove = element("button", { ariaLabel: `Remove the filter on ${column.label}` }, "×");
  const box = element("span", { className: "filter" }, column.label, ...inputs, remove);
  box.oninput = () => filters.set(column, test()) && select();
  remove.onclick = () => {
    box.remove();
    filters.delete(column);
    select();
  };
  filters.set(column, test());
  byId("filters").append(box);
}

// The run

function drawProgress({ evaluations, archive_size, mean_fitness, max_fitness, hypervolume }) {
  const line = (name, y, color) => ({ name, x: evaluations, y, mode: y.length > 1 ? "lines" : "markers", line: { color } });
  const layout = (text) => ({
    xaxis: { title: { text: "Evaluations" } },
    yaxis: { title: { text }, automargin: true },
    margin: { t: 30, r: 10, b: 45, l: 60 },
  });
  Plotly.newPlot("sizes", [line("elites", archive_size, "#0072B2")], layout("Elites"), OPTIONS);
  const curves = hypervolume
    ? [line("hypervolume", hypervolume, "#D55E00")]
    : [line("best", max_fitness, "#D55E00"), line("mean", mean_fitness, "#0072B2")];
  Plotly.newPlot("fitnesses", curves, layout(hypervolume ? "Hypervolume" : inert(fitness.label)), OPTIONS);
}

function describeRun() {
  document.title = byId("title").textContent = run.title;
  const made = run.progress?.evaluations.at(-1);
  const genes = columns.filter((column) => column.role === "gene").length;
  const held = objectives.length ? `a Pareto front, with ${counted(run.elites)} elites in all` : "an elite, their best solution";
  const sentences = [
    run.elites ? `${counted(run.filled)} of ${counted(run.niches)} niches hold ${held}.` : "The archive is empty.",
    made ? `The run made ${counted(made)} evaluations.` : "",
    run.count < run.elites ? `This page holds only ${counted(run.count)} of the elites, evenly spaced in rank; fastqd export gives all.` : "",
    genes < run.genes ? `This page shows ${counted(genes)} of the ${counted(run.genes)} genes, and its download leaves out the others too; fastqd export gives all.` : "",
    ...columns.filter((c) => c.longest).map((c) => `Texts of ${c.name} are cut after ${counted(c.longest)} letters; fastqd export gives them whole.`),
  ];
  byId("overview").textContent = sentences.join(" ");
  byId("concerns").append(...run.concerns.map((text) => element("li", {}, text)));
  fillList(byId("settings"), Object.entries(run.settings));
  byId("about").hidden = !run.progress;
}

function offer(id, offered, chosen, onchange) {
  const options = offered.map((c) => element("option", { value: columns.indexOf(c), selected: c === chosen }, c.label));
  Object.assign(byId(id), { onchange }).append(...options);
}

async function start() {
  describeRun();
  offer("across", descriptors, descriptors[0], drawMap);
  offer("up", [...descriptors, fitness], descriptors[1] ?? fitness, drawMap);
  offer("colour", columns.slice(1), fitness, drawMap);
  byId("add-filter").append(element("option", { value: "" }, "any column…"));
  offer("add-filter", columns, null, ({ target }) => {
    if (target.value) addFilter(columns[target.value]);
    target.value = "";
  });
  const sortBy = (column) => () => {
    Object.assign(view, { rising: view.sortedBy === column ? !view.rising : true, sortedBy: column });
    sortRows();
  };
  byId("table").tHead.append(element("tr", {}, ...columns.map((c) => element("th", { onclick: sortBy(c) }, c.name))));
  for (const [id, step] of [["earlier", -1], ["later", 1]]) {
    byId(id).onclick = () => drawTable((view.page += step));
  }
  byId("download").onclick = download;
  if (objectives.length) {
    byId("fronts").hidden = false;
    offer("front-across", objectives, objectives[0], drawFront);
    offer("front-up", objectives, objectives[1], drawFront);
    byId("all-niches").onclick = () => openFront(null);
  }
  addFilter(objectives[0] ?? fitness);
  const map = await select();
  map.on("plotly_hover", ({ points }) => showElite(points[0].customdata));
  if (objectives.length) {
    map.on("plotly_click", ({ points }) => openFront(niche.values[points[0].customdata] ?? view.niche));
    byId("front").on("plotly_click", ({ points }) => showElite(points[0].customdata));
  }
  if (run.progress) drawProgress(run.progress);
  document.body.dataset.ready = "yes";
}

start();
