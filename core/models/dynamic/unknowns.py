"""The parameters of the dynamic model, and the priors that one field and several fields have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Flags
from ...covariance import Correlation
from ...covariance.priors import SINGLE_TRIAL_NOISE, CappedRange, Given, InverseGamma, inverse_gamma
from ...covariance.shape import AnyShape, Direction, RegionalShape, Shape
from ...data.dataset import Data
from ...inference.mode import Mode
from .transition import Shift

_LOG_VARIANCE_SD = 2.5


class Parameters(NamedTuple):
    """The dynamic model's parameters, on the standard scale. A mixing matrix is (fields, processes)."""

    mixing: Array  # of the evolving processes, which have unit variance in the first step
    correlations: list[Correlation]
    memories: Array  # all 1 for a random walk
    shift: Shift | None
    lasting_mixing: Array
    lasting_correlations: list[Correlation]  # none for a random walk
    site: Array  # of each field: the variance of what lasts but is peculiar to one place
    noise: Array  # of each response
    walk: Array  # Σ_η, the covariance of the coefficients' changes from step to step


class LogVariance(NamedTuple):
    """The prior of the logarithm of a variance: normal and wide about `centre`, or that of a `given` inverse gamma."""

    centre: float
    given: InverseGamma | None

    @classmethod
    def of(cls, data: Data, given: Given, name: str, typical: float, response: int = 0) -> LogVariance:
        own = inverse_gamma(given, name, data.responses[response].scale, response) if name in given else None
        return cls(math.log(typical), own)

    @classmethod
    def nuggets(cls, data: Data, given: Given, unit: float, response: int = 0) -> tuple[LogVariance, LogVariance]:
        """The priors of the noise's variance and of the sites'. `unit` is the response's variance within a step."""
        site, counts = cls.of(data, given, "tau2", 0.1 * unit, response), data.responses[response].counts
        return site._replace(given=site.given or SINGLE_TRIAL_NOISE) if counts and counts.single_trials else site, site

    def density(self, row: Array | Sequence[float]) -> float:
        if self.given is None:
            return -0.5 * ((row[0] - self.centre) / _LOG_VARIANCE_SD) ** 2
        return -self.given.shape * row[0] - self.given.scale * math.exp(-row[0])

    def draw(self, rng: np.random.Generator) -> float:
        return math.log(self.given.draw(rng)) if self.given else rng.normal(self.centre, _LOG_VARIANCE_SD)


def field_shape(
    data: Data, family: str, given: Given, direction: Direction, process: int = 0
) -> tuple[AnyShape, Flags]:
    """The prior of a process's correlation function, and which of its coordinates are those of an ellipse."""
    shape = Shape.of(data, family, given, direction, process)
    if "phi" not in given:  # a range far beyond the stations would be a second intercept, and compete with β_t
        shape = replace(shape, decay=CappedRange(data.typical_range, cap=1.5 * data.diameter))
    whole: AnyShape = RegionalShape(data, data.regions.names, shape) if data.regions else shape
    ellipse = np.zeros(whole.size, dtype=bool)
    pairs = np.arange(1, 3 * len(data.regions.names), 3) if data.regions else np.array([shape.size - 2])
    if direction is not None:
        ellipse[pairs] = ellipse[pairs + 1] = True
    return whole, ellipse


class Unknowns(ABC):
    """From the coordinates that are sampled to the parameters, their prior and their names."""

    size: int
    names: tuple[str, ...]  # of what `values` gives
    coefficients: list[str]  # the names of those of each step
    stepwise: tuple[str, ...] = ()  # any parameters that each step has its own of
    appended: tuple[str, ...] = ()  # parameters that have too little bearing on a map to judge convergence by

    @abstractmethod
    def starts(self) -> Array: ...

    @abstractmethod
    def at(self, theta: Array) -> tuple[Parameters, float]:
        """The parameters, and the log prior density of the coordinates."""

    @abstractmethod
    def values(self, theta: Array) -> Array:
        """The named parameters in the user's units, and then the appended ones."""

    @abstractmethod
    def prior_values(self, rng: np.random.Generator) -> Array:
        """What `values` gives, for a draw from the prior."""

    def broad_mode(self, mode: Mode) -> Mode | None:
        """A wide part of the posterior beside this mode, which a search would miss."""
        return None
