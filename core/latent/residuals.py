"""The residual: what the terms' columns miss, plus noise. There are three ways to treat its correlation.

Each conditions every measurement on a set of others, which whitens the rows, and krigs the residual at new rows.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Flags, Indexes, Sets
from ..compute import backend
from ..compute.once import computed_once
from ..compute.runtime import BLOCK_ROWS, Shared, checkpoint, spans
from ..covariance.basis import JITTERS
from ..geometry.patches import Patches, PatchRule
from ..geometry.places import Metric
from ..geometry.space import diameter, is_straight, spatial_order
from ..geometry.vecchia import GROUP_SIZE, Group, Links, conditioning_sets, grouped, renumbered, shuffled, ungrouped
from .measurements import Measurements, Repeats, Rows
from .terms import Terms

NEIGHBOURS = 15
NEIGHBOURS_OF_SEVERAL = 11, 12  # of its own response, and of the others
_PART = 128
_MOST_KEPT_SLOTS, _MOST_IN_KEPT_FOLDS = 3e7, 160_000
_PATCHES_AT_ONCE, _WANTED_AT_ONCE = 400, 768
_SAME_SITE = 1e-7  # of the width of the data


class Known(NamedTuple):
    """What to krige from. `values` turns measurements and their `table` into the columns that are to be kriged."""

    terms: Terms
    noise: Array
    table: Callable[[Indexes], Array]
    values: Callable[[Indexes, Array], Array]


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

    def keeping(self, rows: Flags) -> Diagonal:
        """The residual of only these rows of the data."""
        return type(self)(self.sample[rows[self.sample.origins]])

    def with_values(self, values: Array) -> Diagonal:
        """A copy with other values of its one response, one for each row of the data. It shares all the rest."""
        other = copy.copy(self)
        other.sample = replace(self.sample, values=values[self.sample.origins])
        return other

    def scattered(self, count: int) -> Diagonal:
        """The residual of about `count` measurements, chosen at random."""
        return self.keeping(np.random.default_rng(0).random(self.sample.origins.max() + 1) < count / self.count)

    def thinned(self, count: int) -> Diagonal:
        """The residual of about `count` measurements, chosen so that their likelihood peaks near that of all."""
        return self.scattered(count)

    def arrays(self) -> dict[str, Column]:
        """What a saved fit must keep of it."""
        return {}

    def krige(self, known: Known, rows: Rows, table: Array) -> tuple[Array, Array]:
        """The residual of the known values at these rows, whose `table` is given; and the variance that it explains."""
        raise NotImplementedError


class BySite(Diagonal):
    """Residuals that are correlated only between the responses at one site, so that one tells of the others."""

    krigs = True

    def _site_sets(self, members: Indexes, lasts: Indexes) -> Sets:
        """Build the conditioning sets. Row i of `members` lists what `lasts[i]` is conditioned on, padded with −1."""
        return np.column_stack([np.sort(members, axis=1), lasts]).astype(np.int32)

    def _groups(self) -> list[Group]:
        rows, together = np.arange(len(self.sample)), self.sample.by_site[self.sample.sites, :-1]
        return grouped(self._site_sets(np.where(together < rows[:, None], together, -1), rows), BLOCK_ROWS)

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
        sets, measured = self._site_sets(near, len(members) + np.arange(len(hits))), known.table(members)
        both, tables = self.sample.rows[members].joined(rows[hits]), np.vstack([measured, table[hits]])
        missed, noise = known.terms.missed(both, tables), np.pad(known.noise[members], (0, len(hits)))
        ends, slots = Links.of(sets)
        pairs = known.terms.missed_paired(both, tables, ends)
        weights = backend.sets().whiten(pairs, slots, missed + noise, noise + 1e-14, sets, np.empty((0, 0)))
        values = known.values(members, measured)
        kriged, explained = np.zeros((len(rows), values.shape[1])), np.zeros(len(rows))
        kriged[hits] = backend.sets().combine(-weights[:, :-1] / weights[:, -1:], values, sets[:, :-1].copy())
        explained[hits] = missed[len(members) :] - weights[:, -1] ** -2
        return kriged, explained


class Neighbours(Diagonal):
    """Vecchia residuals: each is conditioned on its nearest earlier ones, and new rows are kriged from patches.

    `stored` is what `arrays` gave, which is then used in place of today's rules for sets and patches.
    The residual of a `fold` is never mapped, so it does not mind seams, and krigs each row from one full patch.
    """

    krigs = local = True

    def __init__(
        self, sample: Measurements, metric: Metric, stored: Mapping[str, Column] | None = None, fold: bool = False
    ) -> None:
        self._metric, self._stored, self._fold = metric, dict(stored or {}), fold
        checkpoint()
        ranks = np.argsort(spatial_order(metric(sample.rows.places[sample.by_site.max(axis=1)])))
        self._numbers = np.argsort(ranks[sample.sites], kind="stable")  # each row's place among those given
        self._folds: dict[bytes, Neighbours] = {}
        checkpoint()
        super().__init__(sample[self._numbers])

    def _groups(self) -> list[Group]:
        if "sets" in self._stored:
            return grouped(renumbered(self._stored.pop("sets")[self._numbers], np.argsort(self._numbers)))
        rows, by_site = self.sample.rows, self.sample.by_site
        order = by_site[shuffled(self._metric.chart(rows.places[by_site.max(axis=1)]))]
        counts = NEIGHBOURS_OF_SEVERAL if np.ptp(rows.responses) else (NEIGHBOURS,)
        return grouped(conditioning_sets(self._metric(rows.places), order[order >= 0], rows.responses, *counts))

    @computed_once
    def _repeats(self) -> Repeats:
        checkpoint()
        return Repeats.among(self.sample.rows)

    @computed_once
    def _patches(self) -> Patches:
        """The patches that new rows are kriged from. Their members are indexes of `_repeats`."""
        repeats, stored = self._repeats, self._stored
        if "members" in stored:
            owners = np.empty(len(self.sample), np.int32)
            owners[self._numbers[repeats.members]] = np.repeat(np.arange(len(repeats.counts)), repeats.counts)
            return Patches(stored["centres"], owners[stored["members"]], stored["blending"])
        rows = self.sample.rows[repeats.firsts]
        chart, rule = (
            self._metric.chart(rows.places),
            PatchRule(most_blended=1, frugal=False) if self._fold else PatchRule(),
        )
        order, kinds = shuffled(chart), np.unique(rows.responses)
        if len(kinds) > 1:
            rule = rule._replace(nearest=max(128 // len(kinds), 32), thinned=max(24 // len(kinds), 8))
        orders = [order[rows.responses[order] == kind] for kind in kinds]
        metric = self._metric
        straight = None if is_straight(rows.places.positions) else metric.straight.from_chart
        return Patches.around(metric(rows.places), chart, metric.from_chart, orders, rule, straight)

    def ready(self) -> Neighbours:
        """Itself, with its patches laid out now, so that copies share them."""
        self._patches  # noqa: B018
        return self

    def arrays(self) -> dict[str, Column]:
        """The sets and patches for a saved fit, with the measurements numbered as they were given."""
        patches = self._patches
        return {
            "sets": renumbered(ungrouped(self.groups), self._numbers)[np.argsort(self._numbers)],
            "centres": patches.centres,
            "members": renumbered(patches.members, self._numbers[self._repeats.firsts]),
            "blending": patches.blending,
        }

    def keeping(self, rows: Flags) -> Neighbours:
        """The residual of only these rows. Some are kept, since one check after another holds out the same ones."""
        if (fold := self._folds.get(key := np.packbits(rows).tobytes())) is None:
            fold = Neighbours(self.sample[rows[self.sample.origins]], self._metric, fold=True)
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
        cover = list(self._patches.cover(self._metric(rows.places)))
        runs = (self._krige(known, rows, table, cover[span]) for span in spans(len(cover), _PATCHES_AT_ONCE))
        kriged, explained = next(runs)
        for more, further in runs:
            kriged += more
            explained += further
        return kriged, explained

    def _krige(
        self, known: Known, rows: Rows, table: Array, cover: list[tuple[Indexes, Indexes, Array]]
    ) -> tuple[Array, Array]:
        terms = known.terms
        everyone = np.unique(np.concatenate([members for members, _, _ in cover]))
        repeats = self._repeats[everyone]
        measured, noise = known.table(repeats.members), known.noise[repeats.members]
        values = np.ascontiguousarray(repeats.mean(known.values(repeats.members, measured), noise))
        columns = np.vstack([repeats.mean(measured[:, : terms.carried], noise), table[:, : terms.carried]])
        both = repeats.mean_rows(self.sample.rows[repeats.members], noise).joined(rows)
        both = replace(both, design=both.design[:, :0], fixed=both.fixed[:, :0])  # no covariance depends on those
        terms.between(both[:1], both)  # what a correlation keeps of each place then goes with it into every patch
        noises, kernel = repeats.mean_noise(noise) + np.array(JITTERS)[:, None], backend.patch().krige
        kriged, explained = np.zeros((len(rows), values.shape[1])), np.zeros(len(rows))
        for members, wanted, weights in cover:
            local = np.searchsorted(everyone, members)
            for span in spans(len(wanted), _WANTED_AT_ONCE):
                chosen = len(everyone) + wanted[span]
                patch = both[np.concatenate([local, chosen])]
                covariances, rest = terms.between(patch[: len(local)], patch), (local, chosen, weights[span])
                if not any(kernel(covariances, columns, own, values, *rest, kriged, explained) for own in noises):
                    raise np.linalg.LinAlgError("a patch is far from positive definite")
        return kriged, explained


Residual = Diagonal  # the others extend it
