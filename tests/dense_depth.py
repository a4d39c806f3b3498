"""The model with depths as a dense formula, written from its description."""

import numpy as np
from scipy.spatial.distance import cdist

PROFILES = {"exponential": lambda x: np.exp(-x), "matern32": lambda x: (1 + x) * np.exp(-x)}
REACH = {"exponential": 2.995732273553991, "matern32": 4.743864518390577}  # where each has fallen to 0.05
MEDIANS = np.array([2, 1, 1, 2, 5, 0.5, 0.3])
SPREADS = np.array([1.5, 1, 1.5, 1.5, 1.2, 1.5, 1.5, *(0.4 / np.sqrt([1, 2, 3, 4]))])


def bent(fractions, bend=5.0):
    return np.log1p(bend * fractions) / np.log1p(bend)


def covariance(xy, fractions, family, phi, close, coordinates, curve_sd):
    """Of the surface less its covariates, over σ². `fractions` run from 0 at the top to 1 at the bottom."""
    logs = SPREADS * coordinates
    reach, widening, nearness, hole_reach, bend, *odds = MEDIANS * np.exp(logs[:7])
    apart, lags = cdist(xy, xy), np.abs(np.subtract.outer(*[bent(fractions, bend)] * 2))
    parts = [
        PROFILES[family](phi * apart) * PROFILES[family](REACH[family] * lags / reach),
        20 ** -(apart * phi / REACH[family] / widening),
        20 ** -(apart / (nearness * close) + lags / hole_reach),
    ]
    grid = np.linspace(0, 1, 65)
    sds = np.exp(np.interp(fractions, (6**grid - 1) / 5, np.cos(np.pi * np.outer(grid, [1, 2, 3, 4])) @ logs[7:]))
    numbers = np.arange(1, 16)
    curve = np.column_stack(
        [6 * (fractions - 0.5), np.cos(np.pi * np.outer(bent(fractions), numbers)) / (1 + numbers**2 / 4)]
    )
    return np.average(parts, axis=0, weights=[1, *odds]) * np.outer(sds, sds) + curve_sd**2 * curve @ curve.T


def kriged(whole, noise, design, values):
    """Universal kriging of the rows after the measured ones: means, variances, and the residual sum of squares."""
    count = len(values)
    known, cross, own = whole[:count, :count] + noise * np.eye(count), whole[count:, :count], design[:count]
    inverse = np.linalg.inv(known)
    doubt = np.linalg.inv(own.T @ inverse @ own)
    errors = values - own @ (beta := doubt @ own.T @ inverse @ values)
    left = design[count:] - cross @ inverse @ own
    variances = np.diag(whole[count:, count:] - cross @ inverse @ cross.T + left @ doubt @ left.T)
    return design[count:] @ beta + cross @ inverse @ errors, variances, errors @ inverse @ errors
