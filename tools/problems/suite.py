"""The problems on which the rule of `operator="recommended"` is tuned, and those that judge it.

The halves and their seeds were fixed before any result was seen. Tuning on a problem of the
held-out half would end its use there.
"""

import fastqd

from . import bbob, formulas, held_out, kinds, landscapes, orders

SEEDS = {"tuning": range(100, 105), "held-out": range(5)}


def _ordered(problem):
    genes = fastqd.Permutation(problem.items)
    return fastqd.Task(problem.function, genes, problem.descriptor_bounds, minimize=True)


HALVES = {
    "tuning": {
        "beam": kinds.beam,
        "bbob 21": lambda: bbob.task(21, genes=5),
        "training": kinds.training,
        "noisy arm": lambda: fastqd.tasks.arm(8),
        "shell": kinds.shell,
        "bbob 7": lambda: bbob.task(7, genes=10),
        "arm": fastqd.tasks.arm,
        "bbob 15": lambda: bbob.task(15),
        "20 choices": lambda: kinds.sequence(20, 4, seed=1),
        "ackley": landscapes.ackley,
        "styblinski": landscapes.styblinski_tang,
        "regression": kinds.regression,
        "knapsack": landscapes.knapsack,
        "schwefel": fastqd.tasks.schwefel,
        "wide sphere": lambda: fastqd.tasks.sphere(1000),
        "tour": lambda: _ordered(orders.tour()),
        "text": kinds.text,
    },
    "held-out": {
        "spring": kinds.spring,
        "bbob 22": lambda: bbob.task(22, genes=5),
        "reactor": kinds.reactor,
        "cliffs": formulas.cliffs,
        "noisy bbob 8": lambda: bbob.task(8, genes=10),
        "low pass": held_out.low_pass,
        "12 choices": lambda: kinds.sequence(12, 8, seed=2),
        "cantilever": kinds.cantilever,
        "staffing": kinds.staffing,
        "levy": held_out.levy,
        "cluster": held_out.cluster,
        "controller": kinds.controller,
        "pendulum": held_out.pendulum,
        "portfolio": held_out.portfolio,
        "wide bowl": held_out.wide_bowl,
        "flow shop": lambda: _ordered(orders.flow_shop()),
        "route": kinds.route,
    },
}
# The standard deviation of the noise that these are searched with. They are judged without it.
NOISE = {"noisy arm": 0.3, "noisy bbob 8": 0.3}
