"""The rows that the univariate model is conditioned on."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags, Indexes
from ...compute.runtime import Shared
from ...covariance.ellipse import Ellipse
from ...geometry.patches import Patches
from ...geometry.space import Space, spatial_order
from ...geometry.vecchia import earlier_neighbours, first_of_each, shuffled

_PART = 128


class Sample(Shared):
    """`tail` is [X, y]. A `partial` sample may say nothing of some coefficient."""

    def __init__(self, places: Array, tail: Array, partial: bool = False) -> None:
        self.places, self.tail, self.partial, self.count = places, tail, partial, len(tail)

    @property
    def freedom(self) -> int:
        return max(self.count - self.tail.shape[1] + 1, 1)

    def keeping(self, rows: Flags) -> Sample:
        return Sample(self.places[rows], self.tail[rows], partial=True)

    def thinned(self, count: int) -> Sample:
        """About this many rows, for a likelihood that peaks near the whole one."""
        return self.keeping(np.random.default_rng(0).random(self.count) < count / self.count)


class Repeats(NamedTuple):
    """Distinct place i has the `counts[i]` of the `rows` that begin at `starts[i]`."""

    rows: Indexes
    starts: Indexes
    counts: Indexes

    def of(self, places: Indexes) -> Repeats:
        counts = self.counts[places]
        starts = np.cumsum(counts) - counts
        return Repeats(
            self.rows[np.repeat(self.starts[places] - starts, counts) + np.arange(counts.sum())], starts, counts
        )

    def means(self, table: Array) -> Array:
        """From a row of the table for each of `rows`, one for each place."""
        return (
            table if len(self.rows) == len(self.starts) else np.add.reduceat(table, self.starts) / self.counts[:, None]
        )


class NeighbourSample(Sample):
    """Its rows are in a spatial order; row i is row `origins[i]` of those given. Nearness is under `metric`."""

    def __init__(self, places: Array, tail: Array, space: Space, metric: Ellipse | None, partial: bool = False) -> None:
        self._space, self._metric = space, metric
        self.origins = spatial_order(self.warp(places))
        super().__init__(places[self.origins], tail[self.origins], partial)
        self.groups = earlier_neighbours(self.warp(self.places), shuffled(space.chart(self.places[:, :3])))
        self._last: tuple[bytes, NeighbourSample] | None = None

    def warp(self, places: Array) -> Array:
        return self._metric.warp(places[:, :3]) if self._metric else places[:, :3]

    @cached_property
    def repeats(self) -> Repeats:
        chart = self._space.chart(self.places[:, :3])
        _, first, place = np.unique(chart[:, 0] + 1j * chart[:, 1], return_index=True, return_inverse=True)
        place = np.argsort(np.argsort(first))[place]  # numbered in the rows' own, spatial order
        counts = np.bincount(place)
        return Repeats(np.argsort(place, kind="stable"), np.cumsum(counts) - counts, counts)

    @cached_property
    def patches(self) -> Patches:
        """Their members are the places of `repeats`."""

        def place(chart: Array) -> Array:
            return self.warp(self._space.embed(self._space.unflatten(chart)))

        positions = self.places[self.repeats.rows[self.repeats.starts], :3]
        return Patches(self.warp(positions), self._space.chart(positions), place)

    def keeping(self, rows: Flags) -> NeighbourSample:
        """The last is remembered, since validation asks for it under each set of parameters."""
        key, last, kept = np.packbits(rows).tobytes(), self._last, rows[self.origins]
        if last is None or last[0] != key:
            sample = NeighbourSample(self.places[kept], self.tail[kept], self._space, self._metric, partial=True)
            self._last = last = key, sample
        return last[1]

    def thinned(self, count: int) -> NeighbourSample:
        """Patches from all over, whose points keep all their neighbours."""
        thinned = copy.copy(self)
        thinned.groups = first_of_each(self.groups[:: max(len(self.groups) * _PART // count, 1)], _PART)
        thinned.count, thinned.partial = sum(len(group.sets) for group in thinned.groups), True
        return thinned
