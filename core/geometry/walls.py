"""Barriers as short segments on a square lattice, in units of its cells, and what they hide from each other."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes, runs
from ..compute.runtime import checkpoint

BESIDE = 1e-3  # how far from a wall a place on its shore lies
NUDGE = np.array([1.2345e-7, 0.7654e-7])  # takes a place that is exactly on a wall to one side of it
_TESTS_AT_ONCE = 200_000


def _along(points: Array, starts: Array, ends: Array, margin: float = 0.0) -> Array:
    """The nearest place on each segment, at least this share of its length from the ends."""
    steps = ends - starts
    shares = ((points - starts) * steps).sum(axis=-1) / np.maximum((steps**2).sum(axis=-1), 1e-300)
    return starts + np.clip(shares, margin, 1 - margin)[..., None] * steps


def simplified(vertices: Array, fixed: Flags, tolerance: float, most: int) -> tuple[Flags, float]:
    """The vertices to keep (Douglas and Peucker), and how far the others may be from the result.

    The `fixed` ones include the ends of every path. The tolerance is doubled until it adds at `most` so many.
    """
    worth = np.where(fixed, np.inf, 0.0)
    free = np.flatnonzero(~fixed)
    while len(free):
        checkpoint()
        kept = np.flatnonzero(worth)
        after = np.searchsorted(kept, free)
        first, last = kept[after - 1], kept[after]
        gaps = np.linalg.norm(vertices[free] - _along(vertices[free], vertices[first], vertices[last]), axis=1)
        new = np.diff(after, prepend=-1) > 0
        run = np.cumsum(new) - 1
        widest = np.maximum.reduceat(gaps, np.flatnonzero(new))[run]
        tied = np.flatnonzero((gaps == widest) & (gaps > tolerance))
        _, start, count = np.unique(run[tied], return_index=True, return_counts=True)
        chosen = tied[start + count // 2]
        worth[free[chosen]] = np.minimum(gaps[chosen], np.minimum(worth[first[chosen]], worth[last[chosen]]))
        free = free[(widest > tolerance) & (worth[free] == 0)]
    while np.sum(worth[~fixed] > tolerance) > most:
        tolerance *= 2
    return worth > tolerance, tolerance


def clipped(segments: Array, low: Array, high: Array) -> Array:
    """The parts of (n, 2, 2) segments that lie in a box."""
    starts, steps = segments[:, 0], segments[:, 1] - segments[:, 0]
    shares = np.sort([(edge - starts) / np.where(steps == 0, 1e-100, steps) for edge in (low, high)], axis=0)
    span = np.column_stack([shares[0].max(axis=1, initial=0), shares[1].min(axis=1, initial=1)])
    kept = (span[:, 0] < span[:, 1]) & steps.any(axis=1)
    return starts[kept, None] + span[kept, :, None] * steps[kept, None]


def divided(segments: Array, longest: float) -> Array:
    """The segments cut into equal parts of at most this length."""
    counts = np.ceil(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1) / longest).astype(np.intp).clip(1)
    owners, parts = runs(counts)
    shares = ((parts[:, None] + [0, 1]) / counts[owners, None])[:, :, None]
    return (1 - shares) * segments[owners, :1] + shares * segments[owners, 1:]


class Walls:
    """(n, 2, 2) segments, none longer than 1, over a lattice of this `shape` whose nodes have whole coordinates."""

    def __init__(self, segments: Array, shape: Indexes) -> None:
        self.segments, self.shape = segments, shape
        self.middles: Array = segments.mean(axis=1)
        steps = segments[:, 1] - segments[:, 0]
        self.directions: Array = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        self.normals: Array = self.directions[:, ::-1] * [-1, 1]

    def _cells(self, places: Array) -> Indexes:
        return np.ravel_multi_index(tuple(np.rint(places).astype(np.intp).T), tuple(self.shape), mode="clip")

    @cached_property
    def _around(self) -> csr_matrix:
        """For each cell, the segments whose middles are within two cells of it."""
        cells = self._cells((self.middles[:, None] + np.indices((5, 5)).reshape(2, -1).T - 2).reshape(-1, 2))
        owners = np.repeat(np.arange(len(self.segments)), 25)
        return csr_matrix((np.ones(len(cells)), (cells, owners)), (self.shape.prod(), len(self.segments)))

    @cached_property
    def _close(self) -> Flags:
        return binary_dilation((np.diff(self._around.indptr) > 0).reshape(self.shape), np.ones((3, 3))).ravel()

    def near(self, places: Array) -> Flags:
        """True wherever a wall is within two cells in both x and y, and in a few more places."""
        return self._close[self._cells(places)]

    def between(self, first: Array, second: Array) -> Flags:
        """Whether a wall parts each pair of places, which are at most three cells apart in x and in y."""
        cells, around = self._cells((first + second) / 2), self._around
        counts, parted = np.diff(around.indptr)[cells], np.zeros(len(first), dtype=bool)
        (x0, y0), (x1, y1) = self.segments.transpose(1, 2, 0)
        (x, y), (dx, dy) = first.T, (second - first).T
        cuts = np.searchsorted(np.cumsum(counts), np.arange(_TESTS_AT_ONCE, counts.sum(), _TESTS_AT_ONCE))
        for rows in np.split(np.arange(len(first)), cuts):
            checkpoint()
            owners, ranks = runs(counts[rows])
            pair = rows[owners]
            wall = around.indices[around.indptr[cells[pair]] + ranks]
            px, py, sx, sy = x[pair], y[pair], dx[pair], dy[pair]
            ax, ay, bx, by = x0[wall] - px, y0[wall] - py, x1[wall] - px, y1[wall] - py
            left, right, turn = sx * ay - sy * ax, sx * by - sy * bx, ax * by - ay * bx
            parted[pair[((left > 0) != (right > 0)) & ((turn > 0) != (turn + left - right > 0))]] = True
        return parted


class Shore:
    """The walls that have open ground beside them: to the left where `sides` is 1, to the right where it is −1."""

    def __init__(self, walls: Walls, sides: Array) -> None:
        kept = sides != 0
        self._segments, self._offsets = walls.segments[kept], (BESIDE * sides[:, None] * walls.normals)[kept]
        self._tree = cKDTree(walls.middles[kept])

    def nearest(self, places: Array) -> Array:
        """The nearest open place to each."""
        if not self._tree.n:
            return places
        near = self._tree.query(places, np.arange(min(self._tree.n, 6)) + 1)[1]
        feet = _along(places[:, None], self._segments[near, 0], self._segments[near, 1], 0.01) + self._offsets[near]
        return feet[np.arange(len(places)), ((feet - places[:, None]) ** 2).sum(axis=2).argmin(axis=1)]
