"""Airfoils, as the package `neuralfoil` predicts them. No operator was developed on them."""

import neuralfoil
import numpy as np
from scipy.special import comb

import fastqd

_WEIGHTS = 8  # for each side
_ALONG = np.linspace(0, 1, 52)[1:-1]  # the chord
_POWERS = np.arange(_WEIGHTS)[:, None]
# Kulfan's shape functions: Bernstein's polynomials, times a round nose and a sharp tail.
_SHAPES = comb(_WEIGHTS - 1, _POWERS) * _ALONG ** (_POWERS + 0.5)
_SHAPES *= (1 - _ALONG) ** (_WEIGHTS - _POWERS)


def airfoils(weights):
    """Lift over drag at 4 degrees, times the model's confidence; thickness and mean camber."""
    upper, lower, zeros = weights[:, :_WEIGHTS], weights[:, _WEIGHTS:], np.zeros(len(weights))
    kulfan = {
        "upper_weights": upper.T,
        "lower_weights": lower.T,
        "leading_edge_weight": zeros,
        "TE_thickness": zeros,
    }
    flow = neuralfoil.get_aero_from_kulfan_parameters(kulfan, alpha=4, Re=1e6, model_size="small")
    thickness, camber = (upper - lower) @ _SHAPES, (upper + lower) @ _SHAPES / 2
    fitness = flow["CL"] / flow["CD"] * flow["analysis_confidence"]
    return fitness, np.column_stack([thickness.max(axis=1), camber.mean(axis=1)])


def task():
    bounds = [(0, 0.5)] * _WEIGHTS + [(-0.4, 0.2)] * _WEIGHTS
    return fastqd.Task(airfoils, bounds, [(0.04, 0.28), (-0.03, 0.09)], vectorized=True)
