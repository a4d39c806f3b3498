"""An offset for each group of measurements, such as a survey line or a laboratory: the term, and its block.

The offsets are independent and normal. A place that is predicted has no group, so the map leaves them out.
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

_TYPICAL_SD = 0.4  # of the log-normal prior of the offsets' SD, in units of the common SD


class Offsets(TermWithSds):
    """The offsets' term. Each response has a column for each of `count` groups, and one entry in `sds`."""

    def __init__(self, count: int, sds: Array) -> None:
        self._count, self.sds, self.size = count, sds, count * len(sds)

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        columns = np.zeros((len(rows), self.size + spare))
        if rows.groups is not None:
            columns[np.arange(len(rows)), rows.responses * self._count + rows.groups] = self.sds[rows.responses]
        return columns

    def scatter(self, response: int) -> float:
        return float(self.sds[response] ** 2)

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        by_log_sd = np.einsum("ij,ij->j", slopes.columns, columns).reshape(len(self.sds), -1).sum(axis=1)
        return np.array([by_log_sd @ (other.sds / self.sds - 1) for other in nudged if isinstance(other, Offsets)])


class GroupOffsets(SdBlock):
    """The block that estimates the SD of the offsets, for each response."""

    @classmethod
    def of(cls, data: Data, derived: Derived) -> GroupOffsets | None:
        if data.groups is None:
            return None
        names = tuple("group_sd" + f"_{of.name}" * (len(data.responses) > 1) for of in data.responses)
        count = int(derived("last_group", data.groups.max)) + 1
        return cls(partial(Offsets, count), names, _TYPICAL_SD, np.array([of.scale for of in data.responses]))
