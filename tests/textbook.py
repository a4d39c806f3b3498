"""Ordinary kriging, written out densely."""

import numpy as np
from scipy.spatial.distance import cdist

SHAPES = {
    "exponential": lambda h: 1 - 0.05**h,
    "gaussian": lambda h: 1 - 0.05 ** (h**2),
    "spherical": lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1),
}


def ordinary_kriging(xy, values, new, family, nugget, sill, reach):
    """From the variogram and a Lagrange multiplier, as in the textbooks. The variance is of a new measurement."""

    def variogram(a, b):
        return (nugget + (sill - nugget) * SHAPES[family](cdist(a, b) / reach)) * (cdist(a, b) > 0)

    system = np.block([[variogram(xy, xy), np.ones((len(xy), 1))], [np.ones((1, len(xy))), 0]])
    targets = np.vstack([variogram(xy, new), np.ones(len(new))])
    weights = np.linalg.solve(system, targets)
    return values @ weights[:-1], np.sqrt((weights * targets).sum(axis=0))
