"""The 24 BBOB functions (Hansen et al., 2009) from the package `ioh`, with two descriptors added.

Operators are developed on the odd ones only. Tuning on an even one would end its use here.
"""

import ioh
import numpy as np

import fastqd


def task(number, genes=20):
    """The descriptors are two random orthonormal projections of the genes, squashed into ±1."""
    function = ioh.get_problem(number, instance=1, dimension=genes)
    optimum = function.optimum.y
    axes = np.linalg.qr(np.random.default_rng(number).normal(size=(genes, 2)))[0]

    def bbob(x):
        return -np.log1p(np.array(function(x.tolist())) - optimum), np.tanh(x @ axes / 4)

    return fastqd.Task(bbob, [(-5, 5)] * genes, [(-1, 1)] * 2, vectorized=True)
