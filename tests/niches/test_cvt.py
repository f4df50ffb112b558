import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

import fastqd
from fastqd.niches import tessellation
from fastqd.niches.tessellation import tessellate
from fastqd.storage import centroid_cache

SQUARE = [(0, 1)] * 2


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTQD_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(("count", "dimensions"), [(1, 3), (9, 1), (100, 2), (64, 6), (40, 20)])
def test_centroids_lie_at_the_centres_of_their_cells(count, dimensions):
    centroids = fastqd.cvt(count, [(0, 1)] * dimensions)
    points = np.random.default_rng(0).random((100_000, dimensions))
    distances, owners = KDTree(centroids).query(points)
    means = np.array([points[owners == niche].mean(axis=0) for niche in range(count)])
    assert np.linalg.norm(means - centroids, axis=1).mean() < 0.1 * distances.mean()
    assert distances.mean() < 0.9 * KDTree(points[:count] % 1).query(points)[0].mean()


def test_the_plane_comes_close_to_hexagons():
    points = np.random.default_rng(0).random((200_000, 2))
    squared = KDTree(fastqd.cvt(10_000, SQUARE)).query(points)[0] ** 2
    assert squared.mean() < 1.07 * 5 / (18 * np.sqrt(3)) / 10_000


def test_deterministic_and_scaled_to_the_bounds():
    unit = tessellate(30, 2, 0)
    np.testing.assert_allclose(fastqd.cvt(30, [(-5, 5), (0, 1e-3)]), unit * [10, 1e-3] - [5, 0])
    assert not np.allclose(fastqd.cvt(30, SQUARE, seed=1), unit)


def test_a_mac_gets_the_same_centroids_without_pykdtree(monkeypatch):
    pytest.importorskip("pykdtree", reason="it is not installed on a Mac")
    elsewhere = tessellate(200, 3, 0)
    monkeypatch.setattr(tessellation, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "pykdtree.kdtree", None)
    np.testing.assert_array_equal(tessellate(200, 3, 0), elsewhere)


def test_the_cache_is_used(cache, monkeypatch):
    first = fastqd.cvt(30, SQUARE)
    monkeypatch.setattr(centroid_cache, "tessellate", lambda *_: pytest.fail("computed again"))
    np.testing.assert_array_equal(fastqd.cvt(30, SQUARE), first)


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b"", lambda b: bytes(8) + b[8:]])
def test_a_damaged_cache_is_mended(cache, damage):
    first = fastqd.cvt(30, SQUARE)
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    np.testing.assert_array_equal(fastqd.cvt(30, SQUARE), first)
    assert path.read_bytes() == whole


def test_a_cache_that_cannot_be_written(cache):
    cache.touch()
    np.testing.assert_array_equal(fastqd.cvt(30, SQUARE), tessellate(30, 2, 0))


def test_two_processes_fill_the_cache_at_once(cache):
    words = [sys.executable, "-c", "import fastqd; print(fastqd.cvt(500, [(0, 1)] * 2).tolist())"]
    processes = [subprocess.Popen(words, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    printed = {process.communicate()[0].strip() for process in processes}
    assert printed == {str(fastqd.cvt(500, SQUARE).tolist())}


def test_too_many_centroids_are_refused():
    with pytest.raises(ValueError, match="would need"):
        fastqd.cvt(10**10, SQUARE)
