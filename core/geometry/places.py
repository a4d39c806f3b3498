"""Places as correlation functions take them, and how near they are to each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Union

import numpy as np

from ..arrays import Array, Indexes, Selection, rows_of
from .depth import DepthAxis
from .space import Space, mapped
from .support import Support

_MOST_KEPT = 4


@dataclass(frozen=True)
class Places:
    """Positions, each with a time and with the index of its region, if the data have those.

    With a `support`, each is the mean over some nodes, and its position is their centre.
    """

    positions: Array
    times: Array | None = None
    regions: Indexes | None = None
    support: Support | None = None
    _kept: list[tuple[object, Array]] = field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, where: Where) -> Places:
        return where if isinstance(where, Places) else cls(where)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: Selection) -> Places:
        times = None if self.times is None else self.times[rows]
        regions = None if self.regions is None else self.regions[rows]
        taken = Places(rows_of(self.positions, rows), times, regions, self.support and self.support.take(rows))
        taken._kept.extend((key, rows_of(table, rows)) for key, table in self._kept[:])
        return taken

    def kept(self, key: object, compute: Callable[[Array], Array]) -> Array:
        """A table with a row for each position. The last few used are kept by `key`, and go with rows taken."""
        entry = next((each for each in self._kept[:] if each[0] == key), None) or (key, compute(self.positions))
        self._kept[:] = [*[each for each in self._kept[:] if each is not entry][1 - _MOST_KEPT :], entry]
        return entry[1]

    def runs(self) -> tuple[Places, Indexes]:
        """The first of each run of equal places, such as the responses at one site; and the run that each is in."""
        new = np.ones(len(self), dtype=bool)
        if not self.support:
            keys = np.column_stack([self.positions, *(each for each in (self.times, self.regions) if each is not None)])
            new[1:] = (keys[1:] != keys[:-1]).any(axis=1)
        return self[np.flatnonzero(new)], np.cumsum(new, dtype=np.intp) - 1

    @cached_property
    def supported(self) -> Support:
        """Their support, in which a point is one node."""
        return self.support or Support.of_points(self.positions, self.times)

    @property
    def nodes(self) -> Places:
        """The nodes of their support as points, each in the region of its place."""
        support = self.supported
        regions = None if self.regions is None else np.repeat(self.regions, support.counts)
        return Places(support.positions, support.times, regions)

    def joined(self, other: Places) -> Places:
        times, regions = self.times, self.regions
        return Places(
            np.vstack([self.positions, other.positions]),
            None if times is None or other.times is None else np.append(times, other.times),
            None if regions is None or other.regions is None else np.append(regions, other.regions),
            self.supported.joined(other.supported) if self.support or other.support else None,
        )


Where = Union[Places, Array]  # bare positions stand for places with no time and no region


@dataclass(frozen=True)
class Metric:
    """Coordinates in which the nearest places are the most correlated ones.

    `warp` maps positions so that an ellipse of ranges becomes a circle. `speed` is the distance over which the
    correlation fades as much as in one unit of time; with 0, time is ignored. With a `depth` axis the times are
    depths, and the unit is the whole of that axis.
    """

    space: Space
    warp: Array | None = None
    speed: float = 0.0
    depth: DepthAxis | None = None

    @property
    def straight(self) -> Metric:
        """The same without any barriers."""
        return replace(self, space=self.space.straight)

    def _with_time(self, coordinates: Array, places: Places) -> Array:
        if not self.speed or places.times is None:
            return coordinates
        times = self.depth.bent(places.times) if self.depth else places.times
        return np.column_stack([coordinates, self.speed * times])

    def _warped(self, positions: Array) -> Array:
        return positions if self.warp is None else mapped(positions, self.warp)

    def __call__(self, places: Places) -> Array:
        return self._with_time(self._warped(places.positions), places)

    def chart(self, places: Places) -> Array:
        """The flat chart of the space, followed by any time as a distance."""
        return self._with_time(self.space.chart(places.positions), places)

    def from_chart(self, chart: Array) -> Array:
        """The metric's coordinates of points on `chart`."""
        return np.column_stack([self._warped(self.space.embed(self.space.unflatten(chart[:, :2]))), chart[:, 2:]])
