// Showing a run, or a later state of it, and connecting the controls.

// For each menu: its plot and axis, its columns, and the one that it starts with.
const MENUS = {
  across: ["map", "xaxis", () => [run.descriptors, run.descriptors[0]]],
  up: ["map", "yaxis", () => [[...run.descriptors, run.fitness], run.descriptors[1] ?? run.fitness]],
  colour: ["map", null, () => [run.columns.slice(1), run.fitness]],
  "front-across": ["front", "xaxis", () => [run.objectives, run.objectives[0]]],
  "front-up": ["front", "yaxis", () => [run.objectives, run.objectives[1]]],
};

function offer(id, columns, ...first) {
  const pairs = columns.map(({ name, label }) => [name, label]);
  refill(byId(id), pairs, () => [...first, ...pairs.map(([value, label]) => optionOf(label, { value }))]);
}

function drawControls() {
  for (const [id, [plot, axis, choices]] of Object.entries(MENUS)) {
    const [columns, usual] = choices();
    if (!columns.includes(inMenu(id))) {
      view.menus[id] = usual?.name;
      delete view.zooms[plot]?.[axis];
    }
    offer(id, columns);
    if (byId(id).value !== view.menus[id]) byId(id).value = view.menus[id];
  }
  offer("add-filter", run.columns, element("option", {}, "any column…"));
  if (!view.sort) addFilter(run.objectives[0] ?? run.fitness);
  if (!run.named.has(view.sort?.name)) view.sort = { name: run.fitness.name, rising: run.fitness.minimize };
  byId("follows").checked = view.follows;
  byId("fronts").hidden = !run.objectives.length;
  drawFilters();
}

function select() {
  selected = passingRows();
  drawPanel();
  listRows();
  drawFront();
  drawMap();
}

function filterAnew() {
  [view.page, pointed] = [0, null];
  select();
  remember();
}

async function show(data) {
  run = runOf(data);
  byId("run").hidden = byId("panel").hidden = false;
  describeRun();
  drawControls();
  findChosen();
  select();
  await new Promise((resolve) => setTimeout(resolve)); // a click need not wait for the curves
  drawProgress();
  document.body.dataset.ready = "yes";
}

for (const [id, [plot, axis]] of Object.entries(MENUS)) {
  byId(id).onchange = ({ target }) => {
    view.menus[id] = target.value;
    setZoom(byId(plot), { ...view.zooms[plot], ...(axis && { [axis]: undefined }) });
  };
}
byId("add-filter").onchange = ({ target }) => {
  if (target.selectedIndex > 0) addFilter(run.named.get(target.value));
  target.selectedIndex = 0;
  drawFilters();
  remember();
};
byId("follows").onchange = ({ target }) => {
  view.follows = target.checked;
  filterAnew();
};
for (const [id, step] of [["earlier", -1], ["later", 1]]) {
  byId(id).onclick = () => drawTable((view.page += step));
}
byId("download").onclick = download;
byId("all-niches").onclick = () => openFront(null);
byId("map").onkeydown = stepOnMap;
byId("copy").onclick = () => copy(asJson(shownElite()));
byId("copy-solution").onclick = () => {
  const elite = shownElite();
  copy(exact(elite.run.shownGenes[0], elite.row));
};
byId("release").onclick = () => choose();
byId("fold").onclick = ({ target }) => fold(target.ariaExpanded === "true");
addEventListener("keydown", ({ key, target }) => key === "Escape" && chosen && !target.matches("input") && choose());
