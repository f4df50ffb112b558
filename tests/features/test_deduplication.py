"""No solution is evaluated twice while a new one can be had."""

import itertools

import numba
import numpy as np
import pytest
from support import OPERATORS, assert_same_run, jitter

import fastqd
from fastqd import Choice, Integer, Task

SMALL = {"niches": (5,), "batch_size": 10, "initial": 10, "seed": 0}


def evaluated(bounds, function=lambda x: (-x.sum(), x[:1]), **options):
    seen = []
    task = Task(lambda x: seen.append(tuple(x)) or function(x), bounds, [(-1, 1001)])
    fastqd.evolve(task, **SMALL | options)
    return seen


@pytest.mark.parametrize("operator", [*OPERATORS, "surrogate"])
def test_a_whole_number_and_a_choice(operator):
    count = 200 if operator == "surrogate" else 1000
    seen = evaluated([Integer(10, 1000), Choice([1, 2, 3])], operator=operator, evaluations=count)
    assert len(set(seen)) == count


@pytest.mark.kernels
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_small_space_is_tried_exactly_once_and_then_said_to_be_used_up(asynchronous, caplog):
    genes = [Integer(1, 30, log=True), Choice([1, 2, 3]), Integer(-2, 2), (4, 4), Integer(7, 7)]
    every = sorted(itertools.product(range(1, 31), range(3), range(-2, 3), [4], [7]))
    assert sorted(evaluated(genes, evaluations=450, asynchronous=asynchronous)) == every
    assert "used up" not in caplog.text
    evaluated(genes, evaluations=460, asynchronous=asynchronous)
    assert "all 450 possible solutions have been tried" in caplog.text


@pytest.mark.parametrize(
    ("operator", "genes", "count"),
    [
        ("surrogate", [(0, 1), Integer(0, 5)], 300),
        ("surrogate", [(0, 1), (0, 1)], 300),
        ("iso_line_dd", [(0, 1), Integer(0, 5)], 20_000),
        ("auto", [(0, 1), Integer(0, 5)], 20_000),
        ("iso_line_dd", [Integer(0, 1)] * 40, 20_000),
    ],
)
def test_genes_that_are_best_at_their_bounds(operator, genes, count):
    assert len(set(evaluated(genes, operator=operator, evaluations=count))) == count


def test_told_and_known_solutions_are_not_asked_for():
    search = fastqd.MapElites([Integer(0, 19)], [(0, 19)], **SMALL)
    search.tell(np.zeros(7), np.arange(7), solutions=np.arange(7)[:, None])
    assert sorted(search.suggest().solution[0] for _ in range(13)) == list(range(7, 20))
    known = {"solution_0": np.arange(7), "fitness": np.zeros(7), "descriptor_0": np.arange(7)}
    seen = evaluated([Integer(0, 19)], known=known, evaluations=13)
    assert sorted(seen) == [(value,) for value in range(7, 20)]


def test_all_kinds_of_function_avoid_the_same_repeats():
    def one(x):
        return -x[0] - x[1], (x[1],)

    functions = [(one, False), (numba.njit(one), False), (lambda x: (-x.sum(1), x[:, 1]), True)]
    first, *others = (
        fastqd.evolve(
            Task(f, [(0, 1), Integer(0, 5)], [(0, 5)], vectorized=v), evaluations=3000, **SMALL
        )
        for f, v in functions
    )
    for other in others:
        assert_same_run(first, other)


def test_what_a_users_operator_returns_is_evaluated_after_rounding():
    """Its offspring keep a rule, which no mutation of fastqd's own may break."""
    made = set()

    def twins(parents, mates, rng):
        values = np.column_stack([rng.integers(40, size=(len(parents), 1))] * 2)
        values = np.column_stack([values, rng.integers(5, size=len(parents))])
        made.update(map(tuple, values))
        return (values + rng.uniform(0.1, 0.9, values.shape)) / [40, 40, 5]

    genes = [Integer(0, 39), Integer(0, 39), Choice(list("abcde"))]
    seen = evaluated(genes, operator=twins, evaluations=150)
    assert set(seen[10:]) <= made and len(set(seen)) == 150


@pytest.mark.parametrize(
    ("operator", "said"),
    [(lambda x, _, rng: x + rng.normal(0, 0.001, x.shape), True), (jitter, False)],
)
def test_a_notice_if_a_users_operator_never_changes_a_gene(operator, said, caplog):
    evaluated([(0, 1), Choice([1, 2, 3])], operator=operator, evaluations=300)
    assert ("your operator has never changed the gene 1" in caplog.text) == said
