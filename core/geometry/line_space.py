"""A space in which the pattern follows lines, such as a river's: a step across them counts for more than one along.

A position has the three coordinates of the plane or the globe, then the two of `across` times √(ratio² − 1), and then
any that barriers add. Distances are still those between positions, so every solver takes them as they are. Along the
lines they are the map's own, and a range is thus the range along the lines.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array, Column
from ..compute.runtime import spans
from ..errors import InputError
from ..text import tr
from .across import Across
from .space import Globe, Space, diameter, distinct

_WIDEST = 8e6  # metres; the chart of more of the globe is too distorted
_PIECES_A_WIDTH = 500
_ADDED = slice(3, 5)  # the columns of a position that the lines add


@dataclass(frozen=True, eq=False)
class LineSpace:
    """`base` with `lines` to follow, which are in the user's coordinates.

    `ratio` is the range along the lines over that across them. It is None until the data have been asked, and 1 if the
    lines do not help. In both cases the positions are those of the base.
    """

    base: Space
    lines: tuple[Array, ...]
    across: Across
    ratio: float | None = None

    @property
    def geographic(self) -> bool:
        return self.base.geographic

    @property
    def straight(self) -> Space:
        return self.base.straight

    @property
    def axes(self) -> Array:
        return self.base.axes

    @property
    def stretch(self) -> float:
        """What the coordinates across the lines are multiplied by."""
        return float(np.sqrt((self.ratio or 1) ** 2 - 1))

    def flatten(self, xy: Array) -> Array:
        return self.base.flatten(xy)

    def unflatten(self, chart: Array) -> Array:
        return self.base.unflatten(chart)

    def chart(self, positions: Array) -> Array:
        return self.straight.chart(positions[:, :3])

    def embed(self, xy: Array) -> Array:
        if not self.stretch:
            return self.base.embed(xy)
        added, real = np.full((len(xy), 2), np.nan), np.flatnonzero(np.isfinite(xy).all(axis=1))
        for span in spans(len(real), 16384):
            added[real[span]] = self.across(self.flatten(xy[real[span]]))
        return self.joined(self.base.embed(xy), added)

    def joined(self, positions: Array, added: Array) -> Array:
        """Positions in this space, from those in the base and what `across` gives for them."""
        return np.hstack([positions[:, :3], self.stretch * added, positions[:, 3:]]) if self.stretch else positions

    def in_base(self, positions: Array) -> Array:
        """The inverse of `joined`."""
        return np.delete(positions, _ADDED, axis=1) if self.stretch else positions

    def narrowed(
        self, xy: Array, major: Array, minor: Array, azimuth: Array, reach: float
    ) -> tuple[Array, Array, Array]:
        """Ellipses of ranges at `xy`, as they are on the map once steps across the lines count too.

        `reach` is the range in the coordinates that the lines add. Azimuths are in degrees clockwise from north.
        """
        chart, steps, turns = self.flatten(xy), self.across.length * np.eye(2), np.radians(azimuth)
        slopes = np.stack([self.across(chart + step) - self.across(chart - step) for step in steps], axis=2)
        ahead = np.column_stack([np.sin(turns), np.cos(turns)])
        own = np.stack([ahead / major[:, None], ahead[:, ::-1] * [1, -1] / minor[:, None]], axis=1)
        rates = np.hstack([own, slopes * self.stretch / (2 * self.across.length * reach)])  # of the distance, in ranges
        _, fastest_first, directions = np.linalg.svd(rates)
        return 1 / fastest_first[:, 1], 1 / fastest_first[:, 0], np.degrees(np.arctan2(*directions[:, 1].T)) % 180

    def arrays(self) -> dict[str, Column]:
        """All of it but any barriers."""
        globe = self.straight
        return {
            **self.across.arrays(),
            "vertices": np.vstack(self.lines),
            "ends": np.cumsum([len(line) for line in self.lines]),
            "ratio": np.array([self.ratio or np.nan]),
            **({"globe": np.array([globe.lon, globe.lat])} if isinstance(globe, Globe) else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Column], base: Space) -> LineSpace:
        """`base` gives way to the stored globe, unless it has barriers and thus a globe of its own."""
        base = Globe(*arrays["globe"].tolist()) if "globe" in arrays and base is base.straight else base
        lines, ratio = np.split(arrays["vertices"], arrays["ends"][:-1]), float(arrays["ratio"][0])
        return cls(base, tuple(lines), Across.from_arrays(arrays), None if np.isnan(ratio) else ratio)


def _checked(lines: Sequence[ArrayLike], geographic: bool) -> tuple[Array, ...]:
    try:
        paths = tuple(np.array(line, dtype=float) for line in lines)
    except (TypeError, ValueError):
        paths = ()
    if not paths or any(p.ndim != 2 or p.shape[1] != 2 or len(p) < 2 or not np.isfinite(p).all() for p in paths):
        raise InputError(
            tr("A line to follow needs two or more vertices, each a finite x and y. Give a list of such lines.")
        )
    if geographic and any((np.abs(path) > [720, 90]).any() for path in paths):
        raise InputError(tr("The points are in degrees, but the lines to follow are not. Check their CRS."))
    return paths


def following(base: Space, xy: Array, lines: Sequence[ArrayLike] | LineSpace | None) -> Space:
    """The space for the points `xy`, with any lines to follow. One that is already built is used as it is."""
    if lines is None or isinstance(lines, LineSpace):
        return lines or base
    paths, chart = _checked(lines, base.geographic), base.flatten(distinct(xy))
    if base.geographic and diameter(base.straight.embed(xy)) > _WIDEST:
        raise InputError(tr("Lines can be followed over up to 8,000 km. Map a part, or do without them."))
    width, some = diameter(chart), chart[:: len(chart) // 2000 + 1]
    gap = float(np.median(cKDTree(chart, balanced_tree=False).query(some, 2)[0][:, 1]))
    box = chart.min(axis=0) - width, chart.max(axis=0) + width
    across = Across.of([base.flatten(path) for path in paths], *box, min(width / _PIECES_A_WIDTH, gap))
    if across is None:
        raise InputError(
            tr("The lines to follow have no length near the points. Check their CRS, or draw them among the points.")
        )
    return LineSpace(base, paths, across)


def lines_of(space: Space) -> LineSpace | None:
    """What to give `prepare` as `follow`, for other data in the same space."""
    return space if isinstance(space, LineSpace) else None


def without_lines(space: Space) -> Space:
    return space.base if isinstance(space, LineSpace) else space
