"""The stages of an evaluation, one at a time."""

import numba
import numpy as np
import pytest
import rivals
from llvmlite import ir
from numba.extending import intrinsic
from pykdtree.kdtree import KDTree

import fastqd
from fastqd.compiled.indirect import call
from fastqd.compiled.simd import AVX512
from fastqd.evaluation.jitted import step_of
from fastqd.evaluation.results import Results
from fastqd.evaluation.task import describe
from fastqd.niches.niches import Niches
from fastqd.operators.base import BY_NAME
from fastqd.search import algorithm

ROWS = 10_000  # so that the cost of a Python call does not count


def midway(name, batch_size=100, **options):
    """The search behind a run that has bred 100,000 offspring, between two batches."""
    run = fastqd.evolve(name, evaluations=100_100, batch_size=batch_size, seed=0, **options)
    search = fastqd.MapElites.resume(run)._search
    assert search.batch.told == 0, "a batch that is half told would not be bred again"
    return search


def blas_scan(centroids, points):
    squares = (centroids**2).sum(axis=1)
    return [
        (squares - 2 * block @ centroids.T).argmin(axis=1)
        for block in points.reshape(-1, 100, points.shape[1])
    ]


@pytest.mark.parametrize(
    ("dimensions", "queries", "goal"),
    [(2, 500_000, 8), (6, 100_000, 3 if AVX512 else 1), (20, 2_000, 1), (100, 500, 1)],
)
def test_lookup(dimensions, queries, goal, side_by_side, report):
    """Building the index counts, for every method."""
    rng, bounds = np.random.default_rng(0), np.tile([0.0, 1.0], (dimensions, 1))
    points = rng.random((queries, dimensions))
    centroids = fastqd.cvt(10_000, bounds) if dimensions <= 6 else rng.random((10_000, dimensions))
    others = {"pykdtree": lambda: KDTree(centroids).query(points)}
    if dimensions > 6:
        others["a BLAS scan"] = lambda: blas_scan(centroids, points)
    ours, *theirs = side_by_side(lambda: Niches(centroids, bounds).find(points), *others.values())
    for name, seconds in zip(others, theirs, strict=True):
        label = f"lookup over {name}: {dimensions}-D ({ours / queries * 1e9:,.0f} ns)"
        report(label, seconds / ours, at_least=goal)


def test_insertion(side_by_side, report):
    from ribs.archives import CVTArchive

    bounds, task = [(-1, 1)] * 2, fastqd.tasks.arm()
    search = midway("arm", batch_size=ROWS)
    archive = CVTArchive(solution_dim=12, centroids=search.niches.centroids, ranges=bounds)
    numbers, solutions = search.hand_out(ROWS)
    assert len(solutions) == ROWS
    results = task.evaluate(solutions)

    def ours():
        search.elites.bars[:], search.counters.elites = -np.inf, 0
        search.batch.rows = ROWS
        search.accept(numbers, Results(*results))

    ours, theirs = side_by_side(
        ours, lambda: (archive.clear(), archive.add(solutions, *results)), rounds=10
    )
    report("pyribs: lookup and insertion into an empty archive", theirs / ours)


@pytest.mark.parametrize("name", rivals.TASKS)
@pytest.mark.parametrize("operator", [name for name in BY_NAME if name != "surrogate"])
def test_variation(name, operator, benchmark):
    search = midway(name, operator=operator, batch_size=1_000)

    def breed():
        search.undo_breeding()
        search.hand_out(1_000)

    benchmark.pedantic(breed, rounds=50, warmup_rounds=1)
    assert search.waiting == 1_000


@pytest.mark.parametrize("name", rivals.TASKS)
def test_fitness(name, side_by_side, report):
    task = getattr(fastqd.tasks, name)()
    x = np.random.default_rng(0).uniform(*task.bounds.T, (ROWS, len(task.bounds)))
    ours, theirs = side_by_side(
        lambda: task.evaluate(x), lambda: rivals.TASKS[name][0](x), rounds=10
    )
    report(f"fitness over NumPy: {name}", theirs / ours)


@intrinsic
def clock(_):
    def emit(context, builder, signature, values):
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(
            builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=kind), []
        )

    return numba.int64(), emit


@numba.njit(_nrt=False)
def timed_batches(state, ticks, room):
    """The algorithm's own steps, with a clock between them."""
    for _ in range(9_000):
        start = clock()
        algorithm.breed_batch(state)
        bred = clock()
        call(state.decode, state.batch.genotypes, room)
        call(state.evaluate, room, state.batch, 0)
        evaluated = clock()
        algorithm._take(state.score, state, 0, 100)
        algorithm._locate(state, 0, 100)
        located = clock()
        algorithm.add(state, 0, 100)
        ticks[0], ticks[1] = ticks[0] + bred - start, ticks[1] + evaluated - bred
        ticks[2], ticks[3] = ticks[2] + located - evaluated, ticks[3] + clock() - located


@pytest.mark.parametrize("name", rivals.TASKS)
def test_shares(name, benchmark, report):
    search, ticks = midway(name), np.zeros(4, np.int64)
    search.state.evaluate = step_of(describe(getattr(fastqd.tasks, name)()))
    arguments = search.state, ticks, search.batch.genotypes.copy()
    benchmark.pedantic(timed_batches, arguments, warmup_rounds=1)
    stages = "selection and variation", "scaling and fitness", "lookup", "insertion"
    for stage, share in zip(stages, ticks / ticks.sum(), strict=True):
        report(f"share of an evaluation: {name}, {stage}", 100 * share, "%")
