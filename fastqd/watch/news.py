"""What the page is told about a run. The run is read only when a page asks, and it has changed."""

import json
import os
import threading
import time

from ..plots import page
from . import status
from .improvements import Improvements
from .steady import SteadyProjection

_REST = 3  # times the last reading's duration, so that reading takes a quarter of a core at most
_LONGEST_REST = 10.0  # seconds; a first reading may have had to compile


class News:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self._lock = path, threading.Lock()
        self._improvements, self._project = Improvements(), SteadyProjection()
        self._stamps: object = None  # of the files, when they were last read
        self._version, self._contents = "", b"null"
        self._was_live, self._is_complete, self._trouble, self._due = False, False, "", 0.0

    def since(self, version: str) -> list[bytes]:
        """Return the parts of a JSON object. It holds the run unless that is still at `version`."""
        with self._lock:
            target = status.target_of(self._path)
            # Asked before the files are read, so that a run's end comes with its last results.
            is_live = status.status_of(target, False).state == "live"
            stamps, has_ended = status.stamps(target), self._was_live and not is_live
            may_read = has_ended or time.monotonic() >= self._due
            if not stamps[0]:
                self._trouble = ""
            elif may_read and (stamps != self._stamps or self._trouble):
                self._read(stamps)
            found, self._was_live = status.status_of(target, self._is_complete), is_live
            found = found._replace(state="live") if is_live else found
            head = {
                "name": os.fspath(self._path),
                "state": "trouble" if self._trouble else found.state,
                "text": self._trouble or str(found),
                "version": self._version,
            }
            contents = b"null" if version == self._version else self._contents
        return [json.dumps(head)[:-1].encode(), b', "run": ', contents, b"}"]

    def _read(self, stamps: object) -> None:
        started, self._stamps = time.monotonic(), stamps
        try:
            run, warnings = status.read(self._path)
            contents = page.contents(run, self._improvements.look_at(run), self._project)
        except (OSError, ValueError, MemoryError) as error:
            self._trouble = f"the run cannot be read just now: {error}"
        else:
            contents["concerns"] += warnings
            contents["improvements"] = self._improvements.latest
            self._contents = json.dumps(contents, allow_nan=False).encode()
            self._version, self._trouble = str(time.time_ns()), ""
            self._is_complete = status.is_complete(run)
        now = time.monotonic()
        self._due = now + min(_REST * (now - started), _LONGEST_REST)
