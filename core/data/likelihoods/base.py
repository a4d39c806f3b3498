"""What a likelihood provides: how a measurement depends on the surface η."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from ...arrays import Array

if TYPE_CHECKING:
    from ..transforms import Transform


class Likelihood(ABC):
    name: str
    size_name = ""  # the argument that gives each row's size, such as its trials
    coefficient_sd = math.inf  # of the normal prior of the standardised coefficients

    @abstractmethod
    def averaged(self, noise: Array) -> tuple[Array, Array]:
        """(a, b) such that the surface to map is a + bη, when each row adds to η a normal term of variance `noise`."""


class Gaussian(Likelihood):
    """A measurement is η plus normal noise, so the engine takes it as it is."""

    name = "gaussian"

    def averaged(self, noise: Array) -> tuple[Array, Array]:
        return 0 * noise, 1 + 0 * noise


GAUSSIAN = Gaussian()


class CountLikelihood(Likelihood):
    """A count's mean is size × link⁻¹(η). Its log probability must be concave in η, for expectation propagation.

    The map shows the probability or the rate, averaged over each row's own normal term.
    """

    link: Transform
    coefficient_sd = 5.0  # a flat prior fails where a covariate separates the outcomes

    @abstractmethod
    def log_kernel(self, counts: Array, sizes: Array, eta: Array) -> Array:
        """The part of the log probability that depends on η."""

    @abstractmethod
    def log_constant(self, counts: Array, sizes: Array) -> Array:
        """The rest of it."""

    @abstractmethod
    def slopes(self, counts: Array, sizes: Array, eta: Array) -> tuple[Array, Array]:
        """The first derivative of the log probability, and minus the second."""

    @abstractmethod
    def empirical(self, counts: Array, sizes: Array) -> Array:
        """The η that each count suggests by itself, kept finite."""

    @abstractmethod
    def variance(self, sizes: Array, mean: Array, spread: Array) -> Array:
        """Of a count whose probability or rate has this mean and this variance."""

    @abstractmethod
    def at_most(self, counts: Array, sizes: Array, eta: Array) -> Array:
        """The probability of no more than `counts`. As a function of −η it is itself a distribution function."""

    @abstractmethod
    def crossing(self, counts: Array, sizes: Array, probability: Array) -> Array:
        """The η at which `at_most` is 1 − probability."""
