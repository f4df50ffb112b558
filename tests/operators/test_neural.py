import numpy as np
import pytest
from support import small_task

import fastqd
from fastqd import Choice, Integer, Normal, Permutation, Real, Task
from fastqd.cli.summary import as_text, summarise
from fastqd.operators.screening.state import PLAIN, SOURCE

SMALL = {"niches": (10, 10), "batch_size": 50, "initial": 100, "evaluations": 2000, "seed": 0}


def both(task, **options):
    return (
        fastqd.evolve(task, operator=name, **SMALL | options) for name in ("neural", "iso_line_dd")
    )


def shifted_bowl(x):
    return -((x[:, 2:] - 0.3) ** 2).sum(axis=1), x[:, :2]


def bowl_task(function=shifted_bowl, **options):
    return small_task(function, 12, vectorized=True, **options)


def shortfall(run):
    """Of the median elite, from the bowl's optimum."""
    return -np.median(shifted_bowl(run.archive.solutions)[0])


@pytest.mark.parametrize(
    "options", [{"batch_size": 1}, {}, {"batch_size": 200}, {"asynchronous": True}], ids=str
)
def test_it_beats_plain_variation_with_real_evaluations_only(options):
    ours, plain = both(bowl_task(), **options)
    assert shortfall(ours) < shortfall(plain) / 3
    np.testing.assert_array_equal(shifted_bowl(ours.archive.solutions)[0], ours.archive.fitness)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_summary_says_how_well_it_predicts(asynchronous):
    """It lags while the fitness shrinks by orders of magnitude, which is over by then."""
    options = SMALL | {"evaluations": 5000, "asynchronous": asynchronous}
    summary = summarise(fastqd.evolve(bowl_task(), operator="neural", **options))
    assert summary["model"]["fitness_correlation"] > 0.8 and "correlate" in as_text(summary, False)


@pytest.mark.parametrize(("factor", "shift"), [(1e-100, 0), (1e100, 0), (1, 1e9)])
def test_the_scale_of_fitness_does_not_matter(factor, shift):
    ours, plain = both(bowl_task(lambda x: (factor * shifted_bowl(x)[0] + shift, x[:, :2])))
    assert shortfall(ours) < shortfall(plain) / 3


@pytest.mark.parametrize("penalty", [-1e9, -1e300])
def test_penalties_do_not_throw_it(penalty):
    ours, plain = both(
        bowl_task(lambda x: (np.where(x[:, 5] < -0.2, penalty, shifted_bowl(x)[0]), x[:, :2]))
    )
    assert shortfall(ours) < shortfall(plain) / 3


def test_noise_does_not_throw_it():
    def function(x, seeds):
        luck = [np.random.default_rng(seed).normal(0, 0.1) for seed in seeds]
        return shifted_bowl(x)[0] + luck, x[:, :2]

    ours, plain = both(bowl_task(function, noisy=True), evaluations=4000)
    assert shortfall(ours) < shortfall(plain) / 2


def test_it_learns_what_fails_and_what_is_feasible():
    def function(x):
        return np.nan if x[2] > 0.5 else x[2] + x[3], x[:2], {"load": x[3]}

    with pytest.warns(UserWarning, match="failed"):
        ours, plain = both(
            small_task(function, 5, constraints={"load": (None, 0.2)}), evaluations=800
        )
    assert 0.7 - np.median(ours.archive.fitness) < (0.7 - np.median(plain.archive.fitness)) / 2
    # Fitness draws it over both edges, so a model that knew nothing of them would always cross.
    assert ours.history["failures"][-1] + ours.history["infeasible"][-1] < 400


def test_it_searches_integers_and_choices():
    def cost(p):
        return abs(p["n"] - 13) / 9 + (p["kind"] != "c") + p["z"] ** 2, (p["x"], p["y"])

    genes = {"n": Integer(1, 30), "kind": Choice(list("abcde"))} | dict.fromkeys("xyz", (-1, 1))
    ours, plain = both(Task(cost, genes, [(-1, 1), None], minimize=True), evaluations=1000)
    assert ours.archive.fitness.mean() < plain.archive.fitness.mean() / 2


def test_it_searches_arrays_of_genes_in_categories():
    def cost(p):
        total = ((p["free"] - 1) ** 2).sum() + ((p["stepped"] - 0.5) ** 2).sum()
        return total + abs(p["order"] - np.arange(4)).sum(), (p["x"], "ab"[p["side"]])

    genes = {"free": Normal(np.zeros(6), 1), "stepped": Real(-1, 1, step=0.1, shape=3)}
    genes |= {"order": Permutation(4), "x": (0, 1), "side": Integer(0, 1)}
    task = Task(cost, genes, [(0, 1), Choice(["a", "b"])], minimize=True)
    ours, plain = both(task, niches=(30, 2))
    assert ours.archive.coverage == 1
    assert ours.archive.fitness.mean() < plain.archive.fitness.mean() / 2


def test_where_nothing_can_be_learned_it_says_so_and_loses_little():
    def function(x):
        values = np.random.default_rng(x.view(np.uint64)).uniform(-1, 1, 3)
        return values[0], values[1:]

    ours, plain = both(small_task(function))
    assert abs(summarise(ours)["model"]["fitness_correlation"]) < 0.2
    assert ours.archive.qd_score(-1) > 0.95 * plain.archive.qd_score(-1)


@pytest.mark.parametrize("spoiled", [False, True])
def test_plain_variation_takes_over_if_the_models_proposals_come_to_nothing(spoiled):
    task, options = bowl_task(), {key: SMALL[key] for key in SMALL.keys() - {"evaluations"}}
    search = fastqd.MapElites(task.bounds, task.descriptor_bounds, operator="neural", **options)
    for _ in range(30):
        fitness, descriptors = task.evaluate(search.ask())
        proposed = search._search.variation.own.notes[:, SOURCE] != PLAIN
        search.tell(fitness - 5 * spoiled * proposed, descriptors)
    share = summarise(search.result())["model"]["share"]
    assert share < 0.3 if spoiled else share > 0.7


def test_known_solutions_teach_it():
    task = bowl_task()
    earlier = fastqd.evolve(task, **SMALL | {"initial": 2000}, keep_trials=True)
    ours, plain = both(task, known=earlier, initial=0, evaluations=200, seed=1)
    assert shortfall(ours) < 0.7 * shortfall(plain)


def test_what_it_keeps_does_not_grow():
    runs = (
        fastqd.evolve(bowl_task(), operator="neural", **SMALL | {"evaluations": n})
        for n in (500, 5000)
    )
    short, long = ({k: a.shape for k, a in r._arrays.items() if "variation" in k} for r in runs)
    assert short == long


@pytest.mark.parametrize("value", [np.nan, -1e30, -1, 1e18])
def test_a_damaged_memory_cannot_lead_it_out_of_bounds(value, folder):
    options = SMALL | {"operator": "neural", "out": "run.npz", "resume": True}
    fastqd.evolve("arm", **options | {"evaluations": 425})
    with np.load("run.npz") as saved:
        arrays = dict(saved)
    for name in [name for name in arrays if name.startswith("variation_")]:
        with np.errstate(invalid="ignore"):
            damaged = np.full(arrays[name].shape, float(value)).astype(arrays[name].dtype)
        np.savez("run.npz", **arrays | {name: damaged})
        run = fastqd.evolve("arm", **options | {"evaluations": 550})
        assert run.history["evaluations"][-1] == 550 and not run.failures, name
        assert abs(run.archive.solutions).max() <= np.pi, name


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (fastqd.tasks.arm(2001), {}, "at most 2,000 genes"),
        (Task(print, [Choice(list(range(2000)))], [(0, 1)]), {}, "at most 2,000 genes"),
        (Task(print, [(0, 1)], [(0, 1)] * 101), {}, "at most 100 descriptors"),
        ("arm", {"batch_size": 10_001}, "at most 10,000 offspring"),
        (Task(print, fastqd.Objects(print, print), [(0, 1)]), {}, "operator 'neural'"),
    ],
)
def test_past_its_limits_it_refuses_at_once(task, options, message):
    with pytest.raises(ValueError, match=message):
        fastqd.evolve(task, operator="neural", **options)
