"""Solutions that are objects, through every way of running a search."""

import collections
import copy
import os
import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numba
import numpy as np
import pytest
from support import assert_same_run

import fastqd
from fastqd import Choice, Integer, MapElites, Objects, Task, evolve
from fastqd.evaluation import making

PLACES = {"length": Integer(1, 12), "start": Choice(["vowel", "consonant"])}
SMALL = {"niches": (12, 2), "batch_size": 20, "initial": 20, "seed": 1, "evaluations": 400}


def edit(parent, mate, rng):
    text, at = parent.solution, int(rng.integers(len(parent.solution) + 1))
    new = mate.solution[:1] if rng.random() < 0.2 else "abcdé"[rng.integers(5)]
    return (text[:at] + new + text[at + int(rng.integers(3)) :])[:12]


def letter(rng):
    return "abcdé"[rng.integers(5)]


def score(text):
    start = "vowel" if text[0] in "aé" else "consonant"
    return text.count("b"), (len(text), start), {"echo": text * 100}


def noisy_score(text, seed):
    fitness, *rest = score(text)
    return fitness + np.random.default_rng(seed).normal(0, 0.3), *rest


WORDS = Task(score, Objects(edit, letter), PLACES)


def assert_true_to(archive, function=score):
    assert len(archive) > 5
    for row, solution in enumerate(archive.solutions):
        fitness, (length, _), info = function(solution)
        assert (archive.fitness[row], archive.descriptors[row, 0]) == (fitness, length)
        assert archive.info["echo"][row] == info["echo"]


def test_texts_evolve_and_survive_saving(tmp_path):
    run = evolve(WORDS, **SMALL | {"evaluations": 3000}, out=tmp_path / "run.npz")
    assert_true_to(run.archive)
    assert run.archive.best().solution.count("b") > 7
    assert list(run.archive.table()) == ["niche", "fitness", "length", "start", "solution", "echo"]
    assert_same_run(run, fastqd.load(tmp_path / "run.npz"))
    assert_same_run(run, pickle.loads(pickle.dumps(run)))


def test_one_seed_gives_one_archive_on_any_workers():
    alone = evolve(WORDS, **SMALL)
    assert_same_run(alone, evolve(WORDS, **SMALL, workers=2))
    assert_same_run(alone, evolve(WORDS, **SMALL, timeout=60))
    with ThreadPoolExecutor(3) as threads:
        assert_same_run(alone, evolve(WORDS, **SMALL, executor=threads))

    def all_at_once(texts):
        return tuple(map(list, zip(*map(score, texts), strict=True)))

    together = Task(all_at_once, Objects(edit, letter), PLACES, vectorized=True)
    assert_same_run(alone, evolve(together, **SMALL))

    search = MapElites(
        Objects(edit, letter), PLACES, niches=(12, 2), batch_size=20, initial=20, seed=1
    )
    for _ in range(20):
        search.tell(*all_at_once(search.ask()))
    assert_same_run(alone, search.result())


@pytest.mark.parametrize("noisy", [False, True])
def test_resuming_inside_a_batch_is_exact(tmp_path, noisy):
    """Its waiting offspring may have parents that the archive has lost."""
    task = Task(noisy_score, Objects(edit, letter), PLACES, noisy=True) if noisy else WORDS
    options = SMALL | {"keep_trials": True}
    for total in 7, 33, 58, 131, 400:
        parts = evolve(
            task, **options | {"evaluations": total}, out=tmp_path / "r.npz", resume=True
        )
    whole = evolve(task, **options)
    assert_same_run(parts, whole)
    assert list(parts.trials["solution"]) == list(whole.trials["solution"])


def test_mutate_runs_in_the_workers():
    def note_process(parent, mate, rng):
        return [os.getpid(), rng.random()]

    task = Task(lambda s: (s[1], s[1]), Objects(note_process), [(0, 1)])
    run = evolve(task, niches=(5,), initial=[[0, 0.0]], evaluations=100, workers=2, seed=0)
    assert len(run.archive) == 5 and os.getpid() not in [pid for pid, _ in run.archive.solutions]


def test_parents_are_true_copies_of_elites_even_infeasible_ones():
    seen = []

    def judge(numbers):
        total = sum(numbers)
        return (
            total,
            {"size": len(numbers)},
            {"total": total, "array": np.ones(2), "log": "x" * 999},
        )

    def spoil(parent, mate, rng):
        assert parent.descriptor["size"] == len(parent.solution)
        for elite in parent, copy.deepcopy(mate):
            seen.append(total := sum(elite.solution))
            assert elite.fitness == elite.info["total"] == total
            assert elite.descriptor[0] == len(elite.solution)
            assert (elite.info["array"] == 1).all() and elite.info["log"] == "x" * 999
            elite.info["array"][:], elite.descriptor[:] = 5, -1
            elite.info.clear()
        parent.solution += [int(rng.integers(-3, 9))]
        return parent.solution[-6:]

    rules = {"minimize": True, "constraints": {"total": (10, None)}}
    task = Task(judge, Objects(spoil), {"size": Integer(1, 6)}, **rules)
    archive = evolve(
        task, niches=(6,), initial=[[1]], evaluations=600, batch_size=10, seed=0
    ).archive
    assert min(seen) < 10 <= archive.fitness.min()
    assert archive.fitness.tolist() == list(map(sum, archive.solutions))


def test_each_child_has_a_generator_of_its_own(monkeypatch):
    def draw(*given):
        rng = given[-1]
        return [int(rng.integers(2**32, dtype=np.uint32)), rng.spawn(1)[0].random()]

    task = Task(lambda s: (0, s[1]), Objects(draw, draw), [(0, 1)])
    options = {"niches": (5,), "evaluations": 300, "seed": 0, "keep_trials": True}
    drawn = evolve(task, **options).trials["solution"].tolist()
    assert len(set(np.ravel(drawn))) == 600

    generator = making._Generator(np.random.SFC64())
    monkeypatch.setattr(
        making, "_spare", [(generator, making._StateSetter(generator.bit_generator))]
    )
    assert evolve(task, **options).trials["solution"].tolist() == drawn


def test_catch_and_timeout_cover_mutate_and_keep_what_was_made():
    def fragile(parent, mate, rng):
        fate = next(iter(rng.choice(["raise", "stall", "loop", "", "", "", "", "", "", ""], 1)))
        if fate == "raise":
            raise ConnectionError("no answer")
        time.sleep(60 * (fate == "stall"))
        return str(fate) or edit(parent, mate, rng)

    def run_it(text):
        time.sleep(60 * (text == "loop"))
        return score(text)

    options = SMALL | {"initial": ["a"], "evaluations": 21, "keep_trials": True, "workers": 2}
    run = evolve(
        Task(run_it, Objects(fragile), PLACES), **options, timeout=1, catch=ConnectionError
    )
    fates = set(zip(run.trials["status"], run.trials["solution"], strict=True))
    assert {fate for fate in fates if fate[0] not in ("ok", "repeat")} == {
        ("exception", None),
        ("timeout", None),
        ("timeout", "loop"),
    }
    assert "no answer" in run.failures["exception"]["detail"]


def test_an_error_in_mutate_names_the_parent():
    with pytest.raises(ZeroDivisionError) as caught:
        evolve(Task(score, Objects(lambda *_: 1 / 0), PLACES), **SMALL | {"initial": ["abc"]})
    assert "from mutate, whose parent is 'abc'" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("child", "message"),
    [
        (None, "mutate returned None"),
        ({1, 2}, "of type set.*encode"),
        ([Fraction(1, 2)], "of type Fraction"),
        (np.array([None]), "array of type object"),
        (collections.OrderedDict(), "OrderedDict"),
    ],
)
def test_what_cannot_be_stored_is_refused_whatever_is_caught(child, message):
    task = Task(score, Objects(lambda *_: child), PLACES)
    with pytest.raises(ValueError, match=message):
        evolve(task, **SMALL | {"initial": ["a"]}, catch=Exception)


def test_encode_and_decode(tmp_path):
    def nudge(parent, mate, rng):
        return (parent.solution + Fraction(1, int(rng.integers(2, 9)))) % 1

    fractions = Objects(nudge, encode=str, decode=Fraction)
    task = Task(lambda x: (-x.denominator, float(x)), fractions, [(0, 1)])
    out, options = tmp_path / "run.npz", {"niches": (8,), "evaluations": 300, "seed": 0}
    run = evolve(task, **options, initial=[Fraction(0)], out=out)
    assert Fraction(1, 2) in run.archive.solutions and run.archive.best().solution == 0
    assert fastqd.load(out).archive.solutions == list(map(str, run.archive.solutions))
    assert task.evaluate([Fraction(1, 4)])[0].tolist() == [-4]
    assert fastqd.reevaluate(out, task).archive.solutions == run.archive.solutions
    assert evolve(task, **options, known=out).archive.best().solution == 0
    assert all(type(each) is Fraction for each in MapElites.resume(out, operator=fractions).ask())
    with pytest.raises(ValueError, match="pass the run's Objects"):
        MapElites.resume(out)


def test_workers_wait_for_the_first_parent():
    task = Task(score, Objects(edit), PLACES)
    options = SMALL | {"initial": ["ab"], "keep_trials": True, "asynchronous": True}
    with ThreadPoolExecutor(4) as threads:
        run = evolve(task, **options, executor=threads)
    assert_true_to(run.archive)
    trials = run.trials
    assert (trials["parent"][1:] >= 0).all() and len(set(trials["number"])) == 400
    assert (trials["echo"] == trials["solution"] * 100)[trials["status"] != "repeat"].all()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_starts_that_all_fail_end_the_run_with_their_error(asynchronous):
    options = SMALL | {"initial": [""], "asynchronous": asynchronous}
    with pytest.raises(RuntimeError, match=r"(?s)no parent to mutate.*IndexError"):
        evolve(Task(score, Objects(edit), PLACES), **options, catch=IndexError)


def test_no_finished_child_is_lost_even_if_mutate_has_its_own_randomness(tmp_path):
    finished = []

    def stop_late(text):
        if text == "stall" and len(finished) < 12:
            while len(finished) < 12:
                time.sleep(0.01)
            time.sleep(0.5)
            raise KeyboardInterrupt
        finished.append(text)
        return score(text)

    def wild(parent, mate, rng):
        return next(children, None) or "".join(random.choices("abcd", k=12))

    options = SMALL | {"initial": ["a"], "evaluations": 13, "keep_trials": True, "resume": True}
    task, children = Task(stop_late, Objects(wild), PLACES), iter(["stall"])
    with ThreadPoolExecutor(2) as threads, pytest.raises(KeyboardInterrupt):
        evolve(task, **options, out=tmp_path / "run.npz", executor=threads)
    run = evolve(task, **options, out=tmp_path / "run.npz")
    assert len(finished) == 13 and sorted(run.trials["solution"]) == sorted(finished)


def test_open_trials_survive_saving(tmp_path):
    objects = Objects(edit, letter)
    search = MapElites(objects, PLACES, niches=(12, 2), batch_size=10, initial=5, seed=0)
    for _ in range(60):
        search.report(trial := search.suggest(), *score(trial.solution))
    trials = [search.suggest() for _ in range(5)]
    search.result().save(tmp_path / "run.npz")
    later = MapElites.resume(tmp_path / "run.npz", operator=objects)
    assert [t.solution for t in later.pending] == [t.solution for t in trials]
    later.report(trials[2].number, *score("b" * 12), solution="b" * 12)
    assert later.result().archive.best().solution == "b" * 12


def test_memory_follows_the_elites():
    def page(*given):
        return f"{given[-1].random():<20000}"

    task = Task(lambda s: (float(s), 0.5, {"log": s + "!"}), Objects(page, page), [(0, 1)])
    search = MapElites(task._problem.genes.objects, [(0, 1)], niches=(4,), seed=0)
    for _ in range(20):
        search.tell(*zip(*map(task.function, search.ask()), strict=True))
    assert sum(map(len, search._search.store.values())) < 2000 * 40_000 / 5
    result = search.result()
    assert result._arrays["stored"].nbytes < 41_000
    assert result.archive.best().info["log"] == result.archive.best().solution + "!"


def test_a_jitted_function_takes_objects_as_python_gives_them():
    count = numba.njit(lambda text: (float(text.count("b")), len(text)))
    archive = evolve(Task(count, Objects(edit, letter), [(1, 12)]), **SMALL | {"niches": 5}).archive
    assert archive.fitness.tolist() == [text.count("b") for text in archive.solutions]


def test_what_needs_numbers_is_refused_by_name():
    run, numbers = evolve(WORDS, **SMALL), Task(lambda x: (0, (1, "vowel")), [(0, 1)] * 2, PLACES)
    for name, call in {
        "operator 'iso_line_dd'": lambda: evolve(WORDS, operator="iso_line_dd"),
        "operator 'surrogate'": lambda: MapElites(Objects(edit), PLACES, operator="surrogate"),
        "metrics_at": lambda: evolve(WORDS, metrics_at=[100]),
        "compare": lambda: fastqd.compare(WORDS),
        "spread": lambda: fastqd.spread(run.archive.genotypes),
        "plot of genotypes": lambda: fastqd.plots.genotypes(run),
        "the run are Objects": lambda: fastqd.reevaluate(run, numbers),
        "known are Objects": lambda: evolve(numbers, known=run),
        "the run are numbers": lambda: evolve(WORDS, initial=evolve(numbers, **SMALL)),
    }.items():
        with pytest.raises(ValueError, match=name) as caught:
            call()
        assert "Objects" in str(caught.value)


def test_mistakes_in_the_declaration():
    plain = Task(score, Objects(edit), PLACES)
    for message, call in {
        "nothing to start from": lambda: evolve(plain, niches=(12, 2)),
        "put it in a list": lambda: evolve(plain, initial="a first prompt"),
        "must be a list of solutions": lambda: evolve(plain, initial={"a": 1}),
        "both encode and decode": lambda: Objects(edit, encode=str),
        "as initial=": lambda: Objects(edit, ["a"]),
        "only be the whole of bounds": lambda: Task(score, {"a": Objects(edit)}, PLACES),
        "'solution' names both": lambda: Task(score, Objects(edit), {"solution": (0, 1)}),
    }.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()
