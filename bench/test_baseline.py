"""Today's code in turns with an earlier commit: $FASTQD_BASELINE, or the release of format 2."""

import compileall
import contextlib
import io
import itertools
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from workloads import WORKLOADS

ROOT = Path(__file__).parents[1]
BASELINE = os.environ.get("FASTQD_BASELINE", "3b0b1b0")
GOALS = {"a vectorised function": 0.5, "ask and tell": 0.5, "the arm": 0.85, "Schwefel": 0.7}


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    done = subprocess.run(["git", "archive", BASELINE, "fastqd"], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"needs a clone that has the commit {BASELINE}")
    folder = tmp_path_factory.mktemp("baseline")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as bundle:
        bundle.extractall(folder, filter="data")
    for tree in ROOT, folder:  # as pip does, or only a tree that has been run would have bytecode
        compileall.compile_dir(tree / "fastqd", quiet=1)
    return ROOT, folder


@pytest.fixture(scope="module")
def servers(trees):
    """A warm process for each version."""
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, Path(__file__).with_name("workloads.py")],
                    env=os.environ | {"PYTHONPATH": str(tree)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for tree in trees
        ]


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_warm_run(name, servers, side_by_side, report):
    def make(server):
        print(name, file=server.stdin, flush=True)
        assert float(server.stdout.readline()) > 0

    now, then = side_by_side(*(lambda server=server: make(server) for server in servers), rounds=15)
    label = f"time over {BASELINE}'s: {name} ({now * 1e3:,.0f} against {then * 1e3:,.0f} ms)"
    report(label, now / then, at_most=GOALS.get(name, 1.05))


def test_a_first_run(trees, tmp_path, side_by_side, report):
    numbers = itertools.count()

    def make(tree):
        caches = {
            name: str(tmp_path / str(next(numbers)))
            for name in ("NUMBA_CACHE_DIR", "FASTQD_CACHE_DIR", "MPLCONFIGDIR")
        }
        environment = os.environ | caches | {"PYTHONPATH": str(tree)}
        words = [sys.executable, "-m", "fastqd", "run", "arm"]
        subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, check=True)

    now, then = side_by_side(
        *(lambda tree=tree: make(tree) for tree in trees), rounds=5, warm=False
    )
    label = (
        f"time over {BASELINE}'s: a first run with empty caches ({now:.1f} against {then:.1f} s)"
    )
    report(label, now / then, at_most=0.65 if BASELINE.startswith("eec1690") else 1.05)
