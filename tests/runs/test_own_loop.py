"""`MapElites` with trials that stray, several threads, and several programs."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastqd
from fastqd import Choice, MapElites, Objects, Permutation, Real

SMALL = {"niches": (4,), "batch_size": 10, "initial": 10, "keep_trials": True}
NAMED = {"x": (0, 1), "w": Real(0, 1, shape=2), "kind": Choice(["a", None])}
LISTS = Objects(lambda parent, mate, rng: [rng.random()], lambda rng: [rng.random()])
SETS = Objects(LISTS.mutate, LISTS.sample, encode=pickle.dumps, decode=pickle.loads)
KINDS = {"array": [(0, 1)] * 2, "named": NAMED, "order": Permutation(9), "list": LISTS}


def search_over(bounds, seed=0, **options):
    return MapElites(bounds, [(0, 1)], seed=seed, **SMALL | options)


@pytest.mark.parametrize("bounds", [*KINDS.values(), SETS], ids=[*KINDS, "encoded"])
def test_a_trial_of_another_search_is_refused_unless_its_solution_is_given(bounds):
    search, foreign = search_over(bounds), search_over(bounds, seed=1).suggest()
    own = search.suggest()
    with pytest.raises(ValueError, match="comes from another search"):
        search.report(foreign, 1, [0.1])
    search.report(foreign, 1, [0.1], solution=foreign.solution)
    assert own.number == foreign.number
    np.testing.assert_equal(search.result().archive.best().solution, foreign.solution)
    search.report(pickle.loads(pickle.dumps(search.suggest())), 0, [0.1])


@pytest.mark.parametrize(
    ("bounds", "key"), [(NAMED, "x"), (NAMED, "w"), (KINDS["array"], 1), (LISTS, 0), (SETS, 0)]
)
def test_an_edited_trial_is_refused_and_stays_open(bounds, key):
    search = search_over(bounds)
    trial = search.suggest()
    trial.solution[key] *= 0.5
    with pytest.raises(ValueError, match="it was edited"):
        search.report(trial, 1, [0.1])
    [suggested] = search.pending
    search.report(trial.number, 1, [0.1])
    np.testing.assert_equal(search.result().archive.best().solution, suggested.solution)


def test_a_dict_may_gain_and_lose_keys():
    search = search_over(NAMED)
    trial = search.suggest()
    trial.solution["jobs"], _ = 4, trial.solution.pop("kind")
    search.report(trial, 1, [0.1])
    assert not search.pending


def test_threads_share_one_search():
    search, interval = search_over([(0, 1)] * 2), sys.getswitchinterval()

    def work(_):
        for _ in range(300):
            trial = search.suggest()
            search.report(trial, trial.solution[1], trial.solution[:1])

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    trials = search.result().trials
    assert sorted(trials["number"]) == list(range(1200))
    np.testing.assert_array_equal(trials["fitness"], trials["solution_1"])


def test_a_save_that_would_lose_another_programs_results_is_refused(folder):
    first = search_over([(0, 1)])
    trials = [first.suggest(), first.suggest()]
    first.result().save("run.npz")
    one, other = MapElites.resume("run.npz"), MapElites.resume(fastqd.load("run.npz"))
    one.report(trials[0], 1, [0.1])
    other.report(trials[1], 2, [0.9])
    for _ in range(2):
        one.result().save("run.npz")
    for stale in other, first:
        with pytest.raises(FileExistsError, match="has been changed since"):
            stale.result().save(folder / "run.npz")
    other.result().save("other.npz")
    assert fastqd.load("run.npz").archive.fitness.tolist() == [1]


def test_a_start_that_awaits_its_result_can_be_a_parent(folder):
    def mutate(parent, mate, rng):
        assert np.isnan(parent.fitness) and np.isnan(parent.descriptor["kind"])
        return parent.solution + mate.solution

    objects, kinds = Objects(mutate), {"kind": Choice(["a", "b"])}
    search = MapElites(objects, kinds, niches=2, initial=["ab"])
    assert [search.suggest().solution for _ in range(3)] == ["ab", "abab", "abab"]
    search.result().save("run.npz")
    search = MapElites.resume("run.npz", operator=objects)
    for trial in search.pending:
        search.report(trial, np.nan, None)
    with pytest.raises(RuntimeError, match="no parent to mutate"):
        search.suggest()


def test_a_resumed_batch_keeps_its_order_while_single_trials_pass():
    first = search_over([(0, 1)] * 2)
    asked = first.ask()
    search = MapElites.resume(first.result())
    trials = [search.suggest() for _ in range(4)]
    np.testing.assert_array_equal([trial.solution for trial in trials], asked[:4])
    for trial in trials[::2]:
        search.report(trial, trial.solution[1], trial.solution[:1])
    search = MapElites.resume(search.result())
    search.tell(asked[4:, 1], asked[4:, :1])
    trials = search.result().trials
    np.testing.assert_array_equal(trials["fitness"], trials["solution_1"])


@pytest.mark.parametrize("argument", ["known", "initial", "niches"])
def test_a_run_resumes_after_a_file_that_it_began_with_is_deleted(argument, folder, caplog):
    task = fastqd.Task(lambda x: (x[1], x[:1]), [(0, 1)] * 2, [(0, 1)])
    source = folder / ("centroids.txt" if argument == "niches" else "source.npz")
    if argument == "niches":
        np.savetxt(source, [0.1, 0.5, 0.9])
    else:
        fastqd.evolve(task, evaluations=20, seed=1, **SMALL).save(source)
    options = SMALL | {"seed": 0, argument: source}
    unbroken = fastqd.evolve(task, evaluations=60, **options)
    fastqd.evolve(task, evaluations=30, out="run.npz", **options)
    source.unlink()
    resumed = fastqd.evolve(task, evaluations=60, out="run.npz", resume=True, **options)
    np.testing.assert_array_equal(resumed.archive.fitness, unbroken.archive.fitness)
    assert f"there is no file {source}" in caplog.text


@pytest.mark.parametrize("operator", ["neural", "surrogate"])
def test_a_copy_of_a_search_with_a_model_goes_on_as_the_original(operator):
    options = {"niches": (4, 4), "batch_size": 20, "initial": 40, "seed": 0}
    search = fastqd.MapElites([(0, 1)] * 4, [(0, 1)] * 2, operator=operator, **options)
    both = search, pickle.loads(pickle.dumps(search))
    for _ in range(8):
        one, other = (each.ask() for each in both)
        np.testing.assert_array_equal(one, other)
        for each in both:
            each.tell(-(one**2).sum(axis=1), one[:, :2])
