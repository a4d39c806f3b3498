"""The design of the cross-validation: which rows are held out together, so that their errors are those of the map.

A map is asked for at pixels. Leaving out one row asks something easier wherever rows share a place, lie along lines or
come in clusters. So rows are held out on up to three kinds of *rung*, each further from the remaining data:

1. one row at a time;
2. with the other rows of its place, or of its stretch of line;
3. in square blocks, if many pixels lie further from the data than that. These make a rung for each band of distances.

Each pixel is then stood for by the held-out rows near it, on the rungs at its own distance from the data. That is
distance matching (Milà and others, 2022), with weights in place of an exact match. A design depends on where the rows
lie, and never on their values or on a model.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ..arrays import Array, Flags, Indexes
from ..compute.runtime import checkpoint
from ..data.dataset import Data
from ..data.holes import holes_of
from ..data.support import supported_area
from ..geometry.barrier_space import barriers_of
from ..geometry.lines import survey_lines
from ..geometry.polygon import Polygon
from ..geometry.remoteness import NEAREST, Band, remoteness, shares

FOLDS = 5
PIXELS, CASES = 1500, 4000  # that stand for a map; and that are scored in each way of holding out, for a whole fit
_STANDING_IN = 8  # held-out places on a rung, for one pixel
_MOST_REPEATED = 0.2  # the share of rows that may share a place, before places are held out whole
_FAR_SHARE = 0.2  # of the map's error that must lie beyond the other rungs, for blocks to be held out
_WIDER = 3.0  # a block's side over the distance that it is to show; and one band of distances over the last
_REACH = 4.0  # a rung stands for no pixel that is this many times as far from the data as its cases are
_FEWEST = 20  # held-out places on a rung of blocks
_ROWS_A_SCORED_ONE = 10  # that a fold predicts from, at most


class Fold(NamedTuple):
    """The `scored` rows are predicted from the `kept` ones. If `singly`, they are kept too, and left out in turn."""

    kept: Flags
    scored: Indexes
    singly: bool = False


class _Split(NamedTuple):
    """Folds, and for each row that they score its distance from the rest and the group that it is held out with."""

    folds: list[Fold]
    distances: Array
    groups: Indexes


def supported_pixels(data: Data) -> Array:
    """The positions of some pixels, spread evenly over the area that the points support, without its outer margin."""
    xy = supported_area(data).even_places(PIXELS)
    if barriers := barriers_of(data.space):
        xy = xy[open_] if (open_ := barriers.inland(xy) == 0).any() else xy
    if not data.space.geographic or np.ptp(data.xy[:, 0]) < 180:
        with suppress(RuntimeError):  # the points are on one straight line
            inside = Polygon([data.xy[ConvexHull(data.xy).vertices]], data.space.geographic).contains(xy)
            xy = xy[inside] if inside.mean() > 0.1 else xy
    return data.space.embed(xy)


class _Places:
    """The distinct places of the data, and the ways to hold them out. About `most` rows are scored in each way."""

    def __init__(self, data: Data, most: int) -> None:
        first, self.of_row = holes_of(data)
        checkpoint()
        self.positions, self._most, rng = data.positions[first], most, np.random.default_rng(0)
        self.chart, self.tree = data.space.chart(self.positions), cKDTree(self.positions, balanced_tree=False)
        times = [] if data.times is None else [data.times]
        checkpoint()
        self._order = np.lexsort([data.responses[0].values, *times, self.of_row])[rng.permutation(len(data.xy))]
        self._lots = rng.random(len(first))

    def _some(self, rows: Flags) -> Indexes:
        """The indexes of at most `most` of these rows, chosen by place and value so that their order is no matter."""
        return self._order[rows[self._order]][: self._most]

    def _kept(self, known: Flags, scored: Indexes) -> Flags:
        """The rows at the known places. Of very many, only those around the scored rows, and a sample of the rest."""
        budget = _ROWS_A_SCORED_ONE * self._most
        if known.sum() > budget:
            places = np.flatnonzero(known)
            tree = self.tree if known.all() else cKDTree(self.positions[places], balanced_tree=False)
            count = int(np.clip(budget // (2 * len(scored)), 20, 100))
            known = known & (self._lots < budget / 2 / len(places))
            known[places[tree.query(self.positions[self.of_row[scored]], count)[1]]] = True
        kept: Flags = known[self.of_row]
        return kept

    def singly(self, rows: Flags) -> _Split:
        scored = self._some(rows)
        places = self.of_row[scored]
        distances = remoteness(self.tree, self.positions[places], skip=1) * (np.bincount(self.of_row)[places] == 1)
        return _Split([Fold(self._kept(np.ones(self.tree.n, bool), scored), scored, True)], distances, places)

    def in_groups(self, groups: Indexes, folds: Indexes, beyond: float = 0.0, along: Array | None = None) -> _Split:
        """Hold the places out by fold, given the group and the fold of each.

        A row is scored only `beyond` this distance from the rest, and where the nearest of those lie beside its line
        and not `along` it.
        """
        distances = np.zeros(self.tree.n)
        asked = np.isin(np.arange(self.tree.n), self.of_row[self._order[: _ROWS_A_SCORED_ONE * self._most]])
        for hidden in (folds == fold for fold in np.unique(folds) if np.ptp(folds)):
            checkpoint()
            tree, own = cKDTree(self.positions[~hidden], balanced_tree=False), hidden & asked
            distances[own] = remoteness(tree, self.positions[own])
            if along is not None:
                towards = self.chart[~hidden][tree.query(self.positions[own], NEAREST)[1]] - self.chart[own, None]
                ahead = np.abs(np.einsum("pni,pi->pn", towards, along[own])) > 0.9 * np.linalg.norm(towards, axis=2)
                distances[own] *= ~ahead.any(axis=1)
        rows = self._some((distances > beyond)[self.of_row])
        numbers = np.unique(folds[self.of_row[rows]])
        each = [rows[folds[self.of_row[rows]] == fold] for fold in numbers]
        places = self.of_row[np.concatenate([rows[:0], *each])]
        made = [Fold(self._kept(folds != fold, scored), scored) for fold, scored in zip(numbers, each)]
        return _Split(made, distances[places], groups[places])

    def dealt(self, groups: Indexes) -> Indexes:
        """A fold for each place, such that neighbouring groups are seldom held out together."""
        counts = np.bincount(groups)
        centres = np.column_stack([np.bincount(groups, axis) / counts for axis in self.chart.T])
        folds = 2 * FOLDS if len(self.of_row) < 500 else FOLDS
        ranks: Indexes = np.argsort(cKDTree(centres, leafsize=1).indices)
        return ranks[groups] % folds

    def in_blocks(self, side: float, beyond: float) -> _Split:
        """Hold the places out in square blocks. No two blocks of a fold touch, even at a corner."""
        side = min(side, float(np.ptp(self.chart, axis=0).max()) / 4)
        column, row = np.floor((self.chart - self.chart.min(axis=0)) / side).astype(np.intp).T
        return self.in_groups(column * (row.max() + 1) + row, (column + 2 * row) % FOLDS, beyond)


@dataclass(frozen=True)
class Design:
    """Folds, and the *cases* that they score. Arrays have an entry for each case, in the order of the folds.

    A row can be a case on several rungs. Cases of one `group` were held out together, so their errors are related.
    """

    data: Data
    folds: Sequence[Fold]
    distances: Array  # from the rows that were kept
    rungs: Indexes
    groups: Indexes
    bands: Sequence[Band]  # the distances from the data that each rung stands for
    nearest: int  # the first rung that stands for pixels, and not for the places of the rows themselves
    along_lines: bool  # whether that rung holds out stretches of survey lines
    tree: cKDTree  # of the distinct places

    @classmethod
    def of(cls, data: Data, pixels: Array, most: int, whole_places: bool = False) -> Design:
        """The design for a map at `pixels`. With `whole_places`, rows left out singly never stand for pixels."""
        places = _Places(data, most)
        repeated, lines = np.bincount(places.of_row)[places.of_row] > 1, survey_lines(places.chart)
        grouped = (
            None if lines is None else places.in_groups(lines.stretches, places.dealt(lines.stretches), 0, lines.along)
        )
        if grouped is not None and len(grouped.groups) < min(len(data.xy) / 2, most):
            grouped = None
        along_lines = grouped is not None
        if not along_lines and (whole_places or repeated.mean() > _MOST_REPEATED):
            grouped = places.in_groups(each := np.arange(places.tree.n), places.dealt(each))
        parts = [places.singly(~repeated | (grouped is not None)), *([grouped] if grouped else [])]
        typical = [float(np.median(part.distances)) for part in parts]
        bands = [Band(typical[0], typical[0])]
        if grouped:  # between two lines, the median pixel is a quarter of their spacing from one
            own = min(typical[0] or np.inf, typical[1] / 12)
            bands = [Band(own, own), Band(typical[1] / 4, typical[1])]
        rungs = [np.full(len(part.groups), rung) for rung, part in enumerate(parts)]
        wanted = remoteness(places.tree, pixels)
        far = wanted[wanted > np.quantile(parts[-1].distances, 0.95)]
        if far.sum() > _FAR_SHARE * wanted.sum():  # the variance of an error grows about as the distance does
            blocks = places.in_blocks(_WIDER * float(far @ far / far.sum()), 1.5 * typical[-1])
            if len(more := _bands_of(blocks.distances)):
                parts.append(blocks)
                rungs.append(len(bands) + more)
                for middle in (float(np.median(blocks.distances[more == rung])) for rung in np.unique(more)):
                    bands.append(Band(min(middle, _REACH * bands[-1].high), middle))
        starts = np.cumsum([0, *(part.groups.max() + 1 for part in parts)])
        return cls(
            data,
            [fold for part in parts for fold in part.folds],
            np.concatenate([part.distances for part in parts]),
            np.concatenate(rungs),
            np.concatenate([start + part.groups for start, part in zip(starts, parts)]),
            bands,
            int(grouped is not None),
            along_lines,
            places.tree,
        )

    @cached_property
    def rows(self) -> Indexes:
        return np.concatenate([fold.scored for fold in self.folds])

    def weights(self, pixels: Array, usable: Flags | None = None) -> Array:
        """How much of a map at these positions each case stands for. They sum to one over the `usable` cases."""
        usable = np.ones(len(self.rows), bool) if usable is None else usable
        rungs, weights = np.unique(self.rungs[usable]), np.zeros(len(self.rows))
        table = shares([self.bands[rung] for rung in rungs], remoteness(self.tree, pixels))
        for rung, share in zip(rungs, table):
            cases = np.flatnonzero(usable & (self.rungs == rung))
            positions, place = np.unique(self.data.positions[self.rows[cases]], axis=0, return_inverse=True)
            distances, near = cKDTree(positions).query(pixels, range(1, min(_STANDING_IN, len(positions)) + 1))
            own = (distances[:, 0] == 0) & (np.bincount(place.ravel())[near[:, 0]] > 1)
            near[own] = near[own, :1]  # a gap in a record is stood for by that record alone
            totals = np.bincount(near.ravel(), np.repeat(share, near.shape[1]), len(positions)) / near.size
            weights[cases] = (totals / np.bincount(place.ravel()))[place.ravel()]
        return weights


def _bands_of(distances: Array) -> Indexes:
    """A rung for each case, counted from 0; or none at all if the cases are too few."""
    if len(distances) < _FEWEST:
        return np.zeros(0, dtype=np.intp)
    top = np.sort(distances)[-max(_FEWEST, len(distances) // 10)]
    edges = top / _WIDER ** np.arange(8, -1, -1)
    edges = edges[edges > np.sqrt(_WIDER) * distances.min()]
    rungs: Indexes = np.unique(np.searchsorted(edges, distances, side="right"), return_inverse=True)[1]
    return rungs
