"""The measurements, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ....arrays import Array, Flags, Indexes
from ....compute.runtime import Shared
from ....data.dataset import Data
from ....geometry.places import Places
from ..panel.table import as_steps


def spread_over(columns: Sequence[Indexes], response: int, design: Array) -> Array:
    """A response's own `columns` of the design, between zeros for those of the other responses."""
    return np.hstack([design[:, own] * (index == response) for index, own in enumerate(columns)])


@dataclass(frozen=True)
class Entries(Shared):
    """One entry for each step, response and station with a value, in that order. Rows that share one are averaged."""

    places: Places  # of the stations
    length: int  # the number of steps
    steps: Indexes
    responses: Indexes
    stations: Indexes
    values: Array
    fixed: Array  # (entries, coefficients of all responses)
    loadings: Array  # (entries, fields)
    entries: Indexes  # (responses, rows of the data); −1 where a row gave none

    @classmethod
    def of(cls, data: Data, varying: Sequence[Indexes], rows: Flags | None = None) -> Entries:
        _, first, station = np.unique(data.xy[:, 0] + 1j * data.xy[:, 1], return_index=True, return_inverse=True)
        times, count = as_steps(data.times), len(data.responses)
        used = np.array([of.observed if rows is None else of.observed & rows for of in data.responses])
        response, row = np.nonzero(used)
        shape = int(times.max()) + 1, count, len(first)
        cells, entry = np.unique(np.ravel_multi_index((times[row], response, station[row]), shape), return_inverse=True)
        averaging = csr_matrix((1 / np.bincount(entry)[entry], (entry, np.arange(len(entry)))))

        def averaged(columns: Sequence[Indexes]) -> Array:
            return averaging @ np.vstack([spread_over(columns, r, data.design[used[r]]) for r in range(count)])

        entries = np.full(used.shape, -1, dtype=np.intp)
        entries[used] = entry
        steps, responses, stations = np.unravel_index(cells, shape)
        return cls(
            Places(data.positions[first], regions=None if data.labels is None else data.labels[first]),
            shape[0],
            steps,
            responses,
            stations,
            averaging @ np.array([of.standard for of in data.responses])[used],
            averaged([of.columns for of in data.responses]),
            averaged(varying),
            entries,
        )

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def spans(self) -> list[slice]:
        """The entries of each step."""
        edges = np.searchsorted(self.steps, np.arange(self.length + 1)).tolist()
        return list(map(slice, edges, edges[1:]))

    @cached_property
    def lasting(self) -> csr_matrix:
        """Takes the lasting values, field by field at all stations, to the entries."""
        (entry, field), count = np.nonzero(self.loadings), len(self.places)
        where = entry, field * count + self.stations[entry]
        return csr_matrix((self.loadings[entry, field], where), (len(self), self.loadings.shape[1] * count))

    @cached_property
    def lasting_by_step(self) -> list[tuple[csr_matrix, csr_matrix]]:
        """The rows of `lasting` for each step, and their transpose."""
        return [(rows, rows.T.tocsr()) for rows in (self.lasting[span] for span in self.spans)]

    def excerpt(self, stations: int, steps: int) -> Entries:
        """The fullest run of so many steps, at the stations with most entries in it. It has no rows of the data."""
        steps = min(steps, self.length)
        first = int(np.convolve(np.bincount(self.steps, minlength=self.length), np.ones(steps), "valid").argmax())
        within = (self.steps >= first) & (self.steps < first + steps)
        shuffled = np.random.default_rng(0).permutation(len(self.places))  # ties favour no part of the map
        counts = np.bincount(self.stations[within], minlength=len(shuffled))[shuffled]
        best = np.sort(shuffled[np.argsort(-counts, kind="stable")][:stations])
        kept = within & np.isin(self.stations, best)
        return replace(
            self,
            places=self.places[best],
            length=steps,
            steps=self.steps[kept] - first,
            stations=np.searchsorted(best, self.stations[kept]),
            entries=self.entries[:, :0],
            **{name: getattr(self, name)[kept] for name in ("responses", "values", "fixed", "loadings")},
        )

    def regressions(self) -> tuple[Array, Array]:
        """From each step's own regression: each response's variance about it, and the changes of the coefficients.

        A change is 0 where either step has too few entries to tell.
        """
        count = len(self.entries)
        squares, freedom = np.zeros((2, count))
        coefficients = np.full((self.length, self.fixed.shape[1]), np.nan)
        for response in range(count):
            own = np.flatnonzero(self.fixed[self.responses == response].any(axis=0))
            for step, span in enumerate(self.spans):
                rows = span.start + np.flatnonzero(self.responses[span] == response)
                if len(rows) > len(own):
                    design = self.fixed[np.ix_(rows, own)]
                    beta = np.linalg.lstsq(design, self.values[rows], rcond=None)[0]
                    squares[response] += ((self.values[rows] - design @ beta) ** 2).sum()
                    freedom[response] += len(rows) - len(own)
                    coefficients[step, own] = beta if len(rows) > 2 * len(own) else np.nan
        variances = np.where(freedom > 3, np.maximum(squares / np.maximum(freedom, 1), 1e-8), 1.0)
        return variances, np.nan_to_num(np.diff(coefficients, axis=0))
