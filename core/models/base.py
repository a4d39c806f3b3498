"""What a model must provide. Maps, points and reports reach it only through `Posterior`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..arrays import Array, Flags, Indexes
from ..compute.cost import Work
from ..covariance import Correlation
from ..data.dataset import Data, Sites
from ..errors import InputError, choose
from ..inference.draws import Draws
from ..inference.sampler import Sampling
from ..text import tr

# Gives the same (draws, n) joint realisations for any sites, so tiles of a map fit together.
Simulator = Callable[[Sites], Array]


class Component(NamedTuple):
    """One independent spatial process, and the variance that it gives a response."""

    variance: float
    correlation: Correlation


class Conditional(Protocol):
    """A model at fixed covariance parameters, on the standard scale. Every method must be thread-safe."""

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        """The mean and variance at one block of sites."""

    def noise(self, sites: Sites) -> Array:
        """The variance of a measurement about the surface at each site."""

    def components(self, response: int) -> list[Component]: ...

    def leave_one_out(self) -> tuple[Array, Array]:
        """(responses, n) means and variances of the measurements at each point, given the other points."""

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator: ...


@runtime_checkable
class Factorable(Protocol):
    """A conditional whose first process is a weighted sum of values at the knots."""

    def knot_moments(self) -> tuple[Array, Array]:
        """The mean and covariance of those values."""

    def interpolate(self, sites: Sites, values: Array) -> Array:
        """(n, k) sums at one block of sites, from (m, k) values."""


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
    def varying(self) -> list[Indexes]:
        """For each response, the columns of the design whose coefficient varies in space."""

    @property
    def approximation(self) -> str: ...

    @property
    def block_rows(self) -> int:
        """How many sites its conditionals take at once. Beyond the usual number, they must lie close together."""

    @property
    def bounded_range(self) -> bool:
        """Whether the prior of the range has hard edges."""

    @property
    def knot_positions(self) -> Array:
        """The knots as its correlation functions take them."""

    def places(self, sites: Sites) -> Array:
        """Sites in the same form."""

    def condition(self, theta: Array, rows: Flags | None = None) -> Conditional:
        """On all the data, or only on these rows."""

    def prior_draw(self, rng: np.random.Generator) -> Array:
        """The named parameters from their prior; NaN where it is flat."""


class Sampled(NamedTuple):
    """Draws, and the weighted conditionals that predictions are mixed over."""

    draws: Draws
    weights: Array
    thetas: Array
    conditionals: tuple[Conditional, ...]


@runtime_checkable
class SelfSampling(Protocol):
    """A model whose latent values cannot be integrated out, and which brings a sampler for them."""

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        """With `quick`, by the Laplace path if it has one."""


@runtime_checkable
class Latent(Protocol):
    """A model whose conditionals hold draws, which a saved fit must keep."""

    def latent_arrays(self, conditional: Conditional) -> dict[str, Array]: ...

    def with_latent(self, theta: Array, arrays: Mapping[str, Array]) -> Conditional: ...


@runtime_checkable
class Sequential(Protocol):
    """A conditional that predicts many times at the same positions faster together than one by one."""

    def series(self, each: Sequence[Sites]) -> Array:
        """(2, len(each), n) means and variances."""


class ModelType(Protocol):
    """A model's class. It can say what a fit would cost before one is built; it ignores options that do not matter."""

    def __call__(self, data: Data, knots: Array, *args: Any, **options: Any) -> Model: ...

    def usual_knots(self, data: Data, *args: Any, **options: Any) -> int:
        """Also refuses data that the model is not for."""

    def work_for(self, data: Data, knots: int, *args: Any, **options: Any) -> Work: ...


@runtime_checkable
class OwnKnots(Protocol):
    """A model's class that lays out its own default knots."""

    def own_knots(self, data: Data, count: int | None, **options: Any) -> Array: ...


def coefficient_names(data: Data, taken: Sequence[str] = ()) -> list[str]:
    """One for each column of the design. A covariate is renamed where it would clash with a name of the model's."""
    first, *others = [f"intercept_{name}" for name in data.regions.names] if data.regions else ["intercept"]
    reserved = {*taken, first, *others, "chain", "draw"}
    return [first, *(f"{name}_covariate" if name in reserved else name for name in data.covariate_names), *others]


class Approximation(NamedTuple):
    """What becomes of δ, the variance that the knots miss."""

    name: str
    restored: float  # the share of it that is put back

    @classmethod
    def of(cls, name: str | None, fullscale: bool = False) -> Approximation:
        """By default the best that the model has."""
        name = name or ("fullscale" if fullscale else "modified")
        if name == "fullscale" and not fullscale:
            raise InputError(tr("This model cannot recover detail between knots. Leave the approximation automatic."))
        return cls(name, choose({"fullscale": 1.0, "modified": 1.0, "plain": 0.0}, name, tr("approximation")))
