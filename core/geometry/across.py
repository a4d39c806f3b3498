"""A coordinate that runs across some lines: constant along each, and growing by the distance to either side of it.

The lines are cut into short pieces. The piece at p, with the unit normal n, says that the coordinate at s is n·(s − p),
plus the level of its line. The coordinate is the mean of what the nearest pieces say, with weights that fall steeply
with distance (implicit moving least squares). Beside one line that is the signed distance from it, which goes on
straight beyond its ends. Unlike that distance it has no jump anywhere, however the lines wind or branch.

Where pieces disagree, as in the fork between two branches, their mean passes through the value of the lines themselves.
A second coordinate, the SD of what they say, keeps such places unlike those on the lines.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, identity
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, cKDTree

from ..arrays import Array, Column, Indexes
from ..compute.runtime import checkpoint

_MOST_PIECES = 20_000
_NEAREST, _POWER, _SOFTNESS = 16, 4, 3.0  # the weight is (r² + e²)^−power, where e is `_SOFTNESS` pieces long


class _Pieces(NamedTuple):
    """Pieces of one length, each made of `counts` of the shortest."""

    tree: cKDTree
    normals: Array
    owners: Indexes
    counts: Array


def _saturated(distances: Array, reach: float) -> Array:
    return distances if np.isinf(reach) else reach * np.tanh(distances / reach)


def _clipped(starts: Array, steps: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The start and the step of the part of each segment that lies in a box. The step is zero if there is none."""
    safe = np.where(steps == 0, 1e-30, steps)
    ends = np.sort([(low - starts) / safe, (high - starts) / safe], axis=0)
    enters, leaves = ends[0].max(axis=1).clip(0, 1), ends[1].min(axis=1).clip(0, 1)
    return starts + enters[:, None] * steps, (leaves - enters).clip(0)[:, None] * steps


def _facing(middles: Array, owners: Indexes) -> tuple[Indexes, Indexes]:
    """Pairs of pieces of different lines that have no other between them."""
    if len(middles) < 5 or not np.ptp(owners):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    unit = (middles - middles.mean(axis=0)) / np.ptp(middles, axis=0).max()
    corners = Delaunay(unit + np.random.default_rng(0).normal(0, 1e-6, unit.shape)).simplices  # none is quite in line
    first, second = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    apart = owners[first] != owners[second]
    return first[apart], second[apart]


def _sides(first: Indexes, second: Indexes, agreements: Array, count: int) -> Array:
    """1 or −1 for each line, such that the pairs of lines with the strongest `agreements` face the same way."""
    table = coo_matrix((agreements, (first, second)), (count, count)).tocsr()
    table, sides = table + table.T, np.ones(count)
    tree = minimum_spanning_tree(-abs(table))
    for root in np.unique(connected_components(tree, directed=False)[1], return_index=True)[1]:
        order, parents = breadth_first_order(tree, root, directed=False)
        for line in order[1:]:
            sides[line] = np.copysign(1, table[line, parents[line]]) * sides[parents[line]]
    return sides


@dataclass(frozen=True, eq=False)
class Across:
    """The coordinate, on a flat chart. Each piece has a row of `middles`, of `normals` and of `owners`, its line.

    What a piece says levels off at the distance `reach`, so that the lines have no bearing on places beyond that.

    >>> across = Across.of([np.array([(0.0, 0.0), (9.0, 0.0)])], np.zeros(2), np.full(2, 9.0), 0.1)
    >>> across(np.array([(4.0, 2.0), (20.0, -3.0)])).round(6).tolist()
    [[2.0, 0.0], [-3.0, 0.0]]
    """

    middles: Array
    normals: Array
    owners: Indexes
    levels: Array  # the coordinate on each line
    length: float  # of a piece
    reach: float
    rule: Array  # how many pieces are asked, the power of their weights, and their softness

    @classmethod
    def of(cls, lines: Sequence[Array], low: Array, high: Array, length: float) -> Across | None:
        """For the parts of the lines in a box, in pieces of about this `length`. None if the lines miss the box."""
        starts, steps = np.vstack([line[:-1] for line in lines]), np.vstack([np.diff(line, axis=0) for line in lines])
        starts, steps = _clipped(starts, steps, low, high)
        lengths, lines_of = np.hypot(*steps.T), np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        ends = np.cumsum(lengths)
        if not ends[-1] > 0:
            return None
        count = int(np.clip(ends[-1] / length, 2 * _NEAREST, _MOST_PIECES))
        along = (np.arange(count) + 0.5) * ends[-1] / count
        own = np.searchsorted(ends, along)
        ahead, owners = steps[own] / lengths[own, None], np.unique(lines_of[own], return_inverse=True)[1]
        middles, normals = starts[own] + steps[own] - (ends[own] - along)[:, None] * ahead, ahead[:, ::-1] * [-1, 1]
        rule = np.array([_NEAREST, _POWER, _SOFTNESS])
        drawn = cls(middles, normals, owners, np.zeros(owners[-1] + 1), ends[-1] / count, np.inf, rule)
        first, second, weights = drawn._pairs
        agreements = weights * (normals[first] * normals[second]).sum(axis=1)
        sides = _sides(owners[first], owners[second], agreements, len(drawn.levels))
        return replace(drawn, normals=normals * sides[owners, None]).reaching(np.inf)

    @cached_property
    def _pairs(self) -> tuple[Indexes, Indexes, Array]:
        """Pieces of different lines that face each other, and a weight by which those that touch count most."""
        first, second = _facing(self.middles, self.owners)
        squares = ((self.middles[first] - self.middles[second]) ** 2).sum(axis=1) / self.length**2
        return first, second, 1 / (squares + 1)

    def reaching(self, reach: float) -> Across:
        """With this reach, and the levels under which neighbouring lines agree best halfway between them."""
        first, second, weights = self._pairs
        if not len(first):
            return replace(self, reach=reach)
        half, rows = (self.middles[second] - self.middles[first]) / 2, np.arange(len(first))
        rises = sum(_saturated((self.normals[end] * half).sum(axis=1), reach) for end in (first, second))
        touching = np.hypot(*half.T) < self.length  # such lines have one level
        rises, weights = rises * ~touching, np.where(touching, 10.0, weights)
        places = np.tile(rows, 2), np.append(self.owners[second], self.owners[first])
        steps = coo_matrix((np.append(weights, -weights), places), (len(rows), len(self.levels))).tocsc()
        normal = steps.T @ steps + 1e-9 * weights.min() ** 2 * identity(len(self.levels))
        pinned = normal + coo_matrix(([weights.max() ** 2], ([0], [0])), normal.shape)
        return replace(self, reach=reach, levels=spsolve(pinned.tocsc(), steps.T @ (weights * rises)))

    @cached_property
    def _scales(self) -> list[_Pieces]:
        """The pieces, and then ever fewer that are each twice as long, for places ever further away."""
        ranks = np.arange(len(self.owners)) - np.searchsorted(self.owners, self.owners)
        scales: list[_Pieces] = []
        while len(self.owners) >> len(scales) > self.rule[0]:
            starts = np.flatnonzero(ranks % 2 ** len(scales) == 0)
            counts = np.diff(starts, append=len(ranks)).astype(float)
            middles, normals = (
                np.add.reduceat(each, starts) / counts[:, None] for each in (self.middles, self.normals)
            )
            scales.append(_Pieces(cKDTree(middles), normals, self.owners[starts], counts))
        return scales

    def distances(self, chart: Array) -> Array:
        """How far each place is from the nearest line, to within half a piece."""
        distances: Array = self._scales[0].tree.query(chart)[0]
        return distances

    def _moments(self, chart: Array, pieces: _Pieces) -> Array:
        """The mean of what the nearest pieces say, and that of its square. The furthest has no weight."""
        count, power, softness = self.rule
        distances, near = pieces.tree.query(chart, int(count) + 1)
        squares = distances**2 + (softness * self.length) ** 2
        weights = (squares[:, :1] / squares) ** power
        weights = (weights - weights[:, -1:] + 1e-12) * pieces.counts[near]
        offsets = np.einsum("pni,pni->pn", chart[:, None] - pieces.tree.data[near], pieces.normals[near])
        said = self.levels[pieces.owners[near]] + _saturated(offsets, self.reach)
        return np.column_stack([(weights * said**k).sum(axis=1) for k in (1, 2)]) / weights.sum(axis=1, keepdims=True)

    def __call__(self, chart: Array) -> Array:
        """(n, 2): the coordinate, and the disagreement about it. The further a place, the longer the pieces it asks."""
        far = np.hypot(self.distances(chart) / (self.rule[2] * self.length), 1)
        wanted = np.log2(far).clip(0, len(self._scales) - 1)
        moments = np.zeros((len(chart), 2))
        for scale, pieces in enumerate(self._scales):
            checkpoint()
            shares = 1 - np.abs(wanted - scale)
            if len(rows := np.flatnonzero(shares > 0)):
                moments[rows] += shares[rows, None] * self._moments(chart[rows], pieces)
        return np.column_stack([moments[:, 0], np.sqrt((moments[:, 1] - moments[:, 0] ** 2).clip(0))])

    def arrays(self) -> dict[str, Column]:
        """All of it, so that a saved fit depends on no rule for pieces, sides or levels."""
        return {each.name: np.asarray(getattr(self, each.name)) for each in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Column]) -> Across:
        return cls(**{each.name: arrays[each.name][()] for each in fields(cls)})  # type: ignore[arg-type]
