"""Events over an exposure, whose rate is exp(η)."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...arrays import Array
from ..transforms import TRANSFORMS
from .base import CountLikelihood


class Poisson(CountLikelihood):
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
