"""Solutions with their results, from the tables of fastqd and of other tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from fastqd import Choice, Integer, Real, Task, evolve
from fastqd.problem.problem import stated
from fastqd.runs.earlier import read_known

NAN = np.nan
GENES = {"rate": Real(1e-4, 1, log=True), "depth": Integer(1, 9), "loss": Choice(["l1", "l2"])}
TASK = stated(GENES, {"size": (0, 9)}, constraints={"stress": (None, 1)})
PLAIN = stated([(0, 1), Choice([1, 2, 3])], [(0, 1)])
ONE = {"rate": 0.1, "depth": 2, "loss": "l2", "size": 3.0, "stress": 0.5, "fitness": 7.0}


@pytest.fixture(params=["frame", "dicts", "csv", "european csv"])
def read(request, tmp_path):
    """Reads a frame as it is, or after a way through another form."""

    def read(frame, problem=TASK):
        if request.param in ("frame", "dicts"):
            return read_known(
                frame if request.param == "frame" else frame.to_dict("records"), problem
            )
        marks = {} if request.param == "csv" else {"sep": ";", "decimal": ","}
        frame.to_csv(tmp_path / "known.csv", **marks)
        return read_known(tmp_path / "known.csv", problem)

    return read


def test_optuna(read):
    rows = [
        (1.5, 2, "l2", 0.1, 3, 0.5, "a", "COMPLETE"),
        (NAN, 3, "l1", 0.01, NAN, NAN, None, "FAIL"),
        (9.0, 3, "l1", 0.01, 3, 0.5, "b", "PRUNED"),
        (NAN, NAN, None, 0.01, NAN, NAN, None, "RUNNING"),
        (NAN, NAN, "l1", 0.01, NAN, NAN, None, "FAIL"),
        (2.5, 10, "l1", 0.01, 3, 0.5, "c", "COMPLETE"),
        (2.5, 2, "l1", 0.0, 3, 0.5, "c", "COMPLETE"),
        (2.5, 2.5, "l1", 0.01, 3, 0.5, "c", "COMPLETE"),
        (2.5, 2, "huber", 0.01, 3, 0.5, "c", "COMPLETE"),
        (3.5, 9, "l1", 1.0, 4, 2.0, "d", "TrialState.COMPLETE"),
    ]
    names = "params_depth params_loss params_rate user_attrs_size user_attrs_stress user_attrs_tag"
    frame = pd.DataFrame(rows, columns=["value", *names.split(), "state"])
    found = read(frame.assign(number=range(10), duration=pd.Timedelta(1, "s")))
    assert found.solutions.tolist() == [[0.1, 2, 1], [0.01, 3, 0], [1, 9, 0]]
    assert_equal(found.fitness, [1.5, NAN, 3.5])
    assert_equal(found.descriptors, [[3], [NAN], [4]])
    assert_equal(
        found.info, {"stress": np.array([0.5, NAN, 2]), "tag": np.array(["a", None, "d"], object)}
    )
    assert found.left_out == {
        "never finished": 2,
        "without a value for a gene": 1,
        "outside the bounds": 2,
        "not a whole number": 1,
        "not one of the choices": 1,
    }


def test_of_rays_columns_only_a_constrained_one_is_info(read):
    frame = pd.DataFrame([ONE]).rename(columns={name: f"config/{name}" for name in GENES})
    found = read(frame.assign(pid=12, time_total_s=0.5, done=True))
    assert found.solutions.tolist() == [[0.1, 2, 1]] and list(found.info) == ["stress"]


def test_pyribs(read):
    fields = {"objective": [7.0, 8], "threshold": [7.0, 8], "age": [3, 4], "index": [0, 3]}
    arrays = {"solution": np.array([[0.5, 1], [0.25, 2]]), "measures": np.array([[0.1], [0.9]])}
    columns = {f"{key}_{j}": c for key, array in arrays.items() for j, c in enumerate(array.T)}
    frame = pd.DataFrame(fields | columns)
    for found in read(frame, PLAIN), read_known(fields | arrays, PLAIN):
        assert found.solutions.tolist() == [[0.5, 1], [0.25, 2]]
        assert (found.fitness.tolist(), found.descriptors.tolist()) == ([7, 8], [[0.1], [0.9]])
        assert_equal(found.info, {"age": np.array([3, 4])})
    with pytest.raises(ValueError, match="'objective' of pyribs, which is maximised"):
        read(frame, stated([(0, 1), (0, 3)], [(0, 1)], minimize=True))


def test_info_keeps_its_types_whatever_a_failed_row_holds(read):
    info = {"count": 3, "even": True, "share": 0.5, "code": "007", "grid": np.eye(2, 30)}
    bookkeeping = dict.fromkeys(["niche", "number", "parent", "seconds", "centroid_size"], 0)
    good = ONE | info | bookkeeping | {"status": "ok"}
    failed = good | dict.fromkeys([*info, "stress"], "n/a") | {"status": "timeout"}
    found = read(pd.DataFrame([good, failed, good | {"status": "pending"}]))
    assert_equal({key: column[0] for key, column in found.info.items()}, info | {"stress": 0.5})
    assert [found.info[key].dtype for key in info] == [np.int64, bool, float, object, float]
    assert_equal(found.fitness, [7, NAN])
    assert found.left_out == {"never finished": 1}


def test_declared_names_come_before_bookkeeping(read):
    problem = stated({"number": (0, 9), "status": Choice(["running"])}, {"seconds": (0, 9)})
    row = {"niche": 0, "fitness": 1, "number": 2, "status": "running", "seconds": 3, "parent": 0}
    found = read(pd.DataFrame([row | {"state": "failed", "value": 5}]), problem)
    assert (found.solutions.tolist(), found.fitness.tolist()) == ([[2, 0]], [1])
    assert list(found.info) == ["parent", "state", "value"]


def test_a_constraint_on_an_array_finds_its_numbered_columns(read):
    frame = pd.DataFrame([ONE]).rename(columns={"stress": "stress_0"}).assign(stress_1=2.0)
    assert_equal(read(frame).info, {"stress": np.array([[0.5, 2]])})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="depth"), "lacks the gene 'depth'"),
        (lambda f: f.drop(columns="size"), "lacks the descriptor 'size'"),
        (lambda f: f.drop(columns="stress"), "lacks 'stress', which a constraint needs"),
        (lambda f: f.drop(columns="fitness"), "lacks the fitness"),
        (lambda f: f.assign(objective=1), "has both 'fitness' and 'objective'"),
        (lambda f: f.assign(user_attrs_size=1), "has both 'size' and 'user_attrs_size'"),
        (lambda f: f.assign(state=["failed", "odd"]), "'state' is 'odd'"),
        (lambda f: f.assign(stress="high"), "'stress' of known must be|'high' is not a finite"),
    ],
)
def test_a_missing_or_ambiguous_column_is_named(read, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(change(pd.DataFrame([ONE, ONE])))


def test_numbered_choices_of_unknown_origin_are_not_guessed(read):
    frame = pd.DataFrame({"fitness": 1, "descriptor_0": 0, "solution_0": 0, "solution_1": [1, 3]})
    with pytest.raises(ValueError, match="as a value is 1, but as an index is 2"):
        read(frame, PLAIN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1 0.5 0.5 0.5\n", "is no archive of pymap_elites with 2 genes"),
        (b"a,b\n1,2\n", "lacks the genes 'solution_0', 'solution_1'"),
        (b"fitness,descriptor_0,solution_0,solution_1,note\n1,0,0,0,\xe8\n", "not UTF-8.*'note'"),
    ],
)
def test_files_that_cannot_be_read(content, message, tmp_path):
    (path := tmp_path / "known.dat").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_known(path, PLAIN)


def test_known_info_of_another_type_is_left_out_with_a_notice(caplog):
    task = Task(lambda p: (0, [0.1], {"cost": 1.5}), {"x": (0, 1)}, {"d": (0, 1)})
    known = [{"x": 0.5, "d": 0.9, "fitness": 1, "cost": "$1.5"}]
    run = evolve(task, known=known, evaluations=5, niches=(2,))
    np.testing.assert_array_equal(run.archive.info["cost"], [np.nan, 1.5])
    assert "info under 'cost' is left out" in caplog.text
