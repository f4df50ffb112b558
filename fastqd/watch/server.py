"""A server on loopback with two answers: the page, and the news of its one run."""

import contextlib
import re
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any

from ..plots import page
from .news import News

# If other host names were allowed, a web site that points its own name at 127.0.0.1 could read the
# run. A tunnel may change the port.
_OWN_HOST = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Content-Security-Policy": "frame-ancestors 'none'",
}


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use

    def __init__(self, news: News, port: int) -> None:
        script = (resources.files(__package__) / "live.js").read_text("utf-8")
        self.news, self.page = news, page.document(None, script).encode()
        super().__init__(("127.0.0.1", port), _Handler)
        self.address = f"http://127.0.0.1:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 60  # seconds, after which a silent connection gives its thread back

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # a tab was closed
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not _OWN_HOST.fullmatch(",".join(self.headers.get_all("Host", ()))):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Use the name localhost or 127.0.0.1")
        elif path == "/":
            self._send("text/html; charset=utf-8", [self.server.page])
        elif path == "/news":
            self._send("application/json", self.server.news.since(query))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, kind: str, parts: list[bytes]) -> None:
        self.send_response(HTTPStatus.OK)
        own = {"Content-Type": kind, "Content-Length": str(sum(map(len, parts)))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        for part in parts:
            self.wfile.write(part)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Log nothing, since a line each second would bury the printed address."""
