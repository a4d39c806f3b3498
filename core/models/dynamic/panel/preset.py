"""The sizes that the direct and the iterative solver take, and what they cost."""

from __future__ import annotations

from dataclasses import replace

from ....arrays import Array
from ....compute.cost import OVERHEAD_FLOPS, Work
from ....data.dataset import Data
from ....errors import InputError
from ....latent.derived import Derived
from ....text import tr
from ...specs import Options
from ..preset import DynamicPreset
from .marginal import affordable, flops
from .model import PanelModel

MAX_STEPS_BY_STEP = 250
_USUAL_KNOTS = 100
_PASSES, _DIRECT_PASSES = 32, 4


class PanelPreset(DynamicPreset):
    def __init__(self, data: Data, options: Options) -> None:
        super().__init__(data, replace(options, approximation=options.approximation or "fullscale"), ("beta",))
        if options.by_step and self._steps > MAX_STEPS_BY_STEP:
            raise InputError(
                tr(
                    "Parameters can vary over {most} steps at most, not {steps}. Share them, or use a longer step.",
                    most=MAX_STEPS_BY_STEP,
                    steps=self._steps,
                )
            )
        gaps = self._steps * self._stations - self.records.filled[0]
        self._sizes = self._steps, self._stations, data.design.shape[1], gaps
        self._direct = not options.by_step and affordable(*self._sizes)

    def usual_knots(self) -> int:
        """The default number of knots. The direct solver costs no more with one at every station."""
        return self._stations if self._direct else min(self._stations, _USUAL_KNOTS)

    def _flops(self, knots: int) -> float:
        steps, stations = self._steps, self._stations
        if self._direct:
            return flops(*self._sizes) + (0 if knots == stations else 8 * (stations + knots) ** 2 * knots)
        bases = 12 * (steps if self.options.by_step else 2) * (stations + knots) * knots * (knots + 60)
        return 2 * (steps * stations * (60 * knots + 4000) + bases)

    def work(self, knots: int) -> Work:
        coefficients, passes = self._sizes[2], _DIRECT_PASSES if self._direct else _PASSES
        coordinates = (7 if self.options.evolution == "persistent" else 3) + coefficients * (coefficients + 1) // 2
        return Work(
            self._flops(knots) + passes * OVERHEAD_FLOPS, coordinates, passes, not self.options.by_step, self._patience
        )

    def build(self, knots: Array, derived: Derived) -> PanelModel:
        return PanelModel(self, knots, derived, self._direct)
