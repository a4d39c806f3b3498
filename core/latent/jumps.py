"""Sudden effects of covariates, as fits of version 0.2 can have them. New fits use trees for those.

A *jump* is a column that is 1 where up to three covariates are each above or below a threshold.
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
