import os
import subprocess
import sys

import pytest

RUN = """
import fastqd
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    fastqd.evolve("{}", evaluations=300, niches=50, out="run.npz", resume=True)
print(len(compiles.buffer))
"""
KERNELS = {
    "callee.py": "from fastqd.compiled.jit import inline\n@inline\ndef value(): return 1\n",
    "caller.py": "from fastqd.compiled.jit import kernel\nfrom callee import value\n"
    "@kernel\ndef call(): return value()\nprint(call())\n",
}


def python(*words, **variables):
    environment = os.environ | variables | {"PYTHONDONTWRITEBYTECODE": "1"}
    words = [sys.executable, *words]
    return subprocess.run(words, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("task", ["arm", "schwefel"])
def test_a_second_process_compiles_nothing(task, folder):
    python("-c", RUN.format(task))
    os.remove("run.npz")
    second = python("-c", RUN.format(task))
    assert (second.stdout, second.stderr) == ("0\n", "")


@pytest.fixture
def kernels(folder):
    for name, source in KERNELS.items():
        (folder / name).write_text(source)


def test_compiling_is_announced_and_follows_edits_to_a_callee(kernels, folder):
    assert "compiling" in python("caller.py").stderr
    assert not python("caller.py").stderr
    (folder / "callee.py").write_text(KERNELS["callee.py"].replace("1", "2"))
    assert python("caller.py").stdout == "2\n"


def test_a_damaged_cache_is_replaced(kernels, folder):
    python("caller.py", NUMBA_CACHE_DIR="cache")
    for path in (folder / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert python("caller.py", NUMBA_CACHE_DIR="cache").stdout == "1\n"
    assert not python("caller.py", NUMBA_CACHE_DIR="cache").stderr


def test_no_folder_can_be_written(kernels, folder):
    (folder / "__pycache__").touch()  # a file in a folder's place stops even root
    nowhere = str(folder / "__pycache__" / "home")
    for _ in range(2):
        done = python("caller.py", HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere)
        assert done.stdout == "1\n"
