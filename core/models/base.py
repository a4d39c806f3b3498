"""What a model must provide. Maps, points and reports reach it only through `Posterior`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..arrays import Array, Column, Flags, Indexes
from ..compute.cost import Work
from ..data.dataset import Data, Sites
from ..geometry.places import Places
from ..inference.draws import Draws
from ..inference.sampler import Sampling
from ..latent.conditional import Simulator
from ..latent.derived import Derived
from ..latent.terms import Component
from .specs import Options


class AnyConditional(Protocol):
    """A model at fixed covariance parameters, on the standard scale. Every method must be thread-safe.

    All but the dynamic model use `latent.conditional.Conditional`.
    """

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        """The mean and variance at one block of sites."""

    def noise(self, sites: Sites) -> Array:
        """The variance of a measurement about the surface at each site."""

    def components(self, response: int) -> list[Component]: ...

    def leave_one_out(self) -> tuple[Array, Array]:
        """(responses, n) means and variances of the measurements at each point, given the other points."""

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator: ...


class Model(Protocol):
    """It is also a `Target` for the general samplers, or else `SelfSampling`."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def work(self) -> Work: ...

    @property
    def data(self) -> Data: ...

    @property
    def knots(self) -> Array:
        """(m, 2), in the coordinates of the data."""

    @property
    def knot_places(self) -> Places:
        """The knots as its correlation functions take them."""

    @property
    def varying(self) -> list[Indexes]:
        """For each response, the columns of the design whose coefficient varies in space."""

    @property
    def approximation(self) -> str: ...

    @property
    def uses_neighbours(self) -> bool:
        """Whether near points supply the detail that the knots miss."""

    @property
    def block_rows(self) -> int:
        """How many sites its conditionals take at once. Beyond the usual number, they must lie close together."""

    @property
    def bounded_range(self) -> bool:
        """Whether the prior of the range has hard edges."""

    def derived(self) -> dict[str, Column]:
        """What a saved fit must keep, to build this very model again through `Derived`."""

    def condition(self, theta: Array, rows: Flags | None = None) -> AnyConditional:
        """On all the data, or only on these rows."""

    def prior_draw(self, rng: np.random.Generator) -> Array:
        """The named parameters from their prior; NaN where it is flat."""


class Sampled(NamedTuple):
    """Draws, and the weighted conditionals that predictions are mixed over."""

    draws: Draws
    weights: Array
    thetas: Array
    conditionals: tuple[AnyConditional, ...]


@runtime_checkable
class SelfSampling(Protocol):
    """A model whose latent values cannot be integrated out, and which brings a sampler for them."""

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        """With `quick`, by the Laplace path if it has one."""


@runtime_checkable
class WithStates(Protocol):
    """A model whose conditionals hold draws, which a saved fit must keep."""

    def latent_arrays(self, conditional: AnyConditional) -> dict[str, Array]: ...

    def with_latent(self, theta: Array, arrays: Mapping[str, Array]) -> AnyConditional: ...


@runtime_checkable
class Sequential(Protocol):
    """A conditional that predicts many times at the same positions faster together than one by one."""

    def series(self, each: Sequence[Sites]) -> Array:
        """(2, len(each), n) means and variances."""


class Preset(ABC):
    """A model before it has knots. Making one refuses data that the model is not for.

    Its `options` have the model's own defaults filled in.
    """

    def __init__(self, data: Data, options: Options) -> None:
        self.data, self.options = data, options

    @abstractmethod
    def usual_knots(self) -> int:
        """The number that suits the data."""

    def own_knots(self, count: int | None) -> Array | None:
        """The default knots, if the model lays them out itself."""
        return None

    @abstractmethod
    def work(self, knots: int) -> Work:
        """What a fit with so many knots would cost."""

    @abstractmethod
    def build(self, knots: Array, derived: Derived) -> Model: ...


def coefficient_names(data: Data, taken: Sequence[str] = ()) -> list[str]:
    """One for each column of the design. A covariate is renamed where it would clash with a name of the model's."""
    first, *others = [f"intercept_{name}" for name in data.regions.names] if data.regions else ["intercept"]
    reserved = {*taken, first, *others, "chain", "draw"}
    return [first, *(f"{name}_covariate" if name in reserved else name for name in data.covariate_names), *others]
