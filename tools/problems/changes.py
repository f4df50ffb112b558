"""Problems whose world changes after a map of them has been made.

Each function returns the task for one change, or with None that for the map. `adapt` was developed
on the hexapod and the beam. The factory was written before it, and first run once it was finished.
"""

import numpy as np

import fastqd

LOST_LEGS = [(0,), (1,), (2,), (3,), (4,), (5,), (1, 4), (0, 3), (2, 4)]


def hexapod(change=None):
    return fastqd.tasks.hexapod_fast(() if change is None else LOST_LEGS[change])


def beam(change=None):
    """The newtons that a cantilever of nine segments carries at its tip, less a price for its mass.

    A change is a crack, which takes 60% of one segment's strength.
    """
    arms, strength = np.linspace(1, 1 / 9, 9), np.where(np.arange(9) == change, 0.4, 1)

    def beam(depths):
        loads = 9000 * strength * depths**2 / arms
        mass, centre = depths.mean(axis=1), depths @ arms / depths.sum(axis=1)
        return loads.min(axis=1) - 4000 * mass, np.column_stack([mass, centre])

    return fastqd.Task(beam, [(0.1, 1)] * 9, [(0.1, 1), (0.3, 0.8)], vectorized=True)


def factory(change=None):
    """The dollars that a week's plan for 16 products earns, with overtime on nine machines.

    A change is a breakdown, which takes 60% of one machine's hours.
    """
    chance = np.random.default_rng(3)
    hours = chance.uniform(0.5, 2, (16, 9)) * (chance.random((16, 9)) < 0.3)
    prices, labour = chance.uniform(20, 60, 16), chance.uniform(0.2, 2, 16)
    capacity = 25 * hours.sum(axis=0) * np.where(np.arange(9) == change, 0.4, 1)

    def factory(units):
        overtime = np.maximum(units @ hours - capacity, 0).sum(axis=1)
        profit = (units * (1 - units / 100)) @ prices - 40 * overtime
        return profit, np.column_stack([units @ labour, units[:, :8].sum(axis=1)])

    sizes = [(0, 50 * labour.sum()), (0, 400)]
    return fastqd.Task(factory, [fastqd.Integer(0, 50)] * 16, sizes, vectorized=True)
