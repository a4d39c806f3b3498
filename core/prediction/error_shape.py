"""The shape of the errors, where they are not normal: a monotone warp of the normal score of a new measurement.

The value that a normal error would put z SDs from the mean lies w(z) SDs from it. The warp keeps 0, and is straight
between a few scores, so each side has its own shoulder and its own tail. It changes smoothly with the predicted level,
since errors are skewed one way near a floor and the other way near a ceiling.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Array

SCORES = np.array([-1.96, -1.0, 0.0, 1.0, 1.96])
_RANKS = np.linspace(0, 1, 11)  # of the levels at which it is held
_BANDWIDTH = 0.15  # in ranks
_PRIOR_ERRORS = 100  # the normal shape counts as so many
_LEAST_SLOPE = 0.2


def _broken_line(x: Array | float, xs: Array, ys: Array) -> Array:
    """Through the (5, n) points (xs, ys), and straight on beyond them."""
    slopes = np.diff(ys, axis=0) / np.diff(xs, axis=0)
    inner = np.clip(x, xs[:-1], xs[1:]) - xs[:-1]
    outer = slopes[0] * np.minimum(x - xs[0], 0) + slopes[-1] * np.maximum(x - xs[-1], 0)
    return ys[0] + (slopes * inner).sum(axis=0) + outer


@dataclass(frozen=True)
class ErrorShape:
    """`warps` has w at each of the `SCORES`, in a column for each of the `levels`, which are on the model's scale."""

    levels: Array
    warps: Array

    @classmethod
    def fitted(cls, levels: Array, errors: Array) -> ErrorShape:
        """From held-out predictions, and by how many SDs the measurements lay above them."""
        order, ranks = np.argsort(errors), (np.argsort(np.argsort(levels)) + 0.5) / len(levels)
        columns = []
        for rank in _RANKS:
            weights = np.exp(-0.5 * ((ranks[order] - rank) / _BANDWIDTH) ** 2)
            seen = np.interp(ndtr(SCORES), (np.cumsum(weights) - weights / 2) / weights.sum(), errors[order])
            columns.append(SCORES + (seen - SCORES) * weights.sum() / (weights.sum() + _PRIOR_ERRORS))
        warps = np.transpose(columns) * (SCORES != 0)[:, None]
        warps = np.cumsum([0 * warps[0], *np.maximum(np.diff(warps, axis=0), _LEAST_SLOPE)], axis=0)
        return cls(np.quantile(levels, _RANKS).astype(float), warps - warps[SCORES == 0])

    def _at(self, levels: Array) -> Array:
        return np.array([np.interp(levels, self.levels, row) for row in self.warps])

    def warped(self, levels: Array, scores: Array | float) -> Array:
        return _broken_line(scores, SCORES[:, None], self._at(levels))

    def unwarped(self, levels: Array, errors: Array) -> Array:
        return _broken_line(errors, self._at(levels), SCORES[:, None])
