// What changed between two texts.

const MOST_PAIRS = 4e6; // pairs of pieces to compare; beyond this, the first change to the last count as one
const CONTEXT = 2; // unchanged lines that are shown beside a change

// Runs of pieces, each either { same } or { removed, added }, by their longest common subsequence.
function compared(before, after) {
  let [head, tail] = [0, 0];
  const most = Math.min(before.length, after.length);
  while (head < most && before[head] === after[head]) head++;
  while (tail < most - head && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const [a, b] = [before, after].map((pieces) => pieces.slice(head, pieces.length - tail));
  const runs = [{ same: before.slice(0, head) }];
  const add = (kind, piece) => {
    if (!runs.at(-1)[kind]) runs.push(kind === "same" ? { same: [] } : { removed: [], added: [] });
    runs.at(-1)[kind].push(piece);
  };
  if (a.length * b.length > MOST_PAIRS) {
    runs.push({ removed: a, added: b });
  } else {
    const common = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
    for (let i = a.length - 1; i >= 0; i--) {
      for (let j = b.length - 1; j >= 0; j--) {
        common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
      }
    }
    for (let i = 0, j = 0; i < a.length || j < b.length; ) {
      const kind = a[i] === b[j] ? "same" : j === b.length || common[i + 1]?.[j] >= common[i][j + 1] ? "removed" : "added";
      add(kind, kind === "added" ? b[j] : a[i]);
      if (kind !== "added") i++;
      if (kind !== "removed") j++;
    }
  }
  for (const piece of before.slice(before.length - tail)) add("same", piece);
  return runs;
}

function marked({ same, removed, added }) {
  if (same) return [same.join("")];
  return [["del", removed], ["ins", added]].filter(([, pieces]) => pieces.length).map(([tag, pieces]) => element(tag, {}, pieces.join("")));
}

// A line that was edited shows its changed words, or its letters if it has no spaces, as a molecule does.
function editedLine(before, after) {
  const pieces = before.includes(" ") ? /\d*\.\d+|[\p{L}\p{N}_]+| +|[^]/gu : /[^]/gu;
  const runs = compared(before.match(pieces), after.match(pieces));
  const kept = runs.flatMap(({ same }) => same ?? []).join("").trim().length;
  const isAlike = 2 * kept >= Math.min(before.trim().length, after.trim().length);
  return isAlike ? runs.flatMap(marked) : marked({ removed: [before], added: [after] });
}

function changesOf(before, after) {
  if (before === after) return ["No change."];
  const runs = compared(...[before, after].map((text) => `${text}\n`.match(/[^\n]*\n/g)));
  return runs.flatMap((each, k) => {
    const { same, removed, added } = each;
    if (!same) return removed.length === added.length ? removed.flatMap((line, i) => editedLine(line, added[i])) : marked(each);
    const [start, end] = [k > 0 ? CONTEXT : 0, same.length - (k < runs.length - 1 ? CONTEXT : 0)];
    if (end - start < 2) return marked(each);
    const gap = element("span", { className: "quiet" }, `⋯ ${counted(end - start)} unchanged lines\n`);
    return [same.slice(0, start).join(""), gap, same.slice(end).join("")];
  });
}
