"""Objects and long texts in run files, in CSV files and on the command line."""

import json

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import fastqd
from fastqd import Objects, Task, evolve
from fastqd.cli import main
from fastqd.problem.objects import stored_forms

ODD = ["=1+1", "'quoted", "", ' a,"b"\r\n# c\n', "007", "nan", "\0\ud800", "é" * 200_000, "[1, 2]"]
OTHERS = [b"\xff\0", (1, [2.5, None]), {1: "é", "$tuple": np.eye(2)}, np.arange(3, dtype="i2"), 7]

texts = st.text(st.characters(), max_size=5) | st.just("$array")
leaves = st.one_of(
    texts,
    st.binary(max_size=5),
    st.integers(),
    st.floats(),
    st.booleans(),
    arrays.arrays(st.sampled_from(["?", "u1", ">i8", "f4", "c16", "U2"]), (2, 1)),
)
values = st.recursive(
    leaves,
    lambda inner: (
        st.lists(inner | st.none(), max_size=3)
        | st.tuples(inner)
        | st.dictionaries(texts | st.integers(), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(values)
def test_both_forms_give_back_the_same_value_and_type(value):
    assert repr(stored_forms.from_bytes(stored_forms.to_bytes(value))) == repr(value)
    assert repr(stored_forms.from_json(stored_forms.to_json(value))) == repr(value)


def test_no_stored_array_holds_objects():
    with pytest.raises(ValueError, match="no array has the type"):
        stored_forms.from_json('{"$array": ["|O", [1], "AAAAAAAAAAA="]}')


def test_the_limit_is_stated(monkeypatch):
    monkeypatch.setattr(stored_forms, "LARGEST", 10)
    with pytest.raises(ValueError, match="takes 11 bytes or more, and a solution may take 10"):
        stored_forms.to_bytes("x" * 11)


def task_for(solutions):
    places = list(map(repr, solutions))
    return Task(
        lambda s: (1.0, places.index(repr(s)) + 0.5),
        Objects(lambda parent, *_: parent.solution),
        {"place": (0, len(places))},
    )


@pytest.mark.parametrize("solutions", [["a", "=b\nc"], ODD, ODD + OTHERS], ids=len)
@pytest.mark.parametrize("table", ["elites", "trials"])
def test_an_export_reads_back(tmp_path, solutions, table):
    task, out, csv = task_for(solutions), tmp_path / "run.npz", tmp_path / "table.csv"
    options = {"niches": (len(solutions),), "evaluations": len(solutions)}
    evolve(task, **options, initial=solutions, keep_trials=True, out=out)
    assert main(["export", str(out), "--table", table, "--out", str(csv)]) == 0
    assert not pd.read_csv(csv)["solution"].astype(str).str.startswith("=").any()
    frame = pd.DataFrame(fastqd.load(out).archive.table(), dtype=object)
    for way in {"known": csv}, {"initial": csv}, {"initial": out}, {"known": frame}:
        assert repr(evolve(task, **options, **way).archive.solutions) == repr(solutions)


def test_another_tools_table(tmp_path):
    path, task = tmp_path / "table.csv", task_for(["#1", "a;b", "12"])
    path.write_text('Solution;fitness;place\n#1;1;0,5\n"a;b";1;1,5\n12;1;2,5\n;1;0,5\n')
    run = evolve(task, niches=(3,), evaluations=1, known=path)
    assert run.archive.solutions == ["#1", "a;b", "12"]
    path.write_text("solution,fitness,place\na,b,1,0.5\n")
    with pytest.raises(ValueError, match=r"line 2: 4 values.*double quotes"):
        evolve(task, known=path)


def test_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.py").write_text(
        "from fastqd import *\n"
        "objects = Objects(lambda p, m, rng: p.solution + 'x', lambda rng: 'a\\nb')\n"
        "places = {'n': (0, 9), 'kind': Choice(['=odd', 'even'])}\n"
        "f = lambda s: (len(s), (min(len(s), 9), 'even' if len(s) % 2 == 0 else '=odd'))\n"
        "task = Task(f, objects, places, fitness_label='Letters')\n"
    )
    run = ["run", "words.py:task", "--niches", "4x2", "--evaluations", "300", "--out", "w.npz"]
    assert main(run) == 0
    printed = capsys.readouterr().out
    assert "max Letters" in printed and "kind='=odd'" in printed and "'a\\nbxx'" in printed
    assert main(["show", "w.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["best_solution"] == "a\nbxx"
    assert main(["reevaluate", "w.npz", "words.py:task", "--csv", "again.csv"]) == 0
    again = pd.read_csv("again.csv").iloc[-1]
    assert (again["solution"], again["kind_after"]) == ("a\nbxx", "'=odd")
    for command, name in (
        ([*run, "--resume", "--operator", "iso"], "operator 'iso'"),
        (["export", "w.npz", "--out", "w.dat"], "pymap_elites"),
    ):
        assert main(command) != 0
        assert f"{name} needs solutions that are numbers" in capsys.readouterr().err


def test_a_file_that_lacks_its_solutions_is_refused(tmp_path):
    evolve(task_for(["a"]), niches=(1,), evaluations=1, initial=["a"], out=tmp_path / "run.npz")
    members = dict(np.load(tmp_path / "run.npz"))
    for damaged in members["stored"][:0], members["stored"][:-1]:
        np.savez(tmp_path / "bad.npz", **members | {"stored": damaged})
        with pytest.raises(ValueError, match="damaged"):
            fastqd.load(tmp_path / "bad.npz")


def wordy(x):
    return x[0], x[1], {"log": "line\n" * int(1 + 200 * (x[0] > 0.9))}


@pytest.mark.parametrize("function", [wordy, numba.njit(wordy)], ids=["plain", "jitted"])
def test_long_texts_beside_numeric_genes(tmp_path, function):
    task, out = Task(function, [(0, 1)] * 2, [(0, 1)]), tmp_path / "run.npz"
    for total in 250, 900:
        evolve(
            task,
            niches=(30,),
            initial=[[0.89, 0.5]],
            evaluations=total,
            seed=0,
            out=out,
            resume=True,
        )
    archive = fastqd.load(out).archive
    assert archive.info["log"].tolist() == [wordy(x)[2]["log"] for x in archive.solutions]
    assert max(map(len, archive.info["log"])) > 1000
