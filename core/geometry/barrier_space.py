"""A space in which distance goes around barriers.

A position has the three coordinates of the plane or the globe, then those of `detours`, then one that sets pieces
which do not connect so far apart that they are independent. So no distance is shorter than the straight one, and the
chart, east and north all keep their meaning.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Flags, Indexes
from ..compute.runtime import monitor, running, spans
from ..errors import InputError
from ..text import tr
from .barriers import Barriers, checked
from .detours import detours
from .line_space import lines_of, without_lines
from .mesh import MARGIN, mesh_around
from .space import Globe, Plane, Space, diameter, distinct, space_of
from .walls import NUDGE, Shore, Walls

_APART = 100.0  # the distance between pieces, in widths of all of them
_WIDEST = 8e6  # metres; the chart of more of the globe is too distorted
_JUST_OUTSIDE = 0.02  # of the width of the points
_TABLES = "origin", "shape", "segments", "sides", "nodes", "extras", "pieces"
_remembered: dict[bytes, BarrierSpace] = {}  # the last one, since a dialog reads the same data again and again


def _spline(offsets: Array) -> Array:
    """The cubic B-spline."""
    size = np.abs(offsets)
    return (np.maximum(2 - size, 0) ** 3 - 4 * np.maximum(1 - size, 0) ** 3) / 6


@dataclass(frozen=True, eq=False)
class BarrierSpace:
    """The `nodes` and the `segments` are in cells of the `Mesh` that they come from. Each node has a row of `extras`.

    Between the nodes, the extras are a plane fitted to those in sight, under the weights of a cubic B-spline. Far from
    the walls that is the spline itself. A place that is not on open ground takes those of the nearest shore.
    """

    straight: Space
    origin: Array
    cell: float
    shape: Indexes
    segments: Array
    sides: Array
    nodes: Array
    extras: Array
    pieces: Indexes
    gap: float  # between pieces

    @property
    def geographic(self) -> bool:
        return self.straight.geographic

    @property
    def axes(self) -> Array:
        return self.straight.axes

    def flatten(self, xy: Array) -> Array:
        return self.straight.flatten(xy)

    def unflatten(self, chart: Array) -> Array:
        return self.straight.unflatten(chart)

    def chart(self, positions: Array) -> Array:
        return self.straight.chart(positions[:, :3])

    def embed(self, xy: Array) -> Array:
        added = np.full((len(xy), self.extras.shape[1] + 1), np.nan)
        real = np.flatnonzero(np.isfinite(xy).all(axis=1))
        for span in spans(len(real), 16384):
            extras, pieces = self._anywhere(self._in_cells(xy[real[span]]))
            added[real[span]] = np.column_stack([extras, self.gap * pieces])
        return np.hstack([self.straight.embed(xy), added])

    def inland(self, xy: Array) -> Array:
        """How far each place is from open ground; 0 on it."""
        distances = np.zeros(len(xy))
        for span in spans(len(xy), 16384):
            places = self._in_cells(np.nan_to_num(xy[span]))
            closed = self._in_the_open(places)[1] < 0
            distances[span][closed] = np.linalg.norm(self._shore.nearest(places[closed]) - places[closed], axis=1)
        return self.cell * distances

    def _in_cells(self, xy: Array) -> Array:
        """Beyond the lattice the extras stay as they are at its edge."""
        return np.clip((self.flatten(xy) - self.origin) / self.cell, MARGIN, self.shape - 1 - MARGIN) + 3 * NUDGE

    @cached_property
    def _walls(self) -> Walls:
        return Walls(self.segments, self.shape)

    @cached_property
    def _shore(self) -> Shore:
        return Shore(self._walls, self.sides)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.nodes)

    @cached_property
    def _tables(self) -> tuple[Array, Indexes]:
        """The extras and the piece at each node of the lattice. The piece is −1 off the open ground."""
        whole: Flags = (self.nodes % 1 == 0).all(axis=1)
        x, y = self.nodes[whole].astype(np.intp).T
        extras, pieces = np.zeros((self.extras.shape[1], *self.shape)), np.full(self.shape, -1)
        extras[:, x, y], pieces[x, y] = self.extras[whole].T, self.pieces[whole]
        return extras, pieces

    def _anywhere(self, places: Array) -> tuple[Array, Indexes]:
        extras, pieces = self._in_the_open(places)
        if (closed := pieces < 0).any():
            places[closed] = self._shore.nearest(places[closed])
            extras[closed], pieces[closed] = self._from_those_in_sight(places[closed])
        if (hidden := pieces < 0).any():
            nearest = self._tree.query(places[hidden])[1]
            extras[hidden], pieces[hidden] = self.extras[nearest], self.pieces[nearest]
        return extras, pieces

    def _in_the_open(self, places: Array) -> tuple[Array, Indexes]:
        """The extras and the piece, which is −1 off the open ground."""
        tables, piece_table = self._tables
        extras, pieces = np.empty((len(places), len(tables))), piece_table[tuple(np.rint(places).astype(np.intp).T)]
        for column, table in enumerate(tables):
            extras[:, column] = map_coordinates(table, places.T, order=3, mode="nearest", prefilter=False)
        if (near := self._walls.near(places)).any():
            extras[near], pieces[near] = self._from_those_in_sight(places[near])
        return extras, pieces

    def _from_those_in_sight(self, places: Array) -> tuple[Array, Indexes]:
        pairs = cKDTree(places).sparse_distance_matrix(self._tree, 2.0, p=np.inf, output_type="ndarray")
        pairs = pairs[np.argsort(pairs["i"] * len(self.nodes) + pairs["j"])]  # so that no sum depends on other places
        pairs = pairs[~self._walls.between(places[pairs["i"]], self.nodes[pairs["j"]])]
        pieces = np.full(len(places), len(self.nodes))
        np.minimum.at(pieces, pairs["i"], self.pieces[pairs["j"]])
        pairs = pairs[self.pieces[pairs["j"]] == pieces[pairs["i"]]]
        rows, nodes = pairs["i"], pairs["j"]
        x, y = (self.nodes[nodes] - places[rows]).T
        weights = _spline(x) * _spline(y) + 1e-30
        weights /= np.bincount(rows, weights, len(places))[rows]

        def mean(values: Array) -> Array:
            return np.bincount(rows, weights * values, len(places))[rows]

        east, north = mean(x), mean(y)
        x, y = x - east, y - north
        xx, xy, yy = mean(x * x) + 1e-3, mean(x * y), mean(y * y) + 1e-3  # the nodes may all be in a row
        weights = weights * (1 - (east * (yy * x - xy * y) + north * (xx * y - xy * x)) / (xx * yy - xy * xy))
        extras = csr_matrix((weights, (rows, nodes)), (len(places), len(self.nodes))) @ self.extras
        return extras, np.where(pieces < len(self.nodes), pieces, -1)

    def arrays(self) -> dict[str, Column]:
        """All of it, so that a saved fit depends on no rule for meshes or landmarks."""
        globe = self.straight
        return {
            **{name: getattr(self, name) for name in _TABLES},
            "lengths": np.array([self.cell, self.gap]),
            **({"globe": np.array([globe.lon, globe.lat])} if isinstance(globe, Globe) else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Column]) -> BarrierSpace:
        straight = Globe(*arrays["globe"].tolist()) if "globe" in arrays else Plane()
        cell, gap = arrays["lengths"].tolist()
        return cls(straight, cell=cell, gap=gap, **{name: arrays[name] for name in _TABLES})


def _built(xy: Array, straight: Space, barriers: Barriers) -> BarrierSpace:
    if straight.geographic and diameter(straight.embed(xy)) > _WIDEST:
        raise InputError(tr("Barriers work for points that span up to 8,000 km. Map a part, or do without barriers."))
    mesh = mesh_around(straight.flatten(xy), barriers, straight)
    if not len(mesh.nodes):
        raise InputError(
            tr("The barriers leave no open ground near the points. Check their CRS, and which side is to be mapped.")
        )
    where = straight, mesh.origin, mesh.cell, mesh.walls.shape, mesh.walls.segments, mesh.sides, mesh.nodes
    bare = BarrierSpace(*where, np.zeros((len(mesh.nodes), 0)), mesh.pieces, 1.0)
    counts = np.bincount(bare.embed(xy)[:, -1].astype(np.intp), minlength=mesh.pieces.max() + 1)
    extras = mesh.cell * detours(mesh, counts[mesh.pieces] > 0)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    gap = _APART * diameter(np.hstack([mesh.cell * mesh.nodes, extras]))
    return replace(bare, extras=extras, pieces=ranks[mesh.pieces], gap=gap)


def _fingerprint(xy: Array, geographic: bool, barriers: Barriers) -> bytes:
    rings = [polygon.rings if polygon else () for polygon in (barriers.within, *barriers.polygons)]
    digest = hashlib.sha256(bytes([geographic]))
    for group in ([xy], barriers.lines, *rings):
        digest.update(str([len(each) for each in group]).encode() + b"".join(each.tobytes() for each in group))
    return digest.digest()


def _tell(space: BarrierSpace, xy: Array) -> None:
    """What the barriers do to the points."""
    inland = space.inland(xy)
    far = int(np.sum(inland > _JUST_OUTSIDE * diameter(space.flatten(xy))))
    sizes = np.unique(space.embed(xy)[:, -1], return_counts=True)[1]
    if far > len(xy) / 2:
        raise InputError(
            tr(
                "{count} of {total} places lie inside the barriers or outside the mask. Check the CRS. A polygon that "
                "holds the points belongs under Mask, with distance kept within it.",
                count=far,
                total=len(xy),
            )
        )
    if sizes.max() < 2:
        raise InputError(tr("The barriers cut every point off from all the others. Use fewer barriers, or none."))
    if far:
        monitor().warn(
            tr(
                "{count} places lie well inside the barriers or outside the mask, and count as part of the nearest "
                "open ground. Check them, or filter them out.",
                count=far,
            )
        )
    if near := np.count_nonzero(inland) - far:
        monitor().inform(tr("{count} places lie just beyond a shore, and count as being on it.", count=near))
    if len(sizes) > 1:
        monitor().inform(
            tr("The barriers part the points into {count} pieces, which share only the trend.", count=len(sizes))
        )
    elif not space.extras.shape[1]:
        monitor().inform(tr("No barrier stands between the points, so their distances are straight."))


def space_around(xy: Array, geographic: bool, barriers: Barriers | BarrierSpace | None) -> Space:
    """The space for these points. One that is already built is used as it is."""
    if barriers is None:
        return space_of(xy, geographic)
    if isinstance(barriers, BarrierSpace):
        return barriers
    xy, barriers = distinct(xy), checked(barriers)
    with running():
        if (space := _remembered.get(key := _fingerprint(xy, geographic, barriers))) is None:
            space = _built(xy, space_of(xy, geographic), barriers)
            _remembered.clear()
            _remembered[key] = space
        _tell(space, xy)
    return space


def barriers_of(space: Space) -> BarrierSpace | None:
    """What to give `prepare`, for other data in the same space."""
    return base if isinstance(base := without_lines(space), BarrierSpace) else None


def width_in(space: Space, positions: Array) -> float:
    """The `diameter`, without the gaps between pieces, and with no stretch across any lines."""
    positions = lines.in_base(positions) if (lines := lines_of(space)) else positions
    return diameter(positions[:, :-1] if barriers_of(space) else positions)
