"""Objects that kill, that only the script knows, or that cannot be stored; and huge returns."""

import functools
import os
import random
import subprocess
import sys
import tracemalloc
import types

import numpy as np
import pytest

from fastqd import Objects, Task, evolve
from fastqd.problem.objects.stored_forms import from_bytes, to_bytes
from fastqd.workers.module_state import ModuleState

SMALL = {"niches": (5,), "evaluations": 20, "batch_size": 5, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def doubled(leaf, times):
    """Small in memory, and too large to walk."""
    return functools.reduce(lambda inner, _: [inner, inner], range(times), leaf)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_object_that_kills_its_worker_is_shown(vectorized):
    def function(texts):
        if "fatal" in str(texts):
            os._exit(1)
        return ([0.0] * len(texts), [0.5] * len(texts)) if vectorized else (0.0, 0.5)

    def mutate(parent, mate, rng):
        """A second call would give another child."""
        return f"{'fatal' if rng.random() < 0.2 else 'fine'} {random.random()}"

    task = Task(function, Objects(mutate), [(0, 1)], vectorized=vectorized)
    run = evolve(task, **SMALL, initial=["start"], workers=2, keep_trials=True)
    fates = {
        (s, text[:4]) for s, text in zip(run.trials["status"], run.trials["solution"], strict=True)
    }
    assert fates == {("ok", "star"), ("ok", "fine"), ("dead_worker", "fata")}
    assert run.failures["dead_worker"]["solution"].startswith("fatal")


def test_pickled_classes_and_functions_of_the_script_on_workers(folder):
    (folder / "script.py").write_text(
        """
import dataclasses, pickle, threading, fastqd

@dataclasses.dataclass
class OnlyInTheStart:
    x: float

@dataclasses.dataclass
class Design:
    part: object
    rule: object

class Unrelated:
    lock = threading.Lock()

def half(x):
    return x / 2

def mutate(parent, mate, rng):
    return Design(dataclasses.replace(parent.solution.part, x=rng.random()), half)

designs = fastqd.Objects(mutate, encode=pickle.dumps, decode=pickle.loads)
task = fastqd.Task(lambda d: (d.rule(d.part.x), d.part.x), designs, [(0, 1)])
options = dict(initial=[Design(OnlyInTheStart(0.5), abs)], niches=(5,), evaluations=200, seed=0)
one, two = (fastqd.evolve(task, workers=n, **options).archive.solutions for n in (1, 2))
assert one == two and len(one) == 5
"""
    )
    subprocess.run([sys.executable, "script.py"], check=True)


def test_a_start_whose_encoding_varies_resumes(folder):
    def run(start, order, evaluations):
        encode = functools.partial(sorted, reverse=order)  # as `list` differs between processes
        sets = Objects(lambda p, m, rng: p.solution | {str(rng.integers(5))}, None, encode, set)
        options = SMALL | {"evaluations": evaluations, "initial": [start]}
        task = Task(lambda words: (0, len(words)), sets, [(0, 8)])
        return evolve(task, **options, out="run.npz", resume=True)

    run({"a", "b"}, False, 10)
    assert run({"a", "b"}, True, 20).history["evaluations"][-1] == 20
    with pytest.raises(ValueError, match=r"initial \(the solutions\) changed"):
        run({"a", "c"}, True, 30)


def peak_of_refusal(message, task, **options):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            evolve(task, **SMALL, catch=Exception, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def compiled():
    """So that the memory of compiling is not counted."""
    evolve(Task(lambda _: (0, 0.5), Objects(lambda *_: "b"), [(0, 1)]), **SMALL, initial=["a"])
    evolve(Task(lambda x: (0, x), [(0, 1)], [(0, 1)]), **SMALL)


CHILDREN = {
    "an array of 8 GB": (lambda: np.broadcast_to(0.0, 10**9), "8,000,000,000 bytes"),
    "arrays in a dict": (lambda: {k: np.broadcast_to(0.0, 10**6) for k in "abcdefghi"}, "bytes"),
    "one text many times": (lambda: ("x" * 10**6,) * 10**4, "may take 64,000,000"),
    "one number many times": (lambda: [10**4000] * 10**5, "may take 64,000,000"),
    "one list many times": (lambda: doubled(1.0, 50), "may take 64,000,000"),
    "5,000 digits": (lambda: [10**5000], "an int of more digits"),
    "a date": (lambda: [np.datetime64(1, "ns")], "of type datetime64"),
    "a duration": (lambda: np.timedelta64(1, "ns"), "of type timedelta64"),
    "a record": (lambda: {"a": np.zeros(1, "i,i")[0]}, "of type void"),
}


@pytest.mark.parametrize("name", CHILDREN)
def test_a_child_is_refused_before_it_is_copied(name, compiled):
    make, message = CHILDREN[name]
    task = Task(lambda _: (0, 0.5), Objects(lambda *_: make()), [(0, 1)])
    assert peak_of_refusal(message, task, initial=["a"]) < 2e7


def test_dates_in_an_array_and_numpys_plain_scalars_are_kept():
    given = [np.array([1], "M8[ns]"), np.float32(0.1), np.uint64(2**64 - 1), np.str_("a"), 10**4000]
    np.testing.assert_equal(from_bytes(to_bytes(given)), given)


HUGE = np.broadcast_to(np.int8(0), 10**13)
RETURNS = {
    "fitness": (HUGE, [0.5]),
    "descriptor": (0.0, HUGE),
    "descriptor by name": (0.0, {"u": HUGE}),
    "nested descriptor": (0.0, doubled(0.5, 50)),
    "info": (0.0, np.ones(1), {"a": HUGE}),
    "nested info": (0.0, np.ones(1), {"a": doubled(0.5, 50)}),
    "a range": (0.0, np.ones(1), {"a": range(10**13)}),
}


@pytest.mark.parametrize("name", RETURNS)
def test_a_huge_return_is_refused_before_it_is_copied(name, compiled):
    returns = iter([(0.0, np.ones(1), {"a": [1]})[: len(RETURNS[name])], RETURNS[name]])
    task = Task(lambda _: next(returns, 0.0), [(0, 1)], {"u": (0, 1)})
    assert peak_of_refusal("would need", task) < 2e7


def test_huge_data_in_a_users_module_is_not_compared(monkeypatch):
    module = types.ModuleType("design")
    vars(module).update(__file__="design.py", size=3, tree=doubled(1, 50), big=10**5000)
    monkeypatch.setitem(sys.modules, "design", module)
    assert list(ModuleState()._digests["design"]) == ["design.size"]
