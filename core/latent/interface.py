"""What every model provides, whichever solver it runs on. Code outside the models asks nothing else of one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Array, Column, Flags, Indexes
from ..compute.cost import Work
from ..compute.runtime import BLOCK_ROWS, Shared
from ..covariance import Correlation
from ..covariance.structure import Structure
from ..data.dataset import Data, Sites
from ..geometry.places import Places
from ..inference.draws import Draws
from ..inference.sampler import Sampling
from ..inference.target import Target
from .boosted import Boosted
from .derived import Derived
from .terms import Component

# Gives the same (draws, n) joint realisations for any sites and times, so tiles of a map fit together.
Simulator = Callable[[Sites], Array]


class Anomaly(NamedTuple):
    """A field that keeps the share `memory` of itself at each step of time, and gains the variance `change`."""

    correlation: Correlation
    change: float
    memory: float
    noise: float  # of its measurements
    remembered: bool  # whether the fit lets what the knots miss carry over too, or takes it for noise


class AnyConditional(Shared, ABC):
    """A model given its data and its covariance parameters, on the standard scale. Every method is thread-safe."""

    @abstractmethod
    def moments(self, sites: Sites) -> tuple[Array, Array]:
        """The mean and variance of the surface at one block of sites."""

    @abstractmethod
    def noise(self, sites: Sites) -> Array:
        """The variance of a measurement about the surface at each site."""

    @abstractmethod
    def components(self, response: int) -> list[Component]: ...

    @abstractmethod
    def leave_one_out(self) -> tuple[Array, Array]:
        """(responses, n) means and variances of the measurements at each point, given the other points."""

    @abstractmethod
    def simulator(self, count: int, rng: np.random.Generator) -> Simulator: ...

    def series(self, each: Sequence[Sites]) -> Array:
        """(2, len(each), n) means and variances for several sets of sites at the same positions."""
        return np.stack([self.moments(sites) for sites in each], axis=1)

    def for_scattered_sites(self) -> AnyConditional:
        """The same, but quicker at a few sites that lie far apart. It may then differ from the map by a hundredth."""
        return self

    def anomalies(self) -> list[Anomaly]:
        """For station records, the largest anomaly of each response. Other models have none."""
        return []

    def arrays(self) -> dict[str, Array]:
        """Any random draws that it predicts from, which a saved fit must keep."""
        return {}


class Sampled(NamedTuple):
    """Draws, and the weighted conditionals that predictions are mixed over.

    Without conditionals, the values to mix over are chosen from the draws, as for any model.
    """

    draws: Draws
    weights: Array
    thetas: Array
    conditionals: tuple[AnyConditional, ...]


class Model(Shared, ABC):
    """A model with its data and its knots. `theta` holds the coordinates in which its parameters are sampled."""

    data: Data
    names: tuple[str, ...]  # of the parameters in a draw
    work: Work
    knots: Array  # (m, 2), in the coordinates of the data
    knot_places: Places  # the same, as its correlation functions take them
    varying: list[Indexes]  # for each response, the columns of the design whose coefficient varies in space
    _derived: Derived
    structure: Structure | None = None  # how its covariance changes over the map
    approximation = ""
    offers_detail = False  # whether the `fullscale` approximation is open to it
    uses_neighbours = False  # whether near points supply the detail that the knots miss
    block_rows = BLOCK_ROWS  # the sites that its conditionals take at once; if more than usual, ones that lie close
    bounded_range = False  # whether the prior of the range has hard edges
    step_names: tuple[str, ...] = ()
    series_names: tuple[str, ...] = ()  # the parameters that have a value at each of those steps
    parts: Sequence[Model] = ()  # independent models, if it is no more than those side by side

    @abstractmethod
    def condition(self, theta: Array, rows: Flags | None = None) -> AnyConditional:
        """The model given all the data, or only these rows."""

    @abstractmethod
    def prior_draw(self, rng: np.random.Generator) -> Array:
        """The named parameters from their prior; NaN where it is flat."""

    @property
    def boosted(self) -> list[Boosted]:
        """Its terms that are trees."""
        return [term for part in self.parts for term in part.boosted]

    def derived(self) -> dict[str, Column]:
        """What a saved fit must keep, to build this very model again through `Derived`."""
        return self._derived.arrays

    def restored(self, theta: Array, arrays: Mapping[str, Array]) -> AnyConditional:
        """The conditional of a saved fit, from what its `arrays` gave."""
        return self.condition(theta)

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled | None:
        """Its own draws, by the Laplace path if `quick`. None leaves the work to the general samplers and `target`."""
        return None

    def target(self, quick: bool = False) -> Target:
        """The posterior of its coordinates. For the `quick` path it may rest on only some of very many rows."""
        return cast(Target, self)

    def with_sound_level(self, draws: Draws, state: AnyConditional) -> tuple[Model, Draws] | None:
        """If the data refute the level that its map returns to far from the points, a model and draws that mend it."""
        return None

    def variation(self, theta: Array, distances: Array) -> Array:
        """The SD of each varying coefficient among places this far apart, if it has several."""
        return np.zeros(0)
