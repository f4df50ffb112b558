"""Embeddings: speed beside pyribs' dominated novelty search, and how time and memory grow."""

import functools
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import fastqd

sys.path.insert(0, str(Path(__file__).parents[1] / "tools"))
from problems import embeddings

PROBLEMS = {"arm": embeddings.arm(), "rastrigin": embeddings.HALVES["held-out"]["rastrigin"]}


@pytest.mark.parametrize("name", PROBLEMS)
def test_against_pyribs(name, side_by_side, report):
    """A short run favours pyribs, which is quicker until its archive is full."""
    problem, evaluations = PROBLEMS[name], 5000
    ours, theirs = side_by_side(
        functools.partial(
            fastqd.evolve, problem.task("euclidean"), evaluations=evaluations, niches=1000, seed=0
        ),
        functools.partial(embeddings.dns_of_pyribs, problem, evaluations, 1000, 0),
        rounds=3,
    )
    each = f"{ours / evaluations * 1e6:.1f} us against {theirs / evaluations * 1e6:.0f}"
    report(
        f"speed over pyribs, {name}, {problem.size} numbers ({each})", theirs / ours, at_least=20
    )


@pytest.mark.parametrize("size", [384, 1536])
def test_time_and_memory(size, report):
    """The time is that of `ask` and `tell` once the archive is full."""
    problem, peaks = embeddings.arm(size), []
    for elites in 10, 1000, 10_000:  # the first loads the kernels
        tracemalloc.start()
        search = fastqd.MapElites([(0, 1)] * 12, fastqd.Embedding(size), niches=elites, seed=0)
        for _ in range(elites // 100 + 5):
            search.tell(*problem.function(search.ask()))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        seconds = []
        for _ in range(20):
            results, started = problem.function(search.ask()), time.perf_counter()
            search.tell(*results)
            search.ask()
            seconds.append(time.perf_counter() - started)
        if elites > 10:
            report(f"own time: {size} numbers, {elites:,} elites", np.median(seconds) * 1e4, "us")
            report(f"peak memory: {size} numbers, {elites:,} elites", peaks[-1] / 1e6, "MB")
    report(f"memory for ten times the elites, {size} numbers", peaks[2] / peaks[1], at_most=10)
