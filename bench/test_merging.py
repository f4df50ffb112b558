"""Merging takes time in line with the size of the runs."""

import functools

import fastqd


def runs_with(cells):
    task = fastqd.Task(lambda x: (x[:, 2], x[:, :2]), [(0, 1)] * 12, [(0, 1)] * 2, vectorized=True)
    sizes = {"niches": (cells, cells), "evaluations": 5 * cells**2, "initial": 5 * cells**2}
    return [fastqd.evolve(task, seed=seed, **sizes) for seed in range(3)]


def test_nine_times_the_elites(side_by_side, report):
    small, large = side_by_side(
        *(functools.partial(fastqd.merge, runs_with(cells)) for cells in (100, 300))
    )
    label = f"time for each elite: 3 runs of 90,000 ({large:.2f} s) over 3 of 10,000"
    report(label, large / small / 9, at_most=1.5)
