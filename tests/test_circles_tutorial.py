"""The tutorial on circles, with its real client, against a stand-in for a model on loopback."""

import itertools
import json
import os
import re
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

import fastqd

PAGE = Path(__file__).parents[1] / "docs" / "tutorial-circles.md"
PACKING = """import json
grid = [[(i % 5 + 0.5) / 5, (i // 5 + 0.5) / 5, 0.1] for i in range(25)]
print(json.dumps([*grid, [0.2, 0.2, {radius}]]))  # reply {number}
"""
COST = 40_000 * 0.5e-6 + 15_000 * 2e-6


class Model(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.prompts.append(request["messages"][-1]["content"])
        number = next(self.server.numbers)
        turn = number % 10
        if turn == 0 or 20 < number < 40:  # a stretch that outlasts the client's own retries
            return self.answer(429, {"error": {"message": "Slow down."}})
        time.sleep(0.3 * (turn == 1))
        radius = {2: 0.3, 3: 0.01}.get(turn, min(number / 2000, 0.041))
        program = PACKING.format(radius=radius, number=number)
        program = {4: "def (", 5: f"print({number})"}.get(turn, program)
        text = "I like squares." if turn == 6 else f"Here it is.\n```python\n{program}```"
        usage = {"prompt_tokens": 40_000, "completion_tokens": 15_000}
        self.server.paid.append(number)
        self.answer(200, {"choices": [{"message": {"content": text}}], "usage": usage})

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Retry-After-Ms", "1")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Model) as server:
        server.numbers, server.prompts, server.paid = itertools.count(), [], []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_the_tutorial_keeps_its_budget_and_survives_a_bad_server(server, folder):
    pytest.importorskip("openai")
    blocks = re.findall(r"^```py\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    (folder / "circles.py").write_text("\n".join(blocks), "utf-8")
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    environment |= {"OPENAI_API_KEY": "none", "MODEL": "stand-in", "NO_PROXY": "*"}
    environment["OPENAI_BASE_URL"] = f"http://127.0.0.1:{server.server_port}/v1"
    requests = []
    for _ in range(2):
        command = [sys.executable, "circles.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        requests.append(len(server.prompts))
    assert requests[0] == requests[1] and "nothing was evaluated" in done.stderr

    run = fastqd.load("circles.npz")
    trials, spent = run.trials, pytest.approx(COST * len(server.paid))
    assert run.spent["dollars"] == spent == np.nansum(trials["dollars"])
    assert 2 - 1e-9 < run.spent["dollars"] < 2 + 8 * COST
    assert 2.5 < run.archive.best().fitness < 2.542
    assert set(trials["status"]) == {"ok", "nan", "exception", "repeat"}
    errors = {error.partition(":")[0] for error in filter(None, trials["error"])}
    assert errors == {"openai.RateLimitError", "SyntaxError"}
    notes = " ".join(filter(None, trials["note"]))
    assert all(note in notes for note in ("overlap", "26 circles", "SyntaxError"))
    assert any(re.search(r"led to: \[.+\]", prompt) for prompt in server.prompts)
