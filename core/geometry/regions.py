"""Polygons that each have their own intercept and their own ellipse of correlation."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indexes
from ..compute.runtime import monitor
from ..errors import InputError
from ..text import tr
from .line_space import without_lines
from .polygon import Polygon
from .space import Space

MAX_REGIONS = 8
_FEWEST_POINTS = 3
_OUTLINE = 4000


class Regions:
    """A place belongs to the first polygon that holds it, or else to the nearest."""

    def __init__(self, polygons: Mapping[str, Polygon], space: Space) -> None:
        self.polygons, self.names, self._space = dict(polygons), tuple(polygons), without_lines(space)

    @classmethod
    def holding(cls, xy: Array, polygons: Mapping[str, Polygon], space: Space) -> Regions:
        """Those of the polygons that hold enough of the points to be estimated."""
        counts = np.bincount(cls(polygons, space).inside(xy) + 1, minlength=len(polygons) + 1)[1:]
        kept = {name: polygon for (name, polygon), count in zip(polygons.items(), counts) if count >= _FEWEST_POINTS}
        if not 2 <= len(kept) <= MAX_REGIONS:
            raise InputError(
                tr(
                    "{count} of the regions hold {fewest} points or more, and the model takes 2 to {most} of those. "
                    "Check their CRS, merge them, or do without.",
                    count=len(kept),
                    fewest=_FEWEST_POINTS,
                    most=MAX_REGIONS,
                )
            )
        if dropped := [name for name in polygons if name not in kept]:
            monitor().warn(
                tr(
                    "{count} regions hold fewer than {fewest} points, and count as part of the nearest other: {names}.",
                    count=len(dropped),
                    fewest=_FEWEST_POINTS,
                    names=", ".join(dropped[:10]),
                )
            )
        regions = cls(kept, space)
        if outside := int(np.sum(regions.inside(xy) < 0)):
            monitor().warn(
                tr("{count} points lie outside all regions, and count as part of the nearest.", count=outside)
            )
        return regions

    def inside(self, xy: Array) -> Indexes:
        """The index of the polygon that holds each place, or −1."""
        labels = np.full(len(xy), -1)
        for index, polygon in enumerate(self.polygons.values()):
            free = np.flatnonzero(labels < 0)
            labels[free[polygon.contains(xy[free])]] = index
        return labels

    @cached_property
    def _outlines(self) -> tuple[cKDTree, Indexes]:
        outlines = [polygon.outline(_OUTLINE) for polygon in self.polygons.values()]
        owners = np.repeat(np.arange(len(outlines)), list(map(len, outlines)))
        return cKDTree(self._space.embed(np.vstack(outlines))), owners

    def labels(self, xy: Array) -> Indexes:
        labels = self.inside(xy)
        if (outside := labels < 0).any():
            tree, owners = self._outlines
            labels[outside] = owners[tree.query(self._space.embed(xy[outside]))[1]]
        return labels
