"""A costly search that gets SIGKILL, SIGTERM and Ctrl-C at random moments, and what it loses.

The tests send a few. At length: python tests/lost_work.py 100 [asynchronous] [dask]
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from soak import cluster
from support import assert_same_run

import fastqd

SIGNALS = signal.SIGKILL, signal.SIGTERM, signal.SIGINT
SEARCH = """
import functools, os, signal, sys, lost_work
signal.signal(signal.SIGINT, signal.default_int_handler)
evaluations, asynchronous, address = int(sys.argv[1]), sys.argv[2] == "True", sys.argv[3]
where = {"executor": __import__("distributed").Client(address)} if address else {"workers": 2}
function = functools.partial(lost_work.costly, os.path.abspath("ledger"), os.getpid())
where |= {"asynchronous": asynchronous, "out": "run.npz", "resume": True}
lost_work.search(function, evaluations, **where)
"""


class Ended(NamedTuple):
    solution: str
    when: float
    seconds: float
    search: int  # its process: on Dask, an evaluation may end after the search that asked for it


def costly(ledger, search, x):
    """Most take up to 50 ms, one in ten 1.2 s, and one in fifty 3 s. Each notes when it ends."""
    fate = int(abs(x.sum()) * 1e9) % 100
    seconds = 3.0 if fate < 2 else 1.2 if fate < 12 else fate / 2000
    time.sleep(seconds)
    with open(ledger, "a") as file:
        file.write(f"{x.tobytes().hex()} {time.time()} {seconds} {search}\n")
    return quick(x)


def quick(x):
    return -(x**2).sum(), x[:2]


def search(function, evaluations, **options):
    task = fastqd.Task(function, [(-1, 1)] * 6, [(-2, 2)] * 2, name="costly")
    settings = {"niches": (12, 12), "batch_size": 30, "initial": 30, "seed": 0, "keep_trials": True}
    return fastqd.evolve(task, evaluations=evaluations, **settings, **options)


def ended(folder):
    lines = (folder / "ledger").read_text().splitlines()
    return [Ended(a, float(b), float(c), int(d)) for a, b, c, d in map(str.split, lines)]


def interrupt_often(folder, count, asynchronous, dask):
    """Asserts that nothing costly was lost, and returns some figures."""
    (folder / "ledger").touch()
    path = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    chance, lives = np.random.default_rng(0), []
    with cluster({"PYTHONPATH": path}) if dask else contextlib.nullcontext("") as address:

        def start(evaluations):
            words = [sys.executable, "-c", SEARCH, str(evaluations), str(asynchronous), address]
            environment = os.environ | {"PYTHONPATH": path}
            return subprocess.Popen(words, cwd=folder, env=environment, stderr=subprocess.DEVNULL)

        for turn in range(count):
            process = start(10**6)
            try:
                while not any(each.search == process.pid for each in ended(folder)):
                    assert process.poll() is None
                    time.sleep(0.05)
                time.sleep(chance.uniform(0.5, 4))
                lives.append((process.pid, time.time()))
                process.send_signal(SIGNALS[turn % 3])
                assert process.wait(60) in (-9, 143, -2)
            finally:
                process.kill()
        total = len({each.solution for each in ended(folder)}) + 30
        assert start(total).wait() == 0
    assert sorted(path.name for path in folder.iterdir()) == ["ledger", "run.npz"]
    result, evaluations = fastqd.load(folder / "run.npz"), ended(folder)
    assert len(result.trials["number"]) == total
    if not asynchronous:
        assert_same_run(result, search(quick, total))
    solutions = np.column_stack([result.trials[f"solution_{j}"] for j in range(6)])
    kept = {row.tobytes().hex() for row in solutions}
    last = {each.solution: each.when for each in evaluations}
    lost = [e for e in evaluations if e.solution not in kept or e.when < last[e.solution]]
    worst = 0.0
    for pid, signalled in lives:
        its = [each for each in lost if each.search == pid and each.when < signalled]
        assert not [each for each in its if each.seconds > 1 and each.when < signalled - 1]
        worst = max(worst, sum(each.seconds for each in its if each.seconds < 1))
    assert worst <= 2
    slow = sum(each.seconds > 1 for each in evaluations)
    return {
        "evaluations": total,
        "slow evaluations": slow,
        "most seconds of quick ones lost": worst,
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        modes = "asynchronous" in sys.argv, "dask" in sys.argv
        print(interrupt_often(Path(place), int(sys.argv[1]), *modes))
