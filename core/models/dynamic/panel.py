"""The data as a table of steps by stations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Flags, Indexes
from ...compute.runtime import Shared
from ...data.dataset import Data
from ...errors import InputError
from ...text import tr

MAX_STEPS = 3000
MAX_CELLS = 20_000_000


def as_steps(times: Array | None) -> Indexes:
    if times is None or (times != np.rint(times)).any() or (times < 0).any():
        raise InputError(tr("The dynamic model needs a time for every row, as whole steps counted from 0."))
    return times.astype(np.intp)


@dataclass(frozen=True)
class Panel(Shared):
    """Rows that fall in one cell are averaged. An empty cell holds zeros."""

    positions: Array  # (stations, 3)
    seen: Array  # (steps, stations), 0 or 1
    values: Array  # (steps, stations)
    design: Array  # (steps, stations, coefficients)
    cells: tuple[Indexes, Indexes]  # of each row of the data

    @staticmethod
    def shape_of(data: Data) -> tuple[int, int]:
        steps, stations = int(as_steps(data.times).max()) + 1, data.places
        if len(np.unique(as_steps(data.times))) < 2:
            raise InputError(tr("All measurements fall in one step. Choose a shorter step, or the univariate model."))
        if steps > MAX_STEPS or steps * stations > MAX_CELLS:
            raise InputError(
                tr(
                    "{steps:,} steps at {stations:,} stations are too many: the limits are {most:,} steps and "
                    "20 million cells. Choose a longer step, or the model for continuous time.",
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
        design = np.stack([total(column) * share for column in data.design.T], axis=2)
        return cls(
            data.positions[first], np.minimum(counts, 1), total(data.responses[0].standard) * share, design, cells
        )

    def trend(self, beta: Array) -> Array:
        return np.einsum("tsp,tp->ts", self.design, beta)

    def within_step_variance(self) -> float:
        """The variance about each step's own regression. It sets the scale of the default priors."""
        beta = np.array([np.linalg.lstsq(x, y, rcond=None)[0] for x, y in zip(self.design, self.values)])
        freedom = np.maximum(self.seen.sum(axis=1) - beta.shape[1], 0).sum()
        return max(float(((self.values - self.trend(beta)) ** 2).sum() / freedom), 1e-8) if freedom > 3 else 1.0
