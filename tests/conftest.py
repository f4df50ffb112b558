import ctypes
import gc
import os
import signal
import subprocess
import sys

import cloudpickle
import pytest
from hypothesis import HealthCheck, settings

from fastqd.machine import cores

# The first example may compile a kernel, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Tests start hundreds of processes, and each would otherwise compile the package's source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Compiled kernels leave millions of objects alive, which every full collection must visit.
gc.set_threshold(100_000)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, because many tests wait for a process that sleeps."""
    return cores() + 1


@pytest.fixture(scope="session", autouse=True)
def centroid_cache(tmp_path_factory):
    """Tests, and the processes that they start, keep out of the user's own cache."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ["FASTQD_CACHE_DIR"] = str(shared / "centroids")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c():
    """A script's background job ignores SIGINT, and so would the processes that tests start."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)


@pytest.fixture(autouse=True)
def users_modules():
    """A command that runs in this process keeps the user's file as a module, under its name."""
    yield
    for name in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.unregister_pickle_by_value(sys.modules.pop(name))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder):
    """Runs `python -m fastqd ...` in `folder`, expecting `status` and no traceback."""

    def run(*words, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "fastqd", *map(str, words)],
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
