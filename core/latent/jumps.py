"""Sudden effects of covariates: the term, its block, and the search for them.

Smooth curves cannot follow an effect that sets in at a threshold, or that needs two conditions at once. A *jump* is a
column that is 1 where up to three covariates are each above or below a threshold. Only those that a fit's errors show
beyond any doubt are added, as the branches of a regression tree would be.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute.runtime import checkpoint
from ..data.dataset import Data
from .conditional import Conditional
from .derived import Derived
from .measurements import Rows
from .sd_block import SdBlock, TermWithSds
from .terms import Slopes, Term

_CONDITIONS = 3
_CUTS = np.concatenate([[0.001, 0.003, 0.006], np.linspace(0.01, 0.99, 99), [0.994, 0.997, 0.999]])  # quantiles
_MOST_STEPS, _MOST_PAIRED, _MOST_ROWS = 24, 10, 50_000
_TYPICAL_SD = 0.3  # of the log-normal prior of a jump's SD, in units of the common SD
STORED_AS = "steps"  # the name of their table in a saved fit


class Jumps(TermWithSds):
    """The jumps' term. `table` is (jumps, conditions, 4): a response, a design column, and a ramp's 0 and 1 ends.

    A jump with fewer conditions is padded with the intercept's column.
    """

    def __init__(self, table: Array, sds: Array) -> None:
        self._table, self.sds, self.size = table, sds, len(table)

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        design, ramps = rows.design.T.copy(), np.empty((self.size, len(rows)))
        for ramp, conditions in zip(ramps, self._table.tolist()):
            ramp[:] = self.sds[0] * design[0] * (rows.responses == conditions[0][0])
            for _, column, zero, one in conditions:
                if column:
                    ramp *= np.minimum(np.maximum((design[int(column)] - zero) * (1 / (one - zero)), 0), 1)
        columns = np.empty((len(rows), self.size + spare))
        columns[:, : self.size] = ramps.T
        return columns

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        by_log_sd = np.einsum("ij,ij->", slopes.columns, columns)
        return np.array([by_log_sd * (o.sds[0] / self.sds[0] - 1) for o in nudged if isinstance(o, Jumps)])


class JumpEffects(SdBlock):
    """The block that estimates one SD for all the jumps."""

    @classmethod
    def of(cls, data: Data, derived: Derived) -> JumpEffects | None:
        if not len(table := derived.arrays.get(STORED_AS, ())):
            return None
        return cls(partial(Jumps, np.asarray(table)), ("curve_steps",), _TYPICAL_SD, data.responses[0].scale)


class _Step(NamedTuple):
    gain: float
    conditions: tuple[tuple[int, int, bool], ...]  # a covariate, its cut, and whether the jump is above that


def _certainty(count: int) -> float:
    """The least squared z score of a jump. With few points it is 2·log of the number tried: beyond chance.

    A false jump adds its squared z score over `count` to the squared error, so many points can afford some.
    """
    return float(np.clip(25 * (1000 / count) ** (1 / 3), 9, 25))


def _best(bins: list[Indexes], sums: Array, covariates: tuple[int, ...], given: _Step) -> Iterator[_Step]:
    """For each corner, the best jump that adds a condition on each of the covariates.

    `sums` has each row's score, its square and its precision. The z score allows each jump its own variance.
    """
    shape = tuple(int(bins[each].max()) + 1 for each in covariates)
    least = _certainty(sums.shape[1])
    cells = np.ravel_multi_index([bins[each] for each in covariates], shape)
    table = np.array([np.bincount(cells, column, int(np.prod(shape))).reshape(shape) for column in sums])
    for sides in product((False, True), repeat=len(covariates)):
        totals = table
        for axis, above in enumerate(sides, 1):
            totals = np.flip(np.flip(totals, axis).cumsum(axis), axis) if above else totals.cumsum(axis)
            totals = np.delete(totals, 0 if above else -1, axis)
        gains = np.where(totals[0] ** 2 > least * totals[1], totals[0] ** 2 / np.maximum(totals[2], 1e-300), 0)
        if gains.size and gains.max() > least + given.gain:
            cuts = np.unravel_index(gains.argmax(), gains.shape)
            yield _Step(float(gains.max()), (*given.conditions, *zip(covariates, map(int, cuts), sides)))


def _search(covariates: Array, errors: Array, precisions: Array) -> Iterator[list[tuple[float, ...]]]:
    """Find jumps one by one, and yield the ramps of each. Its effect leaves the errors before the next is sought."""
    cuts = [np.unique(np.sort(column)[(_CUTS * len(column)).astype(int)]) for column in covariates.T]
    bins = [np.searchsorted(own, column) for own, column in zip(cuts, covariates.T)]
    singles, none = [(each,) for each in range(len(bins))], _Step(0.0, ())

    def inside(jump: _Step) -> Array:
        return np.prod([(bins[each] > cut) == above for each, cut, above in jump.conditions], axis=0, dtype=float)

    for _ in range(_MOST_STEPS):
        checkpoint()
        errors = errors - np.average(errors, weights=precisions)
        sums = np.array([errors * precisions, (errors * precisions) ** 2, precisions])
        tried = [*singles, *combinations(range(min(len(bins), _MOST_PAIRED)), 2)]
        jump = max((each for own in tried for each in _best(bins, sums, own, none)), default=none)
        if not jump.conditions:
            return
        within = sums * inside(jump)
        jump = max((each for own in singles for each in _best(bins, within, own, jump)), default=jump)
        errors = errors - inside(jump) * np.average(errors, weights=precisions * inside(jump))
        ramps = []
        for each, cut, above in jump.conditions:  # from the middle of the bin on one side to that on the other
            own, column = bins[each], covariates[:, each]
            ends = [np.median(column[own == own[own <= cut].max()]), np.median(column[own == own[own > cut].min()])]
            ramps.append((each, *(ends if above else ends[::-1])))
        yield ramps


def find_jumps(state: Conditional, data: Data) -> Array:
    """The table of the jumps that the leave-one-out errors of a fit show."""
    system, table = state.observed.system, []
    left_out, sample = system.leave_one_out(state.solution), system.residual.sample
    for index, of in enumerate(data.responses):
        columns = of.columns[1:][of.columns[1:] <= len(data.covariate_names)]
        rows = np.flatnonzero(sample.rows.responses == index)
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        precisions = 1 / (state.sigma2.mean * left_out.variances[rows])
        for ramps in _search(sample.rows.design[np.ix_(rows, columns)], left_out.errors[rows], precisions):
            conditions = [(index, columns[int(each)], zero, one) for each, zero, one in ramps]
            table.append(conditions + [(index, 0, 0.0, 1.0)] * (_CONDITIONS - len(conditions)))
    return np.array(table, dtype=float).reshape(-1, _CONDITIONS, 4)
