"""Where names are declared, a table's columns go by them."""

import numpy as np
import pandas as pd
import pytest

import fastqd
from fastqd import Choice, Grid
from fastqd.problem.declarations import descriptors_of, genes_of
from fastqd.runs import earlier
from fastqd.tables import inputs
from fastqd.tables.values import matrix

GENES = {"momentum": (0, 1), "dropout": (0, 1)}
ROWS = [[0.9, 0.25], [0.5, 0.125]]
SWAPPED = "0.25,0.9\n0.125,0.5\n"


@pytest.fixture
def read(tmp_path):
    def read(content, bounds=GENES, centroids=False):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if centroids:
            return earlier.read_centroids(path, descriptors_of(bounds)).tolist()
        return inputs.read_solutions(path, genes_of(bounds))[0].tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "params_dropout,params_momentum,state\n" + SWAPPED.replace("\n", ",COMPLETE\n"),
        "config/dropout,config/momentum\n" + SWAPPED,
        "dropout,config/dropout,config/momentum\n0,0.25,0.9\n0,0.125,0.5\n",
    ],
)
def test_the_headers_of_optuna_and_ray(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize("centroids", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "dropout,momentum\n" + SWAPPED,
        " Dropout , MOMENTUM\n" + SWAPPED,
        "# dropout momentum\n" + SWAPPED.replace(",", " ").replace("\n", " # a note\n"),
        "# momentum,dropout\ndropout,momentum\n" + SWAPPED,
        "momentum and dropout\ndropout momentum\n" + SWAPPED.replace(",", " "),
        "# a comment\n" * 80 + "dropout,momentum\n-,1/s\n" + SWAPPED + "#0.1,0.1\n",
        '"dropout" "momentum"\n"1" 0.25 0.9\n"2" 0.125 0.5\n',
        'note,dropout,momentum\n"a\n0.1,0.1,""b""",0.25,0.9\n#2,0.125,0.5\n',
        "dropout,momentum,note\n-,--,\n0.25,0.9\n0.125,0.5,checked\n",
        ",0,1\n0,0.9,0.25\n1,0.5,0.125\n",
        "0.9,0.25\n0.5,0.125\n",
    ],
)
def test_a_header_is_matched_in_any_order(read, text, centroids):
    assert read(text, centroids=centroids) == ROWS


@pytest.mark.parametrize("centroids", [False, True])
@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("x,y", r"lacks the \w+s 'momentum', 'dropout'; its columns are 'x', 'y'"),
        ("drop_rate,momentum", r"lacks the \w+ 'dropout'"),
        ("dropout,momentum,dropout", r"repeats the \w+ 'dropout'"),
    ],
)
def test_a_header_is_never_read_by_position(read, header, message, centroids):
    with pytest.raises(ValueError, match=message):
        read(f"{header}\n{','.join(['0.5'] * len(header.split(',')))}\n", centroids=centroids)


def test_a_row_whose_cells_may_have_shifted_is_refused(read):
    with pytest.raises(ValueError, match="line 3: 2 values, but the header has 3"):
        read("momentum,dropout,score\n0.9,0.25,0.1\n0.125,0.1\n")


def test_two_columns_for_one_gene(read):
    assert read("value,params_value\n0.5,0.25\n", {"value": (0, 1)}) == [[0.25]]
    with pytest.raises(ValueError, match="has both 'x' and 'params_x'"):
        read("x,params_x\n0.5,0.25\n", {"x": (0, 1)})


def test_centroids_by_name_from_exports_runs_and_frames(read, tmp_path):
    header = "fitness,centroid_dropout,centroid_momentum,dropout,momentum\n"
    assert read(header + "1,0.25,0.9,0,0\n", centroids=True) == ROWS[:1]
    assert read("size\n0,05\n0,5\n", {"size": (0, 1)}, centroids=True) == [[0.05], [0.5]]
    assert read("objective\n0.5\n", {"objective": (0, 1)}, centroids=True) == [[0.5]]
    frame = pd.DataFrame(ROWS, columns=list(GENES))[["dropout", "momentum"]]
    assert inputs.centroids_of(frame, descriptors_of(GENES)).tolist() == ROWS
    search = fastqd.MapElites([(0, 1)], {"a": (0, 2), "b": (0, 4)}, niches=Grid((1, 1)))
    search.result().save(path := tmp_path / "run.npz")
    for names, expected in ("ba", [[2, 1]]), ("ac", [[1, 2]]):
        space = descriptors_of(dict.fromkeys(names, (0, 4)))
        assert earlier.read_centroids(path, space).tolist() == expected
    with pytest.raises(ValueError, match="has the descriptors 'a', 'b', but the task has 'c', 'a'"):
        earlier.read_centroids(path, descriptors_of(dict.fromkeys("ca", (0, 4))))


def test_numbers_that_may_be_values_or_indices(read):
    bounds = [Choice([1, 2, 3]), (0, 1)]
    assert read("1,0.5\n", bounds) == [[1, 0.5]]
    assert read("objective,solution_0,solution_1\n7,1,0.5\n", bounds) == [[1, 0.5]]
    assert read("niche,fitness,solution_0,solution_1\n0,7,1,0.5\n", bounds) == [[0, 0.5]]
    named = dict(zip("cx", bounds, strict=True))
    assert read("3,0.5\n1,0.5\n", named) == read("2,0.5\n0,0.5\n", named) == [[2, 0.5], [0, 0.5]]
    for text, genes in ("solution_0,solution_1\n1,0.5\n", bounds), ("\n1,0.5\n", named):
        with pytest.raises(ValueError, match=r"line 2.*as a value is 1, but as an index is 2"):
            read(text, genes)


def test_a_cell_with_two_readings_is_refused(read):
    with pytest.raises(ValueError, match=r"could be any of 1, '1'; write one of '1 \(int\)'"):
        read("c\n1\n", {"c": Choice([1, "1"])})
    with pytest.raises(ValueError, match="line 3 is either empty or a solution"):
        read('c\na\n""\n', {"c": Choice(["a", None])})


def test_a_column_of_arrays(read):
    solutions = np.arange(120).reshape(3, 40) / 128
    frame = pd.DataFrame({"objective": 1.0, "solution": list(solutions)})
    assert frame.to_csv().count("\n") > 10
    bounds = [(0, 1)] * 40
    assert read(frame.to_csv(), bounds) == solutions.tolist()
    assert matrix(frame, genes_of(bounds), "initial").tolist() == solutions.tolist()
    for names in ["x", "y"], ["solution_0", "solution_1"]:
        beside = pd.DataFrame(ROWS, columns=names).assign(metadata=list(solutions[:2]))
        assert read(beside.to_csv(), [(0, 1)] * 2) == ROWS
    with pytest.raises(ValueError, match="the column 'weights' holds arrays"):
        read(frame.rename(columns={"solution": "weights"}).to_csv(), bounds)
    with pytest.raises(ValueError, match="the column 'dropout' holds arrays"):
        read(pd.DataFrame({"momentum": 0.5, "dropout": list(solutions)}).to_csv())
    with pytest.raises(ValueError, match="the column 'solution' holds an array that was shortened"):
        read(pd.DataFrame({"solution": [np.zeros(2000)]}).to_csv(), [(0, 1)] * 2000)


@pytest.mark.parametrize(
    ("page", "name", "values"),
    [
        ("cp1252", "größe", ["thé", "café"]),
        ("cp1250", "výška", ["ocel", "dřevo"]),
        ("cp1251", "длина", ["сталь", "медь"]),
        ("cp932", "表面", ["鉄", "銅"]),
        ("cp850", "größe", ["thé", "café"]),
        ("mac_roman", "größe", ["thé", "café"]),
    ],
)
def test_the_declared_words_tell_the_code_page(read, page, name, values):
    content = f"kind;{name}\n{values[1]};0,5\n".encode(page)
    assert read(content, {name: (0, 1), "kind": Choice(values)}) == [[0.5, 1]]


def test_a_code_page_that_cannot_be_told_is_the_named_cause(read):
    with pytest.raises(ValueError, match="'è' in one code page but 'č' in another"):
        read("c\nč\n".encode("cp1250"), {"c": Choice(["è", "č"])})
    with pytest.raises(ValueError, match=r"lacks the gene 'длина'.*not UTF-8"):
        read("длина\n0.5\n".encode("koi8_r"), {"длина": (0, 1)})
