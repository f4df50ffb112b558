import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import signals

from fastqd.compiled import precompile

RUN = """
import fastqd
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    fastqd.evolve("{}", evaluations=3000, niches=50, out="run.npz", resume=True)
print(sum("fastqd" in e.data["dispatcher"].__module__ for _, e in compiles.buffer))
"""
KERNELS = {
    "callee.py": "from fastqd.compiled.jit import inline\n@inline\ndef value(): return 1\n",
    "caller.py": "from fastqd.compiled.jit import kernel\nfrom callee import value\n"
    "@kernel\ndef call(): return value()\nprint(call(), not call.stats.cache_hits)\n",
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


def compiles(**variables):
    """The value of the kernel in caller.py, and whether it had to be compiled."""
    return python("caller.py", **variables).stdout.split()


@pytest.mark.skipif(signals.WINDOWS, reason="Windows has no limit on a file's size")
def test_edits_to_a_callee_are_followed_even_after_a_failed_write(kernels, folder):
    assert [compiles(), compiles()] == [["1", "True"], ["1", "False"]]
    (folder / "callee.py").write_text(KERNELS["callee.py"].replace("1", "2"))
    limited = f"ulimit -f 4; trap '' XFSZ; {sys.executable} -B caller.py"
    assert subprocess.check_output(["sh", "-c", limited], text=True).split() == ["2", "True"]
    assert [compiles(), compiles()] == [["2", "True"], ["2", "False"]]
    assert len(list((folder / "__pycache__").iterdir())) == 1


@pytest.mark.parametrize("other", [{"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_CPU_NAME": "generic"}])
def test_other_flags_and_processors_share_a_folder_but_no_code(kernels, other):
    fresh = [compiles(**variables)[1] for variables in ({}, other, {}, other)]
    assert fresh == ["True", "True", "False", "False"]


def test_processes_that_start_together_compile_once(kernels):
    with ThreadPoolExecutor(2) as pool:
        both = sorted(pool.map(lambda _: compiles(), range(2)))
    assert both == [["1", "False"], ["1", "True"]]


def test_a_damaged_cache_is_replaced(kernels, folder):
    compiles()
    [path] = (folder / "__pycache__").iterdir()
    path.write_bytes(path.read_bytes().replace(b"ELF", b"ORC") + b"\0")
    assert [compiles(), compiles()] == [["1", "True"], ["1", "False"]]


@pytest.mark.parametrize(
    "thread", ["", "threading.Thread(target=time.sleep, args=[1000], daemon=True).start()"]
)
def test_a_first_run_explains_itself_once_and_leaves_the_compiling_to_helpers(folder, thread):
    script = f"import threading, time\n{thread}\n" + RUN.format("arm")
    first = python("-c", script, NUMBA_CACHE_DIR="cache")
    assert (first.stdout, first.stderr.count("is compiling")) == ("0\n", 1)


def test_ctrl_c_ends_a_first_run_and_its_helpers(folder):
    run = signals.start(
        *["-m", "fastqd", "run", "arm"],
        env=os.environ | {"NUMBA_CACHE_DIR": "cache"},
        stderr=subprocess.PIPE,
        text=True,
    )
    while not list(folder.glob("cache/*/*.nbc")):
        assert run.poll() is None
        time.sleep(0.01)
    helpers = psutil.Process(run.pid).children(recursive=True)
    signals.send(run, signal.SIGINT)
    assert run.communicate()[1].splitlines()[1:] == ["fastqd: interrupted"]
    assert helpers and not any(helper.is_running() for helper in helpers)


def test_helpers_that_hang_do_not_stall_a_first_run(folder):
    hang = "from fastqd.compiled import precompile\nprecompile._PATIENCE = 5\n"
    hang += "precompile._SERVE = 'import time; time.sleep(1000)'\n"
    hang += "precompile.serve = lambda *_: exec(precompile._SERVE)\n"
    assert int(python("-c", hang + RUN.format("arm"), NUMBA_CACHE_DIR="cache").stdout) > 0


def test_a_helper_counts_as_working_when_its_launcher_only_waits():
    work = "import os, sys\nwhile os.times().user < 0.5: pass\nprint(flush=True); sys.stdin.read()"
    launch = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {work!r}])"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", launch], **pipes) as launcher:
        launcher.stdout.readline()
        assert precompile._processor_time([launcher]) >= 0.5


@pytest.mark.skipif(sys.platform == "win32", reason="no variable moves Windows' cache folder")
def test_no_folder_can_be_written(kernels, folder):
    (folder / "__pycache__").touch()  # a file in a folder's place stops even root
    nowhere = str(folder / "__pycache__" / "home")
    for _ in range(2):
        done = python("caller.py", HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=nowhere)
        assert done.stdout == "1 True\n"
