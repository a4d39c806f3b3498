"""The measurements in the order that the state-space solver takes them: by step, then response, then station."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ....arrays import Indexes, end_to_end
from ....compute.runtime import Shared
from ....geometry.places import Places
from ....latent.measurements import Measurements
from ..records import Records


class Stepwise:
    """A sparse `matrix` with a row for each entry; and for each step its rows, and their transpose."""

    def __init__(self, matrix: sparse.csr_matrix, spans: list[slice]) -> None:
        self.matrix, self.rows = matrix, [matrix[span] for span in spans]
        self.transposed = [rows.T.tocsr() for rows in self.rows]


@dataclass(frozen=True)
class Entries(Shared):
    sample: Measurements
    places: Places  # of the stations
    length: int  # the number of steps
    steps: Indexes
    stations: Indexes
    of_rows: Indexes  # (responses, rows of the data): the entry of each, or −1

    @classmethod
    def of(cls, records: Records, sample: Measurements, averaged: bool) -> Entries:
        """Put the measurements in order. If `averaged`, those of one response in one cell make one entry."""
        rows, origins, of_rows = sample.rows, sample.origins, np.full((len(records.filled), len(records.steps)), -1)
        steps, stations = records.steps[origins], records.stations[origins]
        keys = (steps * len(of_rows) + rows.responses) * len(records.places) + stations
        keys = keys if averaged else keys * len(keys) + np.arange(len(keys))
        _, first, entry = np.unique(keys, return_index=True, return_inverse=True)
        mean, kept = sparse.csr_matrix((1 / np.bincount(entry)[entry], (entry, np.arange(len(entry))))), sample[first]
        own = replace(kept.rows, fixed=mean @ rows.fixed, loadings=mean @ rows.loadings)
        of_rows[rows.responses, origins] = entry
        kept = replace(kept, rows=own, values=mean @ sample.values)
        return cls(kept, records.places, records.length, steps[first], stations[first], of_rows)

    def __len__(self) -> int:
        return len(self.sample)

    @cached_property
    def spans(self) -> list[slice]:
        """The entries of each step."""
        return end_to_end(np.bincount(self.steps, minlength=self.length))

    @cached_property
    def at_stations(self) -> Stepwise:
        """Takes a value at each station to the entries."""
        return Stepwise(sparse.identity(len(self.places), format="csr")[self.stations], self.spans)

    @cached_property
    def lasting(self) -> Stepwise:
        """Takes the lasting values, field by field at all stations, to the entries."""
        fields = [sparse.diags(weights) @ self.at_stations.matrix for weights in self.sample.rows.loadings.T]
        return Stepwise(sparse.hstack(fields, format="csr"), self.spans)

    def excerpt(self, stations: int, steps: int) -> Entries:
        """The fullest run of so many steps, at the stations with most entries in it. It has no `of_rows`."""
        steps = min(steps, self.length)
        first = int(np.convolve(np.bincount(self.steps, minlength=self.length), np.ones(steps), "valid").argmax())
        within = (self.steps >= first) & (self.steps < first + steps)
        shuffled = np.random.default_rng(0).permutation(len(self.places))  # ties favour no part of the map
        counts = np.bincount(self.stations[within], minlength=len(shuffled))[shuffled]
        best = np.sort(shuffled[np.argsort(-counts, kind="stable")][:stations])
        kept = np.flatnonzero(within & np.isin(self.stations, best))
        where = self.steps[kept] - first, np.searchsorted(best, self.stations[kept])
        return Entries(self.sample[kept], self.places[best], steps, *where, self.of_rows[:, :0])
