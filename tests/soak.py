"""An external program that hangs, crashes and kills its worker, under a search that is killed.

The tests make a short soak. At length: python tests/soak.py 20000 100 [dask]
`lost_work.py` does the same for costly evaluations, none of which may be made twice.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
from support import assert_same_run

import fastqd

# Its argument decides its fate: 2% hang and ignore SIGTERM, 2% crash, 1% kill their worker.
PROGRAM = """
echo "$2" > result.txt
case $1 in
    0|1) trap '' TERM; setsid sleep 1000 & sleep 1000 ;;
    2|3) kill -SEGV $$ ;;
    4) kill -KILL $PPID; sleep 1000 ;;
esac
cat result.txt
"""
TIMEOUT = 0.5
SEARCH = """
import sys, soak, fastqd
from fastqd.runs import checkpoints
checkpoints.INTERVAL = 0.1
evaluations, address = int(sys.argv[1]), sys.argv[2]
where = {"executor": __import__("distributed").Client(address)} if address else {"workers": 2}
failures = {"timeout": soak.TIMEOUT, "catch": soak.subprocess.CalledProcessError}
soak.search(soak.external, evaluations, out="run.npz", resume=True, **failures, **where)
"""


def fate(x):
    return int(abs(x.sum()) * 1e9) % 100


def external(x):
    with tempfile.TemporaryDirectory() as folder:
        words = ["sh", "-c", PROGRAM, "simulator", str(fate(x)), repr(float(-(x**2).sum()))]
        return float(subprocess.check_output(words, cwd=folder)), x[:2]


def with_nan(x):
    return np.nan if fate(x) < 5 else -(x**2).sum(), x[:2]


def search(function, evaluations, **options):
    task = fastqd.Task(function, [(-1, 1)] * 6, [(-1, 1)] * 2, name="soak")
    with warnings.catch_warnings(action="ignore"):
        return fastqd.evolve(task, evaluations=evaluations, niches=(12, 12), seed=0, **options)


def marked(folder):
    """The processes that were started for this soak, wherever they have gone since."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            found += [process] * (process.environ().get("SOAK") == str(folder))
    return found


def made(folder):
    path = folder / "run.npz"
    return fastqd.load(path).history["evaluations"].max(initial=0) if path.exists() else 0


@contextlib.contextmanager
def cluster(environment):
    import distributed

    local = {"host": "127.0.0.1", "dashboard_address": None, "env": environment}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as running:
        yield running.scheduler_address


def soak(folder, evaluations, kills, dask):
    """Returns the failures by cause."""
    (scratch := folder / "tmp").mkdir()
    path = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    environment = {"SOAK": str(folder), "TMPDIR": str(scratch), "PYTHONPATH": path}
    with cluster(environment) if dask else contextlib.nullcontext("") as address:
        residents, chance = set(marked(folder)), np.random.default_rng(0)
        words = [sys.executable, "-c", SEARCH, str(evaluations), address]
        for kill in range(1, kills + 2):
            process = subprocess.Popen(
                words, cwd=folder, env=os.environ | environment, stderr=subprocess.DEVNULL
            )
            goal = max(made(folder) + 1, evaluations * kill // (kills + 2))
            while kill <= kills and made(folder) < goal:
                assert process.poll() is None
                time.sleep(0.05)
            if kill <= kills:
                time.sleep(chance.uniform(0, 0.2))
                process.kill()
            assert process.wait() == (-9 if kill <= kills else 0)
        deadline = time.monotonic() + 20
        while (left := set(marked(folder)) - residents) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not left, [process.cmdline() for process in left]
    assert sorted(path.name for path in folder.rglob("*")) == ["run.npz", "tmp"]
    result = fastqd.load(folder / "run.npz")
    assert_same_run(result, search(with_nan, evaluations))
    return {cause: failure["count"] for cause, failure in result.failures.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        counts = soak(Path(place), int(sys.argv[1]), int(sys.argv[2]), "dask" in sys.argv)
    print(f"the archive is right, and nothing is left behind; failures: {counts}")
