"""Ellipses as they are drawn at knots: true in shape and direction, but sized to fit between the knots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from .space import Space

MOST_RATIO = 20.0  # that a drag can give
SIZES = 0.6, 1.5  # the least and the greatest, beside the typical one
LONGEST = 2.1  # semi-axis of an estimated ellipse, in radii of a circle
_RADIUS = 0.27  # of a circle, in spacings of the knots
_TURNS = np.linspace(0, 2 * np.pi, 41)


def glyph_radius(space: Space, knots: Array, width: float) -> float:
    """The radius to draw a circle with, on the chart. `width` is that of the data."""
    gaps = cKDTree(chart := space.flatten(knots)).query(chart, 2)[0][:, 1] if len(knots) else [np.inf]
    return _RADIUS * float(np.clip(np.median(gaps), width / 40, width / 6))


def relative_sizes(major: Array, minor: Array) -> Array:
    """The size of each ellipse beside the typical one, within bounds: all can be seen, and few overlap."""
    sizes = np.sqrt(major * minor)
    return np.minimum((sizes / np.median(sizes)).clip(*SIZES), LONGEST * sizes / major)


@dataclass(frozen=True, eq=False)
class Glyphs:
    """An ellipse at each of `xy`, with the area of a circle of its `radii`. `shapes` are ratios and azimuths.

    >>> from .space import Plane
    >>> glyphs = Glyphs(Plane(), np.zeros((1, 2)), np.array([(4.0, 90.0)]), np.ones(1))
    >>> glyphs.outlines()[0, [0, 10]].round(6).tolist(), glyphs.pulled_to(0, np.array([3.0, 0.0]))
    ([[2.0, 0.0], [0.0, -0.5]], (9.0, 90.0))
    """

    space: Space
    xy: Array
    shapes: Array
    radii: Array

    def outlines(self) -> Array:
        """(m, 41, 2) closed rings in the coordinates of `xy`. Each starts at a tip, and is at the other halfway."""
        stretch, angles = np.sqrt(self.shapes[:, :1]), np.radians(self.shapes[:, 1:])
        ahead, aside = self.radii[:, None] * stretch * np.cos(_TURNS), self.radii[:, None] / stretch * np.sin(_TURNS)
        east, north = ahead * np.sin(angles) + aside * np.cos(angles), ahead * np.cos(angles) - aside * np.sin(angles)
        chart = self.space.flatten(self.xy)[:, None] + np.dstack([east, north])
        rings = self.space.unflatten(chart.reshape(-1, 2)).reshape(chart.shape)
        if self.space.geographic:  # or a ring on the antimeridian would span the globe
            rings[..., 0] = (rings[..., 0] - self.xy[:, :1] + 180) % 360 - 180 + self.xy[:, :1]
        return rings

    def pulled_to(self, index: int, tip: Array) -> tuple[float, float]:
        """The ratio and the azimuth that put a tip of one ellipse at this place."""
        east, north = np.diff(self.space.flatten(np.vstack([self.xy[index], tip])), axis=0)[0]
        ratio = np.clip((east**2 + north**2) / self.radii[index] ** 2, 1, MOST_RATIO)
        return round(float(ratio), 1), float(np.degrees(np.arctan2(east, north)).round() % 180)
