"""`fastqd watch`, with real runs, a real server and a real browser."""

import contextlib
import http.client
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import browsing
import numpy as np
import psutil
import pytest
from browsing import MARKUP, SCRIPT, expect, panel, ranges
from support import small_task

import fastqd
from fastqd.cli import main
from fastqd.plots.projection import projection
from fastqd.runs import checkpoints
from fastqd.storage import locks
from fastqd.storage.atomic import exclusive
from fastqd.watch import news, status
from fastqd.watch.server import Server
from fastqd.watch.steady import SteadyProjection

# It evaluates one solution for each line of its input, so the test sets the pace.
RUN = """
import sys, time, warnings
import browsing, fastqd

def score(text):
    time.sleep(0.002)  # or it would be too quick to be logged
    if sys.stdin.readline().strip():
        raise KeyError(browsing.MARKUP)
    return browsing.score(text)

warnings.simplefilter("ignore")
task = fastqd.Task(score, fastqd.Objects(browsing.edit), browsing.PLACES, name=browsing.SCRIPT)
fastqd.evolve(task, evaluations=300, out="run.npz", resume=True, catch=KeyError, **browsing.OPTIONS)
"""
SLOW = {"timeout": 90_000}  # a kernel may have to be compiled


@contextlib.contextmanager
def started(*words):
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(
        [sys.executable, *words], env=os.environ | {"PYTHONPATH": paths}, **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def assert_damage_is_told_and_left_alone(folder):
    copy = shutil.copytree(folder, folder / "copy")
    next(copy.glob("*.trials_table-*[0-9]")).write_bytes(b"damaged")
    before = {path: path.read_bytes() for path in copy.iterdir()}
    assert b"trials are lost" in b"".join(news.News(copy / "run.npz").since(""))
    assert before == {path: path.read_bytes() for path in copy.iterdir()}


@browsing.needs_chromium
def test_watching_a_run_through_a_kill_and_a_resume(folder, capsys):
    with contextlib.ExitStack() as stack:
        watcher = stack.enter_context(started("-m", "fastqd", "watch", "run.npz", "--no-browser"))
        address = re.search(r"http://\S+", watcher.stdout.readline().decode())[0]
        tab = stack.enter_context(
            browsing.new_tab(stack.enter_context(browsing.chromium()), 860, address)
        )
        state, made = tab.locator("#state"), tab.locator("#figures dd").first
        tab.goto(address)
        expect(state).to_have_text("Waiting for the run's file.")
        assert list(folder.iterdir()) == []

        run = stack.enter_context(started("-c", RUN))
        run.stdin.write(b"\n" * 59 + b"fail\n" * 3)
        expect(made).to_have_text("62 of 300", **SLOW)
        expect(state).to_have_text(re.compile(r"Live; its latest news is \d+ seconds? old"))
        assert tab.locator("#figures dd").nth(1).inner_text() == "3"
        assert MARKUP in tab.inner_text("#concerns")
        assert main(["show", "run.npz"]) == 0
        assert re.search(r"evaluations +62 of 300.*state +live;", capsys.readouterr().out, re.S)

        tab.select_option("#colour", label="z")
        tab.get_by_label("Fitness from").fill("0")
        zoomed = browsing.zoom(tab)
        tab.locator("tbody tr").last.click()
        chosen = panel(tab)
        tab.get_by_label("Fitness from").focus()
        run.kill()
        expect(state).to_contain_text("Killed", **SLOW)
        assert_damage_is_told_and_left_alone(folder)

        stack.enter_context(started("-c", RUN)).stdin.write(b"\n" * 300)
        expect(state).to_contain_text("Finished", **SLOW)
        archive = fastqd.load("run.npz").archive
        assert made.inner_text() == "300"
        assert ranges(tab) == zoomed and tab.input_value("#colour") == "z"
        expect(tab.get_by_label("Fitness from")).to_be_focused()
        count = (archive.fitness >= 0).sum()
        assert tab.inner_text("#selected") == f"{count} of {len(archive)} elites selected"
        assert panel(tab) == chosen and "left the archive" in tab.inner_text("#elite-note")
        tab.get_by_text("Show its niche's elite").click()
        [heir] = archive.fitness[archive.niches == int(chosen["niche"])]
        assert panel(tab)["Fitness"] == str(heir)

        trial = tab.locator("#improvements button").first
        trial.click()
        assert tab.inner_text("#descent summary").startswith(trial.inner_text().split(":")[0])
        assert tab.inner_text("#title") == SCRIPT and panel(tab)["note"] == f"a  {MARKUP}"
        assert tab.locator("img").count() == 0
        listening = [c.laddr.ip for c in psutil.Process(watcher.pid).net_connections()]
        assert set(listening) <= {"127.0.0.1"}


@pytest.fixture
def get(folder, monkeypatch):
    """Asks a server that watches run.npz, and returns the status and the body."""
    monkeypatch.setattr(news, "_REST", 0)
    with Server(news.News("run.npz"), 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()

        def ask(path="/news", method="GET", host="localhost:8765"):
            with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as link:
                link.request(method, path, headers={"Host": host})
                answer = link.getresponse()
                is_json = answer.headers["Content-Type"] == "application/json"
                return json.load(answer) if is_json else answer.status

        yield ask
        server.shutdown()


def evolve(evaluations):
    options = {"niches": (9, 9), "seed": 0, "out": "run.npz", "resume": True}
    return fastqd.evolve(small_task(), evaluations=evaluations, **options)


def test_it_serves_only_this_run_under_its_own_name(get):
    evolve(200)
    assert [get("/", host=host) for host in ("127.0.0.1:1", "LOCALHOST", "[::1]:80")] == [200] * 3
    for host in "example.test", "localhost.example.test", "127.0.0.1.example.test:80", "":
        assert get("/", host=host) == get(host=host) == 403
    assert {get(path) for path in ("/run.npz", "/../run.npz", "/news/x", "/live.js")} == {404}
    assert {get(method=method) for method in ("POST", "PUT", "DELETE")} == {501}


def test_news_come_once_and_outlast_a_damaged_file(get, folder):
    before = evolve(200).archive
    first = get()
    assert first["state"] == "finished" and first["run"]["improvements"] == []
    assert get(f"/news?{first['version']}")["run"] is None
    whole = (folder / "run.npz").read_bytes()
    (folder / "run.npz").write_bytes(whole[:500])
    assert "truncated" in get()["text"] and get()["run"] == first["run"]
    (folder / "run.npz").write_bytes(whole)
    after = evolve(300).archive
    latest = get(f"/news?{first['version']}")["run"]["improvements"]
    new = sorted(zip(after.fitness, after.niches, strict=True), reverse=True)
    old = dict(zip(before.niches, before.fitness, strict=True))
    expected = [old.get(niche) for fitness, niche in new if fitness != old.get(niche)]
    assert [item.get("before") for item in latest] == expected[:8]


def test_the_news_grow_old_while_an_evaluation_hangs(get, monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL", 0.01)
    calls, released = itertools.count(), threading.Event()

    def stuck_once(x):
        released.wait(60 if next(calls) == 6 else 0.002)
        return 0, x[:2], {"dollars": 1}

    options = {"niches": (3, 3), "initial": 40, "budget": {"dollars": 40}, "out": "run.npz"}
    with ThreadPoolExecutor(1) as aside, ThreadPoolExecutor(2) as pool:
        run = aside.submit(fastqd.evolve, small_task(stuck_once), executor=pool, **options)
        while not (get()["text"].endswith("2 seconds old") or run.done()):
            time.sleep(0.05)
        stuck = get()
        released.set()
        run.result()
    assert stuck["state"] == "live" and ["Spent, dollars", "39 of 40"] in stuck["run"]["figures"]
    assert get()["state"] == "finished"


def test_a_projection_holds_still_when_its_components_swap():
    vectors = np.random.default_rng(0).normal(size=(42, 3)) * [1.2, 1, 0.01]
    vectors[40:] = [[0, 9, 0], [0, -9, 0]]
    search = fastqd.MapElites([(0, 1)], fastqd.Embedding(3, "euclidean"), niches=50)
    steady, places = SteadyProjection(), []
    for rows in np.split(np.arange(42), [40]):
        search.tell(-rows, vectors[rows], solutions=rows[:, None] / 42)
        archive = search.result().archive
        old = np.argsort(-archive.fitness)[:40]
        places.append([each(archive).points[old] for each in (projection, steady)])
    plain, held = np.abs(np.subtract(*places)).max(axis=(1, 2))
    assert held < 0.01 < 1 < plain


def test_a_checkpoint_in_the_midst_of_reading_loses_nothing(folder, monkeypatch):
    def load_and_fall_behind(path):
        run = fastqd.load(path)
        monkeypatch.setattr(status, "load", fastqd.load)
        evolve(200)
        return run

    evolve(100)
    monkeypatch.setattr(status, "load", load_and_fall_behind)
    assert status.read("run.npz")[0].history["evaluations"][-1] == 200


def test_asking_whether_a_run_is_live_never_locks_it_out(folder):
    lock, over = locks.path_of(folder / "run.npz"), threading.Event()

    def keep_asking():
        while not over.wait(1e-5):
            locks.is_held(lock)

    threading.Thread(target=keep_asking).start()
    try:
        for _ in range(300):
            lock.touch()  # as a killed run leaves it
            with exclusive("run.npz"):
                assert locks.is_held(lock)
    finally:
        over.set()


def test_a_run_on_another_machine_without_locks_is_live_while_it_touches_its_file(folder, capsys):
    fastqd.MapElites([(0, 1)], [(0, 1)], niches=(3,)).result().save("run.npz")
    os.utime("run.npz", (time.time() - 7300,) * 2)
    lock = locks.path_of(folder / "run.npz")
    lock.write_text("another-node 12")
    assert main(["show", "run.npz"]) == 0
    assert "live; its latest news is 2 hours old" in capsys.readouterr().out
    os.utime(lock, (time.time() - 100,) * 2)
    assert main(["show", "run.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["state"] == "killed"


def test_mistakes_are_named(folder, capsys):
    (folder / "notes.txt").write_text("hello")
    with exclusive("run.npz"):
        assert main(["show", "run.npz"]) == 1 and "saved nothing yet" in capsys.readouterr().err
    with Server(news.News("run.npz"), 0) as server:
        for words, message in (
            (["notes.txt"], "not a fastqd run"),
            (["run.npz", "--port", "70000"], "--port"),
            (["run.npz", "--port", str(server.server_address[1])], "cannot listen on port"),
        ):
            assert main(["watch", *words]) == 1 and message in capsys.readouterr().err
