"""`fastqd watch`: what it costs a run, and how it and its page do with 100,000 elites."""

import contextlib
import itertools
import json
import os
import shutil
import statistics
import subprocess
import sys
import threading
import time
import urllib.request

import numpy as np
import psutil
import pytest

import fastqd

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")

# It fills a grid of 100,000 at once. Then each result is slow enough to be logged.
LARGE_RUN = """
import sys, time, numpy as np, fastqd

def f(x):
    time.sleep(0.05 * (len(x) < 1000))
    return -((x - 0.4) ** 2).sum(axis=1), x[:, :2]

task = fastqd.Task(f, [(0, 1)] * 4, [(0, 1)] * 2, vectorized=True)
cells = (np.indices((400, 250)).reshape(2, -1).T + 0.5) / (400, 250)
starts = np.hstack([cells, np.random.default_rng(0).random(cells.shape)])
known = fastqd.evolve(task, niches=(400, 250), initial=starts, batch_size=10**5, evaluations=1e5)
fastqd.evolve(task, niches=(400, 250), known=known, batch_size=10, evaluations=1e9, out=sys.argv[1])
"""
# Without its rests, the watcher reads the run whenever it is asked.
RESTLESS = "from fastqd import cli; from fastqd.watch import news; news._REST = 0; cli.main()"
TIMING_TASKS = """
window.tasks = [];
new PerformanceObserver((list) => tasks.push(...list.getEntries().map((task) => task.duration)))
  .observe({ type: "longtask" });
window.updates = 0;
new MutationObserver(() => updates++).observe(byId("figures"), { childList: true });
"""


@contextlib.contextmanager
def python(*words):
    with psutil.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def watching(path, program=("-m", "fastqd")):
    with python(*program, "watch", path, "--no-browser") as watcher:
        yield watcher, watcher.stdout.readline().split()[-1].decode()


@contextlib.contextmanager
def opened(address):
    with playwright.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(address)
        yield tab


@contextlib.contextmanager
def on_core(k):
    """Processes that are started meanwhile stay on that core."""
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[k]])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def slow(x):
    sum(range(100_000))
    return -x.var(), x[:2]


RUNS = {
    "the compiled arm": ("arm", {}),
    "a logged Python function": (
        fastqd.Task(slow, [(0, 1)] * 10, [(0, 1)] * 2),
        {"batch_size": 10, "niches": (32, 32)},
    ),
}
TURN, TURNS, SETTLING = 1.25, 49, 0.25  # the last is the seconds in which a page finishes drawing


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="needs two cores to pin")
@pytest.mark.parametrize("name", RUNS)
def test_the_speed_of_a_watched_run(name, tmp_path, report):
    """A shared host drifts by far more than 3%, so within one run the watcher takes short turns."""
    (task, options), path = RUNS[name], tmp_path / "run.npz"
    with contextlib.ExitStack() as stack:
        with on_core(1):
            watcher, address = stack.enter_context(watching(path))
            tab = stack.enter_context(opened(address))
        stack.enter_context(on_core(0))
        fastqd.evolve(task, out=path, seed=0, time_limit=2, **options)
        tab.locator("body[data-ready]").wait_for()
        tab.evaluate(TIMING_TASKS)
        path.unlink()
        started = time.monotonic()
        for turn in range(TURNS):
            threading.Timer(turn * TURN, watcher.resume if turn % 2 else watcher.suspend).start()
        history = fastqd.evolve(task, out=path, seed=0, time_limit=TURN * TURNS, **options).history
        assert time.monotonic() - started < history["seconds"][-1] + SETTLING  # the clocks agree
        assert tab.evaluate("updates") >= TURNS // 2

    def speeds(starts, length):
        made = np.interp([starts, starts + length], history["seconds"], history["evaluations"])
        return (made[1] - made[0]) / length

    starts = TURN * np.arange(2, TURNS)  # the archive fills in the first turns
    alone, watched = speeds(starts[::2] + SETTLING, TURN - SETTLING), speeds(starts[1::2], TURN)
    kept = 2 * watched / (alone[:-1] + alone[1:])
    report(f"watching: the speed that {name} keeps", kept.mean(), at_least=0.97)
    report("watching: its standard error", kept.std(ddof=1) / len(kept) ** 0.5)


def test_the_page_while_100_000_elites_update(tmp_path, report):
    path, limits, answers = tmp_path / "run.npz", itertools.cycle(["-0.9", "-0.8"]), []
    with python("-c", LARGE_RUN, path), watching(path) as (_, address), opened(address) as tab:
        tab.get_by_text("100,000 of 100,000 elites").wait_for(timeout=120_000)
        tab.locator("body[data-ready]").wait_for()
        tab.evaluate(TIMING_TASKS)
        time.sleep(seconds := 20)
        tasks, updates = tab.evaluate("[tasks, updates]")
        for _ in range(20):
            started = time.perf_counter()
            tab.locator(".filter input").first.fill(next(limits))
            tab.evaluate("new Promise(requestAnimationFrame)")
            answers.append(time.perf_counter() - started)
            time.sleep(0.3)
    label = "watching 100,000 elites:"
    report(f"{label} between two updates", seconds / updates, "s", at_most=5)
    report(f"{label} the page's longest pause", max(tasks, default=0) / 1000, "s", at_most=0.5)
    report(f"{label} the page's share of time in pauses", sum(tasks) / 1000 / seconds, "")
    report(f"{label} answering a filter", statistics.median(answers), "s", at_most=0.5)
    report(f"{label} the slowest such answer", max(answers), "s", at_most=1)


def test_the_watchers_memory(tmp_path, report):
    path, version, sizes = tmp_path / "run.npz", "", []
    with python("-c", LARGE_RUN, path), watching(path, ("-c", RESTLESS)) as (watcher, address):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        while len(sizes) < 1000:
            with direct.open(f"{address}news?{version}") as answer:
                news = json.load(answer)
            if news["run"]:
                assert news["run"]["count"] == 100_000
                version = news["version"]
                sizes.append(watcher.memory_info().rss / 1e6)
            else:
                time.sleep(0.02)
    early, late = np.median(sizes[100:200]), np.median(sizes[900:])
    report("watching 100,000 elites: memory over updates 101 to 200", early, "MB")
    report("watching 100,000 elites: memory over updates 901 to 1,000", late, "MB")
    report("watching 100,000 elites: their ratio", late / early, at_most=1.02)
