"""A graph of the open ground, whose shortest paths go around the barriers.

Its nodes are those of a square lattice, and places along both sides of every barrier. Those carry paths through
channels that are narrower than a cell. No link crosses a barrier, however thin that is.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes
from ..compute.runtime import checkpoint
from ..errors import InputError
from ..text import tr
from .barriers import Barriers
from .polygon import Polygon
from .space import Globe, Space
from .walls import BESIDE, NUDGE, Walls, clipped, divided, simplified

MARGIN = 2  # cells of the lattice beyond the box that it serves
_OPEN_CELLS, _MOST_CELLS = 12_000, 250_000
_MOST_WALLS = 4000  # for their length, and as many again for their bends
_TOO_MANY_WALLS = 20_000
_TOLERANCE = 0.02  # of a cell: how far a wall may be from the barrier that it stands for
_LINK = 2.3  # cells, which reaches in 16 directions
_CREVICE = 20  # nodes
_FAR_SIDE = 1.2e7  # metres on the globe's chart, which tears at the antipode


class Mesh(NamedTuple):
    """Everything is in cells from `origin`, which is on the chart. `sides` is as for `Shore`."""

    origin: Array
    cell: float
    walls: Walls
    sides: Array
    nodes: Array
    links: csr_matrix
    pieces: Indexes  # of each node; no path joins two pieces


def _is_open(barriers: Barriers, space: Space, chart: Array) -> Flags:
    xy, geographic = space.unflatten(chart), isinstance(space, Globe)
    found = np.isfinite(xy[:, 0])
    if barriers.within:
        found &= Polygon(barriers.within.rings, geographic).contains(xy)
    for polygon in barriers.polygons:
        checkpoint()
        found &= ~Polygon(polygon.rings, geographic).contains(xy)
    return found


def _outlines(barriers: Barriers, space: Space) -> Iterator[Array]:
    """The (n, 2, 2) segments of each line and ring on the chart."""
    rings = [ring for each in (*barriers.polygons, barriers.within) if each for ring in each.rings]
    for index, path in enumerate([*(np.vstack([ring, ring[:1]]) for ring in rings), *barriers.lines]):
        checkpoint()
        segments = np.stack([path[:-1], path[1:]], axis=1)
        if isinstance(space, Globe):
            if index < len(rings):  # where a polygon was cut at the antimeridian there is no shore
                first, second = segments[:, :, 0].T
                segments = segments[np.abs(np.abs(first) - 180) + np.abs(first - second) > 1e-9]
            segments = space.flatten(divided(segments, 0.02).reshape(-1, 2)).reshape(-1, 2, 2)
            segments = segments[(np.linalg.norm(segments, axis=2) < _FAR_SIDE).all(axis=1)]
        yield segments


def _box(points: Array, outlines: Array, enclosed: bool) -> tuple[Array, Array]:
    """Around the points and the barriers. A path that strays far from the points is too long to matter."""
    low, high = points.min(axis=0), points.max(axis=0)
    width = float((high - low).max())
    reach, vertices = (1.0 if enclosed else 0.5) * width, np.vstack([points, outlines.reshape(-1, 2)])
    pad = (0.02 if enclosed else 0.25) * width
    return np.maximum(vertices.min(axis=0) - pad, low - reach), np.minimum(vertices.max(axis=0) + pad, high + reach)


def _plainer(segments: Array, tolerance: float) -> tuple[Array, float]:
    """With fewer bends, and the tolerance that took. Loose ends grow by as much, to meet what they met before."""
    if not len(segments):
        return segments, tolerance
    ends = np.append(np.abs(segments[1:, 0] - segments[:-1, 1]).max(axis=1) > 1e-6 * tolerance, True)
    present = np.column_stack([np.ones(len(ends), dtype=bool), ends])
    vertices, last = segments[present], np.column_stack([np.zeros(len(ends), dtype=bool), ends])[present]
    first = np.roll(last, 1)
    kept, tolerance = simplified(vertices, first | last, tolerance, _MOST_WALLS)
    loose = (vertices[first] != vertices[last]).any(axis=1)[np.cumsum(first) - 1]
    vertices, first, last, loose = vertices[kept], first[kept], last[kept], loose[kept]
    segments = np.stack([vertices[~last], vertices[~first]], axis=1)
    steps = segments[:, 1] - segments[:, 0]
    steps *= 2 * tolerance / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-9 * tolerance)
    segments[:, 0] -= steps * (first & loose)[~last, None]
    segments[:, 1] += steps * (last & loose)[~first, None]
    return segments, tolerance


def _links(nodes: Array, walls: Walls) -> csr_matrix:
    pairs = cKDTree(nodes).query_pairs(_LINK, output_type="ndarray")
    first, second = pairs[~walls.between(nodes[pairs[:, 0]], nodes[pairs[:, 1]])].T
    lengths = np.linalg.norm(nodes[first] - nodes[second], axis=1) + 1e-9
    one_way = csr_matrix((lengths, (first, second)), (len(nodes), len(nodes)))
    return one_way + one_way.T


def lattice_length(steps: Array) -> Array:
    """The length of the shortest path over the lattice's links, with nothing in the way."""
    long, short = np.abs(steps).max(axis=-1), np.abs(steps).min(axis=-1)
    return np.maximum(long + (5**0.5 - 2) * short, (5**0.5 - 2**0.5) * long + (8**0.5 - 5**0.5) * short)


def _lattice(shape: Indexes) -> Array:
    return np.indices(tuple(shape)).reshape(2, -1).T.astype(float)


def mesh_around(points: Array, barriers: Barriers, space: Space) -> Mesh:
    """For points on the chart of a space that has no barriers."""
    outlines = np.vstack(list(_outlines(barriers, space)))
    low, high = _box(points, outlines, barriers.within is not None)
    share = _is_open(barriers, space, low + (high - low) * (_lattice(np.array([100, 100])) + 0.5) / 100).mean()
    cell = float(np.sqrt((high - low).prod() * max(share / _OPEN_CELLS, 1 / _MOST_CELLS)))
    rough = _plainer(clipped(outlines, low, high), cell / 2)[0]
    cell = max(cell, float(np.linalg.norm(rough[:, 1] - rough[:, 0], axis=1).sum()) / _MOST_WALLS)
    origin, shape = low - (MARGIN + 0.0137) * cell, np.ceil((high - low) / cell).astype(np.intp) + 2 * MARGIN + 2
    in_cells = clipped((outlines - origin) / cell, np.full(2, -1.0), shape.astype(float))
    segments, tolerance = _plainer(in_cells, _TOLERANCE)
    walls = Walls(divided(segments, 1.0), shape)
    if len(walls.segments) > _TOO_MANY_WALLS:
        raise InputError(tr("The barriers have too many separate parts. Keep the large ones, or merge the lines."))

    lattice = _lattice(shape)
    lattice = lattice[_is_open(barriers, space, origin + cell * lattice)]
    outward, corners = np.vstack([walls.normals, -walls.normals]), walls.segments[:, 1] + BESIDE * walls.directions
    middles = np.tile(walls.middles, (2, 1))
    shore = np.vstack([middles + BESIDE * outward, np.tile(corners, (2, 1)) + 0.1 * BESIDE * outward]) + NUDGE
    nodes = np.vstack([shore, lattice])
    used = np.flatnonzero(((nodes >= 0) & (nodes <= shape - 1)).all(axis=1))
    links = _links(nodes[used], walls)
    pieces = connected_components(links, directed=False)[1]

    # A wall is only near its barrier, so the nodes of a piece vote on whether it is open, from a little way off.
    votes = np.concatenate([np.zeros(len(shore)), np.ones(len(lattice))])
    votes[: len(middles)] = 2.0 * _is_open(barriers, space, origin + cell * (middles + 1.5 * tolerance * outward)) - 1
    sizes = np.bincount(pieces)
    is_open = np.bincount(pieces, votes[used]) > 0
    # A few nodes that are cut off just beside a larger piece are in a crevice of its shore.
    small, large = (is_open & (sizes < _CREVICE))[pieces], (is_open & (sizes >= _CREVICE))[pieces]
    if small.any() and large.any():
        is_open[pieces[small][cKDTree(nodes[used][large]).query(nodes[used][small])[0] < 1]] = False
    kept = np.flatnonzero(is_open[pieces])
    left, right = np.isin(np.arange(len(middles)), used[kept]).reshape(2, -1)
    sides = np.where(left, 1.0, -1.0 * right)
    pieces = np.unique(pieces[kept], return_inverse=True)[1]
    return Mesh(origin, cell, walls, sides, nodes[used[kept]], links[kept][:, kept], pieces)
