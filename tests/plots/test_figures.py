import math
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import bowl, small_task

import fastqd
from fastqd import Grid, plots
from fastqd.cli import main

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*archive is empty")
NAME = "cost in $ (50%_$)"


def run_of(niches, dimensions=2, fitness=lambda x: -(x**2).sum(axis=1), genes=8, **options):
    task = fastqd.Task(
        lambda x: (fitness(x), x[:, :dimensions] * np.arange(1, dimensions + 1)),
        [(-1, 1)] * genes,
        [(-j, j) for j in range(1, dimensions + 1)],
        vectorized=True,
        name=NAME,
    )
    return fastqd.evolve(task, niches=niches, evaluations=200, seed=0, **options)


def drawn(plot, source, **options):
    ax = Figure(layout="constrained").add_subplot()
    assert plot(source, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def with_objectives(count):
    aims = dict(zip([NAME, *"bcde"], ["min", "max"] * 3, strict=False))
    task = fastqd.Task(
        lambda x: (x[:, 2:], x[:, :2]),
        [(0, 1)] * (2 + count),
        [(0, 2.2), (0, 1)],
        objectives=dict(list(aims.items())[:count]),
        vectorized=True,
    )
    return fastqd.evolve(task, niches=(4, 2), front_size=5, evaluations=200, seed=0)


def pixels(ax):
    return ax.images[0].get_array().filled(np.nan)


@pytest.fixture(scope="module")
def study():
    operators = {"_hidden $x_$": "iso_line_dd", "still": fastqd.operators.Iso(0.0)}
    options = {"evaluations": 500, "niches": Grid((9, 9)), "metrics_at": [200, 500], "seed": 0}
    return fastqd.compare(small_task(name=NAME), operators, replicates=5, workers=1, **options)


@pytest.mark.parametrize(
    "centroids",
    [
        np.random.default_rng(0).uniform(-1.5, 1.5, (300, 2)),
        [[0, 0]],
        [[0.3, 0.2], [0.3, 0.2], [-0.4, 1]],
        [[-0.5, 0.1], [0.1, 0.1], [0.6, 0.1]],
    ],
    ids=["beyond the bounds", "one", "duplicate", "collinear"],
)
def test_each_pixel_has_the_fitness_of_its_voronoi_cell(centroids):
    archive = run_of(centroids).archive
    ax = drawn(plots.heatmap, archive)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 1), (-2, 2))
    image = pixels(ax)
    places = np.random.default_rng(1).integers(len(image), size=(2000, 2))
    points = (places + 0.5) / len(image) * 2 - 1
    nearest = ((points[:, None] - archive.centroids / [1, 2]) ** 2).sum(axis=2).argmin(axis=1)
    by_niche = dict(zip(archive.niches, archive.fitness, strict=True))
    expected = [by_niche.get(niche, np.nan) for niche in nearest]
    np.testing.assert_array_equal(image[places[:, 1], places[:, 0]], expected)


def test_a_grid_has_one_pixel_per_niche():
    run = run_of(Grid((7, 30)))
    expected = np.full(210, np.nan)
    expected[run.archive.niches] = run.archive.fitness
    np.testing.assert_array_equal(pixels(drawn(plots.heatmap, run)).T.ravel(), expected)
    swapped = drawn(plots.heatmap, run, descriptors=[1, 0])
    np.testing.assert_array_equal(pixels(swapped).ravel(), expected)


def test_a_million_niches_lose_no_elite():
    run = run_of(np.random.default_rng(0).uniform([-1, -2], [1, 2], (10**6, 2)))
    image = pixels(drawn(plots.heatmap, run))
    assert np.nanmax(image) == run.archive.fitness.max()
    assert np.isfinite(image).sum() > 0.9 * len(run.archive)


def test_slow_lookups_give_a_coarser_image(monkeypatch):
    monkeypatch.setattr(plots.heatmaps, "_PATIENCE", 0)
    run = run_of(np.zeros((1000, 2)))
    image = pixels(drawn(plots.heatmap, run))
    np.testing.assert_array_equal(image, np.full((64, 64), run.archive.fitness[0]))


def test_one_descriptor_gives_a_profile():
    run = run_of([[-0.5], [0.5]], 1)
    values = drawn(plots.heatmap, run).patches[0].get_data().values
    assert [values[0], values[-1]] == run.archive.fitness[run.archive.niches.argsort()].tolist()


def test_more_descriptors_give_the_best_over_the_others():
    run = run_of(Grid((2, 3, 4)), 3)
    cube = np.full((2, 3, 4), np.nan)
    cube.flat[run.archive.niches] = run.archive.fitness
    panels = drawn(plots.heatmap, run).child_axes
    for panel, hidden in zip(panels, (2, 1, 0), strict=True):
        np.testing.assert_array_equal(pixels(panel).T, np.nanmax(cube, axis=hidden))
    seven = run_of(np.random.default_rng(0).random((50, 7)), 7)
    assert len(drawn(plots.heatmap, seven).child_axes) == 15


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("plot", [plots.heatmap, plots.genotypes, plots.progress])
def test_an_empty_archive_says_so(plot, dimensions):
    run = run_of(Grid((3,) * dimensions), dimensions, lambda x: x[:, 0] * math.nan)
    assert "The archive is empty" in [text.get_text() for text in drawn(plot, run).texts]


@pytest.mark.parametrize("value", [0.0, -3.0, 1e200])
def test_constant_fitness_is_in_the_middle_of_the_scale(value):
    run = run_of(Grid((3, 3)), fitness=lambda x: np.full(len(x), value))
    assert drawn(plots.heatmap, run).images[0].norm(value) == pytest.approx(0.5)
    assert drawn(plots.genotypes, run).collections[0].norm(value) == pytest.approx(0.5)


def test_genotypes_by_gene_and_by_component():
    archive = run_of(Grid((9, 9))).archive
    points = drawn(plots.genotypes, archive, genes=[5, 2]).collections[0].get_offsets()
    np.testing.assert_array_equal(points, archive.genotypes[archive.fitness.argsort()][:, [5, 2]])
    points = drawn(plots.genotypes, archive).collections[0].get_offsets()
    variances = np.linalg.eigvalsh(np.cov(archive.genotypes.T))[:-3:-1]
    np.testing.assert_allclose(points.var(axis=0, ddof=1), variances)
    assert drawn(plots.genotypes, run_of(Grid(3), 1, genes=1)).get_ylabel() == "Fitness"


def test_offspring_come_from_the_operator():
    def cloud(operator):
        return np.array(drawn(plots.offspring, operator).collections[0].get_offsets())

    np.testing.assert_allclose(cloud(fastqd.operators.Iso(0.03)).std(axis=0), 0.03, rtol=0.1)
    assert np.corrcoef(cloud("line_dd").T)[0, 1] == pytest.approx(1)
    assert np.unique(cloud(lambda parents, mates, rng: mates), axis=0).tolist() == [[0.7, 0.65]]


@pytest.mark.parametrize("metric", ["archive_size", "mean_fitness", "similarity"])
def test_progress_shows_medians_and_quartiles(study, metric):
    ax = drawn(plots.progress, study, metric=metric)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(study.histories)
    for line, band, runs in zip(ax.lines, ax.collections, study.histories.values(), strict=True):
        low, median, high = np.quantile([h[metric][-1] for h in runs.values()], [0.25, 0.5, 0.75])
        assert line.get_xydata()[-1].tolist() == [500, median]
        assert {y for x, y in band.get_paths()[0].vertices if x == 500} == {low, high}


def test_pareto_marks_the_front_with_squares(study):
    ax = drawn(plots.pareto, study)
    assert [handle.get_marker() for handle in ax.get_legend().legend_handles] == ["s", "o"]


def test_mistakes_are_named(study):
    run = run_of(Grid((3, 3)))
    for plot, source, options, named in [
        (plots.heatmap, "run.npz", {}, "fastqd.load"),
        (plots.heatmap, run, {"descriptors": [0, 2]}, "descriptors must be at most 1"),
        (plots.heatmap, run, {"descriptors": [0, 0]}, "different"),
        (plots.genotypes, run, {"genes": [0, 1, 2]}, "one or two"),
        (plots.progress, run, {"metric": "spread"}, "metrics_at"),
        (plots.progress, study, {"metric": "size"}, "archive_size"),
        (plots.pareto, run, {}, "needs a study"),
    ]:
        with pytest.raises((ValueError, TypeError), match=named):
            drawn(plot, source, **options)


@pytest.mark.parametrize(
    ("words", "out", "start"),
    [
        ("r.npz", "r-heatmap.png", b"\x89PNG"),
        ("r.npz --kind genotypes --genes 0 3 --out g.PDF", "g.PDF", b"%PDF"),
        ("r.npz --kind metrics --out m.svg", "m.svg", b"<?xml"),
        ("s --kind pareto", "s-pareto.png", b"\x89PNG"),
        ("s --out p.svg", "p.svg", b"<?xml"),
        ("--operators iso iso,sigma=0.02", "offspring.png", b"\x89PNG"),
    ],
)
def test_the_command_writes_each_kind_and_format(folder, words, out, start):
    run_of(Grid((3, 3)), metrics_at=[100], out="r.npz")
    nothing = small_task(lambda x: (math.nan, bowl(x)[1]), name=NAME)
    fastqd.compare(nothing, "iso", replicates=1, evaluations=9, niches=Grid((3, 3)), out="s")
    assert main(["plot", *words.split()]) == 0
    assert (folder / out).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("", "name a run file"),
        (".", "not a study"),
        ("r.npz --kind pareto", "takes a study's folder"),
        ("r.npz --genes 0 1", "only to --kind genotypes"),
        ("r.npz --out r.npz", ".png, .svg or .pdf"),
        ("r.npz --kind metrics", "not recorded"),
        ("r.npz --out nowhere/a.png", "no folder"),
    ],
)
def test_the_command_names_mistakes_and_writes_nothing(folder, capsys, words, named):
    run_of(Grid((3, 3)), out="r.npz")
    assert main(["plot", *words.split()]) == 1
    assert named in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["r.npz"]


def test_pyplot_is_loaded_only_for_new_axes(folder):
    run_of([[0, 0], [1, 1]], out="r.npz")
    script = """
import sys, fastqd, fastqd.cli
assert "matplotlib" not in sys.modules
assert fastqd.cli.main(["plot", "r.npz"]) == 0
assert not {"matplotlib.pyplot", "scipy.stats", "scipy.spatial"} & set(sys.modules)
ax = fastqd.plots.heatmap(fastqd.load("r.npz"))
assert sys.modules["matplotlib.pyplot"].gcf() is ax.figure
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


@pytest.mark.parametrize("gene", [fastqd.Normal(2.5, 0.1), (-5, 5), (1e6, 1e6 + 1), (3, 3)])
@pytest.mark.parametrize("genes", [["a"], ["a", "b"]])
def test_the_axes_of_genotypes_are_in_the_users_units(gene, genes):
    task = fastqd.Task(lambda p: (p["b"], [p["b"]]), {"a": gene, "b": (0, 1)}, [(0, 1)])
    archive = fastqd.evolve(task, niches=Grid(9), evaluations=100, seed=0).archive
    ax = drawn(plots.genotypes, archive, genes=genes)
    values = [
        float(label.get_text().replace("\N{MINUS SIGN}", "-")) for label in ax.get_xticklabels()
    ]
    scale = np.polyfit(ax.get_xticks(), values, 1)
    read = np.polyval(scale, ax.collections[0].get_offsets()[:, 0])
    np.testing.assert_allclose(read, archive.solutions[archive.fitness.argsort(), 0], 1e-9)


def test_a_map_of_fronts_shows_hypervolume_or_the_best_of_an_objective():
    run = with_objectives(2)
    fronts = [run.archive.front(centroid) for centroid in run.archive.centroids[:4]]
    for objective, expected in (
        (None, [front.hypervolume() for front in fronts]),
        (NAME, [front.fitness[:, 0].min() for front in fronts]),
        ("b", [front.fitness[:, 1].max() for front in fronts]),
    ):
        image = pixels(drawn(plots.heatmap, run, objective=objective))
        np.testing.assert_allclose(image.T.ravel(), expected + [np.nan] * 4, rtol=1e-12)
    colours = drawn(plots.genotypes, run, objective="b").collections[0].get_array()
    assert colours.tolist() == sorted(run.archive.fitness[:, 1])
    assert drawn(plots.progress, run).lines[0].get_ydata()[-1] == run.history["hypervolume"][-1]
    for plot, options in (plots.front, {}), (plots.heatmap, {"objective": "b"}):
        with pytest.raises(ValueError, match="needs a task with objectives"):
            plot(run_of(Grid((2, 2))), **options)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("place", [None, [0.2, 0.2], [1.9, 0.2]], ids=["all", "one", "empty"])
def test_a_front_is_drawn_in_the_users_units(count, place):
    run = with_objectives(count)
    ax = drawn(lambda run, ax: plots.front(run, place, ax), run)
    values = run.archive.front(place).fitness
    if not len(values):
        assert [text.get_text() for text in ax.texts] == ["This niche is empty"]
    elif count <= 3:
        np.testing.assert_array_equal(ax.collections[0].get_offsets(), values[:, :2])
        assert ax.get_xlabel() == f"{NAME} (lower is better)"
    else:
        heights = np.array(ax.collections[-1].get_segments())[..., 1]
        shares = (values - values.min(axis=0)) / np.ptp(values, axis=0)
        np.testing.assert_allclose(
            heights, np.where([1, 0, 1, 0, 1], 1 - shares, shares), atol=1e-12
        )
