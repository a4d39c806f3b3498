"""The dynamic model before it has knots."""

from __future__ import annotations

from dataclasses import replace

from ...arrays import Array
from ...compute.cost import OVERHEAD_FLOPS, Work
from ...data.dataset import Data
from ...errors import InputError
from ...latent.derived import Derived
from ...text import tr
from ..base import Preset
from ..specs import Options
from .collapsed import MOST_STATIONS
from .model import Dynamic
from .panel import Panel

MAX_STEPS_BY_STEP = 250
_USUAL_KNOTS = 100
_PASSES = 100
_PATIENCE = 1200.0  # its Laplace path is rougher than the others, so a chain may take longer


class DynamicPreset(Preset):
    def __init__(self, data: Data, options: Options) -> None:
        super().__init__(data, replace(options, approximation=options.approximation or "modified"))
        data.only_response()
        self._steps, self._stations = Panel.shape_of(data)
        if options.by_step and self._steps > MAX_STEPS_BY_STEP:
            raise InputError(
                tr(
                    "Parameters can vary over {most} steps at most, not {steps}. Share them, or use a longer step.",
                    most=MAX_STEPS_BY_STEP,
                    steps=self._steps,
                )
            )

    def usual_knots(self) -> int:
        return min(self._stations, _USUAL_KNOTS)

    def work(self, knots: int) -> Work:
        steps, stations, by_step = self._steps, self._stations, self.options.by_step
        bases = 12 * (steps if by_step else 2) * (stations + knots) * knots * (knots + 60)
        filtering = 20 * steps * stations**3 * (stations <= MOST_STATIONS)
        arithmetic = 6 * (steps * stations * (60 * knots + 4000) + bases + filtering)
        return Work(
            arithmetic + _PASSES * OVERHEAD_FLOPS, coordinates=2, passes=_PASSES, quick=not by_step, patience=_PATIENCE
        )

    def build(self, knots: Array, derived: Derived) -> Dynamic:
        return Dynamic(self.data, knots, self.options, self.work(len(knots)))
