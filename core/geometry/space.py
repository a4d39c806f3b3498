"""Where locations live: on a plane, or on the globe.

A space has two views of the user's (x, y). `embed` gives positions whose straight-line distances are the model's
distances. They are 3-D here, and `barrier_space` and `line_space` add more coordinates. `flatten` gives a 2-D chart on
which knots are laid out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes

_RADIUS = 6378137.0  # WGS 84
_ECCENTRICITY2 = 6.69437999014e-3


class Space(Protocol):
    @property
    def geographic(self) -> bool: ...

    @property
    def straight(self) -> Space:
        """The same space without any barriers, or lines to follow."""

    @property
    def axes(self) -> Array:
        """East, north and up at the centre, as rows."""

    def embed(self, xy: Array) -> Array: ...

    def flatten(self, xy: Array) -> Array: ...

    def unflatten(self, chart: Array) -> Array: ...

    def chart(self, positions: Array) -> Array:
        """`flatten`, for what `embed` gave."""


@dataclass(frozen=True)
class Plane:
    """Projected coordinates, in any unit."""

    geographic = False

    @property
    def straight(self) -> Space:
        return self

    @property
    def axes(self) -> Array:
        return np.eye(3)

    def embed(self, xy: Array) -> Array:
        return np.column_stack([xy, np.zeros(len(xy))])

    def flatten(self, xy: Array) -> Array:
        return xy

    def unflatten(self, chart: Array) -> Array:
        return chart

    def chart(self, positions: Array) -> Array:
        return positions[:, :2].copy()


def _normals(lonlat: Array) -> Array:
    lon, lat = np.radians(lonlat).T.copy()
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True)
class Globe:
    """Longitude and latitude in degrees, around a centre.

    Distances are chords of the WGS 84 ellipsoid, in metres. Every correlation function stays valid
    under them, the antimeridian and the poles are nothing special, and a chord is within 0.1% of the
    distance along the ground up to 1,000 km. The chart is azimuthal and equal-area.
    """

    lon: float
    lat: float
    geographic = True

    @property
    def straight(self) -> Space:
        return self

    @classmethod
    def around(cls, lonlat: Array) -> Globe:
        x, y, z = _normals(lonlat).mean(axis=0)
        return cls(float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y)))))

    @property
    def axes(self) -> Array:
        return _normals(np.array([[self.lon + 90, 0], [self.lon, self.lat + 90], [self.lon, self.lat]]))

    def embed(self, xy: Array) -> Array:
        normal = _normals(xy)
        curvature = _RADIUS / np.sqrt(1 - _ECCENTRICITY2 * normal[:, 2] ** 2)
        return normal * curvature[:, None] * [1, 1, 1 - _ECCENTRICITY2]

    def flatten(self, xy: Array) -> Array:
        return self._projected(_normals(xy))

    def chart(self, positions: Array) -> Array:
        normals = positions / [1, 1, 1 - _ECCENTRICITY2]
        return self._projected(normals / np.linalg.norm(normals, axis=1, keepdims=True))

    def _projected(self, normals: Array) -> Array:
        local = normals @ self.axes.T
        return _RADIUS * local[:, :2] * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-12))

    def unflatten(self, chart: Array) -> Array:
        """NaN for chart positions beyond the antipode."""
        square = ((chart / _RADIUS) ** 2).sum(axis=1, keepdims=True)
        square[square > 4] = np.nan
        x, y, z = (np.hstack([chart / _RADIUS * np.sqrt(1 - square / 4), 1 - square / 2]) @ self.axes).T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def space_of(xy: Array, geographic: bool) -> Space:
    return Globe.around(xy) if geographic else Plane()


def is_straight(positions: Array) -> bool:
    """Whether the distances between these positions are straight ones, to which no barrier or line has added."""
    return bool(positions.shape[1] == 3)


def mapped(positions: Array, matrix: Array, others: float = 1.0) -> Array:
    """Positions under a 3 × 3 map. Any further coordinates are multiplied by `others`."""
    if positions.shape[1] == 3:
        return positions @ matrix
    return np.hstack([positions[:, :3] @ matrix, others * positions[:, 3:]])


def are_among(points: Array, tree: cKDTree) -> Flags:
    """Whether each point is one of the tree's."""
    found: Flags = tree.query(points, distance_upper_bound=1e-100)[0] == 0
    return found


def diameter(positions: Array) -> float:
    """The width of a set of positions: twice the furthest distance from their centroid."""
    return 2 * float(np.sqrt(((positions - positions.mean(axis=0)) ** 2).sum(axis=1).max()))


def distinct(xy: Array) -> Array:
    """Each location once, sorted, so that what follows does not depend on the order of the rows."""
    unique = np.unique(xy[:, 0] + 1j * xy[:, 1])
    return np.column_stack([unique.real, unique.imag])


def distinct_rows(xy: Array) -> tuple[Indexes, Indexes]:
    """The first row at each of the `distinct` locations, and the number of each row's location among them."""
    return np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True)[1:]


def spatial_order(positions: Array) -> Indexes:
    """An order in which any run of rows lies close together."""
    return cKDTree(positions, leafsize=32, compact_nodes=False).indices
