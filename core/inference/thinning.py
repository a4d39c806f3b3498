"""From thousands of draws to the handful that a map is mixed over. Each one kept costs a pass over the raster."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array

# Root mean square error allowed in the mean and in the SD, as a share of the SD; and the worst allowed anywhere.
_TYPICAL_ERROR = 0.004
_WORST_ERROR = 0.02
_MOST_KEPT = 16


def matrix_power(covariance: Array, power: float) -> Array:
    """A power of a symmetric, positive semidefinite matrix."""
    values, axes = np.linalg.eigh(covariance)
    return (axes * np.maximum(values, 1e-18) ** power) @ axes.T


def representatives(thetas: Array, count: int) -> Array:
    """Draws spread evenly along the widest coordinate, nudged to have the mean and covariance of them all."""
    count = min(count, len(thetas))
    order = np.argsort(thetas[:, thetas.var(axis=0).argmax()], kind="stable")
    chosen = thetas[order[((np.arange(count) + 0.5) * len(thetas) / count).astype(int)]]
    have, want = (np.atleast_2d(np.cov(rows.T, ddof=0)) for rows in (chosen, thetas))
    return thetas.mean(axis=0) + (chosen - chosen.mean(axis=0)) @ matrix_power(have, -0.5) @ matrix_power(want, 0.5)


def compress(means: Array, variances: Array, slack: float = 1.0) -> Array:
    """Weights, mostly zero, under which k normals at n places (k, n) mix as all but the last do equally.

    Components are added greedily, with non-negative least squares, until mean and SD are matched or 16 are kept. The
    last is meant to be the central one, which may do by itself. `slack` widens the errors that are allowed.
    """
    count = len(means)
    shifts = means - means[:-1].mean(axis=0)
    total = (variances + shifts**2)[:-1].mean(axis=0)
    errors = np.hstack([shifts / np.sqrt(total), ((variances + shifts**2) / total - 1) / 2])
    # A triangular factor stands in for the many places; its last row makes the weights sum to one.
    system = np.vstack([np.linalg.qr(errors.T, mode="r") / np.sqrt(errors.shape[1]), np.ones(count)])
    goal = np.eye(len(system))[-1]
    kept: list[int] = []
    for _ in range(min(count, _MOST_KEPT)):
        trials = {
            index: nnls(system[:, [*kept, index]], goal, maxiter=1000) for index in range(count) if index not in kept
        }
        best = min(trials, key=lambda index: trials[index][1])
        weights = np.zeros(count)
        weights[[*kept, best]] = trials[best][0] / trials[best][0].sum()
        kept = np.flatnonzero(weights).tolist()
        error = weights @ errors
        if np.sqrt(np.mean(error**2)) < slack * _TYPICAL_ERROR and np.abs(error).max() < slack * _WORST_ERROR:
            break
    return weights
