"""The mean profile, a curve in depth that is part of the trend: the term, and the block that estimates its size.

It is a straight line plus a series of cosines, and is level beyond the sampled depths.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..data.dataset import Data
from ..geometry.depth import DepthAxis
from ..geometry.support import Support
from .derived import Derived
from .measurements import Rows
from .sd_block import SdBlock, TermWithSds
from .terms import Slopes, Term

_NUMBERS = np.arange(1, 16)
_WEIGHTS = 1 / (1 + _NUMBERS**2 / 4)  # as for a Matérn 3/2
_LINE = 6.0  # the prior SD of the line's rise from the top to the bottom, over that of the cosines
_TYPICAL_SD = 1.0  # of the log-normal prior of the curve's SD, in units of the common SD


class DepthCurve(TermWithSds):
    """The term. Each response has its own columns, and one entry in `sds`."""

    def __init__(self, axis: DepthAxis, sds: Array) -> None:
        self._axis, self.sds, self.size = axis, sds, (len(_NUMBERS) + 1) * len(sds)

    def _shapes(self, depths: Array) -> Array:
        cosines = np.cos(np.pi * np.clip(self._axis.bent(depths), 0, 1))
        waves = np.polynomial.chebyshev.chebvander(cosines, len(_NUMBERS)) * np.append(0, _WEIGHTS)
        waves[:, 0] = _LINE * (np.clip(self._axis.fractions(depths), 0, 1) - 0.5)
        return waves

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        """They are part of the trend, so each row has the weight of its intercept."""
        depths = (support := rows.places.support or rows.places).times
        assert depths is not None  # nosec B101
        shapes, columns = self._shapes(depths), np.empty((len(rows), self.size + spare))
        shapes = support.matrix @ shapes if isinstance(support, Support) else shapes
        for response, own in enumerate(np.split(columns[:, : self.size], len(self.sds), axis=1)):
            own[:] = shapes * (self.sds[response] * rows.design[:, 0] * (rows.responses == response))[:, None]
        return columns

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        by_log_sd = np.einsum("ij,ij->j", slopes.columns, columns).reshape(len(self.sds), -1).sum(axis=1)
        return np.array([by_log_sd @ (other.sds / self.sds - 1) for other in nudged if isinstance(other, DepthCurve)])


class DepthEffect(SdBlock):
    """The block that estimates the SD of the curve, for each response."""

    @classmethod
    def of(cls, data: Data, derived: Derived) -> DepthEffect | None:
        if data.depth is None:
            return None
        names = tuple("profile_sd" + f"_{of.name}" * (len(data.responses) > 1) for of in data.responses)
        return cls(partial(DepthCurve, data.depth), names, _TYPICAL_SD, np.array([of.scale for of in data.responses]))
