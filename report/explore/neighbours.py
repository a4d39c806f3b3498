"""Leave-one-out before any fit: each sample kriged from its nearest neighbours, under a rough variogram."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, Indexes
from ...core.compute.runtime import checkpoint
from ...core.covariance import Correlation
from ...core.data.dataset import Data, Response
from ..verdicts.outliers import LeftOut

_NEAREST, _NEAREST_OF_MANY, _MANY = 16, 6, 50_000
_TRIED, _AT_ONCE = 1000, 10_000  # rows
_NOISE_SHARES = (1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 0.95)


class _Kriging:
    """Ordinary kriging of each of some values from the others, with a sill of 1."""

    def __init__(self, positions: Array, values: Array, correlation: Correlation) -> None:
        self._positions, self._values, self._correlation = positions, values, correlation
        self.tree = cKDTree(positions, balanced_tree=False)
        self._count = min(_NEAREST if len(values) < _MANY else _NEAREST_OF_MANY, len(values) - 1)

    def around(self, rows: Indexes) -> tuple[Array, Array]:
        """The values and the correlations of each row's neighbourhood, in which it comes first."""
        near = self.tree.query(self._positions[rows], self._count + 1)[1]
        others = np.take_along_axis(near, np.argsort(near == rows[:, None], axis=1, kind="stable"), 1)[:, :-1]
        members = np.column_stack([rows, others])
        squares = sum((each[:, :, None] - each[:, None]) ** 2 for each in (axis[members] for axis in self._positions.T))
        return self._values[members], self._correlation(np.sqrt(squares))

    @staticmethod
    def errors(values: Array, correlations: Array, noise: float) -> Array:
        """(2, rows): each value less its prediction, and the variance of that."""
        halves = (1 - (1 - noise) * correlations) * (1 - np.eye(values.shape[1]))  # the semivariances
        system = np.ones(halves.shape)
        system[:, 1:, 1:], system[:, 0, 0] = halves[:, 1:, 1:], 0
        target = halves[:, 0].copy()
        target[:, 0] = 1
        weights = np.linalg.solve(system, target[:, :, None])[:, :, 0]
        return np.array([values[:, 0] - (weights * values)[:, 1:].sum(axis=1), (weights * target).sum(axis=1)])


def left_out_by_neighbours(data: Data, of: Response, correlation: Correlation) -> LeftOut:
    """A variogram's dots say little of its nugget, so the noise and the sill are those that predict best.

    The whole span of any times counts as the width of the data.
    """
    rows, means, sds = np.flatnonzero(of.observed), *np.full((2, len(of.values)), np.nan)
    positions = data.positions[rows]
    if data.times is not None:
        positions = np.column_stack([positions, data.times[rows] * data.diameter / (np.ptp(data.times) or 1)])
    if len(rows) < 3 or not np.ptp(positions, axis=0).any() or not np.ptp(of.residuals[rows]):
        return LeftOut(means, sds)
    kriging = _Kriging(positions[:, np.ptp(positions, axis=0) > 0], of.scale * of.residuals[rows], correlation)
    tried = kriging.around(np.random.default_rng(0).permutation(len(rows))[:_TRIED])

    def loss(noise: float) -> float:
        errors, variances = kriging.errors(*tried, noise)
        return float(np.log(np.mean(errors**2 / variances) + 1e-300) + np.log(variances).mean())

    noise, found = min(_NOISE_SHARES, key=loss), np.empty((2, len(rows)))
    for start in range(0, len(rows), _AT_ONCE):
        checkpoint()
        some = kriging.tree.indices[start : start + _AT_ONCE]  # near each other, which is quicker
        found[:, some] = kriging.errors(*kriging.around(some), noise)
    errors, variances = found
    means[rows] = of.transformed[rows] - errors
    sds[rows] = np.sqrt(variances * (np.mean(errors**2 / variances) or 1))
    return LeftOut.of(of, means, sds)
