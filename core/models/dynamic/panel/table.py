"""The data as a table of steps by stations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array, Flags, Indexes
from ....compute.runtime import Shared
from ....data.dataset import Data
from ....errors import InputError
from ....geometry.places import Places
from ....text import tr
from ...specs import AUTO, SPACETIME

MAX_STEPS = 3000
MAX_CELLS = 20_000_000
_EXCERPT_STEPS, _EXCERPT_STATIONS, _EXCERPT_GAPS = 60, 120, 200


def as_steps(times: Array | None, measured: int | None = None) -> Indexes:
    """With the number of steps that were `measured`, it refuses a forecast that reaches too far."""
    if times is None or (times != np.rint(times)).any() or (times < 0).any():
        raise InputError(tr("The dynamic model needs a time for every row, as whole steps counted from 0."))
    if measured is not None and (times >= measured + MAX_STEPS).any():
        raise InputError(tr("A forecast reaches {most:,} steps ahead at most.", most=MAX_STEPS))
    return times.astype(np.intp)


@dataclass(frozen=True)
class Panel(Shared):
    """Rows that fall in one cell are averaged. An empty cell holds zeros."""

    places: Places  # of the stations
    seen: Array  # (steps, stations), 0 or 1
    values: Array  # (steps, stations)
    design: Array  # (steps, stations, coefficients); `of` stores the stations innermost, for fast sums over them
    cells: tuple[Indexes, Indexes]  # of each row of the data

    @staticmethod
    def shape_of(data: Data) -> tuple[int, int]:
        steps, stations = int(as_steps(data.times).max()) + 1, data.places
        if len(np.unique(as_steps(data.times))) < 2:
            raise InputError(
                tr("All measurements fall in one step. Choose a shorter step, or the model {other}.", other=AUTO.title)
            )
        if steps > MAX_STEPS or steps * stations > MAX_CELLS:
            raise InputError(
                tr(
                    "{steps:,} steps at {stations:,} stations are too many: the limits are {most:,} steps and "
                    "20 million cells. Choose a longer step, or the model {other}.",
                    other=SPACETIME.title,
                    steps=steps,
                    stations=stations,
                    most=MAX_STEPS,
                )
            )
        return steps, stations

    @classmethod
    def of(cls, data: Data, rows: Flags | None = None) -> Panel:
        shape = cls.shape_of(data)
        _, first, station = np.unique(data.xy[:, 0] + 1j * data.xy[:, 1], return_index=True, return_inverse=True)
        cells = as_steps(data.times), station
        flat, weights = np.ravel_multi_index(cells, shape), np.ones(len(station)) if rows is None else 1.0 * rows

        def total(column: Array) -> Array:
            return np.bincount(flat, weights * column, shape[0] * shape[1]).reshape(shape).astype(float)

        counts = total(np.ones(len(station)))
        share = 1 / np.maximum(counts, 1)
        design = np.stack([total(column) * share for column in data.design.T], axis=1).swapaxes(1, 2)
        places = Places(data.positions[first], regions=None if data.labels is None else data.labels[first])
        return cls(places, np.minimum(counts, 1), total(data.responses[0].standard) * share, design, cells)

    @property
    def positions(self) -> Array:
        return self.places.positions

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """The numbers of steps, stations, coefficients and empty cells."""
        steps, stations, coefficients = self.design.shape
        return steps, stations, coefficients, int((self.seen == 0).sum())

    def part(self, steps: slice, stations: Indexes) -> Panel:
        """It is tied to no rows of the data."""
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

    def _regressions(self) -> Array:
        return np.array([np.linalg.lstsq(x, y, rcond=None)[0] for x, y in zip(self.design, self.values)])

    def detrended(self) -> Panel:
        """The residuals of each step's own regression, with only an intercept."""
        return replace(self, values=self.values - self.trend(self._regressions()), design=self.design[:, :, :1])

    def rough_changes(self) -> Array:
        """Of the coefficients of each step's own regression, between the steps that have enough stations for one."""
        return np.diff(self._regressions()[self.seen.sum(axis=1) > 2 * self.design.shape[2]], axis=0)

    def trend(self, beta: Array) -> Array:
        return np.einsum("tsp,tp->ts", self.design, beta)

    def within_step_variance(self) -> float:
        """The variance about each step's own regression. It sets the scale of the default priors."""
        beta = self._regressions()
        freedom = np.maximum(self.seen.sum(axis=1) - beta.shape[1], 0).sum()
        return max(float(((self.values - self.trend(beta)) ** 2).sum() / freedom), 1e-8) if freedom > 3 else 1.0
