// The map, and the front beside it.

const MOST_MARKERS = 2500; // with more elites in view, the map is an image
const MOST_CELLS = 300; // along a side of that image

// An axis of the map. Places along it are in Plotly's terms, which are logarithms on a log scale.
function scaleOf(column, axis, inCells) {
  const warp = column.log ? Math.log10 : (value) => value;
  const bounds = column.bounds?.map(warp);
  const cells = inCells ? column.cellCount : null;
  let [low, high] = inCells ? bounds : extentOf([...extentOf(column.log ? column.values.map(warp) : column.values), ...(bounds ?? [])]);
  if (!(low < high)) [low, high] = low === high ? [low - 0.5, high + 0.5] : [0, 1];
  const room = inCells ? 0 : (high - low) / 50; // between a marker and the edge
  const placeOf = (value) => {
    const place = warp(value) > low ? warp(value) : low; // also where there is no logarithm
    return inCells ? low + ((high - low) * (cellOf(place, [low, high], cells) + 0.5)) / cells : place;
  };
  const whole = [low - room, high + room];
  const seen = view.zooms.map?.[axis]?.toSorted((a, b) => a - b) ?? whole;
  return {
    column,
    bounds,
    cells,
    whole,
    seen,
    placeOf,
    at: (row) => placeOf(column.values[row]),
    valueOf: (place) => (column.log ? 10 ** place : place),
    overflows: Boolean(bounds) && column.values.some((value) => !(warp(value) >= bounds[0] && warp(value) <= bounds[1])),
  };
}

function cellOf(place, [low, high], cells) {
  return Math.max(0, Math.min(cells - 1, Math.floor(((place - low) / (high - low)) * cells)));
}

function mapScales() {
  const inCells = run.isGrid && inMenu("up") !== run.fitness;
  return [scaleOf(inMenu("across"), "xaxis", inCells), scaleOf(inMenu("up"), "yaxis", inCells)];
}

function inView(rows, scales = mapScales()) {
  const within = ({ at, seen }, row) => at(row) >= seen[0] && at(row) <= seen[1];
  return scales.reduce((left, scale) => (scale.seen === scale.whole ? left : left.filter((row) => within(scale, row))), rows);
}

// The selected elites that the map shows, from the best down. One elite stands for a whole front.
function mapped() {
  if (!run.objectives.length) return selected;
  const { values, minimize } = inMenu("colour").role === "objective" ? inMenu("colour") : run.fitness;
  const rows = selected.toSorted((a, b) => (minimize ? 1 : -1) * (values[a] - values[b]));
  const seen = new Set();
  return rows.filter((row) => !seen.has(run.niche.values[row]) && seen.add(run.niche.values[row]));
}

// How many cells an image has along an axis, and their span. Those of a grid or of categories are kept whole.
function cellsOf({ column, bounds, cells, seen }, side) {
  if (!cells && !column.levels) return [side, seen];
  const [first, last] = seen.map((place) => cellOf(place, bounds, column.cellCount));
  const edge = (k) => bounds[0] + ((bounds[1] - bounds[0]) * k) / column.cellCount;
  return [Math.min(last + 1 - first, MOST_CELLS), [edge(first), edge(last + 1)]];
}

function imageOf(rows, scales, colours) {
  const side = Math.min(10 * Math.round(0.07 * Math.sqrt(rows.length)), MOST_CELLS); // in steps, so that it seldom changes
  const [x, y] = scales.map((scale) => {
    const [[count, span], { at, valueOf }] = [cellsOf(scale, side), scale];
    const edges = Array.from({ length: count + 1 }, (_, i) => valueOf(span[0] + ((span[1] - span[0]) * i) / count));
    return { edges, at, seen: span, cellOf: (row) => cellOf(at(row), span, count) };
  });
  const best = y.edges.slice(1).map(() => Array(x.edges.length - 1).fill(null));
  for (const row of inView(rows, [x, y])) best[y.cellOf(row)][x.cellOf(row)] ??= row;
  const image = { type: "heatmap", x: x.edges, y: y.edges, customdata: best, hoverongaps: false, hoverinfo: "none" };
  const layer = (of) => best.map((line) => line.map((row) => (row === null ? null : of(row))));
  const isBlank = (row) => !Number.isFinite(colours.of(row));
  const coloured = { ...image, z: layer((row) => (isBlank(row) ? null : colours.of(row))), coloraxis: "coloraxis" };
  if (!rows.some(isBlank)) return [coloured];
  const grey = { z: layer((row) => (isBlank(row) ? 0 : null)), colorscale: [[0, BLANK], [1, BLANK]], showscale: false };
  return [coloured, { ...image, ...grey }];
}

// The best of each thin slice of the axis.
function thinned(rows, { at, seen }) {
  if (rows.length <= MOST_MARKERS) return rows;
  const kept = new Set(new Map(rows.toReversed().map((row) => [cellOf(at(row), seen, MOST_MARKERS), row])).values());
  return rows.filter((row) => kept.has(row));
}

function boundsOf(scales) {
  const [[x0, x1], [y0, y1]] = scales.map(({ bounds, whole, valueOf }) => (bounds ?? whole).map(valueOf));
  return { type: "scatter", mode: "lines", x: [x0, x1, x1, x0, x0], y: [y0, y0, y1, y1, y0], line: { color: "#666", dash: "dot", width: 1 }, hoverinfo: "skip" };
}

function drawMap() {
  const scales = mapScales();
  const [x, y] = scales;
  const colours = coloursOf(inMenu("colour"));
  const rows = x.cells ? mapped() : inView(mapped(), scales);
  const asImage = y.column !== run.fitness && rows.length > (x.cells ? 0 : MOST_MARKERS);
  const places = scales.map(({ at, valueOf }) => (row) => valueOf(at(row)));
  const traces = asImage ? imageOf(rows, scales, colours) : markersOf(thinned(rows, x), ...places, colours);
  const overflows = x.overflows || y.overflows;
  if (overflows && !x.cells) traces.push(boundsOf(scales));
  const mark = chosenValues([x.column, y.column]);
  if (mark) traces.push(...ringAt(...scales.map(({ placeOf, valueOf }, k) => valueOf(placeOf(mark[k])))));
  const notes = [
    run.mapNote,
    asImage || rows.length > MOST_MARKERS ? `Each ${asImage ? "cell" : "slice"} shows the best selected elite within it.` : "",
    run.objectives.length ? "Click a niche to open its front, and a point of the front to choose that elite." : "Point at an elite to read it, and click to keep it.",
    !overflows ? "" : x.cells ? "Elites beyond the bounds are in the cells at the edge." : "The dotted line marks the bounds.",
    colours.clips ? "The worst values lie beyond the colour bar, and share its darkest colour." : "",
  ];
  setText(byId("map-note"), notes.filter(Boolean).join(" "));
  const layout = { xaxis: axisOf(x.column, x.whole), yaxis: axisOf(y.column, y.whole), coloraxis: colours.axis };
  draw(byId("map"), traces, layout, afterZoom, chooseOnMap);
}

function afterZoom() {
  drawMap();
  if (view.follows) listRows();
}

function chooseOnMap(row) {
  if (run.objectives.length) openFront(run.niche.values[row]);
  choose(row);
}

// An arrow key chooses the nearest elite in its direction.
function stepOnMap(event) {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] }[event.key];
  if (event.target !== byId("map") || !(way || event.key === "Enter")) return;
  event.preventDefault();
  const scales = mapScales();
  const rows = inView(mapped(), scales);
  const from = chosenValues(scales.map(({ column }) => column));
  let [nearest, least] = [from ? undefined : rows[0], Infinity];
  for (const row of from && way ? rows : []) {
    const [dx, dy] = scales.map(({ at, placeOf, seen }, k) => (at(row) - placeOf(from[k])) / (seen[1] - seen[0]));
    const [ahead, aside] = [dx * way[0] + dy * way[1], Math.abs(dx * way[1] + dy * way[0])];
    if (ahead > 0 && ahead + 3 * aside < least) [nearest, least] = [row, ahead + 3 * aside];
  }
  if (nearest !== undefined) chooseOnMap(nearest);
}

function drawFront() {
  if (!run.objectives.length) return;
  const [across, up] = ["front-across", "front-up"].map(inMenu);
  const overall = new Set(run.front);
  const rows = selected.filter((row) => (view.niche === null ? overall.has(row) : run.niche.values[row] === view.niche));
  const third = run.objectives.find((column) => column !== across && column !== up);
  const colours = third && coloursOf({ ...third, colourRange: null });
  const traces = markersOf(rows, (row) => across.values[row], (row) => up.values[row], colours);
  traces[0].hoverinfo = "x+y";
  if (chosen?.run === run && rows.includes(chosen.row)) traces.push(...ringAt(...chosenValues([across, up])));
  const where = view.niche === null ? "all niches" : `niche ${view.niche}`;
  setText(byId("front-title"), `The front of ${where}: ${counted(rows.length)} selected`);
  byId("all-niches").disabled = view.niche === null;
  draw(byId("front"), traces, { xaxis: axisOf(across), yaxis: axisOf(up), coloraxis: colours?.axis ?? {} }, drawFront, choose);
}

function openFront(niche) {
  if (niche !== view.niche) delete view.zooms.front;
  view.niche = niche;
  drawFront();
  remember();
}
