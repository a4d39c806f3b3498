"""Curved effects of covariates: the term, and the block that estimates how large each is.

A covariate's effect is its linear one plus a smooth Gaussian process on its rank among the points, written as a series
of cosines. Ranks spend the detail where the points are, and keep an extreme value from running away.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..compute import backend
from ..data.dataset import Data
from .derived import Derived
from .measurements import Rows
from .sd_block import SdBlock, TermWithSds
from .terms import Slopes, Term

_COSINES, _FEWEST_COSINES, _ALL_COSINES = 12, 3, 108
_LEVELS = 65
_TYPICAL_SD = 0.15  # of the log-normal prior of an effect's SD, in units of the common SD


class Curves(TermWithSds):
    """The term for all the curves, with a column for each cosine.

    A row of `waves` describes one column: a response, a covariate, a wave number, the index of its curve, and a weight.
    `levels` holds evenly spaced quantiles of each covariate, `ranks` theirs from 0 to 1, and `sds` each curve's size.
    """

    def __init__(self, levels: Array, ranks: Array, waves: Array, sds: Array) -> None:
        self._levels, self._ranks, self.sds, self.size = levels, ranks, sds, len(waves)
        self._responses, self._waves = waves[:, 0], np.array(waves[:, 1:3], np.intp, order="C")
        self._weights = waves[:, 4] * sds[waves[:, 3].astype(np.intp)]

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        """The weighted cosines. They are part of the trend, so each row has the weight of its intercept."""
        columns, design = np.empty((len(rows), self.size + spare)), np.require(rows.design, float, ["C", "W"])
        backend.active().cosines(design, self._levels, self._ranks, self._waves, self._weights, columns)
        if self._responses.any() or rows.responses.any():
            columns[:, : self.size] *= rows.responses[:, None] == self._responses
        return columns

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        """The change in the log likelihood under each of `nudged`, which differ only in their columns' weights."""
        by_weight = np.einsum("ij,ij->j", slopes.columns, columns) / self._weights
        return np.array([by_weight @ (other._weights - self._weights) for other in nudged if isinstance(other, Curves)])


def _ranks(levels: Array) -> Array:
    """Tied quantiles share their mean rank."""
    below, up_to = (compare(levels[:, None], levels[:, :, None]).sum(axis=2) for compare in (np.less, np.less_equal))
    return np.ascontiguousarray((below + up_to - 1) / (2 * levels.shape[1] - 2))


def _waves(data: Data) -> Array:
    """The table of cosines for `Curves`. Weights fall off as for a Matérn 3/2, and give each curve unit variance.

    A fit's time grows as the square of its columns, so among many curves each does without its finest ones.
    """
    values = [len(np.unique(column)) for column in data.covariates.T]
    own = ((index, column - 1) for index, of in enumerate(data.responses) for column in of.columns[1:])
    curves = [(index, column) for index, column in own if column < len(values) and values[column] > 2]
    tables, most = [np.empty((0, 5))], int(np.clip(_ALL_COSINES // max(len(curves), 1), _FEWEST_COSINES, _COSINES))
    for number, (index, column) in enumerate(curves):
        numbers = np.arange(1, min(most + 1, values[column]))
        weights = 1 / (1 + numbers**2 / 4)
        weights *= np.sqrt(2) / np.linalg.norm(weights)
        tables.append(np.column_stack(np.broadcast_arrays(index, column, numbers, number, weights)))
    return np.vstack(tables)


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
        levels = np.array(levels, float, order="C")
        known = np.isin(waves[:, 1], range(len(levels))).all() and len(levels) < data.design.shape[1]
        if not known or levels.shape[1] < 2:
            raise ValueError("its curves are damaged")  # the compiled kernel checks nothing
        return cls(partial(Curves, levels, _ranks(levels), waves), names, _TYPICAL_SD, units)
