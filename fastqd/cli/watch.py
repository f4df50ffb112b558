"""Serve the page of a run on this machine, and keep it current while the run goes on.

It only reads the run's files, and waits for them if they do not exist yet. Ctrl-C ends it.

examples:
  fastqd watch run.npz
  fastqd watch run.npz --port 8765 --no-browser
"""

import argparse
import logging
import os
import sys
import threading
import webbrowser

from .. import checks
from ..watch import status
from . import streams


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="RUN", help="a run file")
    add("--port", type=int, default=0, metavar="N", help="the port on 127.0.0.1 (a free one)")
    add("--no-browser", action="store_true", help="do not open the page in a browser")


def execute(arguments: argparse.Namespace) -> None:
    from ..watch.news import News
    from ..watch.server import Server

    port = checks.count(arguments.port, "--port", least=0, most=65_535)
    target = status.target_of(arguments.run)
    if exists := target.exists():
        status.read(arguments.run)  # a file that is no run is refused here
    try:
        server = Server(News(arguments.run), port)
    except OSError as error:
        raise OSError(f"cannot listen on port {port}: {error.strerror}. Try another.") from None
    # A log that is being written may end in half a result, which is no cause for a notice.
    logging.getLogger("fastqd").setLevel(logging.ERROR)
    with server:
        streams.say(f"watching at {server.address}")
        streams.say(f"{'following' if exists else 'waiting for'} {target}; Ctrl-C ends this")
        if not arguments.no_browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()


def _has_screen() -> bool:
    """Whether there is a display. Otherwise `webbrowser` starts a text browser, without scripts."""
    names = "DISPLAY", "WAYLAND_DISPLAY", "BROWSER"
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))
