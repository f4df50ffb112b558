// The run, the user's view of it, and values as text. Users' words reach the page only as text nodes.
// Rows are elites, from the best to the worst. With several objectives, the fitness of an elite is
// the hypervolume of its niche.

const LONG_TEXT = 50; // letters, beyond which a text gets lines of its own
const MOST_LEVELS = 30; // the most values that a colour bar or a filter lists

let run = null;
let selected = []; // the rows that pass the filters
// All that the user has set. Columns go by name and elites by key, so it outlasts an update.
const view = { menus: {}, zooms: {}, filters: [], follows: false, sort: null, page: 0, niche: null, chosen: null, ...history.state };

function remember() {
  try {
    history.replaceState(view, "");
  } catch {
    // A notebook's frame may have no history.
  }
}

function unpacked(text) {
  if (Uint8Array.fromBase64) return new Float64Array(Uint8Array.fromBase64(text).buffer);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

function runOf(data) {
  const columns = data.columns.map((column) => ({ ...column, values: unpacked(column.values) }));
  const withRole = (role) => columns.filter((column) => column.role === role);
  const lines = data.descent;
  return {
    ...data,
    columns,
    named: new Map(columns.map((column) => [column.name, column])),
    keys: unpacked(data.keys),
    niche: columns[0],
    fitness: columns[1],
    objectives: withRole("objective"),
    descriptors: withRole("descriptor"),
    shownGenes: withRole("gene"),
    descent: lines && {
      ...lines,
      ofElites: unpacked(lines.ofElites),
      numbers: unpacked(lines.numbers),
      parents: unpacked(lines.parents),
      mates: unpacked(lines.mates),
      scores: lines.scores.map(unpacked),
    },
  };
}

const byId = (id) => document.getElementById(id);
const inMenu = (id) => run.named.get(view.menus[id]);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// These two leave alone what has not changed, so that a selection, the focus or an open menu stays.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function refill(node, contents, childrenOf) {
  const text = JSON.stringify(contents);
  if (node.filledWith !== text) node.replaceChildren(...childrenOf(contents));
  node.filledWith = text;
}

function fillList(list, pairs, classOf = () => "") {
  const entry = ([name, text]) => element("div", {}, element("dt", {}, name), element("dd", { className: classOf(text) }, text));
  refill(list, pairs, () => pairs.map(entry));
}

const counted = (number) => number.toLocaleString("en");
const isLong = (text) => text.length > LONG_TEXT || text.includes("\n");
const optionOf = (text, properties) => element("option", properties, shortened(text).replace(/ (?= )|^ | $/g, "\u00a0"));

function shortened(text, most = LONG_TEXT) {
  const letters = [...text.slice(0, 2 * most + 1)];
  return letters.slice(0, most).join("").replace(/\r?\n|\r/g, "↵") + (letters.length > most ? "…" : "");
}

function rounded(value) {
  const near = Number.isSafeInteger(value) ? value : Number(value.toPrecision(5));
  return `${near === value ? "" : "≈"}${near}`;
}

function exact(column, row) {
  const value = column.values[row];
  return Number.isNaN(value) ? "" : column.levels ? column.levels[value] : String(value);
}

function brief(column, row) {
  const value = column.values[row];
  return Number.isNaN(value) ? "" : column.levels ? shortened(column.levels[value]) : rounded(value);
}

// The lowest and the highest of the finite values.
function extentOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low && value > -Infinity) low = value;
    if (value > high && value < Infinity) high = value;
  }
  return [low, high];
}
