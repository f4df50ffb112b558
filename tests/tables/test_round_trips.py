"""Whatever fastqd exports reads back exactly."""

import codecs
import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import fastqd
from fastqd import Choice, Integer, Real
from fastqd.cli import main
from fastqd.cli.export import elite_columns, pymap_elites_columns
from fastqd.niches.niches import Grid, Niches
from fastqd.problem.genotypes import to_solutions
from fastqd.problem.problem import stated
from fastqd.runs.earlier import starts_of
from fastqd.search.archive import Archive
from fastqd.tables import export, inputs, known

AWKWARD = [
    *(0, 1, 2, -1, 10**20, 2**53 + 1, 2**53, 0.0, -0.0, 1.0, 0.5, 0.1 + 0.2, 1e-300, math.inf),
    *(True, False, None, "", " ", "0", "1", "01", "1.0", "1,5", "1e3", "-1", "True", "TRUE"),
    *("None", "none", "NA", "nan", "inf", "a", " a", "A", "=a", "'=a", "'", '"', "#a", "a # b"),
    *("a,b", "a;b", "a\nb", "a\r\nb", "\r", "[1 2]", "caf\xe9", "cafe\u0301", "1 (int)", "\0"),
]
NAMES = ["a", "A", " a", "=a", "'=a", "a,b", "a\nb", "#", "1", "params_a", "value", "größe", "x y"]
values = st.sampled_from(AWKWARD) | st.text(max_size=3) | st.floats(allow_nan=False, width=32)
entries = st.lists(values, min_size=1, max_size=5, unique_by=repr).map(Choice) | st.sampled_from(
    [(-1, 1), Integer(-3, 10**9), Real(1e-8, 5, log=True), Integer(1, 999, log=True)]
)
bounds = st.lists(entries, min_size=1, max_size=3) | st.dictionaries(
    st.sampled_from(NAMES), entries, min_size=1, max_size=3
)
places = st.sampled_from([[(0, 1)] * 2, {"é": Real(1, 1e6, log=True), "b c": (0, 1e-9)}])


def archive_of(bounds, places, rows=12):
    """As a search would leave it, with an elite in each of the first niches."""
    problem, rng = stated(bounds, places), np.random.default_rng(0)
    niches = Niches.regular(Grid((4, 3)), problem.descriptors.reach, problem.descriptors.logs)
    descriptors = niches.from_unit(niches.unit[:rows] + rng.uniform(-0.1, 0.1, (rows, 2)))
    genotypes, fitness = rng.random((rows, len(problem.genes))), rng.normal(size=rows)
    info = {"note": np.array(['=a;b|\n"c" # d'] * rows, object)}
    return Archive(
        genotypes, fitness, descriptors, np.arange(rows), problem.bounds, niches, problem, info
    )


def exported(archive, path, form="csv"):
    with open(path, "wb") as file:
        if form == "csv":
            export.write_csv(file, elite_columns(archive))
        else:
            export.write_pymap_elites(file, pymap_elites_columns(archive))
    return path


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("exports")


@pytest.mark.filterwarnings("ignore:.*float_precision")  # older versions of pandas need it
@given(bounds, places)
@example([Choice([1, 0]), (0, 1)], [(0, 1)] * 2)
@example([Choice(["a", "b"]), Choice([True, False])], [(0, 1)] * 2)
@example({"a": Choice([1, 1.0, True, "1", 2.5]), "A": Choice([None, "None", ""])}, [(0, 1)] * 2)
def test_any_declared_task_reads_back_exactly(scratch, bounds, places):
    archive = archive_of(bounds, places)
    problem, table = archive._problem, archive.table()
    csv, dat = exported(archive, scratch / "a.csv"), exported(archive, scratch / "a.dat", "dat")
    frames = [pd.read_csv(csv, float_precision="round_trip"), pd.DataFrame(table)]
    frames.append(frames[-1].to_dict("records"))
    for source in csv, dat, table, *frames, archive, archive.solutions:
        found = to_solutions(starts_of(source, problem.genes), problem.genes)
        np.testing.assert_array_equal(found, archive.solutions)
    for source in csv, dat, table, *frames:
        found = known.read(source, problem)
        for name in "solutions", "fitness", "descriptors":
            np.testing.assert_array_equal(getattr(found, name), getattr(archive, name))
    for path in csv, dat:
        centroids = inputs.read_centroids(path, problem.descriptors)
        np.testing.assert_array_equal(centroids, archive.centroids)


@given(bounds)
@example({"a": Choice([0, "a"]), "A": (-1, 1)})
def test_what_pandas_writes_of_a_table_is_read_rightly_or_refused_as_ambiguous(scratch, bounds):
    archive = archive_of(bounds, [(0, 1)] * 2)
    text = pd.DataFrame(archive.table()).to_csv(lineterminator="\r\n")
    if "\0" in text:
        return
    (path := scratch / "pandas.csv").write_bytes(text.encode())
    genes = archive._problem.genes
    try:
        found, _ = inputs.read_solutions(path, genes)
    except ValueError as error:
        assert "could be any of" in str(error)
    else:
        np.testing.assert_array_equal(found, archive.solutions)


def test_only_values_that_a_table_could_confuse_are_written_with_their_types():
    values = [None, "none", 1, 2.5, True, "=a", "2", 2]
    cells = ["None", "none", "1", "2.5", "True", "'=a", "2 (str)", "2 (int)"]
    genes = stated({"c": Choice(values)}, [(0, 1)]).genes
    export.write_csv(file := io.BytesIO(), export.solution_columns(genes, np.arange(8.0)[:, None]))
    assert file.getvalue().decode().splitlines() == ["c", *cells]


@pytest.mark.parametrize(
    ("bounds", "marked"),
    [({"größe": (0, 1)}, True), ({"a": Choice(["é"])}, True), ({"a": (0, 1)}, False)],
)
def test_excel_is_told_of_utf_8_where_that_matters(bounds, marked, folder, capsysbinary):
    search = fastqd.MapElites(bounds, [(0, 1)], niches=Grid(2), initial=1, seed=0)
    search.ask()
    search.tell([1.0], [0.5])
    search.result().save("run.npz")
    assert main(["export", "run.npz", "--out", "-"]) == 0
    printed = capsysbinary.readouterr().out
    assert main(["export", "run.npz"]) == 0
    assert printed.startswith(b"niche,")
    assert (folder / "run.csv").read_bytes() == (codecs.BOM_UTF8 if marked else b"") + printed


def test_ten_thousand_named_genes(scratch):
    archive = archive_of({f"weight_number_{j}": (0, 1) for j in range(10_000)}, [(0, 1)] * 2, 2)
    found, _ = inputs.read_solutions(exported(archive, scratch / "a.csv"), archive._problem.genes)
    np.testing.assert_array_equal(found, archive.solutions)
