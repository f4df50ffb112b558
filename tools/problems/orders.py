"""Problems whose solution is a permutation, each with the move that is natural for it."""

from typing import NamedTuple

import numba
import numpy as np


class Problem(NamedTuple):
    function: object  # compiled; it gives a cost and two descriptors
    items: int
    descriptor_bounds: list
    offset: float  # of the QD score: about the cost of a random order
    move: str


def _with_offset(function, items, descriptor_bounds, move):
    rng = np.random.default_rng(0)
    offset = np.mean([function(rng.permutation(items))[0] for _ in range(1000)])
    return Problem(function, items, descriptor_bounds, float(offset), move)


def tour(cities=50, seed=0):
    """The length of a round trip, with niches by its longest edge and its mean turn."""
    points = np.random.default_rng(seed).random((cities, 2))
    gaps = points[None] - points[:, None]
    lengths, headings = np.hypot(*gaps.T), np.arctan2(*gaps.T)

    @numba.njit
    def tour(order):
        total = longest = turns = 0.0
        for k in range(cities):
            a, b, c = order[k - 2], order[k - 1], order[k]
            turn = abs(headings[b, c] - headings[a, b])
            total, longest = total + lengths[b, c], max(longest, lengths[b, c])
            turns += min(turn, 2 * np.pi - turn)
        return total, (longest, turns / cities)

    return _with_offset(tour, cities, [(0.1, 1.4), (0.5, 3.0)], "reverse")


def assignment(items=30, seed=0):
    """Quadratic assignment, with niches by the distances between two pairs of the facilities."""
    rng = np.random.default_rng(seed)
    points, flows = rng.random((items, 2)), rng.integers(10, size=(items, items)) ** 2.0
    distances = np.hypot(*(points[None] - points[:, None]).T)

    @numba.njit
    def assignment(place):
        cost = 0.0
        for i in range(items):
            for j in range(items):
                cost += flows[i, j] * distances[place[i], place[j]]
        return cost, (distances[place[0], place[1]], distances[place[2], place[3]])

    return _with_offset(assignment, items, [(0, 1.2)] * 2, "swap")


def flow_shop(jobs=40, machines=8, seed=0):
    """The time until all jobs have passed all machines.

    Niches are by the jobs' mean time of completion, and by the last machine's first start.
    """
    times = np.random.default_rng(seed).integers(1, 100, (jobs, machines)).astype(float)

    @numba.njit
    def flow_shop(order):
        free, total = np.zeros(machines), 0.0
        for job in order:
            ready = 0.0
            for machine in range(machines):
                ready = free[machine] = max(ready, free[machine]) + times[job, machine]
            total += ready
        return free[-1], (total / jobs, times[order[0], :-1].sum())

    return _with_offset(flow_shop, jobs, [(1200, 2000), (150, 600)], "shift")


def tardiness(jobs=40, seed=0):
    """One machine's total weighted tardiness.

    Niches are by the number of late jobs, and by the greatest delay.
    """
    rng = np.random.default_rng(seed)
    times, weights = rng.integers(1, 100, jobs), rng.integers(1, 10, jobs)
    due = rng.uniform(0.2, 0.8, jobs) * times.sum()

    @numba.njit
    def tardiness(order):
        now = cost = late = worst = 0.0
        for job in order:
            now += times[job]
            delay = max(now - due[job], 0.0)
            cost, late, worst = cost + weights[job] * delay, late + (delay > 0), max(worst, delay)
        return cost, (late, worst)

    return _with_offset(tardiness, jobs, [(0, jobs), (0, 0.8 * times.sum())], "shift")
