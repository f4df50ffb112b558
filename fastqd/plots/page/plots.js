// What all plots share. Their zoom is kept in the view, as Plotly would forget it or reset it wrongly.

const AXES = ["xaxis", "yaxis"];
const MARGIN = { t: 30, r: 10, b: 45, l: 50 };
const TICK_LETTERS = innerWidth < 760 ? 20 : LONG_TEXT;

// Plotly reads a few tags in its labels.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const resetButton = { name: "Reset axes", icon: Plotly.Icons.home, click: (plot) => setZoom(plot, {}) };
const OPTIONS = { displaylogo: false, responsive: true, doubleClick: false, showTips: false };
const BUTTONS = ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", resetButton, "toImage"];

function setZoom(plot, zoom) {
  view.zooms[plot.id] = zoom;
  plot.redraw();
  remember();
}

// `redraw` is called after a zoom. A point's `customdata` is its row, and a click passes that to `onclick`.
function draw(plot, traces, layout, redraw, onclick) {
  for (const axis of AXES) {
    const range = view.zooms[plot.id]?.[axis] ?? layout[axis].range;
    Object.assign(layout[axis], range ? { range: [...range], autorange: false } : { autorange: true });
  }
  // A finger scrolls the page, until a tool is picked.
  const dragmode = plot.layout?.dragmode ?? (matchMedia("(pointer: coarse)").matches ? false : "zoom");
  const options = { ...OPTIONS, ...(onclick ? { displayModeBar: true, modeBarButtons: [BUTTONS] } : { modeBarButtons: [[resetButton]] }) };
  Plotly.react(plot, traces, { margin: { ...MARGIN }, hovermode: "closest", showlegend: false, dragmode, ...layout }, options);
  if (plot.redraw) return;
  plot.redraw = redraw;
  plot.on("plotly_doubleclick", () => setTimeout(setZoom, 0, plot, {}));
  plot.on("plotly_relayout", (changes) => {
    const moved = AXES.filter((axis) => Object.keys(changes).some((key) => key.startsWith(`${axis}.range`)));
    const ranges = Object.fromEntries(moved.map((axis) => [axis, [...plot.layout[axis].range]]));
    if (moved.length) setZoom(plot, { ...view.zooms[plot.id], ...ranges });
  });
  if (!onclick) return;
  const withRow = (act) => ({ points }) => Number.isInteger(points[0]?.customdata) && act(points[0].customdata);
  plot.on("plotly_hover", withRow(pointAt));
  plot.on("plotly_click", withRow(onclick));
}

function axisOf(column, range) {
  const title = { text: inert(shortened(column.label)) + (column.log ? " (log scale)" : "") };
  const axis = { title, range, type: column.log ? "log" : "linear", zeroline: false, automargin: true };
  return column.levels ? { ...axis, ...ticksOf(column), showgrid: false } : axis;
}

function ticksOf({ levels }) {
  return { tickvals: [...levels.keys()], ticktext: levels.map((text) => inert(shortened(text, TICK_LETTERS))) };
}

// Round ticks, and one at the end of the scale that says what lies beyond it.
function clippedTicks([low, high], atTop) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = unit * [1, 2, 5, 10].find((times) => (high - low) / (unit * times) <= 8);
  const end = atTop ? high : low;
  const round = Array.from({ length: 9 }, (_, k) => Number(((Math.ceil(low / step) + k) * step).toPrecision(12)));
  const ticks = round.filter((tick) => tick <= high && Math.abs(tick - end) > (high - low) / 16);
  const digits = Math.min(Math.max(Math.ceil(Math.log10(Math.abs(end) / step)) + 2, 1), 17);
  return { tickvals: [end, ...ticks], ticktext: [`${atTop ? "≥" : "≤"} ${Number(end.toPrecision(digits))}`, ...ticks.map(String)] };
}

function coloursOf(column) {
  const log = column.log && !column.levels;
  const title = { text: (log ? "log₁₀ of " : "") + inert(shortened(column.label)), side: "right" };
  const colorbar = { title, thickness: 14, xpad: 4 };
  const axis = { colorscale: "Viridis", reversescale: Boolean(column.minimize), colorbar };
  const [low, high] = column.colourRange ?? [];
  let clips = false;
  if (column.levels) {
    Object.assign(axis, { cmin: -0.5, cmax: column.levels.length - 0.5 });
    Object.assign(colorbar, column.levels.length <= MOST_LEVELS ? ticksOf(column) : { showticklabels: false });
  } else if (low < high) {
    Object.assign(axis, { cmin: low, cmax: high });
    clips = column.values.some((value) => (column.minimize ? value > high : value < low));
    if (clips) Object.assign(colorbar, clippedTicks([low, high], column.minimize));
  }
  return { axis, clips, of: (row) => (log ? Math.log10(column.values[row]) : column.values[row]) };
}

const BLANK = "#bbb"; // the colour of an elite that has no value

function markersOf(ranked, xOf, yOf, colours) {
  const size = ranked.length > 300 ? 7 : 12;
  const trace = (rows, marker) => {
    const places = { x: rows.map(xOf), y: rows.map(yOf), customdata: rows };
    return { type: "scatter", mode: "markers", ...places, marker: { size, ...marker }, cliponaxis: false, hoverinfo: "none" };
  };
  const rows = ranked.toReversed(); // the best on top
  if (!colours) return [trace(rows, { color: "#0072B2" })];
  const [known, blank] = [true, false].map((wanted) => rows.filter((row) => Number.isFinite(colours.of(row)) === wanted));
  const coloured = trace(known, { color: known.map(colours.of), coloraxis: "coloraxis" });
  return blank.length ? [coloured, trace(blank, { color: BLANK })] : [coloured];
}

// The mark of the chosen elite, which shows on any colour.
function ringAt(x, y) {
  const ring = (color, width) => ({ symbol: "circle-open", size: 20, color, line: { width } });
  const trace = { type: "scatter", mode: "markers", name: "chosen", x: [x], y: [y], cliponaxis: false, hoverinfo: "skip" };
  return [ring("#fff", 6), ring("#D55E00", 3)].map((marker) => ({ ...trace, marker }));
}
