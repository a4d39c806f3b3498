"""Presence, and successes out of trials, whose probability is link⁻¹(η)."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ...arrays import Array
from ..transforms import LOGIT, PROBIT
from .base import CountLikelihood


class _Binomial(CountLikelihood):
    size_name = "trials"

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


class Logit(_Binomial):
    name, link = "logit", LOGIT

    def log_kernel(self, counts: Array, sizes: Array, eta: Array) -> Array:
        return counts * eta - sizes * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))))

    def slopes(self, counts: Array, sizes: Array, eta: Array) -> tuple[Array, Array]:
        chance = special.expit(eta)
        return counts - sizes * chance, sizes * chance * (1 - chance)

    def averaged(self, noise: Array) -> tuple[Array, Array]:
        """Through the probit that is closest to the logit."""
        return 0 * noise, (1 + 768 / (15 * math.pi) ** 2 * noise) ** -0.5


class Probit(_Binomial):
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
