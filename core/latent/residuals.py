"""The residual: what the terms' columns miss, plus noise. There are three ways to treat its correlation.

Each conditions every measurement on a set of others, which whitens the rows, and krigs the residual at new rows.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Flags, Indexes
from ..compute.once import computed_once
from ..compute.runtime import BLOCK_ROWS, Shared, checkpoint, spans
from ..covariance.basis import JITTERS
from ..geometry.patches import Patches, PatchRule
from ..geometry.places import Metric
from ..geometry.space import diameter, is_straight, spatial_order
from ..geometry.surroundings import Reach, Surroundings, each_once
from ..geometry.vecchia import GROUP_SIZE, Group, Links, conditioning_sets, grouped, renumbered, shuffled, ungrouped
from .local_kriging import Known, LocalKriging
from .measurements import Measurements, Repeats, Rows

NEIGHBOURS = 15
NEIGHBOURS_OF_SEVERAL = 11, 12  # of its own response, and of the others
_LARGE_FOLD = 10_000  # measurements
_AROUND_A_ROW = Reach(40, 8)  # its error is then within a hundredth of that from a patch
_PART = 128
_MOST_KEPT_SLOTS, _MOST_IN_KEPT_FOLDS = 3e7, 160_000
_PATCHES_AT_ONCE = 400
_SAME_SITE = 1e-7  # of the width of the data


class Diagonal(Shared):
    """Independent residuals: a measurement says nothing of the residual elsewhere. The other kinds extend this."""

    krigs = False
    local = False  # whether rows are cheaper to krige when they lie close together

    def __init__(self, sample: Measurements) -> None:
        self.sample, self.count = sample, len(sample)
        self.groups = self._groups()
        self._gathered: dict[int, tuple[Rows, Links]] = {}

    def _groups(self) -> list[Group]:
        runs = (np.arange(span.start, span.stop) for span in spans(len(self.sample), GROUP_SIZE))
        return [Group(run, np.arange(len(run), dtype=np.int32)[:, None]) for run in runs]

    def gathered(self, index: int) -> tuple[Rows, Links]:
        """The members of a group, and their pairs. They are kept for the next pass, unless the data are very many."""
        if index in self._gathered:
            return self._gathered[index]
        members, sets = self.groups[index]
        gathered = self.sample.rows[members], Links.of(sets)
        if self.count * gathered[1].slots.shape[1] < _MOST_KEPT_SLOTS:
            self._gathered[index] = gathered
        return gathered

    def _among(self, rows: Flags) -> Measurements:
        return self.sample[rows[self.sample.origins]]

    def _of(self, sample: Measurements) -> Diagonal:
        return type(self)(sample)

    def keeping(self, rows: Flags) -> Diagonal:
        """The residual of only these rows of the data, from which to predict others."""
        return self._of(self._among(rows))

    def with_values(self, values: Array) -> Diagonal:
        """A copy with other values of its one response, one for each row of the data. It shares all the rest."""
        other = copy.copy(self)
        other.sample = replace(self.sample, values=values[self.sample.origins])
        return other

    def scattered(self, count: int) -> Diagonal:
        """The residual of about `count` measurements, chosen at random."""
        return self._of(
            self._among(np.random.default_rng(0).random(self.sample.origins.max() + 1) < count / self.count)
        )

    def thinned(self, count: int) -> Diagonal:
        """The residual of about `count` measurements, chosen so that their likelihood peaks near that of all."""
        return self.scattered(count)

    def for_scattered_rows(self) -> Diagonal:
        """The same residual, for kriging a few rows that lie far apart and need not match the map exactly."""
        return self

    def arrays(self) -> dict[str, Column]:
        """What a saved fit must keep of it."""
        return {}

    def krige(self, known: Known, rows: Rows, table: Array) -> tuple[Array, Array]:
        """The residual of the known values at these rows, whose `table` is given; and the variance that it explains."""
        raise NotImplementedError


class BySite(Diagonal):
    """Residuals that are correlated only between the responses at one site, so that one tells of the others."""

    krigs = True

    def _groups(self) -> list[Group]:
        rows, together = np.arange(len(self.sample)), self.sample.by_site[self.sample.sites, :-1]
        earlier = np.sort(np.where(together < rows[:, None], together, -1), axis=1)
        return grouped(np.column_stack([earlier, rows]).astype(np.int32), BLOCK_ROWS)

    @computed_once
    def _finder(self) -> tuple[Indexes, cKDTree, float]:
        """The measurements of the fullest site at each place, a tree of those places, and the reach of a match."""
        table = self.sample.by_site
        positions, first = np.unique(self.sample.rows.places.positions[table.max(axis=1)], axis=0, return_index=True)
        return table[first], cKDTree(positions), _SAME_SITE * diameter(positions[:, :3])

    def krige(self, known: Known, rows: Rows, table: Array) -> tuple[Array, Array]:
        by_site, tree, reach = self._finder
        found = tree.query(rows.places.positions, distance_upper_bound=reach)[1]
        hits = np.flatnonzero((found < tree.n) | (np.arange(len(rows)) == 0))  # never none, which keeps the shapes
        near = by_site[found[hits] % tree.n]
        members = np.unique(near[near >= 0])
        near = np.where((near >= 0) & (found[hits] < tree.n)[:, None], np.searchsorted(members, near), -1)
        kriging = LocalKriging(
            known, self.sample.rows, Repeats(members, np.ones_like(members)), rows[hits], table[hits]
        )
        values, variances = kriging.from_sets(np.sort(near, axis=1))
        kriged, explained = np.zeros((len(rows), values.shape[1])), np.zeros(len(rows))
        kriged[hits], explained[hits] = values, variances
        return kriged, explained


class Neighbours(Diagonal):
    """Vecchia residuals: each is conditioned on its nearest earlier ones, and new rows are kriged from patches.

    `stored` is what `arrays` gave, which is then used in place of today's rules for sets and patches.
    """

    krigs = local = True
    _around: list[Surroundings] | None = None  # if each new row is kriged from a set of its own instead

    def __init__(self, sample: Measurements, metric: Metric, stored: Mapping[str, Column] | None = None) -> None:
        self._metric, self._stored = metric, dict(stored or {})
        checkpoint()
        ranks = np.argsort(spatial_order(metric(sample.rows.places[sample.by_site.max(axis=1)])))
        self._numbers = np.argsort(ranks[sample.sites], kind="stable")  # each row's place among those given
        self._folds: dict[bytes, Neighbours] = {}
        checkpoint()
        super().__init__(sample[self._numbers])

    def _counts(self, several: bool) -> tuple[int, ...]:
        return NEIGHBOURS_OF_SEVERAL if several else (NEIGHBOURS,)

    def _groups(self) -> list[Group]:
        if "sets" in self._stored:
            return grouped(renumbered(self._stored.pop("sets")[self._numbers], np.argsort(self._numbers)))
        rows, by_site = self.sample.rows, self.sample.by_site
        order = by_site[shuffled(self._metric.chart(rows.places[by_site.max(axis=1)]))]
        counts = self._counts(several=bool(np.ptp(rows.responses)))
        return grouped(conditioning_sets(self._metric(rows.places), order[order >= 0], rows.responses, *counts))

    @computed_once
    def _repeats(self) -> Repeats:
        checkpoint()
        return Repeats.among(self.sample.rows)

    def _candidates(self) -> tuple[Array, Array, list[Indexes]]:
        """Where the `_repeats` lie, in the metric and on its chart; and those of each response, in a random order."""
        rows = self.sample.rows[self._repeats.firsts]
        order = shuffled(chart := self._metric.chart(rows.places))
        return (
            self._metric(rows.places),
            chart,
            [order[rows.responses[order] == kind] for kind in np.unique(rows.responses)],
        )

    @computed_once
    def _patches(self) -> Patches:
        """The patches that new rows are kriged from. Their members are indexes of `_repeats`."""
        repeats, stored = self._repeats, self._stored
        if "members" in stored:
            owners = np.empty(len(self.sample), np.int32)
            owners[self._numbers[repeats.members]] = np.repeat(np.arange(len(repeats.counts)), repeats.counts)
            return Patches(stored["centres"], owners[stored["members"]], stored["blending"])
        (positions, chart, orders), rule, metric = self._candidates(), PatchRule(), self._metric
        if len(orders) > 1:
            rule = rule._replace(reach=Reach(max(128 // len(orders), 32), max(24 // len(orders), 8)))
        straight = None if is_straight(self.sample.rows.places.positions) else metric.straight.from_chart
        return Patches.around(positions, chart, metric.from_chart, orders, rule, straight)

    def arrays(self) -> dict[str, Column]:
        """The sets and patches for a saved fit, with the measurements numbered as they were given."""
        patches = self._patches
        return {
            "sets": renumbered(ungrouped(self.groups), self._numbers)[np.argsort(self._numbers)],
            "centres": patches.centres,
            "members": renumbered(patches.members, self._numbers[self._repeats.firsts]),
            "blending": patches.blending,
        }

    @computed_once
    def _surroundings(self) -> list[Surroundings]:
        (positions, _, orders), (nearest, thinned, *_) = self._candidates(), _AROUND_A_ROW
        reach = Reach(max(nearest // len(orders), 12), max(thinned // len(orders), 3))
        return [Surroundings(positions, order, reach) for order in orders]

    def for_scattered_rows(self) -> Neighbours:
        """Such rows would not share patches and do not mind seams, so each is kriged from its own surroundings."""
        around, other = self._surroundings, copy.copy(self)
        other._around = around
        return other

    def _of(self, sample: Measurements) -> Neighbours:
        return Neighbours(sample, self._metric)

    def keeping(self, rows: Flags) -> Neighbours:
        """The residual of only these rows. Some are kept, since one check after another holds out the same ones."""
        if (fold := self._folds.get(key := np.packbits(rows).tobytes())) is None:
            fold = FoldNeighbours(self._among(rows), self._metric).for_scattered_rows()
            if sum(each.count for each in list(self._folds.values())) + fold.count < _MOST_IN_KEPT_FOLDS:
                self._folds[key] = fold
        return fold

    def with_values(self, values: Array) -> Neighbours:
        other = cast(Neighbours, super().with_values(values))
        other._folds = {}
        return other

    def thinned(self, count: int) -> Neighbours:
        """The residual of about `count` measurements, in clusters from all over that keep their neighbours."""
        thinned, step = copy.copy(self), max(len(self.groups) * _PART // count, 1)
        thinned.groups = grouped(ungrouped(self.groups[::step], max(_PART, count // len(self.groups))))
        thinned._gathered = {}
        thinned.count = sum(len(group.sets) for group in thinned.groups)
        return thinned

    def krige(self, known: Known, rows: Rows, table: Array) -> tuple[Array, Array]:
        """Krige the residual at these rows. Patches are taken in runs, which share work and yet bound the memory."""
        places = self._metric(rows.places)
        if self._around:
            everyone, members = Group.of(each_once(np.hstack([around(places) for around in self._around])))
            kriging = LocalKriging(known, self.sample.rows, self._repeats[everyone], rows, table)
            return kriging.from_sets(members, JITTERS[1])
        cover = list(self._patches.cover(places))
        runs = (self._krige(known, rows, table, cover[span]) for span in spans(len(cover), _PATCHES_AT_ONCE))
        kriged, explained = next(runs)
        for more, further in runs:
            kriged += more
            explained += further
        return kriged, explained

    def _krige(
        self, known: Known, rows: Rows, table: Array, cover: list[tuple[Indexes, Indexes, Array]]
    ) -> tuple[Array, Array]:
        everyone = np.unique(np.concatenate([members for members, _, _ in cover]))
        kriging = LocalKriging(known, self.sample.rows, self._repeats[everyone], rows, table)
        return kriging.from_patches(
            [(np.searchsorted(everyone, own), wanted, weights) for own, wanted, weights in cover]
        )


class FoldNeighbours(Neighbours):
    """The residual of the rows that a fold keeps. Over 10,000 of them have a third fewer neighbours, to save time.

    That serves for all that is estimated within the fold, such as the weights of outliers or a local structure.
    """

    def _counts(self, several: bool) -> tuple[int, ...]:
        return tuple(count - count // 3 * (self.count > _LARGE_FOLD) for count in super()._counts(several))


Residual = Diagonal  # the others extend it
