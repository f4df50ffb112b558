"""Samples of format 4 with every kind of state that it added. They must open for good.

`python tests/storage/test_format_4.py FOLDER` wrote them, and they were then compressed.
Never write them again.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import fastqd
from fastqd import Choice, Embedding, Integer, Objects, Real, Task

SAMPLES = Path(__file__).parents[1] / "data" / "formats" / "declared"
SQUARE = [(-1, 1)] * 2


def bowl(x):
    return -(x**2).sum(), x[:2]


def slopes(x):
    return np.vstack([-2 * x, np.eye(3)[:2]])


def wave(x):
    return -(x**2).sum(), np.cos(x[0] * np.arange(6) + x[1])


def model(p):
    return p.get("depth", 0) + p.get("rate", 0) - p["size"], [p["size"]]


def conflict(x):
    return {"gain": x[0], "cost": (x**2).sum()}, x[1:]


def grow(parent, mate, rng, context):
    context.record(dollars=2)
    return parent.solution + "abcAB"[rng.integers(5)]


def trim(parent, mate, rng, context):
    context.record(dollars=1)
    return parent.solution[1:] or "c"


def text(word):
    return word.lower().count("b") / len(word), [min(len(word), 8)]


GENES = {
    "kind": Choice(["tree", "line"]),
    "depth": Integer(1, 9, when={"kind": "tree"}),
    "rate": Real(0.1, 10, log=True, when={"kind": "line"}),
    "size": (0, 1),
}
RUNS = {
    "competing": (Task(wave, SQUARE, Embedding(6)), {"niches": 12}),
    "examples": (Task(wave, SQUARE, Embedding(6, "euclidean")), {"niches": np.eye(6)}),
    "conditional": (Task(model, GENES, [(0, 1)]), {"niches": (6,)}),
    "fronts": (
        Task(conflict, [(-1, 1)] * 3, SQUARE, objectives={"gain": "max", "cost": "min"}),
        {"niches": (2, 2), "front_size": 3},
    ),
    "paid": (
        Task(text, Objects({"grow": grow, "trim": trim}, key=str.lower), [(0, 8)]),
        {"niches": (8,), "initial": ["ab"], "budget": {"dollars": 1000}},
    ),
    "gradient": (
        Task(bowl, [(-1, 1)] * 3, SQUARE),
        {"niches": (4, 4), "operator": fastqd.operators.Gradient(slopes)},
    ),
}


def evolved(name, evaluations, out):
    task, own = RUNS[name]
    options = {"batch_size": 10, "initial": 10, "seed": 0, "keep_trials": True} | own
    return fastqd.evolve(task, evaluations=evaluations, out=out, resume=True, **options)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_and_continues(name, folder):
    path = Path("run.npz")
    path.write_bytes((SAMPLES / f"v4-{name}.npz").read_bytes())
    old = fastqd.load(path)
    assert len(old.trials["number"]) == 65 and len(old.archive) >= 3
    fitness, descriptors = RUNS[name][0].evaluate(old.archive.solutions)
    np.testing.assert_allclose(old.archive.fitness, fitness)
    np.testing.assert_allclose(old.archive.descriptors, descriptors, atol=1e-6)

    new = evolved(name, 100, path)
    assert sorted(new.trials["number"]) == list(range(100))
    for column, values in old.trials.items():
        if column != "niche":  # competing elites change their places
            np.testing.assert_equal(list(new.trials[column][:65]), list(values))


def test_a_paid_run_remembers_its_spending_and_what_it_has_evaluated(folder):
    Path("run.npz").write_bytes((SAMPLES / "v4-paid.npz").read_bytes())
    run = evolved("paid", 100, "run.npz")
    made_by, status = run.trials["mutation"], run.trials["status"]
    assert run.spent == {"dollars": 2 * (made_by == "grow").sum() + (made_by == "trim").sum()}
    words = [word.lower() for word in run.trials["solution"][status == "ok"]]
    assert len(set(words)) == len(words) and "repeat" in status[65:]


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for name in RUNS:
        evolved(name, 65, f"v4-{name}.npz")
