"""The state-space model before it has knots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array, Indexes
from ....compute.cost import OVERHEAD_FLOPS, Work
from ....data.dataset import Data
from ....errors import InputError, choose
from ....geometry.barrier_space import barriers_of
from ....geometry.space import distinct
from ....knots.designs import check_count
from ....latent.derived import Derived
from ....text import tr
from ...base import Preset
from ...convolution.lattice import covering_lattice
from ...coregional import refuse_copies
from ...specs import Options
from ..panel.model import FEW_CELLS
from ..panel.table import Panel
from .model import StateSpace
from .solver import flops

MAX_FIELDS = 6
MAX_COEFFICIENTS = 24
_USUAL_FLOPS, _MOST_FLOPS = 1e10, 5e10  # of one evaluation; a fit costs as much as two hundred
_MOST_NUMBERS = 6e7  # that one evaluation holds
_FEWEST_KNOTS, _LATTICE_SIZES = 30, (100, 400)
_WIDEST = 6e6  # metres; on more of the globe than this, east is no one direction
_FEW_CELLS_PATIENCE = 60.0


def is_richer(data: Data, options: Options) -> bool:
    """Whether station records need this model."""
    usual = options.transition == "none" and options.basis == "process"
    return bool(options.varying) or len(data.responses) > 1 or not usual


def _varying_columns(data: Data, options: Options) -> list[Indexes]:
    places = {name: index for index, name in enumerate(data.covariate_names, 1)}
    chosen = [0, *(choose(places, name, tr("covariate")) for name in options.varying or ())]
    columns = [np.intersect1d(chosen, response.columns) for response in data.responses]
    if (count := sum(map(len, columns))) > MAX_FIELDS:
        raise InputError(
            tr(
                "{count} surfaces would change through time, counting each value and each varying coefficient, and "
                "the limit is {most}. Map fewer values, or let fewer coefficients vary.",
                count=count,
                most=MAX_FIELDS,
            )
        )
    return columns


def _refuse_drift(data: Data, options: Options) -> None:
    if options.evolution == "randomwalk":
        raise InputError(
            tr("A drift needs anomalies that fade, not a random walk. Choose that evolution, or no drift.")
        )
    if data.regions or barriers_of(data.space):
        raise InputError(tr("A drift is the same everywhere, so it takes no regions or barriers. Do without them."))
    if options.covariance == "spherical":
        raise InputError(tr("The spherical covariance is not valid with a drift. Choose another."))
    if data.space.geographic and data.diameter > _WIDEST:
        raise InputError(tr("One drift cannot suit data that are over 6,000 km wide. Map a smaller area, or no drift."))


class StateSpacePreset(Preset):
    def __init__(self, data: Data, options: Options) -> None:
        self._kernels = options.basis == "kernels"
        approximation = None if self._kernels else "plain" if options.approximation == "plain" else "modified"
        super().__init__(data, replace(options, approximation=approximation))
        if options.by_step:
            raise InputError(
                tr(
                    "Variances and range by step do not combine with several values, varying coefficients, a drift or "
                    "kernels. Share them over the steps."
                )
            )
        if self._kernels and barriers_of(data.space):
            raise InputError(tr("Kernels do not go around barriers. Use kriging from the knots, or no barriers."))
        if options.transition == "drift":
            _refuse_drift(data, options)
        if len(data.responses) == 1:
            data.only_response()
        refuse_copies(data)
        self._varying, (self._steps, self._stations) = _varying_columns(data, options), Panel.shape_of(data)
        self._fields = sum(map(len, self._varying))
        self._coefficients = sum(len(of.columns) for of in data.responses)
        if self._coefficients > MAX_COEFFICIENTS:
            raise InputError(
                tr(
                    "{count} coefficients would change through time, and the limit is {most}. Use fewer covariates.",
                    count=self._coefficients,
                    most=MAX_COEFFICIENTS,
                )
            )
        self._cells = [min(int(of.observed.sum()), self._steps * self._stations) for of in data.responses]
        self._refuse_size(min(_FEWEST_KNOTS, self._stations), tr("Use fewer stations or a longer step"))

    def _sizes(self, knots: int) -> tuple[int, int]:
        """Of the state, and of the lasting values."""
        lasts = self.options.evolution == "persistent"
        return self._coefficients + self._fields * knots, lasts * self._fields * self._stations

    def _flops(self, knots: int) -> float:
        return flops(self._steps, sum(self._cells), *self._sizes(knots))

    def _refuse_size(self, knots: int, cure: str) -> None:
        size, lasting = self._sizes(knots)
        if self._flops(knots) > _MOST_FLOPS or self._steps * size * (2 * size + lasting) > _MOST_NUMBERS:
            raise InputError(
                tr(
                    "{stations:,} stations over {steps:,} steps with {knots:,} knots are too many for several values, "
                    "varying coefficients, a drift or kernels. {cure}, or do without those.",
                    stations=self._stations,
                    steps=self._steps,
                    knots=knots,
                    cure=cure,
                )
            )

    def usual_knots(self) -> int:
        """One at every station, or a lattice that is as dense, if that is quick enough."""
        if self.options.evolution == "randomwalk" and not self._kernels:
            return self._stations
        most = int(np.clip(64 + self._stations, *_LATTICE_SIZES)) if self._kernels else self._stations
        quick = (count for count in range(most, _FEWEST_KNOTS, -1) if self._flops(count) <= _USUAL_FLOPS)
        return next(quick, min(most, _FEWEST_KNOTS))

    def own_knots(self, count: int | None) -> Array | None:
        count = self.usual_knots() if count is None else count
        if self._kernels:
            check_count(count)
            return covering_lattice(self.data, count)
        return distinct(self.data.xy) if count == self._stations else None

    def work(self, knots: int) -> Work:
        passes, mixing = 4 + self._steps // 2, self._fields * (self._fields + 1) // 2
        coordinates = 2 * (mixing + len(self._cells)) + 3 * self._fields + self._coefficients
        patience = _FEW_CELLS_PATIENCE if max(self._cells) < FEW_CELLS else 0.0
        return Work(self._flops(knots) + passes * OVERHEAD_FLOPS, coordinates, passes, True, patience, True)

    def build(self, knots: Array, derived: Derived) -> StateSpace:
        self._refuse_size(len(knots), tr("Use fewer knots, fewer stations or a longer step"))
        return StateSpace(self.data, knots, self._varying, self.options, self.work(len(knots)), derived)
