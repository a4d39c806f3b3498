"""Curved effects of covariates: the term, and the block that estimates how large each is.

A covariate's effect is its linear one plus a smooth Gaussian process on its rank among the points, written as a series
of cosines. Ranks spend the detail where the points are, and keep an extreme value from running away.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..data.dataset import Data
from .derived import Derived
from .measurements import Rows
from .sd_block import SdBlock, TermWithSds
from .terms import Slopes, Term

_COSINES, _LEVELS = 12, 65
_TYPICAL_SD = 0.15  # of the log-normal prior of an effect's SD, in units of the common SD


class Curves(TermWithSds):
    """The term for all the curves, with a column for each cosine.

    A row of `waves` describes one column: a response, a covariate, a wave number, the index of its curve, and a weight.
    `levels` holds evenly spaced quantiles of each covariate, and `sds` the size of each curve.
    """

    def __init__(self, levels: Array, waves: Array, sds: Array) -> None:
        self._levels, self.sds, self.size = levels, sds, len(waves)
        self._responses, self._covariates, self._numbers, curves = waves[:, :4].astype(np.intp).T
        below = (levels[:, None] < levels[:, :, None]).sum(axis=2)
        up_to = (levels[:, None] <= levels[:, :, None]).sum(axis=2)
        self._middles = (below + up_to - 1) / (2 * levels.shape[1] - 2)
        self._weights = waves[:, 4] * sds[curves]

    def _ranks(self, covariates: Array) -> Array:
        """The ranks from 0 to 1, with a row for each covariate. Tied quantiles share their mean rank."""
        ranks = np.empty(covariates.shape[::-1])
        for own, column, levels, middles in zip(ranks, covariates.T, self._levels, self._middles):
            own[:] = np.interp(column, levels, middles)
        return ranks

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        """The weighted cosines. They are part of the trend, so each row has the weight of its intercept."""
        cosines = np.empty((self._numbers.max() + 1, len(self._levels), len(rows)))
        cosines[0], twice = rows.design[:, 0], 2 * np.cos(np.pi * self._ranks(rows.design[:, 1:]))
        cosines[1] = cosines[0] * twice / 2
        for number in range(2, len(cosines)):
            np.multiply(twice, cosines[number - 1], out=cosines[number])
            cosines[number] -= cosines[number - 2]
        columns = np.empty((len(rows), self.size + spare))
        np.multiply(cosines[self._numbers, self._covariates].T, self._weights, out=columns[:, : self.size])
        if self._responses.any() or rows.responses.any():
            columns[:, : self.size] *= rows.responses[:, None] == self._responses
        return columns

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        """The change in the log likelihood under each of `nudged`, which differ only in their columns' weights."""
        by_weight = np.einsum("ij,ij->j", slopes.columns, columns) / self._weights
        return np.array([by_weight @ (other._weights - self._weights) for other in nudged if isinstance(other, Curves)])


def _waves(data: Data) -> Array:
    """The table of cosines for `Curves`. Weights fall off as for a Matérn 3/2, and give each curve unit variance."""
    tables: list[Array] = []
    for index, of in enumerate(data.responses):
        for column in (column - 1 for column in of.columns[1:] if column <= len(data.covariate_names)):
            if (values := len(np.unique(data.covariates[:, column]))) > 2:
                numbers = np.arange(1, min(_COSINES + 1, values))
                weights = 1 / (1 + numbers**2 / 4)
                weights *= np.sqrt(2) / np.linalg.norm(weights)
                tables.append(np.column_stack(np.broadcast_arrays(index, column, numbers, len(tables), weights)))
    return np.vstack([np.empty((0, 5)), *tables])


class CurvedEffects(SdBlock):
    """The block that estimates the SD of each curve."""

    @classmethod
    def of(cls, data: Data, derived: Derived) -> CurvedEffects | None:
        """None if no covariate has more than two values."""
        waves = derived("curve_waves", lambda: _waves(data))
        if not len(waves):
            return None
        levels = derived("curve_levels", lambda: np.quantile(data.design[:, 1:], np.linspace(0, 1, _LEVELS), axis=0).T)
        firsts = waves[np.unique(waves[:, 3], return_index=True)[1], :2].astype(np.intp)
        endings = [f"_{of.name}" * (len(data.responses) > 1) for of in data.responses]
        names = tuple(f"curve_{data.covariate_names[c]}{endings[r]}" for r, c in firsts)
        units = np.array([data.responses[r].scale for r in firsts[:, 0]])
        return cls(partial(Curves, levels, waves), names, _TYPICAL_SD, units)
