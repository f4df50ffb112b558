"""`Gradient`: its model against NumPy, its units, its checks of the Jacobian, and resuming."""

import json
import signal
import warnings

import numba
import numpy as np
import pytest
from support import assert_same_run

import fastqd
from fastqd import Choice, Integer, Normal, Real
from fastqd.cli import main
from fastqd.evaluation.jacobian import Derivatives
from fastqd.operators import Gradient
from fastqd.operators.gradient import model, state
from fastqd.state.records import Sizes

pytestmark = pytest.mark.filterwarnings("error:the Jacobian", "ignore:descriptors left")

GENES = 40
WEIGHTS = np.linspace(1, 10, GENES)
HALVES = np.repeat(np.eye(2), GENES // 2, axis=1) * 2 / GENES
SHORT = {"niches": (8, 8), "batch_size": 36, "initial": 36, "evaluations": 600, "seed": 1}


def bowl(x):
    return -WEIGHTS @ (x - 0.2) ** 2, HALVES @ x


def slopes(x):
    return np.vstack([-2 * WEIGHTS * (x - 0.2), HALVES])


def task_of(function=bowl, bounds=((-1, 1),) * GENES, descriptors=((-1, 1),) * 2, **options):
    return fastqd.Task(function, bounds, descriptors, name="bowl", **options)


def run_of(task=None, jacobian=slopes, **options):
    return fastqd.evolve(task or task_of(), operator=Gradient(jacobian), **SHORT | options)


@pytest.mark.kernels
@pytest.mark.parametrize("at_bounds", [False, True])
def test_the_model_is_the_quadratic_program_of_bfgs(at_bounds):
    chance, n, sizes = np.random.default_rng(0), 21, Sizes(21, 2, 4, 36)
    own = state.walkers_for(sizes).allocate(sizes.room())
    own.ends[:], own.anchors[:], own.rounds[0] = [0, 1], 0.5, state.MEMORY - 1
    own.jacobians[0], rows = chance.normal(size=(3, n)), own.jacobians[0]
    if at_bounds:  # the first two are held, and the third is pulled off its bound
        own.anchors[0, :3], rows[0, :3], rows[1:, :3] = [0, 1, 1], [-9, 9, -9], 0.1
    free = np.arange(n) >= 2 * at_bounds
    hessians = np.array([k * np.diag(chance.uniform(20, 100, n)) for k in (-1, 0.1, 0.1)])
    own.strides[0] = chance.normal(size=(state.MEMORY, n))
    own.changes[0] = np.einsum("rij,mj->mri", hessians, own.strides[0])
    model.plan(own, 0)

    def separated(inverse):
        products = rows[1:] @ inverse @ rows[1:].T
        damped = products + 1e-3 * np.trace(products) / 2 * np.eye(2)
        steering, uphill = np.linalg.solve(damped, rows[1:] @ inverse), inverse @ rows[0]
        for row, step in zip(rows[1:], steering, strict=True):
            uphill -= row @ uphill * step
        return np.vstack([uphill, steering])

    prices = separated(np.diag(free * 1.0))[1:] @ rows[0]
    s, y = own.strides[0] * free, (prices @ own.changes[0, :, 1:] - own.changes[0, :, 0]) * free
    lengths = (s * y).sum(axis=1) / (y * y).sum(axis=1)
    length = np.exp(np.average(np.log(lengths), weights=2.0 ** np.arange(state.MEMORY)))
    inverse = length * np.diag(free * 1.0)
    for stride, fall in zip(s, y, strict=True):
        turn = np.eye(n) - np.outer(stride, fall) / (stride @ fall)
        inverse = turn @ inverse @ turn.T + np.outer(stride, stride) / (stride @ fall)
    np.testing.assert_allclose(own.steps[0, state.CURVED], separated(inverse), atol=1e-10)
    np.testing.assert_allclose(own.effects[0, state.CURVED], rows @ separated(inverse).T, atol=1e-9)
    plain = separated(np.eye(n)) * [[length], [1], [1]]
    np.testing.assert_allclose(own.steps[0, state.PLAIN], plain, atol=1e-10)


@pytest.mark.parametrize("batch_size", [7, 36, 100])
def test_it_finds_the_optimum_of_each_niche_with_a_jacobian_for_every_36(batch_size):
    made, calls = [], []

    def function(x):
        assert (np.abs(x) <= 1).all()
        made.append(x)
        return bowl(x)

    def jacobian(x):
        calls.append(x)
        assert 36 * len(calls) <= len(made)
        return slopes(x)

    archive = run_of(task_of(function), jacobian, evaluations=6000, batch_size=batch_size).archive
    gaps = np.maximum(np.abs(archive.centroids[archive.niches] - 0.2) - 1 / 8, 0)
    inner = (gaps < 0.4).all(axis=1)  # where no bound is in the way
    optimum = -(gaps**2) @ (1 / (HALVES**2 @ (1 / WEIGHTS)))
    assert archive.coverage == 1 and inner.sum() >= 9 and len(calls) > 100
    assert (optimum - archive.fitness)[inner].mean() < 1  # a random solution loses 80


def test_it_reaches_optima_that_lie_on_the_bounds():
    rows = np.vstack([np.random.default_rng(0).normal(size=GENES), HALVES])
    run = run_of(task_of(lambda x: (rows[0] @ x, HALVES @ x)), lambda _: rows, evaluations=4000)
    np.testing.assert_array_equal(run.archive.best().solution, np.sign(rows[0]))


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_units_and_minimize_change_nothing(unit):
    def function(x):
        fitness, descriptor = bowl(x / unit)
        return -fitness * unit, descriptor * [unit, 1]

    task = task_of(function, [(-unit, unit)] * GENES, [(-unit, unit), (-1, 1)], minimize=True)
    scaled = run_of(task, lambda x: slopes(x / unit) * [[-1], [1], [1 / unit]], evaluations=200)
    plain = run_of(evaluations=200).archive
    np.testing.assert_allclose(scaled.archive.fitness / -unit, plain.fitness, rtol=1e-5)


NAMED = {"rate": Real(1e-6, 1, log=True), "w": Normal(np.ones((2, 3)), 0.2), "c": (3, 3)}
NAMED_DESCRIPTORS = {"u": Real(1e-6, 1, log=True), "v": (2, 6)}


def named(p):
    rate, w = p["rate"], p["w"]
    misfit = (np.log(rate) + 4) ** 2 + ((w - 1.4) ** 2).sum(axis=(-1, -2))
    return misfit, {"u": rate, "v": w[..., 0, 1] * p["c"]}


def named_slopes(p):
    """In another order than the genes were declared in."""
    w = np.zeros((3, 2, 3))
    w[0], w[2, 0, 1] = 2 * (p["w"] - 1.4), p["c"]
    rate = [2 * (np.log(p["rate"]) + 4) / p["rate"], 1, 0]
    return {"c": [0, 0, p["w"][0, 1]], "w": w, "rate": rate}


def named_matrix(p):
    by_name = named_slopes(p)
    return np.column_stack([np.reshape(by_name[name], (3, -1)) for name in NAMED])


def named_matrices(p):
    return [named_matrix({name: p[name][i] for name in p}) for i in range(len(p["c"]))]


def test_named_logarithmic_and_normal_genes_in_each_form():
    runs = [
        run_of(
            task_of(named, NAMED, NAMED_DESCRIPTORS, minimize=True, vectorized=vectorized),
            jacobian,
            evaluations=5000,
            batch_size=72,
        )
        for jacobian, vectorized in ((named_slopes, 0), (named_matrix, 0), (named_matrices, 1))
    ]
    assert_same_run(*runs[:2])
    assert max(run.archive.best().fitness for run in runs) < 0.01


def test_a_compiled_jacobian_takes_named_genes_as_a_record():
    def jacobian(p):
        return np.array([[-2 * p["w"][0], -2 * p["w"][1], 1.0], [0.0, 0.0, 1.0]])

    genes = {"w": Real(-1, 1, shape=2), "a": (0, 2)}
    task = task_of(lambda p: (p["a"] - p["w"] @ p["w"], [p["a"]]), genes, [(0, 2)])
    assert_same_run(*(run_of(task, f, niches=(5,)) for f in (jacobian, numba.njit(jacobian))))


def test_derivatives_are_by_the_genotype():
    """Also far from the mean of a `Normal`, where its scale is no longer linear."""
    search = fastqd.MapElites(NAMED, [(0, 1)] * 2, niches=(2, 2), minimize=True)._search
    genotype = np.array([[0.3, 0.5, 0.45, 0.9, 0.1, 0.6, 0.76, 0.5]])

    def results(genotypes):
        misfit, descriptor = named(search.problem.genes.together(search.decoded(genotypes)))
        return np.array([-misfit, *descriptor.values()])

    steps = 1e-7 * np.eye(8)
    expected = (results(genotype + steps) - results(genotype - steps)) / 2e-7
    [found] = Derivatives(search.problem, search.decoded).at(named_slopes, genotype)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def test_an_array_that_is_the_whole_solution_keeps_its_shape():
    task = task_of(lambda x: bowl(x.ravel()), Real(-1, 1, shape=(8, 5)))
    shaped = run_of(task, lambda x: slopes(x.ravel()).reshape(3, 8, 5))
    np.testing.assert_array_equal(shaped.archive.fitness, run_of().archive.fitness)


def test_anchors_are_feasible_and_have_not_failed():
    def function(x):
        return (np.nan, None, None) if x[1] > 0.3 else (*bowl(x), {"load": x[2:6].sum()})

    def jacobian(x):
        assert x[1] <= 0.3 and x[2:6].sum() <= -3
        return slopes(x)

    with pytest.warns(UserWarning, match="NaN"):
        task = task_of(function, constraints={"load": (None, -3)})
        assert run_of(task, jacobian, evaluations=6000).archive.best().fitness > -20


def test_a_jacobian_of_zeros_leaves_a_search_without_gradients():
    task = task_of(lambda x: (0.0, np.round(x[:2])), descriptors=[Integer(-1, 1)] * 2)
    run = run_of(
        task, lambda _: np.zeros((3, GENES)), niches=(3, 3), initial="zero", evaluations=4e3
    )
    assert run.archive.coverage > 0.5


@pytest.mark.parametrize(
    ("jacobian", "message"),
    [
        (lambda x: slopes(x).T, r"must have the shape \(3, 40\).*got \(40, 3\)"),
        (lambda x: slopes(x)[1:], r"a row for the fitness.*got \(2, 40\)"),
        (lambda x: None, "got None|real numbers"),
        (lambda x: (slopes(x)[0], HALVES), "the Jacobian must be an array of real numbers"),
        (lambda x: slopes(x) * [[1], [1], [np.nan]], r"nan in row 2 \(the descriptor 1\)"),
        (lambda x: slopes(x) + np.where(WEIGHTS == 10, np.inf, 0), "inf in row 0.*the gene 39"),
    ],
)
def test_a_bad_jacobian_is_named_and_loses_nothing(jacobian, message, folder):
    with pytest.raises(ValueError, match=message):
        run_of(jacobian=jacobian, out="run.npz")
    assert fastqd.load("run.npz").history["evaluations"][-1] == 36
    assert_same_run(run_of(out="run.npz", resume=True), run_of())


def test_a_mapping_must_have_every_gene_in_its_shape():
    task = task_of(named, NAMED, NAMED_DESCRIPTORS)
    with pytest.raises(ValueError, match="the Jacobian lacks 'rate', 'c'"):
        run_of(task, lambda p: {"w": named_slopes(p)["w"]})
    with pytest.raises(ValueError, match=r"the Jacobian's 'w' must have the shape \(3, 2, 3\)"):
        run_of(task, lambda p: named_slopes(p) | {"w": np.zeros((3, 3, 2))})


@pytest.mark.parametrize("batch_size", [5, 36, 100])
@pytest.mark.parametrize(
    ("jacobian", "rows"),
    [
        (lambda x: slopes(x) * [[-1], [1], [1]], ["row 0 (the fitness). Its sign"]),
        (lambda x: slopes(x) * [[1], [1], [1.3]], ["row 2 (the descriptor 'v')"]),
        (lambda x: slopes(x) * [[0], [1], [1]], ["by 100% in row 0"]),
        (lambda x: slopes(x)[[0, 2, 1]], ["row 1 (the descriptor 'u')", "row 2"]),
    ],
)
def test_a_wrong_row_is_named_once(jacobian, rows, batch_size):
    task = task_of(descriptors={"u": (-1, 1), "v": None})
    with pytest.warns(UserWarning, match="finite differences") as caught:
        run_of(task, jacobian, batch_size=batch_size)
    said = [str(each.message) for each in caught if "Jacobian" in str(each.message)]
    assert len(said) == len(rows) and all(map(str.__contains__, said, rows))


@pytest.mark.parametrize(
    ("fitness", "gradient"),
    [
        (lambda x: np.float32(1e4) + np.float32(bowl(x)[0]), lambda x: slopes(x)[0]),
        (lambda x: np.float32(1e9 + bowl(x)[0]), lambda x: slopes(x)[0]),
        (lambda x: bowl(x)[0] + 0.01 * np.sin(1e9 * x @ WEIGHTS), lambda x: slopes(x)[0]),
        (lambda x: -np.maximum(x, 0).sum(), lambda x: -1.0 * (x > 0)),
        (lambda x: (x**3).sum(), lambda x: 3 * x**2),
        (lambda x: np.sin(3000 * x).sum(), lambda x: 3000 * np.cos(3000 * x)),
    ],
    ids=["single precision", "lost in rounding", "noise", "a kink", "flat", "curved"],
)
def test_a_right_jacobian_gets_no_warning(fitness, gradient):
    task = task_of(lambda x: (fitness(x), HALVES @ x))
    for seed in range(5):
        with warnings.catch_warnings(record=True, action="always") as caught:
            how = {"initial": np.zeros((36, GENES)), "evaluations": 120, "seed": seed}
            run_of(task, lambda x: np.vstack([gradient(x), HALVES]), **how)
        assert not caught


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"bounds": {"x": (0, 1), "n": Integer(0, 5)}}, "the gene 'n' is Integer"),
        ({"bounds": [(0, 1), Choice([1, 2])]}, "the gene 1 is Choice"),
        ({"bounds": [Real(0, 1, step=0.5), (0, 1)]}, "the gene 0 is Real.*step"),
        ({"bounds": fastqd.Permutation(4)}, "bounds is Permutation"),
        ({"bounds": fastqd.Objects(lambda a, b, c: a, lambda rng: 1)}, "Objects"),
        ({"descriptors": {"u": (0, 1), "kind": Choice([1, 2])}}, "'kind' is a Choice"),
        ({"descriptors": fastqd.Embedding(3)}, "Embedding"),
        ({"noisy": True}, "noisy"),
        ({"objectives": {"a": "max", "b": "min"}}, "objectives"),
    ],
)
def test_what_it_cannot_serve_is_refused_by_name(declared, message):
    with pytest.raises((ValueError, TypeError), match=f"'gradient'.*{message}"):
        run_of(task_of(lambda *_: pytest.fail("it was evaluated"), **declared), niches=10)


def test_it_needs_its_function():
    with pytest.raises(TypeError, match="jacobian must be callable"):
        Gradient(HALVES)
    with pytest.raises(ValueError, match=r"operators.Gradient\(jacobian\)"):
        fastqd.evolve("arm", operator="gradient")
    with pytest.raises(ValueError, match="pass the run's own operator, 'gradient', again"):
        fastqd.MapElites.resume(run_of())


@pytest.mark.parametrize("batch_size", [10, 100])
def test_it_resumes_exactly_after_stops_errors_and_signals(batch_size, folder):
    calls = []

    def fragile(x):
        calls.append(x)
        if len(calls) == 4:
            raise ArithmeticError
        if len(calls) == 8:
            signal.raise_signal(signal.SIGINT)
        return slopes(x)

    how = {"jacobian": fragile, "batch_size": batch_size, "out": "run.npz", "resume": True}
    for evaluations in 20, 45, 90:
        run_of(evaluations=evaluations, **how)
    with pytest.raises(ArithmeticError, match="while calling the Jacobian at the solution"):
        run_of(**how)
    with pytest.raises(KeyboardInterrupt):
        run_of(**how)
    assert_same_run(run_of(**how), run_of(batch_size=batch_size))


def test_workers_and_an_own_loop_give_the_same_run():
    settings = {key: value for key, value in SHORT.items() if key != "evaluations"}
    task = task_of()
    search = fastqd.MapElites(task.bounds, [(-1, 1)] * 2, operator=Gradient(slopes), **settings)
    for _ in range(10):
        search = fastqd.MapElites.resume(search.result(), operator=Gradient(slopes))
        search.tell(*task.evaluate(search.ask()))
    assert_same_run(search.result(), run_of(evaluations=360, workers=2))


def test_an_asynchronous_run_climbs_too():
    assert run_of(asynchronous=True, evaluations=3000).archive.best().fitness > -1


def test_the_commands_take_it_from_a_file(folder, capsys):
    (folder / "mine.py").write_text(
        "import numpy as np, fastqd\n"
        "task = fastqd.Task(lambda x: (-x @ x, x[:1]), [(-1, 1)] * 30, [(-1, 1)])\n"
        "climb = fastqd.operators.Gradient(lambda x: [-2 * x, np.eye(30)[0]])\n"
    )
    flags = "--evaluations 1000 --niches 5x --out run.npz --no-plot --json --seed 0"
    assert not main(f"run mine.py:task --operator mine.py:climb {flags}".split())
    assert json.loads(capsys.readouterr().out)["max_fitness"] > -0.01
    assert not main(["show", "run.npz"]) and "Gradient" in capsys.readouterr().out
    assert not main(["reevaluate", "run.npz", "mine.py:task"])
