"""Centroids and solutions from files as people save them."""

import gzip
import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import assert_same_run, read_centroids, read_solutions, small_task

import fastqd
from fastqd.tables import encodings

ROWS = [[0.5, -0.25], [1.0, 0.125], [-0.001, 0.75]]
CLEAN = "0.5,-0.25\n1,0.125\n-1e-3,0.75\n"
BLANKS = CLEAN.replace(",", " ")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(ROWS, columns=["x", "y"])

FORMS = {
    "csv": CLEAN,
    "blanks": BLANKS,
    "trailing blanks": BLANKS.replace("\n", " \n"),
    "aligned": BLANKS.replace(" ", "  \t ").replace("\n", "\n   "),
    "tabs": CLEAN.replace(",", "\t"),
    "comma and blank": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "no last newline": CLEAN.strip(),
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "header": "x,y\n" + CLEAN,
    "header with blanks": "x position\ty position\n" + CLEAN.replace(",", "\t"),
    "title": "Centroids of run 3, 2024-05-01\n\nx,y\nm,m/s\n" + CLEAN,
    "title over blanks": "3 centroids in 2 dimensions\n" + BLANKS,
    "comments": "# made by hand\n# x y\n" + BLANKS.replace("\n", " # a note\n% another\n"),
    "joined files": "x,y\n" + CLEAN.replace("-1e-3", "x,y\n-1e-3"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": ("x;y\n" + EUROPEAN).encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Größe;Länge\n" + EUROPEAN).encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "decimal commas and blanks": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": '"0,5","-0,25"\n1,"0,125"\n"-0,001","0,75"\n',
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "fortran": BLANKS.replace("e", "D"),
    "matlab": BLANKS.replace("\n", ";\n"),
    "gzip": gzip.compress(BLANKS.encode()),
    "pandas": FRAME.to_csv(),
    "pandas with tabs": FRAME.to_csv(sep="\t"),
    "pandas without names": pd.DataFrame(ROWS).to_csv(),
    "pandas with labels": FRAME.set_axis(["a", "b", "c"]).to_csv(),
    "notes": "x,y,note\n0.5,-0.25,\n1,0.125,checked twice\n-1e-3,0.75,\n",
    "r": '"V1" "V2"\n"1" 0.5 -0.25\n"2" 1 0.125\n"3" -0.001 0.75\n',
    "named columns": "note,centroid_1,centroid_0\na b,-0.25,0.5\n,0.125,1\nc,0.75,-0.001\n",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_array(saved, form):
    assert read_centroids(saved(FORMS[form]), 2).tolist() == ROWS


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "i2"])
@pytest.mark.parametrize("order", "CF")
def test_npy(saved, dtype, order):
    array = np.arange(6).reshape(3, 2).astype(dtype, order)
    assert read_solutions(saved(npy(array)), 2).tolist() == array.tolist()


def test_one_row_and_one_column(saved):
    for content in npy([0.5, 0.25, 1]), "0.5\n0.25\n1\n", "0,5\n0,25\n1\n":
        assert read_centroids(saved(content), 1).tolist() == [[0.5], [0.25], [1]]
    for content in npy([0.5, 0.25, 1]), "0.5\n0.25\n1\n", "0.5 0.25 1":
        assert read_solutions(saved(content), 3).tolist() == [[0.5, 0.25, 1]]


def test_the_numbered_header_of_pandas_is_dropped_aloud_but_a_row_like_it_is_kept(saved):
    with pytest.warns(UserWarning, match="line 1: took '0,1' for the names"):
        assert read_centroids(saved(pd.DataFrame(ROWS).to_csv(index=False)), 2).tolist() == ROWS
    assert read_centroids(saved("0,1\n0.5,0.5\n1,0\n"), 2).tolist() == [[0, 1], [0.5, 0.5], [1, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of numbers; line 1"),
        ("0.5,0.25\n0.75\n", "line 2: 1 values, but line 1 has 2"),
        ("0.5,oops\n0.1,0.2\n", "line 1, column 2: 'oops'"),
        ("O.5,O.25\n0.1,0.2\n", "line 1, column 1: 'O.5'"),
        ("NA,NA\n0.1,0.2\n", "line 1, column 1: 'NA'"),
        ("0.1,0.2\n#DIV/0!,0.2\n", "line 2, column 1"),
        ("0.1,0.2\n,0.2\n", "line 2, column 1: an empty cell"),
        ("0.1,0.2\n0.3,nan\n", "line 2, column 2: 'nan' is not a finite"),
        ("0.1,0.2\n1_0,0.2\n", "line 2, column 1"),
        ("0.1,0.2\nTotal,0.2\n", "line 2, column 1: 'Total'"),
        ("1.234;0,5\n", "line 1 has the decimal point of '1.234'"),
        ("1,234\t7\n", "line 1: the comma in '1,234' could mark decimals or thousands"),
        ("0,5,0,25\n", "commas in line 1 mark decimals"),
        ("0.1 0.2 0.3\n0.4 0.5 0.6\n", "3 values per centroid, but the task needs 2.*transposed"),
        ("centroid_0,centroid_2\n1,2\n", "lacks centroid_1"),
        ("fitness,x\n1,2\n", "no columns named centroid_0"),
        (pickle.dumps(ROWS), "pickle, which fastqd never loads"),
        (npy(np.array([{}, {}])), "holds a pickle"),
        (npy(np.ones((2, 2), complex)), "real numbers"),
        (npy(np.ones((2, 2, 2))), "a table"),
        (npy(np.ones((0, 2))), "is empty"),
        (npy(np.ones((3, 2)))[:-1], "truncated"),
        (npy([[0, np.inf]]), r"\[0, 1\] is inf"),
        (gzip.compress(CLEAN.encode())[:-5], "truncated"),
        (bytes(100), "is not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_is_wrong_or_ambiguous_is_named(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read_centroids(saved(content), 2)


def test_huge_claims_are_refused_before_memory_is_taken(saved):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**11, 2)}
    np.lib.format.write_array_header_1_0(claim := io.BytesIO(), header)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"claims the shape \(100000000000, 2\)"):
            read_centroids(saved(claim.getvalue() + bytes(16)), 2)
        with (path := saved(CLEAN)).open("ab") as sparse:
            sparse.truncate(encodings.MAX_TEXT + 1)
        with pytest.raises(ValueError, match="larger than the 2 GB"):
            read_centroids(path, 2)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_the_limit_holds_for_what_gzip_unpacks(saved, monkeypatch):
    monkeypatch.setattr(encodings, "MAX_TEXT", 10_000)
    with pytest.raises(ValueError, match="larger than"):
        read_centroids(saved(gzip.compress(CLEAN.encode() * 1000)), 2)


def test_another_programs_npz_is_named(folder):
    np.savez("other.npz", centroids=ROWS)
    with pytest.raises(ValueError, match="another program's"):
        read_centroids("other.npz", 2)


def test_a_run_from_files_equals_one_from_arrays(saved, folder):
    starts = np.linspace(-1, 1, 12).reshape(3, 4)
    np.savetxt("starts.txt", starts)
    options = {"evaluations": 300, "seed": 1}
    assert_same_run(
        fastqd.evolve(small_task(), niches=saved(EUROPEAN), initial="starts.txt", **options),
        fastqd.evolve(small_task(), niches=ROWS, initial=starts, **options),
    )


tables = arrays(
    np.float64,
    st.tuples(st.integers(1, 6), st.integers(2, 5)),
    elements=st.floats(allow_nan=False, allow_infinity=False),
)


@settings(max_examples=200)
@given(
    tables,
    st.sampled_from([(",", "."), (", ", "."), (" ", "."), ("\t", "."), (";", "."), (";", ",")]),
    st.sampled_from(["\n", "\r\n", " \n", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    st.sampled_from(["", "Résultats\n", "# seed 3\n"]),
    st.booleans(),
)
def test_any_table_reads_back_exactly(saved, table, marks, ending, encoding, title, header):
    rows = [[repr(value).replace(".", marks[1]) for value in row] for row in table.tolist()]
    rows[:0] = [[f"x{j}" for j in range(table.shape[1])]] * header
    text = title + "".join(marks[0].join(row) + ending for row in rows)
    assert read_solutions(saved(text.encode(encoding)), table.shape[1]).tobytes() == table.tobytes()


@settings(max_examples=200)
@given(tables, st.sampled_from(", ;\t"), st.data())
def test_a_damaged_cell_is_never_passed_over(saved, table, separator, data):
    rows = [list(map(repr, row)) for row in [*table.tolist(), *table.tolist()]]
    row, column = (data.draw(st.integers(0, size - 1)) for size in table.shape)
    cell = rows[row][column]
    rows[row][column] = data.draw(st.sampled_from(["", "nan", "?", "x", cell + "x", cell + ".."]))
    with pytest.raises(ValueError, match=r"line \d"):
        read_centroids(saved("\n".join(map(separator.join, rows))), table.shape[1])


@settings(max_examples=400)
@given(st.sampled_from([*FORMS.values(), *[npy(ROWS)] * 10]), st.data())
@pytest.mark.filterwarnings("ignore")
def test_damaged_bytes_give_a_table_or_a_clear_error(saved, content, data):
    content = content.encode() if isinstance(content, str) else content
    start = data.draw(st.integers(0, len(content)))
    stop = start + data.draw(st.sampled_from([0, 1, 3, 1000]))
    patch = data.draw(st.binary(max_size=3) | st.text(',;"\n\t #|', max_size=3).map(str.encode))
    path = saved(content[:start] + patch + content[stop:])
    try:
        values = read_centroids(path, 2)
    except ValueError as error:
        assert str(path) in str(error)
    else:
        assert values.shape[1] == 2 and len(values) and np.isfinite(values).all()
