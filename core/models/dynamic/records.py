"""Station records: the station and the step of each row of the data."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, Indexes
from ...compute.runtime import Shared
from ...data.dataset import Data
from ...errors import InputError
from ...geometry.places import Places
from ...text import tr
from ..specs import AUTO, SPACETIME

MAX_STEPS = 3000
MAX_CELLS = 20_000_000
FEW_CELLS = 2000  # below this the covariance parameters are uncertain enough to be mixed over


def as_steps(times: Array | None, measured: int | None = None) -> Indexes:
    """Times as whole steps. Given the number of steps that were `measured`, it refuses too long a forecast."""
    if times is None or (times != np.rint(times)).any() or (times < 0).any():
        raise InputError(tr("The dynamic model needs a time for every row, as whole steps counted from 0."))
    if measured is not None and (times >= measured + MAX_STEPS).any():
        raise InputError(tr("A forecast reaches {most:,} steps ahead at most.", most=MAX_STEPS))
    return times.astype(np.intp)


class Records(Shared):
    """The stations and steps of the data, with an entry of each for every row. A *cell* is one step at one station."""

    def __init__(self, data: Data) -> None:
        self.data, self.steps = data, as_steps(data.times)
        _, first, self.stations = np.unique(data.xy @ [1, 1j], return_index=True, return_inverse=True)
        self.places = Places(data.positions[first], regions=None if data.labels is None else data.labels[first])
        self.length = int(self.steps.max()) + 1
        if not np.ptp(self.steps):
            raise InputError(
                tr("All measurements fall in one step. Choose a shorter step, or the model {other}.", other=AUTO.title)
            )
        if self.length > MAX_STEPS or self.length * len(first) > MAX_CELLS:
            raise InputError(
                tr(
                    "{steps:,} steps at {stations:,} stations are too many: the limits are {most:,} steps and "
                    "20 million cells. Choose a longer step, or the model {other}.",
                    other=SPACETIME.title,
                    steps=self.length,
                    stations=len(first),
                    most=MAX_STEPS,
                )
            )
        self.cells = self.steps * len(first) + self.stations
        self.filled = [int(np.count_nonzero(np.bincount(self.cells[of.observed]))) for of in data.responses]

    @property
    def few(self) -> bool:
        return max(self.filled) < FEW_CELLS

    def regressions(self) -> tuple[Array, Array]:
        """From each step's own regression: each response's variance about it, and the changes of all coefficients.

        They set the scale of the default priors, and the start of the search. Where a step has too few rows to tell,
        the change is 0.
        """
        variances, coefficients = [], []
        for of in self.data.responses:
            rows = np.flatnonzero(of.observed)
            rows, size = rows[np.argsort(self.steps[rows], kind="stable")], len(of.columns)
            betas, squares, freedom = np.full((self.length, size), np.nan), 0.0, 0
            for beta, now in zip(betas, np.split(rows, np.searchsorted(self.steps[rows], range(1, self.length)))):
                if len(now) > size:
                    design = self.data.design[np.ix_(now, of.columns)]
                    found = np.linalg.lstsq(design, of.standard[now], rcond=None)[0]
                    squares += ((of.standard[now] - design @ found) ** 2).sum()
                    freedom += len(now) - size
                    beta[:] = found if len(now) > 2 * size else np.nan
            variances.append(max(squares / freedom, 1e-8) if freedom > 3 else 1.0)
            coefficients.append(betas)
        return np.array(variances), np.nan_to_num(np.diff(np.hstack(coefficients), axis=0))
