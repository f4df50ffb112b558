// The panel, which shows one elite: the chosen one, or else the one last pointed at, or else the best.

const MOST_STEPS = 300; // the most ancestors shown in a line of descent
const LEFT_OUT = -2; // in place of a parent that the page has no room for

let chosen = null; // { run, row }. That is an earlier state of the run if the elite has left since.
let pointed = null; // a key

function shownElite() {
  const row = run.keys.indexOf(pointed);
  const best = run.objectives.length ? "An elite of the best niche" : "The best selected elite";
  if (chosen) return { ...chosen, title: "The chosen elite" };
  if (row >= 0) return { run, row, title: "This elite" };
  return { run, row: selected[0], title: selected.length ? best : "No elite to show" };
}

function pointAt(row) {
  pointed = run.keys[row];
  if (!chosen) drawPanel();
}

// Chooses the elite in a row, or with no row releases the chosen elite.
function choose(row) {
  chosen = row === undefined ? null : { run, row };
  view.chosen = run.keys[row] ?? null;
  if (chosen) fold(false);
  drawPanel();
  drawTable();
  drawFront();
  drawMap();
  remember();
}

function findChosen() {
  const row = run.keys.indexOf(view.chosen);
  if (row >= 0) chosen = { run, row };
}

function chosenValues(columns) {
  const values = chosen && columns.map(({ name }) => chosen.run.named.get(name)?.values[chosen.row]);
  return values?.every(Number.isFinite) ? values : null;
}

function fold(folded) {
  Object.assign(byId("fold"), { ariaExpanded: String(!folded), textContent: folded ? "Show" : "Hide" });
}

function drawPanel() {
  const elite = shownElite();
  const { columns, shownGenes, hasObjects } = elite.run;
  const isEmpty = elite.row === undefined;
  const genesLast = isEmpty ? [] : [...columns.filter((column) => column.role !== "gene"), ...shownGenes];
  setText(byId("elite-title"), elite.title);
  fillList(byId("elite"), genesLast.map((column) => [column.label, exact(column, elite.row)]), (text) => (isLong(text) ? "long" : ""));
  byId("copy").hidden = isEmpty;
  byId("copy-solution").hidden = isEmpty || !hasObjects;
  byId("release").hidden = !chosen;
  drawNote(elite);
  drawDescent(elite);
}

function drawNote(elite) {
  const heir = () => (run.hasFixedNiches ? run.niche.values.indexOf(elite.run.niche.values[elite.row]) : -1);
  const text = run.count < run.elites ? "It is no longer among the elites on this page. " : "It has left the archive. ";
  const note = elite.run === run ? null : [text, view.chosen, heir() >= 0];
  const button = () => element("button", { onclick: () => choose(heir()) }, "Show its niche's elite");
  refill(byId("elite-note"), note, () => (!note ? [] : heir() >= 0 ? [text, button()] : [text]));
}

// The steps from an elite back to its start, each with a text about its trial, and perhaps its solution.
function stepsOf({ run: { descent, objectives, fitness, shownGenes }, row }) {
  const steps = [];
  let at = descent?.ofElites[row];
  for (; at >= 0 && steps.length < MOST_STEPS; at = descent.parents[at]) {
    const scores = (objectives.length ? objectives : [fitness]).map(({ name }, k) => [name, descent.scores[k][at]]);
    const facts = scores.filter(([, value]) => !Number.isNaN(value)).map(([name, value]) => `${name} ${rounded(value)}`);
    if (descent.mutations?.[at]) facts.push(`by ${descent.mutations[at]}`);
    if (descent.mates[at] >= 0) facts.push(`mate ${descent.mates[at]}`);
    const own = descent.texts && !steps.length && !shownGenes[0].longest ? exact(shownGenes[0], row) : null;
    steps.push({ text: `Trial ${descent.numbers[at]}: ${facts.join(", ")}`, solution: descent.texts?.[at] ?? own });
  }
  return { steps, isCut: at >= 0 || at === LEFT_OUT };
}

function drawDescent(elite) {
  refill(byId("descent"), stepsOf(elite), ({ steps, isCut }) => {
    if (steps.length < 2) return [];
    const itemOf = ({ text, solution }, k) => {
      const parent = steps[k + 1]?.solution ?? null;
      if (solution === null || parent === null) return element("li", {}, text);
      const changes = element("div", { className: "long" });
      const ontoggle = () => changes.hasChildNodes() || changes.append(...changesOf(parent, solution));
      if (k === 0) ontoggle();
      return element("li", {}, element("details", { open: k === 0, ontoggle }, element("summary", {}, text), changes));
    };
    const rest = isCut ? [element("p", { className: "quiet" }, "Its earlier ancestors are only in the run's trials.")] : [];
    return [element("h3", {}, "Line of descent"), element("ol", {}, ...steps.map(itemOf)), ...rest];
  });
}

function asJson({ run: { columns }, row }) {
  const valueOf = ({ values, levels, json }) => {
    const value = values[row];
    return Number.isNaN(value) ? "null" : levels ? (json?.[value] ?? JSON.stringify(levels[value])) : value;
  };
  return `{\n${columns.map((column) => `  ${JSON.stringify(column.name)}: ${valueOf(column)}`).join(",\n")}\n}`;
}

// Copies to the clipboard. The older of the two ways comes first, as a notebook's frame may allow only that.
async function copy(text) {
  document.oncopy = ({ clipboardData }) => {
    clipboardData.setData("text/plain", text);
    return false;
  };
  const byCommand = document.execCommand("copy");
  document.oncopy = null;
  const isCopied = byCommand || (await navigator.clipboard?.writeText(text).then(() => true, () => false));
  setText(byId("copied"), isCopied ? "Copied." : "The browser refused to copy.");
  setTimeout(setText, 2000, byId("copied"), "");
}
