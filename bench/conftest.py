"""The benchmark suite. Rivals are timed in turns within one run, and reported as ratios."""

import os
import statistics
import time

# One core, unless a benchmark asks for more. These are read when the libraries load.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[variable] = "1"

import pytest  # noqa: E402

_FIGURES = []


@pytest.fixture
def report():
    """Adds a figure to the table at the end, beside the bound that it is meant to keep."""

    def add(label, value, unit="x", *, at_least=None, at_most=None):
        goal, value = "", float(value)
        if at_least is not None:
            goal = f"goal >= {at_least:g}" + "  MISSED" * (value < at_least)
        if at_most is not None:
            goal = f"goal <= {at_most:g}" + "  MISSED" * (value > at_most)
        _FIGURES.append(f"{label:<72}{value:>10.4g} {unit:<4} {goal}")

    return add


@pytest.fixture
def side_by_side(benchmark):
    """Times functions in turns, so that noise hits all alike. Returns each one's median seconds.

    The first function is the one in pytest-benchmark's own table. With `warm`, each is called once
    before the timing starts.
    """

    def measure(*functions, rounds=5, warm=True):
        seconds = [[] for _ in functions]

        def timed(number):
            started = time.perf_counter()
            functions[number]()
            seconds[number].append(time.perf_counter() - started)

        def rivals():
            for number in range(1, len(functions)):
                timed(number)

        for function in functions if warm else ():
            function()
        benchmark.pedantic(lambda: timed(0), setup=rivals, rounds=rounds)
        benchmark.extra_info["median_seconds"] = medians = list(map(statistics.median, seconds))
        return medians

    return measure


def pytest_terminal_summary(terminalreporter):
    if _FIGURES:
        terminalreporter.section("side by side")
        for line in _FIGURES:
            terminalreporter.write_line(line)
