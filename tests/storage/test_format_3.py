"""Samples of format 3 with every kind of state that it added. They must open for good.

`python tests/storage/test_format_3.py FOLDER` wrote them. Never write them again.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fastqd
from fastqd import Choice, Integer, Normal, Objects, Permutation, Real, Task

SAMPLES = Path(__file__).parents[1] / "data" / "formats" / "declared"
OPTIONS = {"batch_size": 10, "initial": 10, "niches": (4, 2), "seed": 0, "keep_trials": True}
KINDS = {"size": None, "side": Choice(["left", "right"])}


def of_genes(p):
    kind = {"size": p["gains"].sum(), "side": "left" if p["order"][0] < 2 else "right"}
    return p["weights"][0] + p["count"], kind, {"load": p["gains"][0]}


def grow(parent, mate, rng):
    return [*parent.solution[-3:], int(rng.integers(10))]


def of_objects(digits, seed):
    kind = {"size": sum(digits), "side": "left" if digits[0] < 5 else "right"}
    return digits[-1] + seed / 2**32, kind, {"story": str(digits) * 100}


GENES = {
    "order": Permutation(4),
    "weights": Normal([3, -3], 0.5),
    "gains": Real(0, 1, shape=2),
    "count": Integer(1, 9, step=2),
}
LISTS = Objects(grow, lambda rng: [int(rng.integers(10))])
TASKS = {
    "genes": Task(of_genes, GENES, KINDS, constraints={"load": (None, 0.8)}, fitness_label="gain"),
    "objects": Task(of_objects, LISTS, KINDS, noisy=True),
}


def report(search, task, trial):
    search.report(trial, *task.function(trial.solution, *[trial.seed] * (trial.seed is not None)))


def resumed(name, run):
    return fastqd.MapElites.resume(run, operator=LISTS if name == "objects" else None)


@pytest.mark.parametrize("name", TASKS)
def test_a_run_with_open_trials_opens_whole_and_continues(name):
    task, run = TASKS[name], fastqd.load(SAMPLES / f"v3-{name}.npz")
    assert len(run.trials["number"]) == 95 and len(run.archive) >= 4
    best, noisy = run.archive.best(), run.settings["noisy"]
    fitness, kind, info = task.function(best.solution, *[0] * noisy)
    assert 0 <= best.fitness - fitness <= noisy and best.info == info
    assert run.archive.table()["side"][run.archive.niches == best.niche] == [kind["side"]]

    search = resumed(name, run)
    assert [trial.number for trial in search.pending] == [95, 96, 97]
    for trial in search.pending:
        report(search, task, trial)
    for _ in range(50):
        report(search, task, search.suggest())
    trials = search.result().trials
    assert sorted(trials["number"]) == list(range(148))
    np.testing.assert_array_equal(trials["fitness"][:95], run.trials["fitness"])


def test_a_neural_run_continues_with_what_its_network_has_learned():
    old, task = fastqd.load(SAMPLES / "v3-neural.npz"), fastqd.tasks.arm(3)
    search = fastqd.MapElites.resume(old)
    search.tell(*task.evaluate(search.ask()))
    weights, later = (run._arrays["variation_weights"] for run in (old, search.result()))
    assert 0.95 < np.corrcoef(weights, later)[0, 1] < 1
    for _ in range(10):
        search.tell(*task.evaluate(search.ask()))
    assert search.result().archive.qd_score(-10) > old.archive.qd_score(-10)


def counted(calls, fatal=None):
    def digits(solution):
        calls.append(solution)
        time.sleep(0.15 if fatal else 0)  # slow enough for a checkpoint, and then a log
        if len(calls) == fatal:
            os._exit(0)
        return solution[-1], [sum(solution), solution[0]]

    return Task(digits, LISTS, [(0, 40), (0, 10)])


def test_a_killed_run_takes_the_results_of_its_log(folder):
    for path in SAMPLES.glob("v3-killed.npz*"):
        shutil.copy(path, folder)
    assert len(fastqd.load("v3-killed.npz").trials["number"]) == 26
    options, calls = OPTIONS | {"evaluations": 40}, []
    run = fastqd.evolve(counted(calls), out="v3-killed.npz", resume=True, **options)
    assert len(calls) + (run.trials["status"] == "repeat").sum() == 40 - 26
    assert run.archive.solutions == fastqd.evolve(counted([]), **options).archive.solutions


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    if sys.argv[2:]:
        fastqd.evolve(counted([], fatal=27), out="v3-killed.npz", evaluations=40, **OPTIONS)
    for name, task in TASKS.items():
        search = resumed(name, fastqd.evolve(task, evaluations=95, **OPTIONS))
        for _ in range(3):
            search.suggest()
        search.result().save(f"v3-{name}.npz")
    options = OPTIONS | {"evaluations": 305, "niches": (6, 6), "keep_trials": False}
    fastqd.evolve(fastqd.tasks.arm(3), operator="neural", out="v3-neural.npz", **options)
    subprocess.run([sys.executable, __file__, ".", "killed"], check=True)
