"""Kills runs with SIGKILL, and checks that each resumes to the uninterrupted result.

The tests make a few kills. For more: python tests/kill_and_resume.py 50
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support import OPERATORS, assert_same_run

import fastqd

# Checkpoints as often as can be, so that many kills land in one.
ENDLESS = """
import sys, fastqd
from fastqd.runs import checkpoints, compiled_loop
checkpoints.INTERVAL = checkpoints._PATIENCE = 0
compiled_loop._SLICE = 0.003
operator, out = sys.argv[1:]
fastqd.evolve("schwefel", operator=operator, out=out, niches=2000, seed=1, evaluations=1e12)
"""


def kill_and_resume(folder, kills, seed):
    """Returns the number of kills that cut a write short."""
    rng, during_writes = np.random.default_rng(seed), 0
    for kill in range(kills):
        operator, out = (
            rng.choice([name for name in OPERATORS if isinstance(name, str)]),
            folder / f"{kill}.npz",
        )
        draft = out.with_name(f".{out.name}.tmp")
        process = subprocess.Popen(
            [sys.executable, "-c", ENDLESS, operator, out], stdout=subprocess.PIPE
        )
        try:
            while not out.exists():
                assert process.poll() is None
                time.sleep(0.005)
            time.sleep(rng.uniform(0, 0.3))
            while kill % 2 and not draft.exists():  # every second kill aims at a write
                assert process.poll() is None
        finally:
            process.kill()
            process.communicate()  # on Windows, Python ends a moment after its launcher
        during_writes += draft.exists()
        total = fastqd.load(out).history["evaluations"][-1] + 1_234
        options = {"operator": operator, "niches": 2000, "seed": 1, "evaluations": total}
        resumed = fastqd.evolve("schwefel", out=out, resume=True, **options)
        assert_same_run(resumed, fastqd.evolve("schwefel", **options))
        assert not draft.exists()
    return during_writes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cut_short = kill_and_resume(Path(scratch), int(sys.argv[1]), seed=1)
    print(f"{sys.argv[1]} kills, {cut_short} during a write: every run resumed exactly")
