"""A run of a task with awkward names and values goes back in, in every form, and comes out equal.

`python tests/round_trips.py 1000 [FIRST]` tries so many seeds. The test suite tries a few.
"""

import contextlib
import logging
import math
import random
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastqd
from fastqd import Choice, Integer, Normal, Objects, Permutation, Real
from fastqd.cli import export
from fastqd.problem.genotypes import to_solutions
from fastqd.runs.earlier import read_known, starts_of
from fastqd.tables.export import write_csv
from fastqd.tasks.names import problem_of

NAMES = [
    *("number", "parent", "status", "seconds", "evaluations", "standard_error", "centroid"),
    *("centroid_0", "centroid_x", "descriptor", "descriptor_0", "descriptor_1", "solution"),
    *("solution_0", "solution_1", "solution 2", "niche_before", "niche_after", "Fitness", "Niche"),
    *("value", "value_x", "state", "State", "Name", "objective", "measures", "measures_0", "index"),
    *("threshold", "trial_status", "params_x", "params.x", "metrics.x", "user_attrs_x", "config/x"),
    *("x", "X", " x", "x_0", "x_1", "x[0]", "0", "1", "=x", "'=x", "#", "a,b", "a\nb", "größe"),
]
TEXTS = [
    *(
        "",
        " ",
        "\0",
        "\\x00",
        "a\0",
        "0",
        "1",
        "007",
        "1.5",
        "1,5",
        "True",
        "nan",
        "NA",
        "None",
        "-",
    ),
    *("failed", "running", "ok", "a", "A", " a", "=a", "'=a", "'", '"', '\'"a"', "#a", "a # b"),
    *("a,b", "a;b", "a\nb", "\r", "[1 2]", "(3)", "caf\xe9", "cafe\u0301"),
]
CHOICES = [[1, 2, 3], [2, 1, 0], [1, 0], [16, 32, 64], [True, False], [0.5, 1, 2], [1, "1", True]]
RANGES = [(0, 1), (-5, 1e6), Real(1e-6, 1, log=True), Integer(-2, 5), Integer(1, 999, log=True)]
INFO = {
    "whole": lambda rng: rng.randrange(-3, 2**40),
    "real": lambda rng: rng.gauss(0, 1e3),
    "switch": lambda rng: rng.random() < 0.5,
    "vector": lambda rng: np.array([rng.random(), rng.random()]),
    "one": lambda rng: np.array([rng.randrange(9)]),
    "matrix": lambda rng: np.array([[rng.random(), 2], [3, rng.random()]]),
}


def draw_choice(rng, **shape):
    awkward = rng.sample([*TEXTS, None, 0, 1, 2, 1.0, 2.5, True, False], rng.randint(2, 4))
    return Choice(rng.choice([awkward, rng.choice(CHOICES)]), **shape)


def draw_array(rng):
    shape = rng.choice([1, 2, (2, 2)])
    arrays = [Permutation(3), Normal([5, -300], 0.1), Real(0, 1, shape=shape)]
    return rng.choice([*arrays, Integer(0, 3, shape=shape), draw_choice(rng, shape=shape)])


def draw_gene(rng):
    stepped = rng.choice([Real(-0.3, 0.3, step=0.1), Integer(10, 50, step=15)])
    return rng.choice([rng.choice(RANGES), stepped, draw_choice(rng), draw_array(rng)])


def draw_info(rng):
    texts = rng.sample([*TEXTS, None], 2)
    return rng.choice([rng.choice(list(INFO.values())), lambda rng: rng.choice(texts)])


def new_text(*arguments):
    return TEXTS[arguments[-1].integers(len(TEXTS))] + "x" * int(arguments[-1].integers(2))


def values_in(solution, genes):
    """What the function sees, in words that depend on no order of names or of choices."""
    if isinstance(genes, dict):
        return {name: values_in(solution[name], genes[name]) for name in sorted(genes)}
    if isinstance(genes, list):  # a row of floats, with choices as indices
        sizes = [math.prod(getattr(gene, "shape", ())) for gene in genes]
        each = [gene for gene, size in zip(genes, sizes, strict=True) for _ in range(size)]
        return [
            repr(gene.values[int(x)]) if isinstance(gene, Choice) else f"{x:.6g}"
            for x, gene in zip(solution, each, strict=True)
        ]
    if isinstance(solution, np.ndarray):
        return [values_in(element, genes) for element in solution.tolist()]
    return repr(solution) if isinstance(genes, Choice | Objects) else f"{np.sum(solution):.6g}"


def reordered(entries, rng):
    """The same genes, with their names and the values of their choices in another order."""
    if isinstance(entries, dict):
        return {
            key: reordered(entries[key], rng) for key in rng.sample(list(entries), len(entries))
        }
    if isinstance(entries, list):
        return [reordered(entry, rng) for entry in entries]
    if isinstance(entries, Choice):
        return Choice(rng.sample(entries.values, len(entries.values)), shape=entries.shape)
    return entries


class Drawn:
    """A function whose results follow from a solution's values alone."""

    def __init__(self, rng, has_objectives):
        names = iter(rng.sample(NAMES, 9))
        genes = [draw_gene(rng) for _ in range(rng.randint(1, 3))]
        named = {next(names): gene for gene in genes}
        self.genes = rng.choice([named, named, genes, draw_array(rng), Objects(new_text, new_text)])
        kinds = [(0, 3), (0, 3), Integer(0, 2), Real(1e-3, 3, log=True), None]
        places = [
            rng.choice([rng.choice(kinds), draw_choice(rng)]) for _ in range(rng.randint(1, 2))
        ]
        self.places = rng.choice([places, {next(names): place for place in places}])
        self.by_name = (
            self.places
            if self.places is not places
            else {f"descriptor_{j}": p for j, p in enumerate(places)}
        )
        self.info = {next(names): draw_info(rng) for _ in range(rng.randint(0, 3))}
        self.options = {"minimize": rng.random() < 0.3, "constraints": {}}
        if rng.random() < 0.3:
            self.info[key := next(names)] = INFO["real"]
            self.options["constraints"][key] = None, 700
        for name, place in self.by_name.items():
            if not isinstance(place, Choice) and rng.random() < 0.2:
                self.options["constraints"][name] = None, 2.5
        self.objectives = {}
        if has_objectives:
            taken = {*named, *self.by_name, *self.info, *self.options["constraints"]}
            free = rng.sample([name for name in NAMES if name not in taken], rng.randint(2, 3))
            self.objectives = {name: rng.choice(["max", "min"]) for name in free}
            self.options["minimize"] = False

    def results(self, values):
        rng, descriptor = random.Random(repr(values)), {}
        for name, place in self.by_name.items():
            number = rng.randrange(3) if isinstance(place, Integer) else rng.uniform(0.01, 3)
            descriptor[name] = rng.choice(place.values) if isinstance(place, Choice) else number
        fitness = rng.gauss(0, 1) if rng.random() < 0.85 else math.nan
        others = {name: rng.gauss(0, 1) for name in list(self.objectives)[1:]}
        fitness = dict.fromkeys(self.objectives or ["fitness"], fitness) | others
        return fitness, descriptor, {key: make(rng) for key, make in self.info.items()}

    def task(self, rng=None):
        """With `rng`, all that has a name is declared in another order. Also gives its niches."""
        genes, places, objectives = self.genes, self.places, self.objectives
        if rng:
            objectives = dict(reversed(objectives.items()))
            genes = reordered(genes, rng)
            places = dict(reversed(places.items())) if isinstance(places, dict) else places

        def function(solution):
            fitness, descriptor, info = self.results(values_in(solution, genes))
            return (
                fitness if objectives else fitness["fitness"],
                [descriptor[k] for k in (places if isinstance(places, dict) else descriptor)],
                info,
            )

        task = fastqd.Task(function, genes, places, objectives=objectives or None, **self.options)
        task.declared = genes
        entries = places.values() if isinstance(places, dict) else places
        return task, tuple(len(p.values) if isinstance(p, Choice) else 3 for p in entries)

    def elites(self, run, task, has_arrays=True):
        """The values of each elite's solution. All that is stored with it must be its own."""
        archive, found = run.archive, []
        table = archive.table()
        for row, solution in enumerate(archive._problem.genes.arguments(archive._rows)):
            found.append(values := values_in(solution, task.declared))
            fitness, descriptor, info = self.results(values)
            assert {name: table[name][row] for name in fitness} == fitness, (values, fitness)
            for name, value in descriptor.items():
                stored = table[name].tolist()[row]
                is_mixed = table[name].dtype == object
                assert stored == value and (not is_mixed or type(stored) is type(value)), name
            for key, value in info.items():
                stored = archive.info[key][row]
                if has_arrays or not np.ndim(value):
                    is_same = (
                        stored != stored or stored is None
                        if value is None
                        else np.array_equal(stored, value)
                    )
                    assert is_same, (key, stored, value)
        return sorted(map(repr, found))


def forms_of(run, folder):
    """By name: the run as something that a user can hand in."""
    for table in "elites", "trials":
        with open(folder / f"{table}.csv", "wb") as file:
            write_csv(file, export._columns(run, table, "csv"))
    return {
        "Result": run,
        "Archive": run.archive,
        "export": folder / "elites.csv",
        "export of trials": folder / "trials.csv",
        "table": run.archive.table(),
        "table of trials": run.trials,
        "table as a DataFrame": pd.DataFrame(run.archive.table()),
        "table of trials as a DataFrame": pd.DataFrame(run.trials),
    }


def check(seed, folder, has_objectives=False):
    rng = random.Random(seed)
    options = {"batch_size": 8, "seed": seed, "progress": False}
    while True:
        drawn = Drawn(rng, has_objectives)
        try:
            task, niches = drawn.task()
            run = fastqd.evolve(
                task, niches=niches, initial=8, evaluations=8, keep_trials=True, **options
            )
        except ValueError as error:
            # Two columns of one name are refused.
            assert "names both" in str(error) or "no order to limit" in str(error), error
            continue
        if len(run.archive):
            break
    elites, forms = drawn.elites(run, task), forms_of(run, folder)
    other, niches = drawn.task(rng)
    problem = problem_of(other)

    def solutions(rows):
        return {repr(values_in(s, other.declared)) for s in problem.genes.arguments(rows)}

    are_objects = isinstance(drawn.genes, Objects)  # of which a table in memory is only `known`
    for name, form in forms.items():
        with noted(name):
            known = read_known(form, problem)
            assert not known.left_out and solutions(known.solutions) >= set(elites)
            for key, column in problem.fitness_columns(known.fitness).items():
                assert set(column) >= set(run.archive.table()[key])
            if not (are_objects and name.startswith("table")):
                starts = starts_of(form, problem.genes)
                assert solutions(to_solutions(starts, problem.genes)) >= set(elites)

    # Whole runs take longer, so they get one of the forms, or the run's file.
    earlier, name = run, rng.choice([*forms, "file"])
    if name == "file":
        run.save(earlier := forms.setdefault("file", folder / "run.npz"))
    with noted(name):
        options |= {"niches": niches, "initial": run, "evaluations": 1}
        runs = {"known": fastqd.evolve(other, known=forms[name], **options)}
        if not (are_objects and name.startswith("table")):
            options |= {
                "initial": forms[name],
                "evaluations": len(starts_of(forms[name], problem.genes)),
            }
            runs["initial"] = fastqd.evolve(other, **options)
        if not has_objectives:
            runs["reevaluate"] = fastqd.reevaluate(earlier, other, progress=False)
        for way, again in runs.items():
            found = drawn.elites(again, other, way != "known" or not name.startswith("table"))
            moves = None in drawn.by_name.values() and way != "reevaluate"  # as ranges are learned
            assert found == elites or (moves and found), (way, found, elites)


@contextlib.contextmanager
def noted(form):
    try:
        yield
    except Exception as error:
        error.add_note(f"with the {form}")
        raise


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", UserWarning)
    failed = []
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(first, first + count):
            try:
                check(seed, Path(scratch), has_objectives=seed % 3 == 0)
            except Exception:
                failed.append(seed)
                print(f"seed {seed}:", traceback.format_exc(-2))
    print(f"{len(failed)} of {count} draws failed: {failed}")
    sys.exit(bool(failed))
