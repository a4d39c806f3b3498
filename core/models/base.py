"""A model before it has knots: what it would cost, and how it is built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from ..arrays import Array
from ..compute.cost import Work
from ..compute.runtime import monitor
from ..data.dataset import Data
from ..inference.mode import find_mode
from ..latent.boosted import BoostedEffects
from ..latent.curved import CurvedEffects
from ..latent.depth_curve import DepthEffect
from ..latent.derived import Derived
from ..latent.heavy_tails import weighed_afresh, with_heavy_tails
from ..latent.interface import Model
from ..latent.jumps import JumpEffects
from ..latent.offsets import GroupOffsets
from ..latent.parameters import Block
from ..latent.parts import PartsModel
from .specs import Options

# The terms beside the spatial processes: the options that ask for one, and what makes its block if the data suit it.
_TERMS: list[tuple[dict[str, Any], Callable[[Data, Derived], Block | None]]] = [
    ({}, GroupOffsets.of),
    ({}, DepthEffect.of),
    ({"effects": "curved"}, CurvedEffects.of),
    ({"effects": "curved"}, JumpEffects.of),
    ({}, BoostedEffects.of),
]


class Preset(ABC):
    """A model before it has knots. Making one refuses data that the model is not for.

    Its `options` have the model's own defaults filled in.
    """

    def __init__(self, data: Data, options: Options) -> None:
        self.data, self.options = data, options

    @abstractmethod
    def usual_knots(self) -> int:
        """The number of knots that suits the data."""

    def own_knots(self, count: int | None) -> Array | None:
        """The default knots, if the model lays them out itself."""
        return None

    @abstractmethod
    def work(self, knots: int) -> Work:
        """What a fit with so many knots would cost."""

    @abstractmethod
    def build(self, knots: Array, derived: Derived) -> Model: ...

    def _term_blocks(self, derived: Derived) -> list[Block]:
        asked = (make for when, make in _TERMS if all(getattr(self.options, key) == when[key] for key in when))
        return [block for make in asked if (block := make(self.data, derived))]

    def prepared(self, knots: Array, start: Array | None = None, held: bool = False) -> Model:
        """`build`, with what only a first fit to all the data can give, such as the weights of heavy tails.

        The search for the parameters begins at any `start`, and if they are `held` it does not move them.
        """
        model, responses = self.build(knots, Derived()), self.data.responses
        if not isinstance(model, PartsModel):
            return model
        model = model if start is None else model.starting_at(start)
        heavy = self.options.noise == "heavy" and not responses[0].counts
        limited = any(of.sides.any() for of in responses)  # trials took the limits for measurements
        if not heavy and not limited:
            return model
        monitor().begin("tune")
        theta = find_mode((model.rough() or (model,))[0].target()).theta if start is None or limited else start
        if heavy and not held:
            return with_heavy_tails(model, theta)
        return (weighed_afresh(model, theta) if heavy else model).starting_at(theta)


def coefficient_names(data: Data, taken: Sequence[str] = ()) -> list[str]:
    """One for each column of the design. A covariate is renamed where it would clash with a name of the model's."""
    first, *others = [f"intercept_{name}" for name in data.regions.names] if data.regions else ["intercept"]
    reserved = {*taken, first, *others, "chain", "draw"}
    return [first, *(f"{name}_covariate" if name in reserved else name for name in data.covariate_names), *others]
