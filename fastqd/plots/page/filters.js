// The filters. Each kind makes its inputs, brings them up to date with the column, and tests a value.

const boxes = new Map(); // from a filter of the view to its element

// A limit of four digits that lets the value through. `way` is -1 for a lower one and 1 for an upper.
function hintFor(value, way) {
  if (!Number.isFinite(value) || Number.isSafeInteger(value)) return Number.isFinite(value) ? value : "";
  const near = Number(value.toPrecision(4));
  const step = 10 ** (Number(value.toExponential().split("e")[1]) - 3);
  return way * (near - value) >= 0 ? near : Number((near + way * step).toPrecision(4));
}

const FILTERS = {
  range: {
    inputs(filter, { label }) {
      const inputOf = (end) => {
        const oninput = ({ target }) => (filter[end] = target.value);
        return element("input", { type: "number", step: "any", value: filter[end] ?? "", ariaLabel: `${label} ${end}`, oninput });
      };
      return [" from", inputOf("from"), "to", inputOf("to")];
    },
    update(filter, { values }, box) {
      extentOf(values).forEach((end, k) => (box.children[k].placeholder = hintFor(end, k ? 1 : -1)));
    },
    test({ from, to }) {
      const [least, most] = [from, to].map(parseFloat);
      return (value) => (Number.isNaN(least) || value >= least) && (Number.isNaN(most) || value <= most);
    },
  },
  levels: {
    inputs(filter, { label }) {
      const oninput = ({ target }) => {
        const kept = [...target.selectedOptions].map((option) => option.level);
        filter.kept = kept.length < target.length ? kept : null;
      };
      return [" ", element("select", { multiple: true, ariaLabel: label, oninput }), " "];
    },
    update(filter, { levels, values }, { children: [list] }) {
      const offered = values.some(Number.isNaN) ? [...levels, null] : levels;
      const option = (level) => optionOf(level ?? "(blank)", { level, selected: filter.kept?.includes(level) ?? true });
      refill(list, offered, () => offered.map(option));
      list.size = Math.min(offered.length, 4);
    },
    test({ kept }, { levels }) {
      const wanted = new Set(kept);
      return (value) => !kept || wanted.has(levels[value] ?? null);
    },
  },
  text: {
    inputs(filter, { label }) {
      const oninput = ({ target }) => (filter.text = target.value);
      return [" contains", element("input", { type: "search", value: filter.text ?? "", ariaLabel: `${label} contains`, oninput })];
    },
    update() {},
    test({ text }, { levels }) {
      if (!text) return () => true;
      const folded = (letters) => letters.normalize().toUpperCase();
      const wanted = folded(text);
      const found = levels.map((level) => folded(level).includes(wanted));
      return (value) => found[value];
    },
  },
};

function addFilter({ name, levels, role }) {
  if (view.filters.some((filter) => filter.name === name)) return;
  const isText = levels?.length > MOST_LEVELS || levels?.some(isLong) || (role === "gene" && run.hasObjects);
  view.filters.push({ name, kind: !levels ? "range" : isText ? "text" : "levels" });
}

function boxOf(filter, column) {
  const onclick = () => {
    view.filters = view.filters.filter((other) => other !== filter);
    drawFilters();
    filterAnew();
  };
  const remove = element("button", { ariaLabel: `Remove the filter on ${column.label}`, onclick }, "×");
  const box = element("span", { className: "filter", oninput: filterAnew }, column.label, ...FILTERS[filter.kind].inputs(filter, column), remove);
  for (const input of box.children) input.setAttribute("autocomplete", "off");
  return box;
}

function drawFilters() {
  const fits = ({ name, kind }) => run.named.has(name) && (kind === "range") === !run.named.get(name).levels;
  view.filters = view.filters.filter(fits);
  for (const [filter, box] of boxes) {
    if (!view.filters.includes(filter) && boxes.delete(filter)) box.remove();
  }
  for (const filter of view.filters) {
    const column = run.named.get(filter.name);
    if (!boxes.has(filter)) boxes.set(filter, byId("filters").appendChild(boxOf(filter, column)));
    FILTERS[filter.kind].update(filter, column, boxes.get(filter));
  }
}

function passingRows() {
  const all = Array.from({ length: run.count }, (_, row) => row);
  return view.filters.reduce((rows, filter) => {
    const column = run.named.get(filter.name);
    const passes = FILTERS[filter.kind].test(filter, column);
    return rows.filter((row) => passes(column.values[row]));
  }, all);
}
