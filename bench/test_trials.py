"""What single trials, the log, kept trials and avoiding repeats cost."""

import functools
import itertools
import statistics
import time
import tracemalloc

import numpy as np
import pytest
from forms import FORMS, in_fastqd

import fastqd
from fastqd.features.deduplication import Deduplication
from fastqd.runs import checkpoints, safekeeping

CUBE, SQUARE = [(0, 1)] * 20, [(0, 1)] * 2


def millisecond(x):
    until = time.perf_counter() + 0.001
    while time.perf_counter() < until:
        pass
    return x[2], x[:2]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_log(asynchronous, tmp_path, side_by_side, report):
    """Against the same run with its checkpoints alone."""
    task, numbers = fastqd.Task(millisecond, CUBE, SQUARE), itertools.count()

    def run():
        options = {"evaluations": 3000, "niches": (20, 20), "asynchronous": asynchronous}
        fastqd.evolve(task, out=tmp_path / f"{next(numbers)}.npz", seed=0, **options)

    def without():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(safekeeping.Safekeeping, "log", lambda *_: None)
            run()

    ours, bare = side_by_side(run, without)
    mode = "asynchronous" if asynchronous else "in batches"
    report(f"the log at 1 ms an evaluation, {mode}", 100 * (ours / bare - 1), "%", at_most=2)


def test_suggest_and_report_against_optuna(side_by_side, report):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = [f"x{j}" for j in range(20)]
    distributions = dict.fromkeys(names, optuna.distributions.FloatDistribution(0, 1))

    def ours():
        search = fastqd.MapElites(dict.fromkeys(names, (0, 1)), SQUARE, niches=(20, 20), seed=0)
        for _ in range(1000):
            p = (trial := search.suggest()).solution
            search.report(trial, p["x2"], (p["x0"], p["x1"]))

    def theirs():
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        for _ in range(1000):
            trial = study.ask(distributions)
            study.tell(trial, 0.0)

    mine, other = side_by_side(ours, theirs)
    label = f"suggest and report over Optuna's ({mine * 1e3:.0f} against {other * 1e3:,.0f} us)"
    report(label, mine / other, at_most=0.1)


def test_a_million_trials(tmp_path, benchmark, report, monkeypatch):
    task = fastqd.Task(lambda x: (x[:, 2], x[:, :2]), CUBE, SQUARE, vectorized=True)
    run = functools.partial(fastqd.evolve, task, niches=(20, 20), keep_trials=True, seed=0)
    run(evaluations=1000)
    tracemalloc.start()
    assert len(run(evaluations=1e6).trials["number"]) == 1e6
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    raw = 8 * 1e6 * (20 + 2 + 1)
    report("a million kept trials: peak memory over their raw size", peak / raw, at_most=2)

    seconds, save, turns = [], checkpoints.Checkpoints.save, itertools.count(1)

    def timed(self):
        started, saved = time.perf_counter(), save(self)
        seconds.append(time.perf_counter() - started)
        return saved

    monkeypatch.setattr(checkpoints.Checkpoints, "save", timed)
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda _: next(turns) % 100 == 0)
    benchmark.pedantic(lambda: run(evaluations=1e6, out=tmp_path / "run.npz", callback=lambda _: 0))
    early, late = statistics.median(seconds[:10]), statistics.median(seconds[-10:])
    label = f"  a checkpoint near the end over one near the start ({late * 1e3:.0f} ms)"
    report(label, late / early, at_most=1.3)


def test_avoiding_repeats(side_by_side, report):
    run = functools.partial(in_fastqd, FORMS["an integer and a choice"])

    def without():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Deduplication, "steps", lambda _: {})
            run(200_000)

    ours, bare = side_by_side(lambda: run(200_000), without, rounds=15)
    report("avoiding repeats in a quick Python function", 100 * (ours / bare - 1), "%", at_most=10)
    task = fastqd.Task(
        lambda x: (x[:, 0], x), [(0, 1), fastqd.Integer(0, 9)], [(0, 1), (0, 9)], vectorized=True
    )
    peaks = []
    for evaluations in 1e5, 1e7:
        tracemalloc.start()
        fastqd.evolve(task, evaluations=evaluations, niches=(10, 10), batch_size=1000, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    report(
        "  memory at 10,000,000 evaluations over that at 100,000",
        np.divide(*peaks[::-1]),
        at_most=1.05,
    )


def test_suggesting_from_a_resumed_batch(side_by_side, report):
    def suggest_all(size):
        first = fastqd.MapElites(
            [(0, 1)] * 12, SQUARE, niches=(5, 5), batch_size=size, initial=size
        )
        first.ask()
        search = fastqd.MapElites.resume(first.result())
        for _ in range(size):
            search.suggest()

    large, small = side_by_side(lambda: suggest_all(20_000), lambda: suggest_all(2_000))
    report("suggesting a resumed batch of 20,000, over one of 2,000", large / small, at_most=13)


def test_keeping_the_arms_trials(side_by_side, report):
    run = functools.partial(fastqd.evolve, "arm", evaluations=1e6, seed=0)
    kept, plain = side_by_side(lambda: run(keep_trials=True), run, rounds=9)
    label = f"the arm with keep_trials over without ({kept * 1e3:.0f} against {plain * 1e3:.0f} ms)"
    report(label, kept / plain, at_most=4)
