"""From the sampler's coordinates to terms and noise. A model is a list of blocks, and each owns some coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..covariance.priors import UNIT_VARIANCE, CommonVariance
from .terms import Term


class Parameters(NamedTuple):
    """A model's terms and noise, in units of a common variance that has the prior `common` and is integrated out."""

    terms: Sequence[Term]
    log_prior: float  # of the coordinates
    noise: Array = np.zeros(1)  # the variance for each response
    common: CommonVariance = UNIT_VARIANCE

    @classmethod
    def joined(cls, parts: Sequence[Parameters]) -> Parameters:
        """Join the parameters of several blocks. The first has the noise and the common variance."""
        terms = [term for part in parts for term in part.terms]
        return parts[0]._replace(terms=terms, log_prior=sum(part.log_prior for part in parts))


class Block(Protocol):
    """A part of a model that owns some of the sampler's coordinates, and turns them into `Parameters`."""

    @property
    def size(self) -> int:
        """The number of its coordinates, which are unbounded and of order one."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters that `values` gives."""

    def starts(self) -> Array:
        """Rows of coordinates that span what is plausible."""

    def at(self, coordinates: Array) -> Parameters: ...

    def values(self, parameters: Parameters, variance: float) -> Sequence[float]:
        """Its named parameters in the user's units, given the common variance."""

    def draw(self, rng: np.random.Generator) -> Parameters:
        """Draw its parameters from their prior."""
