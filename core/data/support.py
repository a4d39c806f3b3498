"""The area that a survey supports: an alpha shape of its points, with a margin.

Gaps between survey lines and holes inside the survey belong to it, since filling them is what a map is for. Bays
that are wide beside the spacing of the points do not. It depends on the places alone, never on the values.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from ..arrays import Array, Flags, runs
from ..geometry.outlines import outlines
from ..geometry.polygon import Polygon
from ..geometry.space import distinct, distinct_rows
from .dataset import Data

# Lengths are shares of the survey's longer side.
_THINNED = 1 / 100  # one point stands for a cell of this size
_NARROW_BAY = 1 / 12  # the radius of a bay that is always mapped
_WIDE_HOLE = 1 / 4  # and that of a hole which is treated as a bay
_MARGINS = 0.02, 0.08
_CELL = 1 / 120  # of the grid on which the outline is traced


def _circumradii(corners: Array) -> Array:
    a, b, c = (corners[:, i] - corners[:, i - 1] for i in range(3))
    doubled_area = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    return np.hypot(*a.T) * np.hypot(*b.T) * np.hypot(*c.T) / (2 * doubled_area + 1e-300)


def _bays(mesh: Delaunay, radii: Array, wide: Flags) -> Flags:
    """The wide triangles that can be reached through wide ones from outside, or from a very wide one."""
    own, other = np.repeat(np.arange(len(wide)), 3), mesh.neighbors.ravel()
    linked = (other >= 0) & wide[own] & wide[other]
    graph = coo_matrix((np.ones(linked.sum()), (own[linked], other[linked])), (len(wide), len(wide)))
    parts = connected_components(graph, directed=False)[1]
    return np.isin(parts, parts[wide & ((mesh.neighbors < 0).any(axis=1) | (radii > _WIDE_HOLE))])


def _along(starts: Array, ends: Array) -> Array:
    """Places along these edges, less than a cell apart."""
    counts = (np.hypot(*(ends - starts).T) / _CELL * 2).astype(int) + 1
    edge, rank = runs(counts)
    return starts[edge] + (rank / counts[edge])[:, None] * (ends - starts)[edge]


def _rings(points: Array) -> list[Array]:
    """For points whose longer side is 1."""
    points = points[distinct_rows(np.floor(points / _THINNED))[0]]
    nearest = cKDTree(points).query(points, 2)[0][:, 1]
    margin = float(np.clip(0.7 * np.quantile(nearest, 0.75), *_MARGINS))
    axes = [np.arange(-margin - 2 * _CELL, side + margin + 4 * _CELL, _CELL) for side in points.max(axis=0)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    inside, solid = np.zeros(len(nodes), dtype=bool), points
    if len(points) > 3:
        shaken = points + 1e-5 * np.random.default_rng(0).standard_normal(points.shape)  # off any line or grid
        mesh = Delaunay(shaken)
        radii = _circumradii(shaken[mesh.simplices])
        usual = max(_NARROW_BAY, 2 * min(float(np.median(radii)), _WIDE_HOLE))
        kept = ~_bays(mesh, radii, radii > np.maximum(usual, 2 * np.median(nearest[mesh.simplices], axis=1)))
        kept = np.append(kept, False)  # for the outside, whose index is -1
        inside = kept[mesh.find_simplex(nodes)]
        triangle, opposite = np.nonzero(~kept[mesh.neighbors])
        starts, ends = (points[mesh.simplices[triangle, (opposite + step) % 3]] for step in (1, 2))
        edge = kept[triangle] | (np.hypot(*(ends - starts).T) < 3 * margin)  # the short ones join up a transect
        solid = np.vstack([points, _along(starts[edge], ends[edge])])
    distances = np.where(inside, 0, cKDTree(solid).query(nodes)[0]).reshape(len(axes[0]), -1)
    return [nodes[0] + _CELL * ring for ring in outlines(distances - margin)]


def supported_area(data: Data) -> Polygon:
    """It holds every point. For a survey of more than half the globe, it is a belt around the globe."""
    xy, geographic, stretch = distinct(data.xy), data.space.geographic, np.ones(2)
    if geographic:
        if np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 90:
            xy[:, 0] %= 360
        if np.ptp(xy[:, 0]) > 180:
            south, north = np.clip([xy[:, 1].min() - 5, xy[:, 1].max() + 5], -90, 90)
            return Polygon([[(-180, south), (180, south), (180, north), (-180, north)]], geographic)
        stretch[0] = max(np.cos(np.radians(xy[:, 1].mean())), 0.2)
    low = xy.min(axis=0)
    stretch /= (np.ptp(xy, axis=0) * stretch).max() or 1.0
    rings = [low + ring / stretch for ring in _rings((xy - low) * stretch)]
    return Polygon([np.clip(ring, [-np.inf, -90], [np.inf, 90]) for ring in rings] if geographic else rings, geographic)
