"""Areas whose means are the data, such as polygons or the cells of a coarse raster: each is some weighted places."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indexes, Selection, runs
from ..errors import InputError
from ..geometry.polygon import Polygon
from ..geometry.space import Space, space_of
from ..geometry.support import Support
from ..text import tr

_FEW_AREAS = 150  # up to so many get eight nodes each, and more get four
# A node's squared radius, as a share of its places' mean squared distance from it. For the distance within a node to be
# right on average it would be 0.8, and for that between far nodes 0.5.
_BY_MEAN_DISTANCE = 0.6


@dataclass(frozen=True)
class Areas:
    """Areas to give to `fit` in place of coordinates. A point is an area of one place.

    Args:
        xy: (n, 2) places that are spread evenly over the areas: first those of the first area, and so on.
        counts: How many places each area has.
        weights: What each place counts for in its area's mean, such as its population. By default all count alike.

    >>> from knotfield.core import fit
    >>> squares = [Polygon([[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)]]) for x in range(4) for y in range(4)]
    >>> areas, means = Areas.of(squares), np.sin(np.arange(16) / 3)
    >>> np.allclose(areas.mean(fit(areas, means, model="auto").predict(areas.xy).mean), means, atol=0.01)
    True
    """

    xy: Array
    counts: Indexes
    weights: Array | None = None
    radii: Array | None = None  # if the places are nodes, as in a `Support`

    def __post_init__(self) -> None:
        weights = self.weights
        if (self.counts < 1).any() or self.counts.sum() != len(self.xy) or not np.isfinite(self.xy).all():
            raise InputError(tr("Every area needs at least one place, and every place needs coordinates."))
        if weights is not None and not (len(weights) == len(self.xy) and ((weights >= 0) & (weights < np.inf)).all()):
            raise InputError(tr("Give a weight of 0 or more for each place of the areas."))
        if not (self.totals > 0).all():
            raise InputError(tr("The weights are all 0 in an area, so it has no mean. Leave it out."))

    @classmethod
    def of(cls, polygons: Sequence[Polygon], count: int = 64) -> Areas:
        """With about `count` places in each polygon."""
        places = [polygon.even_places(count) for polygon in polygons]
        return cls(np.vstack(places), np.array(list(map(len, places))))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def owners(self) -> Indexes:
        """The area of each place."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def totals(self) -> Array:
        """The sum of each area's weights."""
        return np.bincount(self.owners, self.weights, len(self)).astype(float)

    @cached_property
    def shares(self) -> Array:
        return (1.0 if self.weights is None else self.weights) / self.totals[self.owners]

    def mean(self, values: ArrayLike) -> Array:
        """Each area's mean of values at the places, or of each column of them. A place of no weight may have none."""
        shares = self.shares.reshape(-1, *[1] * (np.ndim(values) - 1))
        return np.add.reduceat(np.where(shares > 0, shares * np.asarray(values), 0), self._starts)

    @cached_property
    def _starts(self) -> Indexes:
        return np.cumsum(self.counts) - self.counts

    def places_of(self, rows: Selection) -> Indexes:
        owner, rank = runs(self.counts[rows])
        places: Indexes = self._starts[rows][owner] + rank
        return places

    def take(self, rows: Selection) -> Areas:
        places = self.places_of(rows)
        weights, radii = (None if each is None else each[places] for each in (self.weights, self.radii))
        return Areas(self.xy[places], self.counts[rows], weights, radii)

    def centres(self, geographic: bool) -> Array:
        space = space_of(self.xy, geographic)
        return space.unflatten(self.mean(space.flatten(self.xy)))

    def nodes(self, geographic: bool) -> Areas:
        """The same areas with a few places each, from halving them again and again across their longest direction."""
        if self.radii is not None:
            return self
        space, used = space_of(self.xy, geographic), self.shares > 0
        chart, shares, labels = space.flatten(self.xy[used]), self.shares[used], self.owners[used]
        halvings = 3 if len(self) <= _FEW_AREAS else 2

        def means(values: Array) -> Array:
            return np.bincount(labels, shares * values) / np.maximum(np.bincount(labels, shares), 1e-300)

        def offsets() -> tuple[Array, Array]:
            return chart[:, 0] - means(chart[:, 0])[labels], chart[:, 1] - means(chart[:, 1])[labels]

        for _ in range(halvings):
            east, north = offsets()
            turns = np.arctan2(2 * means(east * north), means(east**2 - north**2) + 1e-6 * means(east**2)) / 2
            labels = 2 * labels + (east * np.cos(turns)[labels] + north * np.sin(turns)[labels] > 0)
        sizes, (east, north) = np.bincount(labels), offsets()
        kept = np.flatnonzero(sizes)
        squares = _BY_MEAN_DISTANCE * means(east**2 + north**2) * sizes / np.maximum(sizes - 1, 1)
        centres = space.unflatten(np.column_stack([means(axis)[kept] for axis in chart.T]))
        counts = np.bincount(kept >> halvings, minlength=len(self))
        radii, totals = np.sqrt(squares[kept]) * (sizes[kept] > 1), np.bincount(labels, shares)[kept].astype(float)
        return replace(self, xy=centres, counts=counts, weights=totals, radii=radii)

    def support(self, space: Space) -> Support:
        """Of areas that are `nodes`."""
        assert self.radii is not None  # nosec B101
        return Support(self.counts, space.embed(self.xy), self.shares, self.radii)
