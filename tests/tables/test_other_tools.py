"""Tables that other tools wrote (see data/tables/write.py), and files as people save them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from ribs.archives import CategoricalArchive, GridArchive

import fastqd
from fastqd import Choice, Integer, Task
from fastqd.cli import main
from fastqd.problem.problem import stated
from fastqd.runs.earlier import read_known

GENES = {"x": (0, 1), "depth": Integer(1, 5), "loss": Choice(["l1", "l2"])}
PROBLEM = stated(GENES, {"size": (0, 8)})
FINISHED = [[0.125, 1, 0], [0.5, 2, 1], [0.75, 4, 0]]
CLEAN = "x,depth,loss,fitness,size,note\n0.125,1,l1,0.125,1,first\n0.5,2,l2,1,4,a second\n"


def written_by(tool):
    [path] = (Path(__file__).parents[1] / "data" / "tables").glob(f"{tool}-*.csv")
    return path


def archive_after(known, genes=GENES, places=None, **info):
    """The run's one evaluation returns this info, and loses to the known result in its niche."""
    task = Task(lambda _: (-1.0, [1], info), genes, places or {"size": (0, 8)})
    return fastqd.evolve(task, niches=(8,), evaluations=1, known=known).archive


@pytest.mark.parametrize("form", [str, pd.read_csv], ids=["file", "frame"])
@pytest.mark.parametrize(
    ("tool", "failures", "left_out"),
    [
        ("optuna", 1, {"never finished": 2}),
        ("ax", 0, {"never finished": 2, "failed in Ax": 1}),
        ("mlflow", 0, {"never finished": 2, "failed in MLflow": 1}),
        ("ray", 3, {}),
    ],
)
def test_only_finished_trials_have_results(tool, failures, left_out, form):
    found = read_known(form(written_by(tool)), PROBLEM)
    assert found.solutions[:3].tolist() == FINISHED and found.left_out == left_out
    assert_equal(found.fitness, [0.125, 1, 3] + [np.nan] * failures)
    assert found.descriptors[:3].tolist() == [[1], [4], [6]]
    assert found.info["cost"][:3].tolist() == [1.5, 2.5, 4.5]


@pytest.mark.parametrize("tool", ["optuna", "ax", "mlflow", "ray"])
def test_a_tools_header_in_another_case(tool):
    frame = pd.read_csv(written_by(tool))
    found, clean = read_known(frame.rename(columns=str.upper), PROBLEM), read_known(frame, PROBLEM)
    assert_equal([*found[:3], found.info["COST"]], [*clean[:3], clean.info["cost"]])


@pytest.mark.parametrize("form", [str, pd.read_csv], ids=["file", "frame"])
@pytest.mark.parametrize(
    ("tool", "names", "first"),
    [
        ("optuna_values", ["gain", "price"], [0.125, 1.5]),
        ("optuna_metrics", ["cost", "score"], [1.5, 0.125]),
    ],
)
def test_a_study_of_optuna_with_several_values(tool, names, first, form):
    def problem(names):
        return stated(GENES, {"size": (0, 8)}, objectives=dict.fromkeys(names, "max"))

    found = read_known(form(written_by(tool)), problem(names))
    assert found.solutions[:3].tolist() == FINISHED and found.left_out == {"never finished": 2}
    assert_equal(found.fitness[[0, 3]], [first, [np.nan] * 2])
    with pytest.raises(ValueError, match=r"lacks the objective.*'third'"):
        read_known(form(written_by(tool)), problem([*names, "third"]))


def test_mlflow_gives_its_parameters_as_texts():
    frame = pd.read_csv(written_by("mlflow"), dtype={f"params.{name}": str for name in GENES})
    assert read_known(frame, PROBLEM).solutions.tolist() == FINISHED


def test_runs_of_weights_and_biases_that_broke_off_are_counted(caplog):
    frame = pd.read_csv(written_by("ax")).iloc[:, 4:]
    states = ["finished"] * 3 + ["failed", "killed", "crashed"]
    archive = archive_after(frame.assign(Name="run", State=states))
    assert archive.solutions.tolist() == FINISHED
    assert "3 of 6 known results" in caplog.text and "2: never finished" in caplog.text


@pytest.mark.parametrize("layers", [Integer(8, 64, shape=2), Choice([64, 16, 32], shape=2)])
def test_an_array_gene_in_one_column(layers):
    for form in written_by("ray"), pd.read_csv(written_by("ray")):
        table = archive_after(form, GENES | {"layers": layers}).table()
        assert (table["layers_0"].tolist(), table["layers_1"].tolist()) == ([64] * 3, [32, 16, 32])


def test_an_array_of_texts_in_one_column(folder):
    kinds = ["it's", "a, [b]"]
    pd.DataFrame({"Kinds": [kinds, kinds[::-1]], "fitness": 0, "size": [1, 5]}).to_csv("a.csv")
    assert archive_after("a.csv", {"kinds": Choice(kinds, shape=2)}).solutions.tolist() == [
        [0, 1],
        [1, 0],
    ]


def test_an_array_field_of_pyribs_is_an_array_again():
    for form in written_by("pyribs"), pd.read_csv(written_by("pyribs")):
        archive = archive_after(form, [(0, 1), (0, 5)], [(0, 8)], stress=np.zeros(2))
        assert_equal(archive.info, {"stress": np.array([[1.5, 0.125], [2.5, 0.5], [4.5, 0.75]])})


def test_a_table_without_rows_gives_a_notice(folder, caplog):
    empty = GridArchive(solution_dim=2, dims=[8], ranges=[(0, 8)])
    empty.data(return_type="pandas").to_csv("empty.csv")
    for form in empty.data(return_type="pandas"), empty.data(), "empty.csv", pd.DataFrame(), []:
        caplog.clear()
        assert archive_after(form, [(0, 1)] * 2, [(0, 8)]).fitness.tolist() == [-1]
        assert "holds no results" in caplog.text


def test_categories_that_look_like_indices_are_values():
    problem = stated([(0, 1)], [Choice([1, 2, 3])])
    theirs = CategoricalArchive(solution_dim=1, categories=[[1, 2, 3]])
    theirs.add([[0.1], [0.2], [0.3]], [1, 2, 3], [[1], [2], [3]])
    dicts = [{"solution": [n / 10], "fitness": n, "descriptor": [n]} for n in (1, 2, 3)]
    for form in dicts, dicts[:2], theirs.data(), theirs.data(return_type="pandas"):
        found = read_known(form, problem)
        assert not found.left_out and (found.descriptors[:, 0] == found.fitness - 1).all()
    with pytest.raises(ValueError, match="as a value is unknown, but as an index is 1"):
        read_known([row | {"descriptor": [row["fitness"] - 1]} for row in dicts], problem)
    archive = fastqd.evolve(
        Task(lambda x: (0, [2]), [(0, 1)], [Choice([1, 2, 3])]), niches=3, evaluations=1
    ).archive
    ours = {"solution": archive.solutions, "fitness": [0], "descriptor": archive.descriptors}
    assert read_known(ours, problem).descriptors.tolist() == [[1]]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("note", "Note"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", " ; ").replace(" ; ", ";", 5),
        CLEAN.replace("l1", "L1"),
        CLEAN.replace("first", '"first"'),
        CLEAN.replace("\n", ",7\n").replace("note,7", "note,"),
        "My results\n\n" + CLEAN.replace(",", "\t").replace("\n", "\n\n"),
    ],
)
def test_a_file_as_people_save_it(text, folder):
    (folder / "a.csv").write_text(text)
    archive = archive_after("a.csv", note="new")
    assert archive.solutions.tolist() == FINISHED[:2]
    assert {key: column.tolist() for key, column in archive.info.items()} == {
        "note": ["first", "a second"]
    }


def test_a_choice_in_another_case_must_fit_only_one():
    rows = {"c": ["aB", "AB", "Cd"], "fitness": [0] * 3, "size": [1] * 3}
    found = read_known(rows, stated({"c": Choice(["ab", "AB", "cd"])}, {"size": (0, 8)}))
    assert found.solutions.tolist() == [[1], [2]] and found.left_out == {
        "not one of the choices": 1
    }
    own = {"niche": [0, 1], "fitness": [0, 0], "size": [1, 2], "c": ["a", "A"]}
    assert len(read_known(own, stated({"c": Choice(["a"])}, {"size": (0, 8)})).fitness) == 1


def test_several_sources_are_all_used():
    one = {"x": 0.25, "depth": 1, "loss": "l1", "fitness": 2, "size": 7, "Cost": 3, "pair": [1, 2]}
    frame = pd.DataFrame([one | {"size": 0, "pair_0": 3, "pair_1": 4}]).drop(columns="pair")
    archive = archive_after([written_by("ax"), [one], frame], cost=0.0, pair=[0, 0])
    assert archive.info["cost"].tolist() == [1.5, 2.5, 4.5, 3, 3]
    assert_equal(archive.info["pair"], [[np.nan] * 2] * 3 + [[1, 2], [3, 4]])


def test_the_flag_may_be_repeated(folder):
    common = "run arm --niches 30x30 --no-plot --evaluations"
    for seed in 1, 2:
        assert main(f"{common} 50 --seed {seed} --out {seed}.npz".split()) == 0
    assert main(f"{common} 1 --known 1.npz --known 2.npz --out 3.npz".split()) == 0
    first, second, both = (set(fastqd.load(f"{n}.npz").archive.niches) for n in (1, 2, 3))
    assert first - second and first | second <= both
