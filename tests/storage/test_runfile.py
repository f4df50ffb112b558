import io
import json
import os
import pickle
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_run

import fastqd
from fastqd.storage import runfile
from fastqd.study.folder import FORMAT as STUDY_FORMAT
from fastqd.study.folder import load_study

FORMATS = Path(__file__).parents[1] / "data" / "formats"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A run that ends in the middle of a batch."""
    path = tmp_path_factory.mktemp("saved") / "run.npz"
    options = {"niches": 12, "batch_size": 10, "initial": 10, "evaluations": 45, "seed": 0}
    fastqd.evolve(fastqd.tasks.arm(3), operator="gc", out=path, metrics_at=[20], **options)
    return path


def rewritten(saved, **changes):
    path = saved.with_name("changed.npz")
    with np.load(saved) as arrays:
        np.savez(path, **{k: v for k, v in ({**arrays} | changes).items() if v is not None})
    return path


def test_numpy_alone_reads_it(saved):
    archive = fastqd.load(saved).archive
    with np.load(saved, allow_pickle=False) as run:
        low, high = run["bounds"].T
        np.testing.assert_array_equal(low + run["genotypes"] * (high - low), archive.solutions)
        assert run["fastqd_format"] == runfile.FORMAT
        recorded = json.loads(run["settings"].item())
    assert recorded["seed"] == 0 and recorded["versions"]["numpy"] == np.__version__


def test_every_format_version_has_samples():
    assert {path.name.split("-")[0] for path in FORMATS.glob("*.npz")} == {
        f"v{version}" for version in range(1, runfile.FORMAT + 1)
    }


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.npz")), ids=lambda path: path.stem)
def test_released_files_open_whole_and_continue(path):
    """Each was cut off within a batch. Later batches have other random numbers than then.

    `unbroken-at-50.npz` has the arrays of the same runs at the end of that batch, as the release
    of format 3 made them in one go.
    """
    old, task = fastqd.load(path), fastqd.tasks.arm(3)
    np.testing.assert_allclose(task.evaluate(old.archive.solutions)[0], old.archive.fitness)
    assert old.history["evaluations"].tolist() == [10, 20, 30, 40, 45]
    search = fastqd.MapElites.resume(old)
    asked = search.ask()
    stored = np.load(path)["batch_genotypes"][5:]
    np.testing.assert_allclose((asked + np.pi) / (2 * np.pi), stored, atol=1e-12)
    search.tell(*task.evaluate(asked))
    if old.settings["operator"] not in ("auto", "surrogate"):  # their methods have changed since
        unbroken, prefix = np.load(FORMATS.parent / "unbroken-at-50.npz"), f"{path.stem}."
        names = [name.removeprefix(prefix) for name in unbroken if name.startswith(prefix)]
        assert "genotypes" in names
        for name in names:
            found, wanted = search.result()._arrays[name], unbroken[prefix + name]
            np.testing.assert_allclose(found, wanted, atol=1e-5, err_msg=name)
    for _ in range(3):
        search.tell(*task.evaluate(search.ask()))
    new = search.result()
    kept = np.isin(new.archive.niches, old.archive.niches)
    assert (new.archive.fitness[kept] >= old.archive.fitness).all()
    assert new.history["evaluations"][-1] == 80
    assert new.archive.qd_score(-10) > old.archive.qd_score(-10)


@pytest.mark.parametrize("version", range(1, STUDY_FORMAT + 1))
def test_a_released_study_opens_and_grows(version, folder):
    shutil.copytree(FORMATS / f"study-v{version}", "study")
    before = load_study("study").runs
    options = {"niches": 12, "batch_size": 10, "initial": 10, "evaluations": 45, "replicates": 3}
    task, pair = fastqd.tasks.arm(3), ["iso_line_dd", "gc"]
    grown = fastqd.compare(task, pair, out="study", resume=True, **options).runs
    assert grown["mean_fitness"][grown["replicate"] < 2].tolist() == before["mean_fitness"].tolist()
    afresh = fastqd.compare(task, pair, seed=0, **options).runs
    added = [runs["mean_fitness"][runs["replicate"] == 2].tolist() for runs in (grown, afresh)]
    assert len(added[0]) == 2 and added[0] == added[1]


def test_a_result_can_be_pickled_and_a_compressed_copy_opens(saved, folder):
    result = fastqd.load(saved)
    assert_same_run(result, pickle.loads(pickle.dumps(result)))
    np.savez_compressed("small.npz", **np.load(saved))
    assert_same_run(result, fastqd.load("small.npz"))


def test_errors_say_what_kind_of_file_it_is(saved, folder):
    Path("cut.npz").write_bytes(saved.read_bytes()[:-100])
    Path("empty.npz").touch()
    Path("text.npz").write_text("1,2,3")
    np.savez("other.npz", x=np.zeros(3))
    for path, message in [
        ("cut.npz", "truncated"),
        ("empty.npz", "truncated"),
        ("text.npz", "not an .npz"),
        ("other.npz", "another program's"),
        (rewritten(saved, fastqd_format=np.int64(99)), "version 99, from a newer fastqd"),
    ]:
        with pytest.raises(ValueError, match=message):
            fastqd.load(path)


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


@pytest.mark.parametrize("name", ["fastqd_format", "settings", "fitness"])
def test_loading_never_unpickles(saved, folder, name):
    with pytest.raises(ValueError, match="pickled"):
        fastqd.load(rewritten(saved, **{name: np.array([Trap()])}))
    assert not (folder / "sprung").exists()


@pytest.mark.parametrize("name", ["genotypes", "history", "bounds", "settings"])
def test_a_huge_claim_is_refused_before_memory_is_taken(saved, name):
    path, header = rewritten(saved, **{name: None}), io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "a") as bundle:
        bundle.writestr(f"{name}.npy", header.getvalue())
    tracemalloc.start()
    with pytest.raises(ValueError, match="claims the shape"):
        fastqd.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("niches", lambda a: a + 12),
        ("niches", lambda a: a * 0),
        ("niches", lambda a: a.astype(float)),
        ("batch_parents", lambda a: a + 10**9),
        ("batch_niches", lambda a: a * 0 - 2),
        ("batch_outcomes", lambda a: a + 3),
        ("genotypes", lambda a: a[:, :2]),
        ("genotypes", lambda a: a * np.nan),
        ("fitness", lambda a: a * np.inf),
        ("variation_sums", lambda a: a[1:]),
        ("centroids", lambda a: None),
    ],
)
def test_inconsistent_arrays_are_refused(saved, name, damage):
    with pytest.raises(ValueError, match=f"damaged.*'{name}'"):
        fastqd.load(rewritten(saved, **{name: damage(np.load(saved)[name])}))


@settings(max_examples=400)
@given(data=st.data())
def test_damaged_bytes_give_an_error_or_the_same_run(saved, data):
    content = bytearray(saved.read_bytes())
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content) - 1))
        content[at : at + data.draw(st.sampled_from([1, 1, 1, 0, 8]))] = data.draw(
            st.binary(max_size=1)
        )
    path = saved.with_name("damaged.npz")
    path.write_bytes(content)
    try:
        found = fastqd.load(path)
    except runfile.BadRunFile as error:
        assert "damaged.npz" in str(error)
    else:
        assert_same_run(found, fastqd.load(saved))


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(data=st.data())
def test_forged_counts_and_settings_are_refused_or_harmless(saved, data):
    arrays = np.load(saved)
    counts = {name: a for name, a in arrays.items() if a.shape == () and a.dtype == np.int64}
    recorded = json.loads(arrays["settings"].item())
    numbers = st.integers(-2, 60) | st.integers(-(2**63), 2**63 - 1)
    if data.draw(st.booleans()):
        counts[data.draw(st.sampled_from(sorted(counts)))] = np.int64(data.draw(numbers))
    else:
        values = numbers | st.sampled_from([None, "iso", True, [3, 4], {}, {"alpha": "x"}, 1.5])
        recorded[data.draw(st.sampled_from(sorted(recorded)))] = data.draw(values)
    try:
        result = fastqd.load(rewritten(saved, **counts, settings=json.dumps(recorded)))
    except runfile.BadRunFile:
        return
    search = fastqd.MapElites.resume(result)
    for _ in range(3):
        search.tell(*fastqd.tasks.arm(3).evaluate(search.ask()))
    assert len(search.result().archive) >= len(result.archive)
