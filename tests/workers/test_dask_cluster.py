"""A real scheduler and two worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest
from support import assert_same_run, evaluator, small_task

import fastqd
from fastqd.workers import cluster

distributed = pytest.importorskip("distributed")

SETTINGS = {"evaluations": 330, "niches": fastqd.Grid((8, 8)), "seed": 3}
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    """`dask scheduler` and `dask worker`, with no nannies: a dead worker stays dead."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        contact = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact)
        deadline = time.monotonic() + 60
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]
        self.client = distributed.Client(self.address, timeout=3, set_as_default=False)

    def start(self, *words):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return self.processes[-1]

    def add_workers(self, count):
        for _ in range(count):
            self.start("worker", self.address, "--nthreads", "2", "--no-nanny")

    def fill(self):
        self.add_workers(2 - len(self.client.nthreads()))
        self.client.wait_for_workers(2, timeout=60)

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("dask"))
    yield started
    started.close()


@pytest.fixture
def dask(running):
    running.fill()
    return running


def test_a_client_and_its_executor_give_the_archive_of_one_process(dask):
    weights = np.linspace(0, 1, 50_000)
    task = small_task(lambda x: (-(x**2).sum() * weights[-1], x[:2]))
    alone = fastqd.evolve(task, **SETTINGS)
    for executor in dask.client, dask.client.get_executor():
        assert_same_run(fastqd.evolve(task, executor=executor, **SETTINGS), alone)


def test_equal_solutions_are_each_evaluated(dask):
    task = small_task(lambda x: (np.random.default_rng().random(), x[:2]))
    with evaluator(task, 1, dask.client.get_executor()) as evaluate:
        fitness = np.concatenate([piece for piece, *_ in evaluate(np.zeros((8, 4)))])
    assert len(set(fitness)) == 8


def test_the_dart_hexapod_gives_one_archive_everywhere(dask):
    pytest.importorskip("dartpy")
    options = {"evaluations": 50, "batch_size": 20, "initial": 20, "seed": 0}
    options["niches"] = fastqd.Grid((3,) * 6)
    alone = fastqd.evolve("hexapod", workers=1, **options)
    assert len(alone.archive) > 5
    for machines in {"workers": 2}, {"workers": 3}, {"executor": dask.client}:
        assert_same_run(fastqd.evolve("hexapod", **machines, **options), alone)


def test_the_command_line_sends_a_file_that_workers_do_not_have(dask, command, folder):
    (folder / "design.py").write_text(
        "import fastqd\n"
        "def bowl(x): return -(x**2).sum(), x[:2]\n"
        "task = fastqd.Task(bowl, [(-1, 1)] * 4, [(-1, 1)] * 2)\n"
    )
    flags = "--evaluations", 330, "--niches", "8x8", "--seed", 3, "--no-plot", "--out", "run.npz"
    command("run", "design.py:task", "--scheduler", dask.folder / "scheduler.json", *flags)
    assert_same_run(fastqd.load("run.npz"), fastqd.evolve(small_task(), **SETTINGS))


def test_a_worker_killed_during_a_run_changes_nothing(dask, tmp_path):
    def function(x):
        if x[0] > 0.9:
            try:
                (tmp_path / "killed").mkdir()
                os._exit(1)
            except FileExistsError:
                pass
        return -(x**2).sum(), x[:2]

    result = fastqd.evolve(small_task(function), executor=dask.client, **SETTINGS)
    assert len(dask.client.nthreads()) == 1
    assert_same_run(result, fastqd.evolve(small_task(), **SETTINGS))


def test_a_killer_fails_and_those_in_flight_with_it_do_not(dask):
    def function(x):
        time.sleep(0.02 if x[0] == 0.25 else 0.05)
        return os._exit(1) if x[0] == 0.25 else (x[0], x[:2])

    dask.add_workers(2)  # it takes one down in company and two alone
    solutions = np.repeat(np.arange(12)[:, None] / 16, 4, axis=1)
    with evaluator(small_task(function), 1, dask.client) as evaluate:
        fitness = np.concatenate([piece for piece, *_ in evaluate(solutions)])
    np.testing.assert_array_equal(fitness, np.where(np.arange(12) == 4, np.nan, solutions[:, 0]))


@pytest.mark.filterwarnings("ignore:.*killed a worker")
def test_an_object_that_kills_its_worker_is_shown(dask):
    def function(text):
        return os._exit(1) if text == "fatal" else (0.0, 0.5)

    dask.add_workers(2)
    task = fastqd.Task(function, fastqd.Objects(lambda *_: "fatal"), [(0, 1)])
    run = fastqd.evolve(task, niches=(2,), initial=["a"], evaluations=2, executor=dask.client)
    assert run.failures["dead_worker"]["solution"] == "fatal"


def test_an_asynchronous_run_blames_only_the_killer():
    def function(x):
        time.sleep(0.1 if x[0] == 0.25 else 0.3)
        return os._exit(1) if x[0] == 0.25 else (x[0], x[:2])

    local = {"threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    # After that timeout, a local cluster gives up a worker that happens to be restarting.
    config = {"scheduler.allowed-failures": 0, "deploy.lost-worker-timeout": "1h"}
    config = {f"distributed.{key}": value for key, value in config.items()}
    options = SETTINGS | {"evaluations": 3, "initial": [[x] * 4 for x in (0.125, 0.25, 0.5)]}
    with (
        pytest.importorskip("dask").config.set(config),
        distributed.LocalCluster(n_workers=1, **local) as one,
        distributed.Client(one) as client,
        pytest.warns(UserWarning, match="1 of 3 evaluations killed a worker"),
    ):
        run = fastqd.evolve(small_task(function), executor=client, asynchronous=True, **options)
    assert run.failures["dead_worker"]["solution"] == [0.25] * 4


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_cluster_that_adapts_grows(asynchronous):
    local = {
        "n_workers": 0,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as adaptive, distributed.Client(adaptive) as client:
        adaptive.adapt(minimum=0, maximum=3)
        task = small_task(lambda x: (time.sleep(0.1) or os.getpid(), x[:2]))
        options = SETTINGS | {
            "evaluations": 300,
            "niches": (99, 99),
            "batch_size": 10 if asynchronous else 100,
        }
        archive = fastqd.evolve(
            task,
            executor=client,
            asynchronous=asynchronous,
            callback=lambda run: len(set(run.archive.fitness)) > 1,
            **options,
        ).archive
    assert len(set(archive.fitness)) > 1


def test_a_lost_scheduler_ends_the_run_and_saves_it(tmp_path):
    own = Cluster(tmp_path)
    try:
        own.add_workers(1)
        with pytest.raises(BrokenExecutor, match="cannot evaluate any more"):
            fastqd.evolve(
                small_task(lambda x: (x[2], x[:2])),
                executor=own.client,
                out=tmp_path / "run.npz",
                callback=lambda _: own.scheduler.kill(),
                **SETTINGS,
            )
    finally:
        own.close()
    assert fastqd.load(tmp_path / "run.npz").history["evaluations"][-1] == 100


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(ConnectionError, match=f"no Dask scheduler answered at {address}"),
            cluster.dask_executor(address),
        ):
            pass


@pytest.mark.parametrize("address", ["", "host", "tcp://host:port", "pigeon://host:1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(ValueError, match="such as tcp://"), cluster.dask_executor(address):
        pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r"\[dask\]"), cluster.dask_executor(""):
        pass
