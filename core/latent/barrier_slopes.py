"""A slope along each coordinate that barriers add to the positions: the term, and its block.

What a barrier holds apart often differs steadily: up one arm of a lake and down the other, or across a fault. A
stationary process takes that for variation of long range, and turns back to the mean beyond the last point. The slopes
are independent and normal, with an SD that is estimated, so they fade where the data show none.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Array, Indexes
from ..data.dataset import Data
from ..geometry.barrier_space import barriers_of
from .derived import Derived
from .measurements import Rows
from .sd_block import SdBlock, TermWithSds

_TYPICAL_SD = 0.3  # of the log-normal prior of the change over a typical range, in common SDs
_MOST_PIECES = 4  # those with most points; each has slopes of its own


class BarrierSlopes(TermWithSds):
    """The slopes' term. `centres` has each piece's mean added coordinates; `intercepts` are columns of loadings."""

    def __init__(self, centres: Array, intercepts: Indexes, length: float, sds: Array) -> None:
        self._centres, self._intercepts, self.sds, self.sd = centres, intercepts, sds, sds[0] / length
        self.size = len(intercepts) * centres[:, :-1].size

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        """The slopes' columns. They are part of the spatial effect, so they have the intercept's loading."""
        offsets = rows.places.positions[:, None, -self._centres.shape[1] :] - self._centres
        own = (self.sd * offsets[:, :, :-1] * (offsets[:, :, -1:] == 0)).reshape(len(rows), -1)
        return np.hstack([*(own * rows.loadings[:, [each]] for each in self._intercepts), np.empty((len(rows), spare))])


class BarrierSlopeEffects(SdBlock):
    """The block that estimates `drift`: the SD of a slope's change over a typical range, in SDs about the trend."""

    @classmethod
    def of(cls, data: Data, varying: list[Indexes], derived: Derived) -> BarrierSlopeEffects | None:
        """None unless barriers lengthen some path. `varying` is that of the `Layout`."""
        space, intercepts = barriers_of(data.space), np.flatnonzero(np.concatenate(varying) == 0)
        if space is None or not space.extras.shape[1] or not len(intercepts):
            return None
        pieces = range(min(space.pieces.max() + 1, _MOST_PIECES))
        centres = derived(
            "drift_centres", lambda: [[*space.extras[space.pieces == p].mean(axis=0), space.gap * p] for p in pieces]
        )
        return cls(partial(BarrierSlopes, centres, intercepts, data.typical_range), ("drift",), _TYPICAL_SD, 1.0)
