"""Helpers that several test files share."""

import contextlib
import itertools
import threading
import time

import numpy as np

import fastqd
from fastqd import operators
from fastqd.evaluation.results import Trials
from fastqd.operators.base import BY_NAME
from fastqd.problem.declarations import descriptors_of, genes_of
from fastqd.runs import earlier
from fastqd.tasks.names import problem_of
from fastqd.workers import evaluation

OPERATORS = [
    *(name for name in BY_NAME if name != "surrogate"),  # it is for runs of hundreds
    operators.SBX(form="printed"),
    operators.CMAMAE(separable=True, learning_rate=1),
    operators.IsoLineDD(selection="curiosity", mate="near"),
    operators.LineDD(mate="nearest_better"),
]


def jitter(parents, mates, rng):
    return parents + 0.5 * (mates - parents) + rng.normal(0, 0.3, parents.shape)


def bowl(x):
    return -(x**2).sum(), x[:2]


def small_task(function=bowl, genes=4, **options):
    return fastqd.Task(function, [(-1, 1)] * genes, [(-1, 1)] * 2, **options)


class SlowFirstCall:
    """Numbers the calls of a function, and holds the first until `others` have overtaken it."""

    def __init__(self, others):
        self._others, self._overtaken = others, threading.Event()
        self.calls, self.is_back = itertools.count(), False

    def enter(self):
        if (number := next(self.calls)) == self._others:
            self._overtaken.set()
        if number == 0:
            assert self._overtaken.wait(60)
            time.sleep(0.3)
            self.is_back = True
        return number


def assert_same_run(one, other):
    """Archive and history are equal bit for bit, but for the seconds."""
    for name in "_genotypes", "fitness", "descriptors", "niches", "centroids":
        np.testing.assert_array_equal(getattr(one.archive, name), getattr(other.archive, name))
    for name in "solutions", "info", "evaluations", "standard_error", "descriptor_bounds":
        np.testing.assert_equal(getattr(one.archive, name), getattr(other.archive, name))
    assert one.history.keys() == other.history.keys()
    for name in one.history.keys() - {"seconds"}:
        np.testing.assert_array_equal(one.history[name], other.history[name])


@contextlib.contextmanager
def evaluator(task, workers, executor, **failures):
    """Gives a function that yields the results of rows, in their order."""
    with evaluation.evaluator(problem_of(task, **failures), workers, executor) as evaluate:

        def in_order(rows):
            early, done = {}, 0
            for numbers, results in evaluate(Trials(np.arange(len(rows)), rows)):
                early[numbers[0] if len(numbers) else done] = results
                while done in early:
                    yield (results := early.pop(done))
                    done += len(results.fitness)

        yield in_order


def read_solutions(path, genes):
    return earlier.read_starts(path, genes_of([(0, 1)] * genes))[0]


def read_centroids(path, descriptors):
    return earlier.read_centroids(path, descriptors_of([(0, 1)] * descriptors))
