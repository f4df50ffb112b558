"""Each hand-vectorised kernel against the plain loop for its job. None may be the slower."""

import os
import re
import subprocess
import time

import numba
import numpy as np
import plain
import pytest

import fastqd
from fastqd.compiled import linalg, rng
from fastqd.compiled.rows import copy_row
from fastqd.evaluation.results import Results
from fastqd.evaluation.task import describe
from fastqd.search.distances import spread_and_similarity
from fastqd.state.records import Batch

ROWS = 1000  # so that the cost of a Python call does not count
RANDOM = np.random.default_rng(0)
both_widths = pytest.mark.parametrize("genes", [12, 100])


@pytest.fixture
def against_plain(side_by_side, report):
    def compare(label, ours, theirs):
        ours, theirs = side_by_side(ours, theirs, rounds=200)
        report(f"over a plain loop: {label}", theirs / ours, at_least=1)

    return compare


def midway(genes, operator="iso_line_dd"):
    """A search with an open batch, and the arguments of a stage that works on all of it."""
    task = fastqd.tasks.arm(12) if genes == 12 else fastqd.tasks.schwefel(genes)
    run = fastqd.evolve(task, operator=operator, batch_size=ROWS, evaluations=100_999, seed=0)
    search = fastqd.MapElites.resume(run)._search
    search.tell(Results(*task.evaluate(search.ask())))
    search.breed()
    return search.state, (search.counters, search.elites, search.batch, 0, ROWS)


def entry_point(state, name):
    """A search calls it by address, so finding its arguments' types must not count."""
    kernel, own = getattr(state, name)
    return kernel.overloads[own._numba_type_, *state.arguments_of(name)].entry_point


def test_normal_numbers(against_plain):
    out = np.empty(10_000)
    against_plain(
        "normal numbers",
        lambda: rng.fill_normal(1, out, 0, out.size),
        lambda: plain.fill_normal(1, out),
    )


@both_widths
@pytest.mark.parametrize("operator", ["iso_line_dd", "sbx"])
def test_variation(genes, operator, against_plain):
    state, stage = midway(genes, operator)
    own, batch = state.vary.own, state.batch
    kernel = entry_point(state, "vary")
    arrays = (
        state.elites.genotypes,
        batch.parents,
        batch.mates,
        np.empty((ROWS, genes)),
        np.empty(ROWS),
        batch.genotypes,
    )
    against_plain(
        f"{operator}, {genes} genes",
        lambda: kernel(own, *stage),
        lambda: getattr(plain, operator)(*arrays),
    )


@pytest.mark.parametrize("name", ["arm", "schwefel", "sphere"])
def test_fitness(name, against_plain):
    problem = describe(getattr(fastqd.tasks, name)())
    solutions = RANDOM.uniform(*problem.bounds.T, (ROWS, len(problem.bounds)))
    batch = Batch(fitness=np.empty(ROWS), descriptors=np.empty((ROWS, 2)))
    against_plain(
        name,
        lambda: problem.kernel(problem.constants, solutions, batch, 0),
        lambda: getattr(plain, name)(solutions, batch.fitness, batch.descriptors),
    )


def test_screening(against_plain):
    state, stage = midway(12)
    own, elites, batch = state.screen.own, state.elites, state.batch
    kernel = entry_point(state, "screen")
    arrays = (
        elites.fitness,
        elites.descriptor_range,
        batch.fitness,
        batch.descriptors,
        batch.niches,
        batch.outcomes,
    )
    against_plain("screening", lambda: kernel(own, *stage), lambda: plain.screen(*arrays))


@numba.njit
def copy_rows(source, target, rows):
    for i in range(len(rows)):
        copy_row(source, i, target, rows[i])


@both_widths
def test_copying_rows(genes, against_plain):
    arrays = *RANDOM.random((2, ROWS, genes)), RANDOM.permutation(ROWS)
    against_plain(
        f"copying rows of {genes}", lambda: copy_rows(*arrays), lambda: plain.copy_rows(*arrays)
    )


@both_widths
def test_products(genes, against_plain):
    arrays = *RANDOM.random((2, ROWS, genes)), RANDOM.random((genes, genes))
    against_plain(
        f"a product, {genes} genes",
        lambda: linalg.add_product(*arrays, False, False),
        lambda: plain.add_product(*arrays),
    )


def test_cholesky(against_plain):
    matrix = np.cov(RANDOM.random((100, 300)))
    against_plain(
        "Cholesky's factor, 100 genes",
        lambda: linalg.cholesky(matrix.copy(), 0.0),
        lambda: plain.cholesky(matrix.copy()),
    )


@both_widths
def test_distances(genes, against_plain):
    points = RANDOM.random((300, genes))
    against_plain(
        f"all distances, {genes} genes",
        lambda: spread_and_similarity(points),
        lambda: plain.distances(points),
    )


def test_schwefel_against_a_yardstick(side_by_side, report):
    """$FASTQD_YARDSTICK is a program for the same run, which prints the best of five as `N ns`."""
    if not (program := os.environ.get("FASTQD_YARDSTICK")):
        pytest.skip("needs $FASTQD_YARDSTICK")
    ours, theirs = [], []

    def once():
        started = time.thread_time()
        fastqd.evolve("schwefel", niches=(100, 100), evaluations=1_000_000, seed=0)
        return (time.thread_time() - started) * 1000

    def yardstick():
        theirs.append(float(re.search(rb"([\d.]+) ns", subprocess.check_output([program]))[1]))

    side_by_side(lambda: ours.append(min(once() for _ in range(5))), yardstick, rounds=9)
    times = f"{np.median(ours):.0f} against {np.median(theirs):.0f} ns"
    ratio = np.median(np.divide(ours, theirs))
    report(f"time over a yardstick's: Schwefel ({times})", ratio, at_most=1.15)
