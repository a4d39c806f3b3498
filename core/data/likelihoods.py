"""Presence, proportions and counts: how a count depends on the surface η and on its size.

The size is the number of trials, or the exposure. A count's mean is size × link⁻¹(η).
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from scipy import special

from ..arrays import Array
from .transforms import LOGIT, PROBIT, TRANSFORMS, Transform


class Likelihood(Protocol):
    name: str
    link: Transform
    size_name: str  # the argument that gives the sizes

    def log_kernel(self, counts: Array, sizes: Array, eta: Array) -> Array:
        """The part of the log probability that depends on η."""

    def log_constant(self, counts: Array, sizes: Array) -> Array: ...

    def slopes(self, counts: Array, sizes: Array, eta: Array) -> tuple[Array, Array]:
        """The first derivative of the log probability, and minus the second."""

    def empirical(self, counts: Array, sizes: Array) -> Array:
        """The η that each count suggests by itself, kept finite."""

    def variance(self, sizes: Array, mean: Array, spread: Array) -> Array:
        """Of a count whose probability or rate has this mean and this variance."""

    def averaged(self, noise: Array) -> tuple[Array, Array]:
        """(a, b) such that link⁻¹(a + bη) is the mean of link⁻¹(η + e), for a normal e of variance `noise`."""

    def at_most(self, counts: Array, sizes: Array, eta: Array) -> Array:
        """The probability of no more than `counts`. As a function of −η it is itself a distribution function."""

    def crossing(self, counts: Array, sizes: Array, probability: Array) -> Array:
        """The η at which `at_most` is 1 − probability."""


class _Binomial:
    size_name = "trials"
    link: Transform

    def log_constant(self, counts: Array, sizes: Array) -> Array:
        return -special.betaln(counts + 1, sizes - counts + 1) - np.log1p(sizes)

    def empirical(self, counts: Array, sizes: Array) -> Array:
        return self.link.forward((counts + 0.5) / (sizes + 1))

    def variance(self, sizes: Array, mean: Array, spread: Array) -> Array:
        return sizes * mean * (1 - mean) + sizes * (sizes - 1) * spread

    def at_most(self, counts: Array, sizes: Array, eta: Array) -> Array:
        return special.betainc(sizes - counts, counts + 1, self.link.backward(-eta))

    def crossing(self, counts: Array, sizes: Array, probability: Array) -> Array:
        return self.link.forward(special.betaincinv(counts + 1, sizes - counts, probability))


class _Logit(_Binomial):
    name, link = "logit", LOGIT

    def log_kernel(self, counts: Array, sizes: Array, eta: Array) -> Array:
        return counts * eta - sizes * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))))

    def slopes(self, counts: Array, sizes: Array, eta: Array) -> tuple[Array, Array]:
        chance = special.expit(eta)
        return counts - sizes * chance, sizes * chance * (1 - chance)

    def averaged(self, noise: Array) -> tuple[Array, Array]:
        """Through the probit that is closest to the logit."""
        return 0 * noise, (1 + 768 / (15 * math.pi) ** 2 * noise) ** -0.5


class _Probit(_Binomial):
    name, link = "probit", PROBIT

    def log_kernel(self, counts: Array, sizes: Array, eta: Array) -> Array:
        rare = special.log_ndtr(-np.abs(eta))
        return sizes * rare + np.where(eta > 0, counts, sizes - counts) * (np.log1p(-np.exp(rare)) - rare)

    def slopes(self, counts: Array, sizes: Array, eta: Array) -> tuple[Array, Array]:
        up, down = (math.sqrt(2 / math.pi) / special.erfcx(sign * eta / math.sqrt(2)) for sign in (-1, 1))
        failures = sizes - counts
        return counts * up - failures * down, counts * up * (up + eta) + failures * down * (down - eta)

    def averaged(self, noise: Array) -> tuple[Array, Array]:
        return 0 * noise, (1 + noise) ** -0.5


class _Poisson:
    name, link, size_name = "poisson", TRANSFORMS["log"], "exposure"

    @staticmethod
    def _expected(sizes: Array, eta: Array) -> Array:
        return sizes * np.exp(np.minimum(eta, 300))

    def log_kernel(self, counts: Array, sizes: Array, eta: Array) -> Array:
        return counts * eta - self._expected(sizes, eta)

    def log_constant(self, counts: Array, sizes: Array) -> Array:
        return counts * np.log(sizes) - special.gammaln(counts + 1)

    def slopes(self, counts: Array, sizes: Array, eta: Array) -> tuple[Array, Array]:
        expected = self._expected(sizes, eta)
        return counts - expected, expected

    def empirical(self, counts: Array, sizes: Array) -> Array:
        """A zero over a small exposure suggests no more than the overall rate."""
        overall = (counts.sum() + 0.5) / sizes.sum()
        return np.log((counts + 0.5) / (sizes + 0.5 / overall))

    def variance(self, sizes: Array, mean: Array, spread: Array) -> Array:
        return sizes * mean + sizes**2 * spread

    def averaged(self, noise: Array) -> tuple[Array, Array]:
        return noise / 2, 1 + 0 * noise

    def at_most(self, counts: Array, sizes: Array, eta: Array) -> Array:
        return special.gammaincc(counts + 1, self._expected(sizes, eta))

    def crossing(self, counts: Array, sizes: Array, probability: Array) -> Array:
        return np.log(special.gammaincinv(counts + 1, probability) / sizes)


LIKELIHOODS: dict[str, Likelihood | None] = {
    "gaussian": None,
    "logit": _Logit(),
    "probit": _Probit(),
    "poisson": _Poisson(),
}
