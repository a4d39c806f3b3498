"""The dynamic model before it has knots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....compute.cost import OVERHEAD_FLOPS, Work
from ....data.dataset import Data
from ....errors import InputError
from ....geometry.space import distinct
from ....latent.derived import Derived
from ....text import tr
from ...base import Preset
from ...specs import Options
from .marginal import affordable, flops
from .model import FEW_CELLS, Dynamic
from .table import Panel, as_steps

MAX_STEPS_BY_STEP = 250
_USUAL_KNOTS = 100
_PASSES, _DIRECT_PASSES = 32, 4
_FEW_CELLS_PATIENCE = 60.0


class DynamicPreset(Preset):
    def __init__(self, data: Data, options: Options) -> None:
        super().__init__(data, replace(options, approximation=options.approximation or "fullscale"))
        data.only_response()
        self._steps, self._stations = Panel.shape_of(data)
        if options.by_step and self._steps > MAX_STEPS_BY_STEP:
            raise InputError(
                tr(
                    "FieldParameters can vary over {most} steps at most, not {steps}. Share them, or use a longer step.",
                    most=MAX_STEPS_BY_STEP,
                    steps=self._steps,
                )
            )
        station = np.unique(data.xy[:, 0] + 1j * data.xy[:, 1], return_inverse=True)[1]
        self._cells = len(np.unique(as_steps(data.times) * self._stations + station))
        self._sizes = self._steps, self._stations, data.design.shape[1], self._steps * self._stations - self._cells
        self._direct = not options.by_step and affordable(*self._sizes)

    def usual_knots(self) -> int:
        """The direct solver costs no more with a knot at every station."""
        return self._stations if self._direct else min(self._stations, _USUAL_KNOTS)

    def own_knots(self, count: int | None) -> Array | None:
        return distinct(self.data.xy) if (self.usual_knots() if count is None else count) == self._stations else None

    def _flops(self, knots: int) -> float:
        steps, stations = self._steps, self._stations
        if self._direct:
            return flops(*self._sizes) + (0 if knots == stations else 8 * (stations + knots) ** 2 * knots)
        bases = 12 * (steps if self.options.by_step else 2) * (stations + knots) * knots * (knots + 60)
        return 2 * (steps * stations * (60 * knots + 4000) + bases)

    def work(self, knots: int) -> Work:
        """With many cells, maps are made at one value of the parameters, so a chain would not change them."""
        coefficients, passes = self._sizes[2], _DIRECT_PASSES if self._direct else _PASSES
        coordinates = (7 if self.options.evolution == "persistent" else 3) + coefficients * (coefficients + 1) // 2
        patience = _FEW_CELLS_PATIENCE if self._cells < FEW_CELLS else 0.0
        return Work(
            self._flops(knots) + passes * OVERHEAD_FLOPS, coordinates, passes, not self.options.by_step, patience
        )

    def build(self, knots: Array, derived: Derived) -> Dynamic:
        return Dynamic(self.data, knots, self.options, self.work(len(knots)), derived, self._direct)
