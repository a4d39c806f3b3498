"""What a user draws on the map to shape a fit: knots, ellipses at some of them, and lines for the pattern to follow."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Flags, Indexes


def rows_in(xy: Array, others: Array) -> Indexes:
    """For each of `xy`, the last row of `others` that is at exactly the same place, or −1."""
    rows = {tuple(place): row for row, place in enumerate(others.tolist())}
    return np.array([rows.get(tuple(place), -1) for place in xy.tolist()], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Sketch:
    """`ellipses` has a row for each knot, as `fit` takes them: the ratio of the axes and the azimuth, or NaN if free.

    >>> sketch = Sketch(np.array([(0.0, 0.0), (5.0, 0.0)]), np.array([(np.nan, np.nan), (3.0, 45.0)]))
    >>> sketch.with_knots(np.array([(5.0, 0.0), (9.0, 9.0)])).ellipses.tolist()
    [[3.0, 45.0], [nan, nan]]
    """

    knots: Array = field(default_factory=lambda: np.empty((0, 2)))
    ellipses: Array = field(default_factory=lambda: np.empty((0, 2)))
    lines: tuple[Array, ...] = ()

    @property
    def given(self) -> Flags:
        """Which knots have an ellipse."""
        return np.isfinite(self.ellipses[:, 0])

    @property
    def is_blank(self) -> bool:
        return not (len(self.knots) or self.lines)

    def with_knots(self, knots: Array) -> Sketch:
        """With these knots in place of its own. One that stays where it was keeps its ellipse."""
        ellipses = np.vstack([self.ellipses[self.given], (np.nan, np.nan)])
        return replace(self, knots=knots, ellipses=ellipses[rows_in(knots, self.knots[self.given])])

    def with_ellipse(self, at: Flags, ratio: float, azimuth: float) -> Sketch:
        """With this ellipse at some knots. NaN frees them."""
        return replace(self, ellipses=np.where(at[:, None], (ratio, azimuth), self.ellipses))

    def equals(self, other: Sketch) -> bool:
        own, others = ((each.knots, each.ellipses, *each.lines) for each in (self, other))
        return len(own) == len(others) and all(np.array_equal(*pair, equal_nan=True) for pair in zip(own, others))
