"""The sizes and options that the state-space solver takes, and what it costs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....compute.cost import OVERHEAD_FLOPS, Work
from ....compute.runtime import monitor
from ....data.dataset import Data
from ....errors import InputError
from ....geometry.barrier_space import barriers_of
from ....geometry.line_space import lines_of
from ....knots.designs import check_count
from ....latent.derived import Derived
from ....text import Aside, tr
from ...convolution.lattice import covering_lattice
from ...specs import SPACETIME, Options
from ..preset import DynamicPreset
from .model import StateSpace
from .solver import flops

MAX_COEFFICIENTS = 24
_USUAL_FLOPS, _MOST_FLOPS = 1e10, 5e10  # of one evaluation; a fit costs as much as two hundred
_MOST_NUMBERS = 6e7  # that one evaluation holds
_FEWEST_KNOTS, _LATTICE_SIZES = 30, (100, 400)
_WIDEST = 6e6  # metres; on more of the globe than this, east is no one direction
_PROPAGATION_ROUNDS = 8  # forward sweeps that counts or limits add up to, in one evaluation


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


class StateSpacePreset(DynamicPreset):
    def __init__(self, data: Data, options: Options) -> None:
        self._kernels, self._wants_detail = options.basis == "kernels", options.approximation in (None, "fullscale")
        approximation = None if self._kernels else "plain" if options.approximation == "plain" else "modified"
        super().__init__(data, replace(options, approximation=approximation))
        if options.by_step:
            message = tr("Variances and range by step do not combine with {these}. Share them over the steps.")
            raise InputError(message.format(these=self._reasons()))
        if self._kernels and barriers_of(data.space):
            raise InputError(tr("Kernels do not go around barriers. Use kriging from the knots, or no barriers."))
        if lines_of(data.space) and (self._kernels or options.transition == "drift"):
            raise InputError(tr("Kernels and a drift do not follow lines. Do without them, or without the lines."))
        if options.transition == "drift":
            _refuse_drift(data, options)
        self._fields, self._terms = sum(map(len, self.layout.varying)), self._term_blocks(Derived())
        self._coefficients = sum(len(of.columns) for of in data.responses)
        if self._coefficients > MAX_COEFFICIENTS:
            raise InputError(
                tr(
                    "{count} coefficients would change through time, and the limit is {most}. Use fewer covariates.",
                    count=self._coefficients,
                    most=MAX_COEFFICIENTS,
                )
            )
        most = self._steps * self._stations if self.averaged else len(data.xy)
        self._entries = sum(min(int(of.observed.sum()), most) for of in data.responses)
        self._rounds = _PROPAGATION_ROUNDS if any(of.propagated for of in data.responses) else 1
        self._refuse_size(min(_FEWEST_KNOTS, self._stations), tr("Use fewer stations or a longer step"))

    def _reasons(self) -> str:
        """What in this model needs this solver, in words."""
        data, options = self.data, self.options
        reasons = {
            tr("several values"): len(data.responses) > 1,
            tr("varying coefficients"): options.varying,
            tr("a drift"): options.transition == "drift",
            tr("kernels"): self._kernels,
            tr("presence or counts"): data.responses[0].counts,
            tr("non-detects"): any(of.sides.any() for of in data.responses),
            tr("known errors"): any(of.errors is not None for of in data.responses),
            tr("groups"): data.groups is not None,
            tr("curves"): options.effects == "curved",
            tr("heavy tails"): options.noise == "heavy",
        }
        return ", ".join(words for words, applies in reasons.items() if applies)

    def _sizes(self, knots: int) -> tuple[int, int]:
        """The size of the state, and the number of lasting values."""
        lasts = self.options.evolution == "persistent"
        columns = sum(term.size for block in self._terms for term in block.at(block.starts()[0]).terms)
        return self._coefficients + self._fields * knots, lasts * self._fields * self._stations + columns

    def _flops(self, knots: int) -> float:
        return self._rounds * flops(self._steps, self._entries, *self._sizes(knots))

    def _refuse_size(self, knots: int, cure: str) -> None:
        size, lasting = self._sizes(knots)
        if self._flops(knots) > _MOST_FLOPS or self._steps * size * (2 * size + lasting) > _MOST_NUMBERS:
            raise InputError(
                tr(
                    "{stations:,} stations over {steps:,} steps with {knots:,} knots are too many for {these}. {cure}, "
                    "or choose the model {other}.",
                    these=self._reasons(),
                    other=SPACETIME.title,
                    stations=self._stations,
                    steps=self._steps,
                    knots=knots,
                    cure=cure,
                )
            )

    def usual_knots(self) -> int:
        """The default number of knots: one at every station, or a lattice as dense, if that is quick enough."""
        if self.options.evolution == "randomwalk" and not self._kernels:
            return self._stations
        most = int(np.clip(64 + self._stations, *_LATTICE_SIZES)) if self._kernels else self._stations
        quick = (count for count in range(most, _FEWEST_KNOTS, -1) if self._flops(count) <= _USUAL_FLOPS)
        return next(quick, min(most, _FEWEST_KNOTS))

    def own_knots(self, count: int | None) -> Array | None:
        if not self._kernels:
            return super().own_knots(count)
        check_count(count := self.usual_knots() if count is None else count)
        return covering_lattice(self.data, count)

    def work(self, knots: int) -> Work:
        passes, mixing = self._rounds * (4 + self._steps // 2), self._fields * (self._fields + 1) // 2
        coordinates = 2 * (mixing + len(self.data.responses)) + 3 * self._fields + self._coefficients
        coordinates += sum(block.size for block in self._terms)
        return Work(self._flops(knots) + passes * OVERHEAD_FLOPS, coordinates, passes, True, self._patience, True)

    def build(self, knots: Array, derived: Derived) -> StateSpace:
        self._refuse_size(len(knots), tr("Use fewer knots, fewer stations or a longer step"))
        model = StateSpace(self, knots, derived, self._term_blocks(derived))
        if model.saturated or self._kernels:
            return model
        if self.options.evolution == "randomwalk":
            message = tr(
                "With {these}, a random walk needs a knot at every station. Leave the knots to Knotfield, or choose "
                "the lasting pattern with anomalies that fade."
            )
            raise InputError(message.format(these=self._reasons()))
        if self._wants_detail:
            message = tr(
                "With {these}, detail between the knots is not recovered: what {knots} knots miss of the changes at "
                "{stations} stations widens the intervals. For all of it, use a knot at every station."
            )
            monitor().warn(Aside(message.format(these=self._reasons(), knots=len(knots), stations=self._stations)))
        return model
