"""From the sampler's coordinates to terms and noise. A model is a list of blocks, and each owns some coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..covariance.priors import UNIT_VARIANCE, CommonVariance
from .terms import Term


class Parameters(NamedTuple):
    """Terms and noise are in units of a common variance, whose prior is `common`, and which is integrated out."""

    terms: Sequence[Term]
    log_prior: float  # of the coordinates
    noise: Array = np.zeros(1)  # the variance for each response
    common: CommonVariance = UNIT_VARIANCE

    @classmethod
    def joined(cls, parts: Sequence[Parameters]) -> Parameters:
        """The first part has the noise and the common variance."""
        terms = [term for part in parts for term in part.terms]
        return parts[0]._replace(terms=terms, log_prior=sum(part.log_prior for part in parts))


class Block(Protocol):
    @property
    def size(self) -> int:
        """The number of its coordinates, which are unbounded and of order one."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the parameters that `values` gives."""

    def starts(self) -> Array:
        """Rows of coordinates that span what is plausible."""

    def at(self, coordinates: Array) -> Parameters: ...

    def values(self, parameters: Parameters, variance: float) -> Sequence[float]:
        """Its named parameters in the user's units, given the common variance."""

    def draw(self, rng: np.random.Generator) -> Parameters:
        """From the prior."""
