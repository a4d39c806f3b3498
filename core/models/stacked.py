"""Independent fits of the latent surfaces of an angle or of classes, side by side as one model."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array, Column, Flags
from ..compute.cost import Work
from ..data.dataset import Data, Sites
from ..errors import InputError
from ..latent.derived import Derived
from ..latent.interface import AnyConditional, Model, Simulator
from ..latent.terms import Component
from ..text import tr
from .base import Preset
from .specs import Options


class _Conditionals(AnyConditional):
    def __init__(self, parts: Sequence[AnyConditional]) -> None:
        self._parts = parts

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        return self._parts[sites.response].moments(sites._replace(response=0))

    def noise(self, sites: Sites) -> Array:
        return self._parts[sites.response].noise(sites._replace(response=0))

    def components(self, response: int) -> list[Component]:
        return self._parts[response].components(0)

    def leave_one_out(self) -> tuple[Array, Array]:
        means, variances = np.hstack([part.leave_one_out() for part in self._parts])
        return means, variances

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        raise InputError(tr("Realisations and polygon means are not available for angles or classes."))


class Stacked(Model):
    """Independent models as one. Its coordinates and its parameters are those of each part in turn."""

    def __init__(self, data: Data, parts: Sequence[Model]) -> None:
        self.data, self.parts, first = data, parts, parts[0]
        self.names = tuple(f"{name}_{of.name}" for part, of in zip(parts, data.responses) for name in part.names)
        self.work = first.work._replace(flops=len(parts) * first.work.flops)
        self.knots, self.knot_places, self.varying = first.knots, first.knot_places, first.varying * len(parts)
        self.approximation, self.uses_neighbours = first.approximation, first.uses_neighbours
        self.block_rows, self.bounded_range, self.offers_detail = first.block_rows, first.bounded_range, True
        self._edges = np.cumsum([part.target().starts().shape[1] for part in parts])[:-1]

    def derived(self) -> dict[str, Column]:
        return {f"{index}/{name}": own for index, part in enumerate(self.parts) for name, own in part.derived().items()}

    def condition(self, theta: Array, rows: Flags | None = None) -> AnyConditional:
        return _Conditionals([part.condition(own, rows) for part, own in zip(self.parts, np.split(theta, self._edges))])

    def prior_draw(self, rng: np.random.Generator) -> Array:
        return np.concatenate([part.prior_draw(rng) for part in self.parts])


class StackedPreset(Preset):
    def __init__(self, data: Data, options: Options, preset: Callable[[Data, Options], Preset]) -> None:
        rows = np.arange(len(data.xy))
        self.parts = [preset(data.take(rows, index), options) for index in range(len(data.responses))]
        super().__init__(data, self.parts[0].options)

    def usual_knots(self) -> int:
        return self.parts[0].usual_knots()

    def work(self, knots: int) -> Work:
        work = self.parts[0].work(knots)
        return work._replace(flops=len(self.parts) * work.flops)

    def prepared(self, knots: Array, start: Array | None = None, held: bool = False) -> Stacked:
        return Stacked(self.data, [part.prepared(knots, start) for part in self.parts])

    def build(self, knots: Array, derived: Derived) -> Stacked:
        def own(prefix: str) -> Derived:
            return Derived({key[len(prefix) :]: each for key, each in derived.arrays.items() if key.startswith(prefix)})

        return Stacked(self.data, [part.build(knots, own(f"{index}/")) for index, part in enumerate(self.parts)])
