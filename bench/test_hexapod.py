"""The hexapod: the cost of Python around DART, the compiled simulator, and a second core."""

import importlib.util
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import fastqd
from fastqd.tasks.hexapods.dart_episode import simulator

needs_dart = pytest.mark.skipif(not importlib.util.find_spec("dartpy"), reason="needs dartpy")
needs_two_cores = pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
CENTROIDS = np.random.default_rng(0).random((10_000, 6))


@pytest.fixture(scope="module")
def genotypes():
    """Random genotypes and elites, in turns."""
    elites = fastqd.evolve("hexapod_fast", evaluations=10_000, niches=CENTROIDS, seed=0).archive
    random = np.random.default_rng(0)
    pairs = random.random((48, 36)), random.permutation(elites.solutions)[:48]
    return np.stack(pairs, axis=1).reshape(-1, 36)


@needs_dart
def test_dart_episode_against_its_bare_steps(benchmark, report, genotypes):
    task, dart, clock = fastqd.tasks.hexapod(), simulator(tuple(range(6))), time.perf_counter
    task.function(genotypes[0])
    seconds = []

    def episodes_and_steps():
        whole = bare = 0.0
        for genes in genotypes[:30]:
            started = clock()
            task.function(genes)
            whole += clock() - started
            # The same steps again, with the clock running only inside World.step.
            commands, step = dart.commands(genes)[: dart.world.getSimFrames()], dart.world.step
            dart.reset()
            for command in commands:
                dart.skeleton.setCommands(command)
                started = clock()
                step()
                bare += clock() - started
        seconds.append((whole, bare))

    benchmark.pedantic(episodes_and_steps, rounds=5)
    whole, bare = np.min(seconds, axis=0).tolist()
    report("hexapod: an episode / its bare World.step calls", whole / bare, at_most=1.25)


@needs_dart
def test_compiled_against_dart(side_by_side, report, genotypes):
    fast, dart = fastqd.tasks.hexapod_fast(), fastqd.tasks.hexapod()
    ours, theirs = side_by_side(lambda: fast.evaluate(genotypes), lambda: dart.evaluate(genotypes))
    report("hexapod: an episode", 1e3 * theirs / len(genotypes), "ms")
    report("hexapod_fast: an episode", 1e6 * ours / len(genotypes), "us")
    report("hexapod_fast against hexapod, one core", theirs / ours, at_least=110)


def seconds_for_batches(task, evaluations, workers):
    """The time of each batch but the first, in which the workers start."""
    times = []
    fastqd.evolve(
        task,
        evaluations=evaluations,
        niches=CENTROIDS,
        seed=0,
        workers=workers,
        callback=lambda _: times.append(time.perf_counter()),
    )
    return np.diff(times)


@needs_dart
@needs_two_cores
def test_dart_on_two_workers(benchmark, report):
    seconds = []

    def both():
        seconds.append([seconds_for_batches("hexapod", 300, workers) for workers in (1, 2)])

    benchmark.pedantic(both, rounds=3)
    one, two = np.min(seconds, axis=0).sum(axis=1).tolist()
    report("hexapod: two workers against one, once started", one / two, at_least=1.8)


@needs_two_cores
def test_compiled_on_two_threads(side_by_side, report):
    task = fastqd.tasks.hexapod_fast()

    def search(workers):
        fastqd.evolve(task, evaluations=5000, niches=CENTROIDS, seed=0, workers=workers)

    def two_searches():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(search, (1, 1)))

    two, one, apart = side_by_side(lambda: search(2), lambda: search(1), two_searches, rounds=15)
    report("hexapod_fast: two threads against one, whole run", one / two, at_least=1.8)
    report("hexapod_fast: two separate runs at once, this machine's ceiling", 2 * one / apart)


@needs_dart
def test_memory_over_10_000_dart_episodes(benchmark, report):
    task, process, random = fastqd.tasks.hexapod(), psutil.Process(), np.random.default_rng(0)
    sizes = []

    def hundred_episodes():
        task.evaluate(random.random((100, 36)))
        sizes.append(process.memory_info().rss / 1e6)

    benchmark.pedantic(hundred_episodes, rounds=100)
    report("hexapod: memory after 100 episodes", sizes[0], "MB")
    report("hexapod: its growth by 10,000 episodes", sizes[-1] - sizes[0], "MB", at_most=5)
