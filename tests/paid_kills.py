"""Kills a run with 16 paid calls in flight again and again, and compares its books with the bills.

The tests make two kills. For more: python tests/paid_kills.py 50
"""

import collections
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastqd

IN_FLIGHT = 16
# Each call writes its bill when it begins, and so the bills are what a provider would charge.
RUN = f"""
import asyncio, os, random, sys, fastqd
bills = os.open("bills", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

async def call(kind, name):
    os.write(bills, f"{{kind}} {{sys.argv[1]}} {{name}}\\n".encode())
    await asyncio.sleep(random.uniform(0.02, 0.1))

async def mutate(parent, mate, rng, context):
    await call("mutate", name := os.urandom(8).hex())
    context.record(dollars=1, call=name)
    if random.random() < 0.1:
        raise ConnectionError
    return parent.solution if random.random() < 0.3 else name

async def score(text):
    await call("score", text)
    return random.random(), random.random()

task = fastqd.Task(score, fastqd.Objects(mutate), [(0, 1)])
fastqd.evolve(
    task, initial=["start"], niches=(20,), workers={IN_FLIGHT}, asynchronous=True, keep_trials=True,
    catch=ConnectionError, budget={{"dollars": float(sys.argv[2])}}, out="run.npz", resume=True,
)
"""


def bills_in(folder):
    path = folder / "bills"
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


def kill_and_count(folder, kills, longest=1.5):
    """Return the calls that each kill lost: mutations never booked, and evaluations made again."""
    rng = np.random.default_rng(0)
    for life in range(kills):
        before = len(bills_in(folder))
        command = [sys.executable, "-c", RUN, str(life), "1e9"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
            try:
                while len(bills_in(folder)) < before + 2 * IN_FLIGHT:
                    assert process.poll() is None
                    time.sleep(0.02)
                time.sleep(rng.uniform(0, longest))
            finally:
                process.kill()
    budget = fastqd.load(folder / "run.npz").spent["dollars"] + 50
    command = [sys.executable, "-c", RUN, str(kills), str(budget)]
    subprocess.run(command, cwd=folder, check=True, stderr=subprocess.DEVNULL)

    run, bills = fastqd.load(folder / "run.npz"), bills_in(folder)
    booked, lost = set(run.trials["call"]) - {None}, collections.Counter()
    assert budget <= run.spent["dollars"] == len(booked) < budget + IN_FLIGHT
    last_life = {name: life for kind, life, name in bills if kind == "score"}
    assert len({tuple(bill) for bill in bills}) == len(bills)
    for kind, life, name in bills:
        lost[int(life)] += name not in booked if kind == "mutate" else life != last_life[name]
    assert not lost[kills] and max(lost.values()) <= IN_FLIGHT
    evaluated = run.trials["solution"][run.trials["status"] == "ok"].tolist()
    assert sorted(evaluated) == sorted(last_life)
    return [lost[life] for life in range(kills)], len(bills)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lost, calls = kill_and_count(Path(scratch), int(sys.argv[1]))
    print(f"{len(lost)} kills in {calls:,} calls lost {sum(lost)}, and at most {max(lost)} each")
