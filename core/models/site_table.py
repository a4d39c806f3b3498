"""The measurements of several responses, arranged by site."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indexes
from ..data.dataset import Data, Rows, Sites


class Slots(NamedTuple):
    """Sites, each with a slot for every response. An empty slot has zeros throughout."""

    positions: Array  # as correlation functions take them
    rows: Indexes  # (sites, responses): the row of the data, or −1
    loadings: Array  # (sites, responses, processes): Z
    tail: Array  # (sites, responses, coefficients + 1): [X, y]
    known: Array  # (sites, responses): variance that a measurement has besides τ²

    def take(self, sites: Rows) -> Slots:
        return Slots(self.positions[sites], self.rows[sites], self.loadings[sites], self.tail[sites], self.known[sites])

    def keeping(self, rows: Flags) -> Slots:
        kept = (self.rows >= 0) & rows[self.rows]
        slots = Slots(
            self.positions,
            np.where(kept, self.rows, -1),
            self.loadings * kept[..., None],
            self.tail * kept[..., None],
            self.known,
        )
        return slots.take(np.flatnonzero(kept.any(axis=1)))


def _site_rows(data: Data) -> Indexes:
    """Rows at one place share a site as long as they hold different responses."""
    place = np.unique(data.xy[:, 0] + 1j * data.xy[:, 1], return_inverse=True)[1]
    keys = []
    for response in data.responses:
        rows = np.flatnonzero(response.observed)
        rows = rows[np.argsort(place[rows], kind="stable")]
        repeat = np.arange(len(rows)) - np.searchsorted(place[rows], place[rows])
        keys.append((rows, repeat * len(place) + place[rows]))
    sites = np.unique(np.concatenate([key for _, key in keys]))
    table = np.full((len(sites), len(keys)), -1)
    for index, (rows, key) in enumerate(keys):
        table[np.searchsorted(sites, key), index] = rows
    return table


class SiteTable:
    """`varying` holds, for each response, the columns of the design that have a process."""

    def __init__(self, data: Data, varying: list[Indexes]) -> None:
        self._data, self._varying = data, varying
        self.coefficient_edges = np.cumsum([0, *(len(response.columns) for response in data.responses)])
        self.process_edges = np.cumsum([0, *map(len, varying)])
        rows = _site_rows(data)
        loadings, tails = [], []
        for index, response in enumerate(data.responses):
            filled = rows[:, index, None] >= 0
            fixed, loading = self.spread(data.sites(index).take(rows[:, index]))
            loadings.append(filled * loading)
            tails.append(np.where(filled, np.column_stack([fixed, response.standard[rows[:, index]]]), 0))
        self.slots = Slots(
            data.sites().places[rows.max(axis=1)],
            rows,
            np.stack(loadings, axis=1),
            np.stack(tails, axis=1),
            np.zeros(rows.shape),
        )

    def spread(self, sites: Sites) -> tuple[Array, Array]:
        """The weights of the sites on all the coefficients, and on all the processes."""
        index, count = sites.response, len(sites.positions)
        fixed, loadings = np.zeros((count, self.coefficient_edges[-1])), np.zeros((count, self.process_edges[-1]))
        fixed[:, slice(*self.coefficient_edges[index : index + 2])] = sites.fixed[
            :, self._data.responses[index].columns
        ]
        loadings[:, slice(*self.process_edges[index : index + 2])] = sites.varying[:, self._varying[index]]
        return fixed, loadings


class SiteFinder:
    """Tells which positions are sites of the data."""

    def __init__(self, slots: Slots, width: float) -> None:
        self._slots, self._reach = slots, 1e-7 * width

    @cached_property
    def _index(self) -> tuple[Indexes, cKDTree]:
        first = np.unique(self._slots.positions, axis=0, return_index=True)[1]  # of repeats, the fullest
        return first, cKDTree(self._slots.positions[first])

    def __call__(self, positions: Array) -> tuple[Flags, Slots]:
        first, tree = self._index
        found = tree.query(positions, distance_upper_bound=self._reach)[1]
        hit = found < len(first)
        return hit, self._slots.take(first[found[hit]])
