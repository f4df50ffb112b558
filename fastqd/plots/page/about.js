// The run as a whole: its figures, its progress and its settings.

function describeRun() {
  const genes = run.shownGenes.length;
  const sentences = [
    run.elites ? "" : "The archive is empty.",
    run.count < run.elites ? `This page holds only ${counted(run.count)} of the elites, evenly spaced in rank; fastqd export gives all.` : "",
    genes < run.genes ? `This page shows ${counted(genes)} of the ${counted(run.genes)} genes, and a download or a copy leaves out the others too; fastqd export gives all.` : "",
    ...run.columns.filter((c) => c.longest).map((c) => `Texts of ${c.name} are cut after ${counted(c.longest)} letters; fastqd export gives them whole.`),
  ];
  setText(byId("title"), (document.title = run.title));
  setText(byId("overview"), sentences.filter(Boolean).join(" "));
  fillList(byId("figures"), run.figures);
  refill(byId("concerns"), run.concerns, (texts) => texts.map((text) => element("li", {}, text)));
  fillList(byId("settings"), run.settings ?? []);
  byId("about").hidden = byId("progress").hidden = !run.progress;
}

function drawProgress() {
  const { evaluations, curves } = run.progress ?? { curves: [] };
  refill(byId("curves"), curves.length, () => {
    for (const plot of byId("curves").querySelectorAll(".curve")) Plotly.purge(plot);
    return curves.map((_, k) => element("div", {}, element("div", { id: `curve-${k}`, className: "curve" }), element("p", { className: "quiet" })));
  });
  for (const [k, { label, values, clipped }] of curves.entries()) {
    const trace = { x: evaluations, y: values, mode: values.length > 1 ? "lines" : "markers", line: { color: "#0072B2" }, hoverinfo: "x+y" };
    const yaxis = { title: { text: inert(shortened(label, 24)) }, range: clipped, exponentformat: "power", automargin: true };
    draw(byId(`curve-${k}`), [trace], { xaxis: { title: { text: "Evaluations" } }, yaxis }, drawProgress);
    setText(byId(`curve-${k}`).nextSibling, clipped ? "Values far worse than the rest are off the scale." : "");
  }
}
