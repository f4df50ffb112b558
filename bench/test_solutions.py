"""Solutions that are no plain vectors: permutations and objects."""

import json
import tracemalloc

import numba
import numpy as np

import fastqd

CELLS = 15
SQUARE = [(0, 1)] * 2


def test_permutations_under_njit(side_by_side, report):
    """The function is next to free, so that the time is fastqd's own."""

    def run(genes, scale):
        @numba.njit
        def ends(x):
            return float(x[2] - x[3] + x[4]), (x[0] * scale, x[1] * scale)

        task = fastqd.Task(ends, genes, SQUARE)
        return lambda: fastqd.evolve(task, niches=(CELLS, CELLS), evaluations=1e6, seed=0)

    ordered, real = side_by_side(run(fastqd.Permutation(50), 1 / 50), run([(0, 1)] * 50, 1.0))
    report("own time for a permutation of 50, over 50 real genes", ordered / real, at_most=3)


def edit(text, rng):
    at = int(rng.random() * len(text))
    return text[:at] + "abcdefgh"[int(rng.random() * 8)] + text[at + 1 :]


def letters(text):
    return text.count("c"), (text.count("a") / 30, text.count("b") / 30)


def test_short_texts(side_by_side, report):
    count, start = 100_000, "abcdefgh" * 3 + "abcdef"
    objects = fastqd.Objects(lambda parent, mate, rng: edit(parent.solution, rng))
    task = fastqd.Task(letters, objects, SQUARE)

    def ours():
        fastqd.evolve(task, niches=(CELLS, CELLS), initial=[start], evaluations=count, seed=0)

    def by_hand():
        rng, archive, cells = np.random.default_rng(0), {}, []
        for _ in range(count):
            child = edit(archive[cells[rng.integers(len(cells))]][1], rng) if cells else start
            fitness, (x, y) = letters(child)
            cell = min(int(x * CELLS), CELLS - 1), min(int(y * CELLS), CELLS - 1)
            if cell not in archive:
                cells.append(cell)
            if cell not in archive or fitness > archive[cell][0]:
                archive[cell] = fitness, child

    def users_part():
        rng = np.random.default_rng(0)
        for _ in range(count):
            letters(edit(start, rng))

    whole, hand, users = side_by_side(ours, by_hand, users_part)
    report("own time for a short text", 1e6 * (whole - users) / count, "µs")
    report("the same, over a hand-written loop's", (whole - users) / (hand - users), at_most=3)


def page(*given):
    return f"{given[-1].random():<10000}"


def pages(niches, evaluations):
    task = fastqd.Task(lambda text: (0, float(text)), fastqd.Objects(page, page), [(0, 1)])
    return fastqd.evolve(task, niches=(niches,), evaluations=evaluations, seed=0)


def test_memory(report):
    def peak(evaluations):
        tracemalloc.start()
        pages(1000, evaluations)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    pages(1000, 1000)
    short, long = peak(10_000), peak(100_000)
    report("memory for 1,000 elites of 10 kB, after 100,000 evaluations", long / 1e6, "MB")
    report("the same, over that after 10,000", long / short, at_most=1.2)


def test_saving_and_loading(tmp_path, side_by_side, report):
    run = pages(10_000, 120_000)
    table = {name: column.tolist() for name, column in run.archive.table().items()}

    def ours():
        run.save(tmp_path / "run.npz")
        return fastqd.load(tmp_path / "run.npz").archive.solutions

    def as_json():
        (tmp_path / "run.json").write_text(json.dumps(table))
        return json.loads((tmp_path / "run.json").read_text())

    seconds, rival = side_by_side(ours, as_json)
    label = f"saving and loading {len(run.archive):,} elites of 10 kB, over one JSON file"
    report(label, seconds / rival, at_most=3)
