"""Draws `@njit` functions of every form, and checks that a run stores what a call by hand gives.

The tests make a few draws. For many: python tests/by_hand.py FIRST_FORM LAST_FORM DRAWS_OF_EACH
"""

import collections
import logging
import random
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from support import assert_same_run

import fastqd
from fastqd import Choice, Integer, Normal, Permutation, Real
from fastqd.evaluation.task import describe

LONG = 200  # NumPy keeps freed blocks of under 128 floats, which would hide the use of one
MIXED = {"on": Choice([False, True]), "w": Real(0, 1, shape=LONG), "n": Integer(-3, 9)}
TEXTS = {"metal": Choice(["steel", "", "é鋼一"]), "x": (0, 1), "c": Choice([0.5, 2, 7])}
# The bounds, and code for a number `a` and an array `w`. In a batch, "@" stands for its rows.
GENES = {
    "a list": ([(0, 1)] * (LONG - 1) + [Integer(0, 5)], "p[@-1]", "p"),
    "names": ({"x": (0, 1), "n": Integer(0, 9)}, "p['n']", "p['x'] * RAMP"),
    "texts": (TEXTS, "p['c'] + (p['metal'] == 'steel')", "p['x'] * RAMP"),
    "a named array": (MIXED, "p['n'] * p['on']", "p['w']"),
    "a named matrix": ({"m": Normal(np.zeros((3, LONG)), 1)}, "p['m'][@0, 1]", "p['m'][@2]"),
    "a matrix": (Real(0, 1, shape=(2, LONG)), "p[@0, 0]", "p[@1]"),
    "a permutation": (Permutation(LONG), "p[@7]", "p"),
    "choices": (Choice([3, 5, 8], shape=LONG), "p[@7]", "p"),
}
DESCRIPTORS = {
    "a view": "w[@:2]",
    "a strided view": "w[@5:1:-2]",
    "a new array": "w[@:2] * 0.5",
    "a named tuple": "Reversed(w[@1], a)",
    "a dict": "{'v': w[@1] * 1.0, 'u': a}",
    "a filled dict": "filled('v', w[@1] * 1.0, 'u', a * 1.0)",
    "one number": "w[@1]",
    "a tuple": "(a, w[1] > 0.5)",
    "a list": "[a * 1.0, w[1] * 1.0]",
    "a category": "(a, 'high一' if w[1] > w[2] else 'low')",
}
INFOS = {
    "none": "",
    "None": "None",
    "views": "{'all': w, 'some': w[@3:150:7]}",
    "a named tuple": "Extra(w[@1] > w[@2], w[@:140])",
    "a filled dict": "filled('one', w[@:130] * 1.0, 'other', w[@1:131] * 2.0)",
    "numbers": "{'real': w[@0] * 0.5, 'whole': seed, 'own': a}",
    "texts": "{'text': 'é' * (1 + int(w[0] > w[1]) * 200 * (seed % 9 == 0)), 'pair': (a, 0.5)}",
    "a helper's dict": "details(w)",
    "missing": "{'maybe': a if w[0] > w[1] else None, 'list': [w[0], w[1]]}",
}
# These forms cannot be vectorised.
ONE_ONLY = "texts", "a tuple", "a list", "a category", "a helper's dict", "missing"
WAYS = "loop", "threads", "trials", "asynchronous", "executor", "reevaluate", "evaluate"

Reversed = collections.namedtuple("Reversed", "v u")
Extra = collections.namedtuple("Extra", "flag part")
RAMP = np.linspace(1, 2, LONG)


@numba.njit
def filled(key, value, other_key, other):
    found = {key: value}
    found[other_key] = other
    return found


@numba.njit
def details(w):
    return {"note": "fine", "tail": w[-150:]}


class Form:
    """One function. Any ten consecutive numbers go through all genes, descriptors and infos."""

    def __init__(self, number, **fixed):
        rng = random.Random(number)
        names = [list(each)[number % len(each)] for each in (GENES, DESCRIPTORS, INFOS)]
        self.names = [fixed.get(key, name) for key, name in zip("gdi", names, strict=True)]
        genes, descriptor, info = self.names
        may_be_many = not {descriptor, info} & set(ONE_ONLY) and genes != "texts"
        self.vectorized = fixed.get("vectorized", may_be_many and rng.random() < 0.7)
        self.noisy, self.is_called_first = rng.random() < 0.3, rng.random() < 0.3
        self.bounds, a, w = GENES[genes]
        w = "np.outer(p['x'], RAMP)" if genes == "names" and self.vectorized else w
        self.source = "\n    ".join(
            [
                f"def function(p{', seed' * self.noisy}):",
                f"a, w = {a}, {w}",
                "" if self.noisy else "seed = (w[@3] > w[@4]) * 9",
                f"return w[@6] / 3 + a, {DESCRIPTORS[descriptor]}, {INFOS[info]}",
            ]
        ).replace("@", ":, " * self.vectorized)
        compiled = dict(globals(), __name__="drawn")
        python = compiled | {"filled": filled.py_func, "details": details.py_func}
        exec(self.source, compiled), exec(self.source, python)
        function, self.python = numba.njit(compiled["function"]), python["function"]
        self.by_hand = self.python
        places = dict.fromkeys("uv", (0, LONG if genes == "a permutation" else 5))
        places |= {"v": Choice(["low", "high一"])} if descriptor == "a category" else {}
        places = {"v": places["v"]} if descriptor == "one number" else places
        options = {"vectorized": self.vectorized, "noisy": self.noisy}
        self.task = fastqd.Task(function, self.bounds, places, **options)
        self.twin = fastqd.Task(self.python, self.bounds, places, **options)
        if self.is_called_first and info not in ("texts", "a helper's dict", "missing"):
            self.call_first(function)

    def call_first(self, function):
        """From then on the compiled function itself is the one to agree with."""
        self.by_hand = function
        try:
            self.expected(
                fastqd.MapElites(self.bounds, [(0, 1)], niches=(2,), seed=0).suggest().solution, 0
            )
        except TypeError:  # Numba cannot hand a dict of mixed values to Python
            self.by_hand = self.python

    def expected(self, solution, seed):
        """The fitness, the descriptor and the info."""
        if isinstance(solution, dict):
            kinds = [
                (
                    k,
                    "U5" if k == "metal" else float if k == "c" else np.asarray(v).dtype,
                    np.shape(v),
                )
                for k, v in solution.items()
            ]
            given = np.array([tuple(solution.values())], kinds)
        else:
            given = np.array([solution], float if isinstance(self.bounds, list) else None)
        seeds = [np.array([seed])] * self.noisy
        pick = (lambda value: value) if self.vectorized else (lambda value: value[0])
        fitness, place, *info = self.by_hand(*map(pick, [given, *seeds]))
        place, info = (getattr(x, "_asdict", lambda x=x: x)() for x in (place, *(info or [None])))

        def own(value):
            return np.array(value[0] if self.vectorized else value, object).tolist()

        place = [own(place[k]) for k in "uv"] if hasattr(place, "keys") else own(place)
        place = place if isinstance(place, list) else [place]
        return own(fitness), place, {key: own(value) for key, value in (info or {}).items()}

    def check(self, way, seed):
        """Returns the number of results that were compared."""
        rng, task = random.Random(seed), self.task
        size = rng.choice([1, 7, 30])
        niches = (50, 2 if self.names[1] == "a category" else 50)[: len(task.descriptor_bounds)]
        options = {"niches": niches, "batch_size": size, "initial": size}
        options |= {"evaluations": size * rng.randint(2, 5), "seed": seed}
        with ThreadPoolExecutor(2) as pool:
            options |= {
                "threads": {"workers": 2},
                "trials": {"keep_trials": True},
                "asynchronous": {"asynchronous": True, "workers": 1 if self.noisy else 2},
                "executor": {"executor": pool},
                "timeout": {"timeout": 100},
            }.get(way, {})
            run = fastqd.evolve(task, **options)
            if self.noisy:  # its elites hold means over seeds, as they do in plain Python
                plain = {k: v for k, v in options.items() if k not in ("workers", "timeout")}
                assert_same_run(run, fastqd.evolve(self.twin, **plain))
        archive = (fastqd.reevaluate(run, task, seed=seed) if way == "reevaluate" else run).archive
        solutions = describe(task).genes.arguments(archive._rows)
        stored = archive.fitness, archive.descriptors
        if has_info := not (self.noisy or way == "evaluate"):
            seeds = [0] * len(solutions)
        else:
            seeds = rng.sample(range(2**32), len(solutions))
            stored = task.evaluate(solutions, seeds if self.noisy else None)
        for row, solution in enumerate(solutions):
            fitness, place, info = self.expected(solution, seeds[row])
            place = [{"low": 0, "high一": 1}.get(value, value) for value in place]
            assert (stored[0][row], stored[1][row].tolist()) == (fitness, place)
            if has_info:
                kept = {
                    key: column[row : row + 1].tolist()[0] for key, column in archive.info.items()
                }
                assert {key: None if v != v else v for key, v in kept.items()} == info
        return len(solutions)


if __name__ == "__main__":
    first, last, draws = map(int, sys.argv[1:])
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for number in range(first, last + 1):
        form = Form(number)
        print(
            number,
            form.names,
            form.vectorized,
            form.noisy,
            form.is_called_first,
            end=": ",
            flush=True,
        )
        ways = ["timeout", *(WAYS * draws)][:draws]  # a worker takes seconds to start and compile
        compared = sum(form.check(way, number * draws + k) for k, way in enumerate(ways))
        print(f"{draws} draws, {compared} results", flush=True)
