// Keeps the page current: it asks for the news, and shows them under the user's view.

const PAUSE = 1000; // milliseconds between two questions, at least
const REST = 4; // times the last update's duration, so that the page is free most of the time

let isPressed = false; // an update would break off a drag, or change what is being clicked
addEventListener("pointerdown", ({ button, target }) => (isPressed = button === 0 && !target.matches("select, option")), true);
for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, () => (isPressed = false));
addEventListener("pointermove", ({ buttons }) => (isPressed &&= buttons > 0), true);

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function say(state, text) {
  Object.assign(byId("state"), { hidden: false }).dataset.state = state;
  setText(byId("state"), `${text[0].toUpperCase()}${text.slice(1)}`.replace(/\.?$/, "."));
}

function improvementOf({ key, trial, evaluations, opens, before }) {
  const row = run.keys.indexOf(key);
  const valuesOf = (columns) => columns.map((column) => `${column.label} = ${brief(column, row)}`.replace("= ≈", "≈ ")).join(", ");
  const when = trial === undefined ? `By evaluation ${counted(evaluations)}` : `Trial ${trial}`;
  const result = run.objectives.length ? valuesOf(run.objectives) : brief(run.fitness, row);
  const change = opens ? " in a new niche" : before === undefined ? "" : ` in place of ${rounded(before)}`;
  return [key, `${when}: ${result}${change}, at ${valuesOf(run.descriptors.slice(0, 3))}`];
}

function drawImprovements() {
  const itemOf = ([key, text]) => element("li", {}, element("button", { onclick: () => choose(run.keys.indexOf(key)) }, text));
  const none = () => [element("li", { className: "quiet" }, "None since the watching began.")];
  refill(byId("improvements"), run.improvements.map(improvementOf), (items) => (items.length ? items.map(itemOf) : none()));
  byId("news").hidden = false;
}

async function ask(version) {
  try {
    return await (await fetch(`news?${version}`, { signal: AbortSignal.timeout(120000) })).json();
  } catch {
    return null;
  }
}

async function follow() {
  let [version, answered] = ["", new Date()];
  for (let pause = 0; ; await sleep(pause)) {
    pause = PAUSE;
    if (document.hidden && run) continue;
    const news = await ask(version);
    if (!news) {
      say("trouble", `the watcher has not answered since ${answered.toLocaleTimeString()}, so this may be out of date`);
      continue;
    }
    answered = new Date();
    if (news.run) {
      while (isPressed) await sleep(50);
      await sleep(0); // the click that ends a press goes first
      const started = performance.now();
      const shown = show(news.run);
      drawImprovements();
      await shown;
      pause = Math.max(PAUSE, REST * (performance.now() - started));
    }
    if (!run) setText(byId("title"), news.name);
    version = news.version;
    say(news.state, news.text);
  }
}

follow().catch((error) => {
  say("trouble", "this page has stopped following the run, and needs reloading");
  throw error;
});
