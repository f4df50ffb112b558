"""Ctrl-C and other signals for a process, as each system sends them."""

import os
import signal
import subprocess
import sys

import pytest

WINDOWS = sys.platform == "win32"
KILL = signal.SIGABRT if WINDOWS else signal.SIGKILL  # there `os.kill` ends a process with any
SIGTERM = pytest.param(
    signal.SIGTERM, marks=pytest.mark.skipif(WINDOWS, reason="Windows cannot send SIGTERM")
)
_PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
assert kernel.SetConsoleCtrlHandler(None, True) and kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def start(*words, **options):
    """Python, as if in a terminal of its own."""
    own = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
    return subprocess.Popen([sys.executable, *map(str, words)], **own, **options)


def send(process, number):
    """SIGINT is Ctrl-C, which reaches all processes of the terminal."""
    if number != signal.SIGINT:
        os.kill(process.pid, number)
    elif WINDOWS:
        subprocess.run([sys.executable, "-c", _PRESS_CTRL_C, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, number)
