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
import signals
from soak import cluster
from support import assert_same_run

import fastqd

# Each with the exit status that it gives. Windows cannot send SIGTERM.
SIGNALS = (
    [(signals.KILL, signals.KILL), (signal.SIGINT, 0xC000013A)]
    if signals.WINDOWS
    else [(signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, -2)]
)
SEARCH = """
import functools, os, signal, sys, lost_work
signal.signal(signal.SIGINT, signal.default_int_handler)
evaluations, asynchronous, address = int(sys.argv[1]), sys.argv[2] == "True", sys.argv[3]
where = {"executor": __import__("distributed").Client(address)} if address else {"workers": 2}
function = functools.partial(lost_work.costly, os.path.abspath("ledger"), int(sys.argv[4]))
where |= {"asynchronous": asynchronous, "out": "run.npz", "resume": True}
lost_work.search(function, evaluations, **where)
"""


class Ended(NamedTuple):
    solution: str
    when: float
    seconds: float
    search: int  # its turn: on Dask, an evaluation may end after the search that asked for it


def costly(ledger, search, x):
    """Most take up to 50 ms, one in ten 1.2 s, and one in fifty 3 s. Each notes when it ends."""
    fate = int(abs(x.sum()) * 1e9) % 100
    seconds = 3.0 if fate < 2 else 1.2 if fate < 12 else fate / 2000
    time.sleep(seconds)
    with open(f"{ledger}/{os.getpid()}", "a") as file:  # on Windows, appending is not atomic
        file.write(f"{x.tobytes().hex()} {time.time()} {seconds} {search}\n")
    return quick(x)


def quick(x):
    return -(x**2).sum(), x[:2]


def search(function, evaluations, **options):
    task = fastqd.Task(function, [(-1, 1)] * 6, [(-2, 2)] * 2, name="costly")
    settings = {"niches": (12, 12), "batch_size": 30, "initial": 30, "seed": 0, "keep_trials": True}
    return fastqd.evolve(task, evaluations=evaluations, **settings, **options)


def ended(folder):
    lines = [line for path in folder.glob("ledger/*") for line in path.read_text().splitlines()]
    notes = [Ended(a, float(b), float(c), int(d)) for a, b, c, d in map(str.split, lines)]
    return sorted(notes, key=lambda each: each.when)


def interrupt_often(folder, count, asynchronous, dask):
    """Asserts that nothing costly was lost, and returns some figures."""
    (folder / "ledger").mkdir()
    path = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    chance, lives = np.random.default_rng(0), []
    with cluster({"PYTHONPATH": path}) if dask else contextlib.nullcontext("") as address:

        def start(evaluations, turn):
            words = "-c", SEARCH, evaluations, asynchronous, address, turn
            environment = os.environ | {"PYTHONPATH": path}
            return signals.start(*words, cwd=folder, env=environment, stderr=subprocess.DEVNULL)

        for turn in range(count):
            process = start(10**6, turn)
            try:
                while not any(each.search == turn for each in ended(folder)):
                    assert process.poll() is None
                    time.sleep(0.05)
                time.sleep(chance.uniform(0.5, 4))
                lives.append((turn, time.time()))
                number, status = SIGNALS[turn % len(SIGNALS)]
                signals.send(process, number)
                assert process.wait(60) == status
            finally:
                process.kill()
        total = len({each.solution for each in ended(folder)}) + 30
        assert start(total, count).wait() == 0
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
    for turn, signalled in lives:
        its = [each for each in lost if each.search == turn and each.when < signalled]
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
