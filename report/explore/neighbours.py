"""Leave-one-out before any fit: each sample kriged from its nearest neighbours, under a rough variogram."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, Indexes
from ...core.compute.runtime import checkpoint
from ...core.covariance import Correlation
from ...core.data.dataset import Data, Response
from ..verdicts.outliers import LeftOut

_NEAREST, _NEAREST_OF_MANY, _MANY = 16, 6, 50_000
_TRIED, _AT_ONCE = 500, 10_000  # rows
_NOISE_SHARES = (1e-6, 1e-4, 0.002, 0.02, 0.08, 0.2, 0.4, 0.7, 0.95)
_SPANS = (0.03, 1.0, 30.0)  # of all the times, as a distance in widths of the data


class _Neighbourhoods:
    def __init__(self, positions: Array, values: Array) -> None:
        self._positions, self._values = positions[:, np.ptp(positions, axis=0) > 0], values
        self.tree = cKDTree(self._positions, balanced_tree=False)
        self._count = min(_NEAREST if len(values) < _MANY else _NEAREST_OF_MANY, len(values) - 1)

    def around(self, rows: Indexes) -> tuple[Array, Array]:
        """The values in each row's neighbourhood, in which it comes first, and the distances among them."""
        near = self.tree.query(self._positions[rows], self._count + 1)[1]
        others = np.take_along_axis(near, np.argsort(near == rows[:, None], axis=1, kind="stable"), 1)[:, :-1]
        members = np.column_stack([rows, others])
        squares = sum((each[:, :, None] - each[:, None]) ** 2 for each in (axis[members] for axis in self._positions.T))
        return self._values[members], np.sqrt(squares)


def _errors(values: Array, correlations: Array, noise: float) -> Array:
    """(2, rows): each first value less its ordinary kriging from the others, and the variance, for a sill of 1."""
    halves = (1 - (1 - noise) * correlations) * (1 - np.eye(values.shape[1]))  # the semivariances
    system = np.ones(halves.shape)
    system[:, 1:, 1:], system[:, 0, 0] = halves[:, 1:, 1:], 0
    target = halves[:, 0].copy()
    target[:, 0] = 1
    weights = np.linalg.solve(system, target[:, :, None])[:, :, 0]
    return np.array([values[:, 0] - (weights * values)[:, 1:].sum(axis=1), (weights * target).sum(axis=1)])


def _candidates(
    near: _Neighbourhoods, tried: Indexes, rough: Correlation
) -> Iterator[tuple[float, _Neighbourhoods, Correlation, float]]:
    """Correlations and shares of noise, each after its loss on the `tried` rows."""
    values, distances = near.around(tried)
    smooth = (Correlation.with_range("matern52", share * rough.effective_range) for share in (0.3, 1))
    for correlation in (rough, *smooth):
        correlations = correlation(distances)
        for noise in _NOISE_SHARES:
            checkpoint()
            errors, variances = _errors(values, correlations, noise)
            loss = np.log(np.mean(errors**2 / variances) + 1e-300) + np.log(variances).mean()
            yield float(loss), near, correlation, noise


def left_out_by_neighbours(data: Data, of: Response, rough: Correlation) -> LeftOut:
    """A variogram's dots say little of the nugget and the smoothness, so those are the ones that predict best."""
    rows, means, sds = np.flatnonzero(of.observed), *np.full((2, len(of.values)), np.nan)
    spaces, values = [data.positions[rows]], of.scale * of.residuals[rows]
    if data.times is not None:
        times = data.times[rows] * data.diameter / (np.ptp(data.times) or 1)
        spaces = [np.column_stack([spaces[0], span * times]) for span in _SPANS]
    if len(rows) < 3 or not np.ptp(spaces[0], axis=0).any() or not np.ptp(values):
        return LeftOut(means, sds)
    tried, found = np.random.default_rng(0).permutation(len(rows))[:_TRIED], np.empty((2, len(rows)))
    candidates = (each for space in spaces for each in _candidates(_Neighbourhoods(space, values), tried, rough))
    _, near, correlation, noise = min(candidates, key=lambda each: each[0])
    for start in range(0, len(rows), _AT_ONCE):
        checkpoint()
        some = near.tree.indices[start : start + _AT_ONCE]  # near each other, which is quicker
        around, distances = near.around(some)
        found[:, some] = _errors(around, correlation(distances), noise)
    errors, variances = found
    means[rows] = of.transformed[rows] - errors
    sds[rows] = np.sqrt(variances * (np.mean(errors**2 / variances) or 1))
    return LeftOut.of(of, means, sds)
