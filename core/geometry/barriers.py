"""What distance must go around, as the user gives it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..text import tr
from .polygon import Polygon


def _vertices(vertices: ArrayLike) -> Array:
    try:
        path = np.array(vertices, dtype=float)
    except (TypeError, ValueError):
        path = np.empty(0)
    if path.ndim != 2 or path.shape[1] != 2 or len(path) < 2 or not np.isfinite(path).all():
        raise InputError(tr("A barrier needs two or more vertices, each a finite x and y. Give a list of such lines."))
    return path


class Barriers:
    """What distance must go around, such as faults and shores, in the coordinates of the points.

    Args:
        lines: Lines that no path crosses, each a sequence of (x, y).
        polygons: Areas that paths stay out of.
        within: An area that paths stay inside.

    >>> fault = Barriers(lines=[[(0, 0), (3, 4), (3, 9)]])
    >>> lake = Barriers(within=Polygon([[(0, 0), (9, 0), (9, 9), (5, 1), (0, 9)]]))
    """

    def __init__(
        self,
        lines: Sequence[ArrayLike] = (),
        polygons: Polygon | Sequence[Polygon] = (),
        within: Polygon | None = None,
    ) -> None:
        self.lines = tuple(map(_vertices, lines))
        self.polygons = (polygons,) if isinstance(polygons, Polygon) else tuple(polygons)
        self.within = within
        for polygon in (*self.polygons, *([] if within is None else [within])):
            if not isinstance(polygon, Polygon):
                raise InputError(tr("A barrier that has an area must be a Polygon. Make one from its rings."))
            for ring in polygon.rings:
                _vertices(ring)
        if not (self.lines or self.polygons or within):
            raise InputError(tr("The barriers are empty. Give lines or polygons, or do without."))


def checked(barriers: object) -> Barriers:
    if not isinstance(barriers, Barriers):
        raise InputError(tr("Give the barriers as Barriers(lines, polygons, within)."))
    return barriers


def kept_within(barriers: Barriers | None, mask: Polygon | None) -> Barriers:
    """Any barriers, and the edge of the mask as one more."""
    if mask is None:
        raise InputError(tr("Distance is to stay within the mask, but there is no mask. Choose one, or turn that off."))
    if barriers is None:
        return Barriers(within=mask)
    if checked(barriers).within not in (None, mask):
        raise InputError(tr("Distance can stay within one polygon only. Give the mask or the barriers' own, not both."))
    return Barriers(barriers.lines, barriers.polygons, mask)
