"""What comes before a search: placing centroids, and starting a process."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pykdtree.kdtree import KDTree

import fastqd
from fastqd.niches.tessellation import tessellate

PYRIBS_SCRIPT = f"""
import sys; sys.path.append({str(Path(__file__).parent)!r})
import numpy, rivals
rivals.pyribs_run("arm", numpy.load(sys.argv[1]) if sys.argv[1:] else 10_000, 100_000)
"""


@pytest.mark.parametrize("dimensions", [2, 6])
def test_cvt(dimensions, side_by_side, report):
    from ribs.archives import k_means_centroids

    made, ranges = {}, [(0, 1)] * dimensions
    tessellate(10_000, dimensions, 1)
    ours, theirs = side_by_side(
        lambda: made.update(ours=tessellate(10_000, dimensions, 0)),
        lambda: made.update(theirs=k_means_centroids(centroids=10_000, ranges=ranges, seed=0)[0]),
        rounds=1,
        warm=False,
    )
    points = np.random.default_rng(1).random((500_000, dimensions))
    error = {who: (KDTree(made[who]).query(points)[0] ** 2).mean() for who in made}
    label = f"pyribs: 10,000 centroids in {dimensions}-D ({ours:.2f} against {theirs:.0f} s)"
    report(label, theirs / ours, at_least=10)
    report("  mean squared distance, over pyribs'", error["ours"] / error["theirs"], at_most=1.02)


def python(folder, *words, **variables):
    options = {"cwd": folder, "env": os.environ | variables, "capture_output": True, "check": True}
    return lambda: subprocess.run([sys.executable, *words], **options)


def test_warm_process(tmp_path, side_by_side, report):
    np.save(tmp_path / "centroids.npy", fastqd.cvt(10_000, [(-1, 1)] * 2))
    ours, theirs = side_by_side(
        python(tmp_path, "-m", "fastqd", "run", "arm"),
        python(tmp_path, "-c", PYRIBS_SCRIPT, "centroids.npy"),
    )
    report(f"pyribs: a warm process ({ours:.2f} against {theirs:.2f} s)", theirs / ours, at_least=1)


def test_cold_process(tmp_path, side_by_side, report):
    caches = {
        name: str(tmp_path / name)
        for name in ("NUMBA_CACHE_DIR", "FASTQD_CACHE_DIR", "MPLCONFIGDIR")
    }
    ours, theirs = side_by_side(
        python(tmp_path, "-m", "fastqd", "run", "arm", **caches),
        python(tmp_path, "-c", PYRIBS_SCRIPT),
        rounds=1,
        warm=False,
    )
    report(f"pyribs: a cold process ({ours:.1f} against {theirs:.1f} s)", theirs / ours, at_least=2)
