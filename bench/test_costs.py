"""Runs with limits, and calls that are awaited."""

import asyncio
import random
import time

import pytest

import fastqd

SQUARE = [(0, 1)] * 2


@pytest.mark.parametrize("with_context", [False, True])
def test_200_awaited_calls(with_context, benchmark, report, tmp_path):
    """Calls take 0.5 to 1.5 s, and the run is saved. The first and last 1.5 s are left out."""
    calls = []

    async def call():
        started = time.perf_counter()
        await asyncio.sleep(seconds := random.uniform(0.5, 1.5))
        calls.append((started, started + seconds))

    async def function(x):
        await call()
        return x[0], x

    async def mutate(parent, mate, rng, context):
        context.record(dollars=len(context.examples) + len(context.attempts))
        await call()
        return rng.random(2).tolist()

    async def score(x):
        return x[0], x

    task, options = fastqd.Task(function, SQUARE, SQUARE), {}
    if with_context:
        task = fastqd.Task(score, fastqd.Objects({"a": mutate, "b": mutate}), SQUARE)
        options = {"initial": [[0, 0]], "budget": {"dollars": 1e9}}
    options |= {"niches": (30, 30), "workers": 200, "asynchronous": True, "keep_trials": True}
    fastqd.evolve(task, evaluations=1, **options)
    calls.clear()
    benchmark.pedantic(lambda: fastqd.evolve(task, time_limit=8, out=tmp_path / "r", **options))
    start, stop = min(calls)[0] + 1.5, max(calls)[0]
    busy = sum(max(min(end, stop) - max(begun, start), 0) for begun, end in calls)
    kind = "mutations with a context" if with_context else "evaluations"
    report(f"200 awaited {kind}: time in a call", busy / (stop - start) / 2, "%", at_least=95)


def sleep(x):
    time.sleep(0.05 * x[0] * (x[1] > 0.7))  # most return at once
    return x[0], x


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("batch_size", [10, 100_000])
def test_how_far_a_time_limit_is_passed(batch_size, workers, report):
    task, options = fastqd.Task(sleep, SQUARE, SQUARE), {"niches": (9, 9), "workers": workers}
    fastqd.evolve(task, evaluations=1, **options)
    started = time.perf_counter()
    fastqd.evolve(task, time_limit=2, batch_size=batch_size, initial=batch_size, **options)
    late = 1e3 * (time.perf_counter() - started - 2)
    label = f"past a time limit, calls up to 50 ms, {workers} workers, batches of {batch_size:,}"
    report(label, late, "ms", at_most=50)


def test_the_compiled_loop_under_a_time_limit(side_by_side, report):
    options = {"niches": (100, 100), "seed": 0}
    limited, free = side_by_side(
        lambda: fastqd.evolve("arm", evaluations=5e6, time_limit=600, **options),
        lambda: fastqd.evolve("arm", evaluations=5e6, **options),
    )
    report("the compiled loop under a time limit, over without", limited / free, at_most=1.05)
    started = time.perf_counter()
    fastqd.evolve("arm", time_limit=1, **options)
    report("  past a time limit", 1e3 * (time.perf_counter() - started - 1), "ms", at_most=5)
