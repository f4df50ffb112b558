"""Kernel ridge regression that learns its own metric.

The kernel is `1 / (1 + distance²)`, which costs one matrix product. The metric is the mean outer
product of the model's own gradients, so that directions in which nothing changes count for little.
It is carried from fit to fit, and so remembers more than the evaluations that are kept.
"""

import numpy as np

from ...compiled.arrays import Floats

_WIDTH, _RIDGE = 1.0, 1e-3  # at first; `tuning` holds the logarithms of factors on these
_LOWEST, _HIGHEST = np.log([1 / 30, 1e-6]), np.log([30, 3e3])
_TRIALS = np.array([[0, 1.4], [0.4, 0], [0, -1.4], [-0.4, 0], [0.4, -1.4], [-0.4, 1.4]])
_RATE = 0.2  # the rate at which the metric follows the gradients
_POWER, _LEAST_WEIGHT = 0.7, 0.02
_GRADIENTS = 200  # the number of points at which gradients are taken
_BLOCK = 128  # queries, whose kernel values stay in the cache


class Model:
    """A model fitted to rows, oldest first. `metric` and `tuning` are updated in place.

    Attributes:
        foreseen: The values of the rows, each as it is predicted from those before it.
        scale: The spread of each output, or 1 if it has none.
    """

    def __init__(
        self, points: Floats, values: Floats, metric: Floats, tuning: Floats, trial: int | None
    ) -> None:
        self._centre, self._mean = points.mean(axis=0), values.mean(axis=0)
        self.scale = np.where(values.std(axis=0) > 0, values.std(axis=0), 1.0)
        targets = (values - self._mean) / self.scale
        self._root = _root_of(metric)
        warped = (points - self._centre) @ self._root
        spread = np.sqrt(2 * (warped**2).sum(axis=1).mean()) or 1.0
        self._root, warped = self._root / spread, warped / spread
        squares = _left(warped) @ _right(warped, 0).T
        fit = _fit(squares, targets, tuning)
        if trial is not None:
            other = (tuning + _TRIALS[trial % len(_TRIALS)]).clip(_LOWEST, _HIGHEST)
            if (rival := _fit(squares, targets, other))[0] < fit[0]:
                fit, tuning[:] = rival, other
        _, self._weights, errors = fit
        self.foreseen = values - errors * self.scale
        width = _WIDTH * np.exp(tuning[0])
        self._root, self._points = self._root / width, warped / width
        self._right = _right(self._points, 1)
        self._adapt(metric, points[-_GRADIENTS:])

    def predict(self, points: Floats) -> Floats:
        left, found = (
            _left((points - self._centre) @ self._root),
            np.empty((len(points), len(self._mean))),
        )
        for start in range(0, len(points), _BLOCK):
            near = left[start : start + _BLOCK] @ self._right.T
            found[start : start + _BLOCK] = np.reciprocal(near, out=near) @ self._weights
        return self._mean + self.scale * found

    def gradients(self, points: Floats) -> Floats:
        """Return the gradients (outputs, points, features), in units of each output's spread."""
        warped = (points - self._centre) @ self._root
        slopes = np.reciprocal(_left(warped) @ self._right.T) ** 2
        return np.array(
            [
                2
                * (
                    slopes @ (weights[:, None] * self._points)
                    - (slopes @ weights)[:, None] * warped
                )
                @ self._root.T
                for weights in self._weights.T
            ]
        )

    def _adapt(self, metric: Floats, points: Floats) -> None:
        slopes = self.gradients(points[-max(_GRADIENTS // len(self._mean), 50) :]).reshape(
            -1, len(metric)
        )
        product = slopes.T @ slopes
        if 0 < product.trace() < np.inf:
            metric += _RATE * (product / product.trace() - metric)


def _root_of(metric: Floats) -> Floats:
    """Return a root of the metric, softened by a power and a floor so no direction is ignored."""
    from scipy.linalg import eigh

    sizes, directions = eigh(metric, check_finite=False, driver="evd")
    sizes = sizes.clip(0) ** _POWER
    return directions * np.sqrt(sizes + _LEAST_WEIGHT * (sizes.mean() or 1.0))


def _left(points: Floats) -> Floats:
    """`_left(a) @ _right(b, c).T` is `c` plus the squared distances."""
    return np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points))])


def _right(points: Floats, constant: float) -> Floats:
    return np.column_stack([-2 * points, np.ones(len(points)), (points**2).sum(axis=1) + constant])


def _fit(squares: Floats, targets: Floats, tuning: Floats) -> tuple[float, Floats, Floats]:
    """A loss, the weights, and each row's error when it is predicted from those before it.

    The loss is the negative log-likelihood of the newer half, with errors of Laplace's kind.
    """
    from scipy.linalg import lapack, solve_triangular

    square, ridge = (_WIDTH * np.exp(tuning[0])) ** 2, _RIDGE * np.exp(tuning[1])
    while True:
        matrix = squares + square
        np.divide(square, matrix, out=matrix)
        matrix.flat[:: len(matrix) + 1] += ridge
        factor, fault = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if not fault:
            break
        ridge *= 100
    surprises = solve_triangular(factor, targets, lower=True, check_finite=False)
    weights = solve_triangular(factor, surprises, lower=True, trans="T", check_finite=False)
    doubts, newer = factor.diagonal(), slice(len(targets) // 2, None)
    loss = (
        np.log(np.abs(surprises[newer]).mean(axis=0) + 1e-300).mean() + np.log(doubts[newer]).mean()
    )
    return loss, weights, surprises * doubts[:, None]
