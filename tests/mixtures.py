"""Any mixture of features, driven in any allowed way, against a twin that is never saved.

The tests try a few. At length: python tests/mixtures.py 2000
Every new feature joins `Mixture.begin`, and every new way to drive a search becomes a rule.
"""

import collections
import dataclasses
import json
import logging
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from support import OPERATORS, assert_same_run, jitter

import fastqd
from fastqd import Choice, Integer, Real
from fastqd.evaluation.returns import read_many
from fastqd.plots import page


def sample(rng):
    return dict(zip("abcd", (rng.uniform(0.01, 1, 4) * [1, 1, 9, 2]).tolist(), strict=True))


def mutate(parent, mate, rng):
    """It reads all that an offspring carries."""
    name = "abcd"[rng.integers(4)]
    lead = np.sum(mate.fitness) - np.sum(parent.fitness)
    place = parent.descriptor["u" if len(parent.descriptor) == 2 else 0]
    crosses = lead > parent.info.get("load", 0) * place
    value = (mate.solution if crosses else sample(rng))[name]
    # No child is a repeat, which `evolve` would skip and a twin's own loop would not.
    return parent.solution | {name: value * (1 - 1e-6 * rng.random())}


async def advised(parent, mate, rng, context):
    """It reads all that a context shows."""
    context.record(dollars=0.5 + len(context.attempts))
    shown = [mate, *context.examples]
    return mutate(parent, shown[(len(context.attempts) + rng.integers(3)) % len(shown)], rng)


def jacobian(p):
    """Of `Function`, for the real genes."""
    a, b, c = p["a"], p["b"], p["c"]
    return [[c, 0, a, -1], [3 * a**2, 0, 0, 0.5], [0, c, b, 0]]


GRADIENT = fastqd.operators.Gradient(jacobian)
GENES = {
    "objects": fastqd.Objects(mutate, sample),
    "named mutations": fastqd.Objects({"plain": mutate, "advised": advised}, sample, key=str),
    "arrays": {
        "a": Real(0, 1, step=0.125),
        "b": (0.01, 1),
        "c": Integer(1, 9, step=2),
        "d": (0, 2),
        "order": fastqd.Permutation(4),
        "weights": fastqd.Normal([3, -3], 0.5),
    },
    "real": {"a": (0, 1), "b": Real(0.01, 1, log=True), "c": (0, 9), "d": (0, 2)},
    "mixed": {
        "a": (0, 1),
        "b": Real(0.01, 1, log=True),
        "c": Integer(0, 9),
        "d": Choice([2, 0, 1]),
    },
    "conditional": {
        "a": (0, 1),
        "b": Real(0.01, 1, log=True, when={"d": [0, 2]}),
        "c": Integer(0, 9, when={"e": "on"}),
        "d": Choice([2, 0, 1]),
        "e": Choice(["on", "off"], when={"d": [1, 2]}),
    },
    "discrete": {
        "a": Integer(0, 1),
        "b": Choice([0.25, 1]),
        "c": Integer(0, 9),
        "d": Integer(0, 2),
    },
}
INACTIVE = {"b": 0.5, "c": 4.5}  # what the function takes for a gene that it is not given
RANGES = {
    "given": {"u": (-1, 3), "v": Real(0.001, 20, log=True)},
    "learned": {"u": None, "v": (0, 20)},
    "both learned": {"u": None, "v": None},
    "category": {"u": None, "v": Choice(["low", "middle", "high"])},
    "cosine": fastqd.Embedding(3),
    "euclidean": fastqd.Embedding(3, "euclidean"),
}
EXAMPLES = np.random.default_rng(0).random((12, 3)) * [3, 9, 2]
NEED_NICHES = "surrogate", "neural", "auto", "cma_mae"
CONSTRAINTS = None, {"load": (None, 0.7)}, {"load": (0.2, None), "u": (None, 1.2)}
OBJECTIVES = {"fitness": "max", "size": "min"}, {"slack": "max", "fitness": "min", "size": "min"}
seeds = st.integers(0, 2**16)


class Function:
    """It fails in the given way for some solutions, and notes every evaluation."""

    def __init__(self, failure, has_info, category, objectives, embeds):
        self.category, self.objectives, self.embeds = category, objectives, embeds
        self.failure, self.has_info, self.seen = failure, has_info, collections.defaultdict(list)

    def __call__(self, p, seed=None):
        p = INACTIVE | p
        luck = np.zeros(3) if seed is None else np.random.default_rng(seed).normal(0, 0.03, 3)
        fitness, load = p["a"] * p["c"] - p["d"] + luck[0], p["a"] / 2 + p["d"] / 4 + luck[1]
        if self.failure and int(p["c"]) == 7:
            if self.failure == "exception":
                raise ArithmeticError
            if self.failure == "nan":
                return np.nan, None, None
            load = np.nan
        self.seen[key_of(p)].append(fitness)
        place = {"v": 0.01 + p["b"] * p["c"], "u": p["a"] ** 3 + p["d"] / 2 + luck[2]}
        if self.category:
            place["v"] = self.category.values[min(int(place["v"] / 2), 2)]
        if self.embeds:
            place = np.array([place["u"], place["v"], 1.0])
        note = None if p["a"] < 0.5 else f"={p['d']:.1f}" * (100 if p["a"] > 0.8 else 1)
        if self.objectives:
            others = {"size": p["c"] * p["b"], "fitness": fitness, "slack": p["d"] - p["a"]}
            fitness = {name: others[name] for name in self.objectives}
        return fitness, place, {"load": load, "note": note} if self.has_info else None

    def told(self, solution, seed=None):
        """As ask and tell need it."""
        try:
            return self(solution, seed)
        except ArithmeticError:
            return np.nan, None, None


def key_of(solution):
    values = {name: float(solution.get(name, np.nan)) for name in "abcd"}
    return tuple(round(INACTIVE[name] if v != v else v, 9) for name, v in values.items())


class Mixture(RuleBasedStateMachine):
    @initialize(
        operator=st.sampled_from(
            [*OPERATORS, "surrogate", "neural", "auto", "cma_mae", "recommended", jitter]
            + [GRADIENT] * 2
        ),
        genes=st.sampled_from(sorted(GENES)),
        ranges=st.sampled_from(sorted(RANGES)),
        niches=st.sampled_from([(4, 3), 15]),
        noise=st.sampled_from([None, None, {}, {"resample": 0.5}, {"resample": 0}]),
        objectives=st.sampled_from([None, None, *OBJECTIVES]),
        constraints=st.sampled_from(CONSTRAINTS),
        failure=st.sampled_from([None, "nan", "exception", "nan in the info"]),
        flags=st.fixed_dictionaries(
            dict.fromkeys(["minimize", "info", "keep_trials", "known"], st.booleans())
        ),
        initial=st.sampled_from([0, 5, 20, 27]),
        seed=seeds,
    )
    def begin(self, operator, genes, ranges, niches, noise, objectives, constraints, **rest):
        failure, flags, initial, seed = map(rest.get, ["failure", "flags", "initial", "seed"])
        if operator is GRADIENT:  # which refuses the others
            genes, noise, objectives = "real", None, None
            ranges = ranges if "learned" in ranges else "given"
        noise = None if objectives else noise  # which is refused
        if embeds := isinstance(RANGES[ranges], fastqd.Embedding):  # and so are all of these
            noise, objectives, niches = None, None, 15 if niches == 15 else EXAMPLES
            constraints = constraints and {"load": constraints["load"]}
            has_aims = ranges == "euclidean" and niches is EXAMPLES
            if getattr(operator, "name", operator) in NEED_NICHES and not has_aims:
                operator = "recommended"
        self.scratch = tempfile.TemporaryDirectory()
        self.path, self.noisy = Path(self.scratch.name, "run.npz"), noise is not None
        self.function = Function(
            failure,
            flags["info"] or bool(constraints),
            ranges == "category" and RANGES[ranges]["v"],
            objectives,
            embeds,
        )
        declared = {"minimize": flags["minimize"], "constraints": constraints, "noisy": self.noisy}
        declared |= {"objectives": objectives, "minimize": False} if objectives else {}
        self.task_of = lambda g: fastqd.Task(self.function, g, RANGES[ranges], name="f", **declared)
        self.task = self.task_of(GENES[genes])
        self.constraints, self.genes = constraints or {}, GENES[genes]
        self.own_operator = operator if callable(operator) or operator is GRADIENT else None
        shared = {"operator": operator, "niches": niches, "batch_size": 20, "initial": initial}
        shared |= {"seed": seed, "keep_trials": flags["keep_trials"], **(noise or {})}
        shared |= {"front_size": 3} if objectives else {}
        if isinstance(GENES[genes], fastqd.Objects):
            self.own_operator = GENES[genes]
            if operator != "recommended":
                del shared["operator"]
        self.options, self.is_plain = shared | {"catch": ArithmeticError}, True
        if flags["known"]:
            self.options["known"] = fastqd.evolve(
                self.task, evaluations=50, niches=9 if embeds else (3, 3), batch_size=10,
                initial=20, seed=seed, keep_trials=flags["keep_trials"], catch=ArithmeticError,
            )  # fmt: skip
            self.evolve_to(1)
            self.both = [self.resumed(self.path), self.resumed(self.path)]
        else:
            arguments = GENES[genes], RANGES[ranges]
            self.both = [fastqd.MapElites(*arguments, **declared, **shared) for _ in range(2)]

    def evolve_to(self, total, **how):
        """A short run in which all fails is saved, and then given up."""
        try:
            fastqd.evolve(
                self.task, evaluations=total, out=self.path, resume=True, **self.options, **how
            )
        except RuntimeError as error:
            assert "evaluations failed. The first" in str(error)

    def resumed(self, run):
        return fastqd.MapElites.resume(run, operator=self.own_operator)

    @property
    def made(self):
        return self.both[0]._search.evaluations

    def asked(self, search):
        """The solutions, and their results."""
        solutions = search.ask()
        given = search.seeds.tolist() if self.noisy else [None] * len(solutions)
        return solutions, list(map(self.function.told, solutions, given))

    def others(self, count, seed):
        solutions = fastqd.MapElites(
            self.genes, [(0, 1)], niches=(1,), batch_size=count, initial=count, seed=seed
        ).ask()
        return solutions, [self.function.told(s, seed if self.noisy else None) for s in solutions]

    @staticmethod
    def tell(search, solutions, results):
        search.tell(*zip(*results, strict=True), solutions=solutions)

    @rule()
    def save_and_load(self):
        self.both[0].result().save(self.path)
        self.load()

    def load(self):
        loaded = fastqd.load(self.path)
        self.check_elites(loaded)
        self.both[0], twin = self.resumed(loaded), self.both[1]
        twin._asked, twin._handed, twin._passed_over = None, None, False  # no file keeps these
        assert [t.number for t in self.both[0].pending] == [t.number for t in twin.pending]

    @rule()
    def copy(self):
        self.both[0] = pickle.loads(pickle.dumps(self.both[0]))

    @rule(more=st.integers(1, 70) | st.just(0), asynchronous=st.sampled_from([False, False, True]))
    def evolve(self, more, asynchronous):
        """To anywhere, or with no number to the end of the batch."""
        twin = self.both[1]
        total = self.made + (more or twin._search.waiting or 20)
        self.both[0].result().save(self.path)
        self.evolve_to(total, asynchronous=asynchronous)
        twin._asked = None
        while (left := total - twin._search.evaluations) > 0:
            if twin.pending or asynchronous:
                trial = (twin.pending or [twin.suggest()])[0]
                twin.report(trial, *self.function.told(trial.solution, trial.seed))
                self.is_plain = False
            else:
                twin._passed_over = False
                results = self.asked(twin)[1][:left]
                told = read_many([*zip(*results, strict=True)], len(results), twin._search.problem)
                twin._search.accept(twin._search.waiting_numbers()[: len(results)], told)
        self.load()
        assert sorted(path.name for path in self.path.parent.iterdir()) == ["run.npz"]

    @rule()
    def ask(self):
        self.is_plain &= not self.both[0]._passed_over
        np.testing.assert_equal(self.both[0].ask(), self.both[1].ask())

    @rule(seed=seeds, batches=st.integers(1, 4))
    def ask_and_tell(self, seed, batches):
        """One search is told each batch shuffled, which must change nothing."""
        for _ in range(batches):
            self.tell(self.both[1], None, self.asked(self.both[1])[1])
            solutions, results = self.asked(self.both[0])
            order = np.random.default_rng(seed).permutation(len(solutions))
            if len(set(map(key_of, solutions))) < len(order):  # equal ones cannot be told apart
                order.sort()
            self.tell(self.both[0], *zip(*((solutions[i], results[i]) for i in order), strict=True))

    @rule(seed=seeds, rest=st.booleans())
    def tell_a_part(self, seed, rest):
        self.is_plain = False
        for search in self.both:
            solutions, results = self.asked(search)
            order = np.random.default_rng(seed).permutation(len(solutions))
            for part in np.array_split(order, min(2, len(order)))[: 1 + rest]:
                self.tell(search, [solutions[i] for i in part], [results[i] for i in part])
            assert not (rest and search._search.waiting)

    @rule(seed=seeds)
    def repair(self, seed):
        self.is_plain = False
        for search in self.both:
            solutions, results = self.asked(search)
            solutions[:1], results[:1] = self.others(1, seed)
            self.tell(search, solutions, results)

    @rule(seed=seeds, count=st.sampled_from([1, 3, 45]))
    def tell_outsiders(self, seed, count):
        self.is_plain = False
        for search in self.both:
            self.tell(search, *self.others(count, seed))

    @rule(count=st.integers(1, 30))
    def suggest(self, count):
        self.is_plain = False
        for _ in range(count):
            one, other = (search.suggest() for search in self.both)
            np.testing.assert_equal(vars(one), vars(other))

    @precondition(lambda self: self.both[0].pending)
    @rule(seed=seeds, count=st.integers(1, 30), repaired=st.booleans())
    def report(self, seed, count, repaired):
        for search in self.both:
            trials = np.random.default_rng(seed).permutation(search.pending)[:count]
            if repaired:
                [solution], [result] = self.others(1, seed)
                search.report(trials[0].number, *result, solution=solution)
            for trial in trials[repaired:]:
                search.report(trial, *self.function.told(trial.solution, trial.seed))

    def check_elites(self, run):
        archive, table = run.archive, run.archive.table()
        np.testing.assert_array_equal(archive.niche_of(archive.descriptors), archive.niches)
        for row, fitness in enumerate(table["fitness"]):
            cells = {name: column[row] for name, column in table.items()}
            real = self.function.seen[key_of(cells.get("solution", cells))]
            assert min(real) - 1e-8 <= fitness <= max(real) + 1e-8
        for name, (low, high) in self.constraints.items() if len(archive) else ():
            assert ((table[name] >= (low or -9)) & (table[name] <= (high or 9))).all()
        for niche in set(archive.niches) if self.function.objectives else ():
            front = archive[archive.niches == niche]
            assert len(front.front()) == len(front) <= 3
        if self.function.objectives and len(archive):
            np.testing.assert_allclose(run.history["hypervolume"][-1], archive.hypervolume())
        assert run.history["archive_size"][-1:].sum() == len(archive)
        assert json.loads(json.dumps(page.contents(run), allow_nan=False))["count"] == len(archive)
        assert len(archive.portfolio(3)) == min(len(archive), 3)
        if self.options["keep_trials"]:
            trials = run.trials
            assert len(set(trials["number"])) == run.history["evaluations"].max(initial=0)
            assert (np.maximum(trials["parent"], trials["mate"]) < trials["number"]).all()
            assert set(trials["status"][trials["entered"]]) <= {"ok"}
            failed = ~np.isin(trials["status"], ["ok", "infeasible", "repeat"])
            assert failed.sum() == run.history["failures"].max(initial=0)

    def check_repeats_and_limits(self):
        """With a coarse key, many children repeat."""
        coarse = dataclasses.replace(self.genes, key=lambda p: [round(p[n]) for n in "abcd"])
        self.task = self.task_of(coarse)
        ends = []
        for stops in [90], [27, 58, 90]:
            self.path.unlink()
            for total in stops:
                self.evolve_to(total, time_limit=600 if len(stops) > 1 else None)
            self.check_elites(run := fastqd.load(self.path))
            ends.append(run)
        assert_same_run(*ends)
        assert ends[0].spent == ends[1].spent

    def teardown(self):
        if not hasattr(self, "both"):
            return
        with self.scratch:
            if sys.exception() is None:
                self.save_and_load()
                ends = [search.result() for search in self.both]
                assert_same_run(*ends)
                merged = fastqd.merge(ends).archive
                if not (self.noisy or len(archive := ends[0].archive) == 0):
                    assert merged.fitness.max() == archive.fitness.max()
                if self.is_plain and self.made:
                    self.path.unlink()
                    self.evolve_to(self.made)
                    assert_same_run(ends[0], fastqd.load(self.path))
                if isinstance(self.genes, fastqd.Objects):
                    self.check_repeats_and_limits()


def check(examples, **options):
    from hypothesis.stateful import run_state_machine_as_test

    chosen = settings(
        max_examples=examples,
        stateful_step_count=12,
        derandomize=True,
        phases=[Phase.generate],  # shrinking a failure would take many minutes
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        **options,
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        run_state_machine_as_test(Mixture, settings=chosen)


if __name__ == "__main__":
    logging.disable()
    check(int(sys.argv[1]), report_multiple_bugs=False)
    print(f"{sys.argv[1]} mixtures: every file loaded, and every run ended as its twin")
