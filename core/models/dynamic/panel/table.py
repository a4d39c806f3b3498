"""The data as a table of steps by stations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array, Flags, Indexes
from ....compute.runtime import Shared
from ....geometry.places import Places
from ..records import Records

_EXCERPT_STEPS, _EXCERPT_STATIONS, _EXCERPT_GAPS = 60, 120, 200


@dataclass(frozen=True)
class Panel(Shared):
    """The table of one value. Rows of the data that fall in one cell are averaged, and an empty cell holds zeros."""

    places: Places  # of the stations
    seen: Array  # (steps, stations), 0 or 1
    values: Array  # (steps, stations)
    design: Array  # (steps, stations, coefficients); `of` stores the stations innermost, for fast sums over them
    cells: tuple[Indexes, Indexes]  # of each row of the data

    @classmethod
    def of(cls, records: Records, rows: Flags | None = None) -> Panel:
        data, shape = records.data, (records.length, len(records.places))
        weights = np.ones(len(records.cells)) if rows is None else 1.0 * rows

        def total(column: Array) -> Array:
            return np.bincount(records.cells, weights * column, shape[0] * shape[1]).reshape(shape).astype(float)

        counts = total(np.ones(len(weights)))
        share = 1 / np.maximum(counts, 1)
        design = np.stack([total(column) * share for column in data.design.T], axis=1).swapaxes(1, 2)
        values = total(data.responses[0].standard) * share
        return cls(records.places, np.minimum(counts, 1), values, design, (records.steps, records.stations))

    @property
    def positions(self) -> Array:
        return self.places.positions

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """The numbers of steps, stations, coefficients and empty cells."""
        steps, stations, coefficients = self.design.shape
        return steps, stations, coefficients, int((self.seen == 0).sum())

    def part(self, steps: slice, stations: Indexes) -> Panel:
        """The table at some steps and stations. Its cells are tied to no rows of the data."""
        tables = (np.ascontiguousarray(each[steps][:, stations]) for each in (self.seen, self.values, self.design))
        seen, values, design = tables
        return Panel(self.places[stations], seen, values, design, (self.cells[0][:0], self.cells[1][:0]))

    def excerpt(self) -> Panel:
        """A small, nearly complete part: the fullest run of steps, at the stations with the fewest gaps in it."""
        length = min(len(self.seen), _EXCERPT_STEPS)
        first = int(np.convolve(self.seen.sum(axis=1), np.ones(length), "valid").argmax())
        steps = slice(first, first + length)
        gaps = length - self.seen[steps].sum(axis=0)
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(gaps < length))  # ties favour no part of the map
        best = shuffled[np.argsort(gaps[shuffled], kind="stable")][:_EXCERPT_STATIONS]
        within = int((np.cumsum(gaps[best]) <= _EXCERPT_GAPS).sum())
        return self.part(steps, np.sort(best[: max(within, _EXCERPT_STATIONS // 3)]))

    def detrended(self) -> Panel:
        """The residuals of each step's own regression, with only an intercept."""
        beta = np.array([np.linalg.lstsq(x, y, rcond=None)[0] for x, y in zip(self.design, self.values)])
        return replace(self, values=self.values - self.trend(beta), design=self.design[:, :, :1])

    def trend(self, beta: Array) -> Array:
        return np.einsum("tsp,tp->ts", self.design, beta)
