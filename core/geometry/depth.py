"""The vertical axis of samples in boreholes, soil profiles and casts.

A row's depth is the third coordinate of its place, which the engine calls `times`. It stays in the user's units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

USUAL_BEND = 5.0


@dataclass(frozen=True)
class DepthAxis:
    """The uppermost and the lowest level that was sampled. For elevations, `top` is the greater number."""

    top: float
    bottom: float

    @property
    def upward(self) -> bool:
        return self.top > self.bottom

    @property
    def span(self) -> float:
        return abs(self.bottom - self.top)

    def fractions(self, depths: Array) -> Array:
        """0 at the top, and 1 at the bottom."""
        return (depths - self.top) / (self.bottom - self.top)

    def levels(self, count: int) -> Array:
        """Depths from the top to the bottom, which are evenly spaced once they are `bent`."""
        return self.top + (self.bottom - self.top) * ((1 + USUAL_BEND) ** np.linspace(0, 1, count) - 1) / USUAL_BEND

    def bent(self, depths: Array, bend: float = USUAL_BEND) -> Array:
        """`fractions`, on a scale that is 1 + `bend` times as fine at the top as at the bottom.

        >>> DepthAxis(0, 10).bent(np.array([0, 2, 10]), 10).round(2).tolist()
        [0.0, 0.46, 1.0]
        """
        steps = bend * self.fractions(depths)
        return (np.log1p(np.maximum(steps, 0)) + np.minimum(steps, 0)) / np.log1p(bend)
