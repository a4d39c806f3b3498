"""What the knots miss at each station, plus the noise: an AR(1) chain and a constant, integrated out.

Arrays are (steps, stations). D₀ is the covariance from the chain and the noise, which a Kalman filter
inverts; the constant, of variance κ, is a rank-one update: D = D₀ + κ·11ᵀ.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....arrays import Array
from ....compute import backend


def accumulate(values: Array, rho: float, backwards: bool = False) -> Array:
    """The AR(1) sums of `values` along their first axis."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return backend.chains().accumulate(flat, float(rho), backwards).reshape(values.shape)


class OwnTerms:
    def __init__(self, innovations: Array, constants: Array, noise: Array, seen: Array, rho: float) -> None:
        self._innovations, self._constants, self._rho = innovations, constants, rho
        self._noise, self._seen = noise, seen
        self._predicted, self._precision, self._information = backend.chains().gains(innovations, noise, seen, rho)
        self._ones = self._divide_chain(seen)
        self._total = self._ones.sum(axis=0)
        self._left = constants / (1 + constants * self._total)  # the constant's variance given the data

    def _divide_chain(self, values: Array) -> Array:
        return backend.chains().divide(np.ascontiguousarray(values), self._predicted, self._precision, self._rho)

    def divide(self, values: Array) -> Array:
        """D⁻¹ times the values."""
        result = self._divide_chain(values)
        result -= self._ones * (self._left * result.sum(axis=0))
        return result

    @cached_property
    def _summed_ones(self) -> Array:
        return accumulate(self._ones, self._rho, backwards=True)

    @property
    def diagonal(self) -> Array:
        """The diagonal of D⁻¹."""
        diagonal = self._precision - self._left * self._ones**2
        diagonal[:-1] += (self._rho * self._predicted[:-1] * self._precision[:-1]) ** 2 * self._information[1:]
        return diagonal

    def smooth(self, residuals: Array) -> tuple[Array, Array]:
        """The mean and variance of the station's own term in every cell, seen or not."""
        divided = self.divide(residuals)
        chain = accumulate(self._innovations * accumulate(divided, self._rho, backwards=True), self._rho)
        unexplained = 1 - accumulate(self._innovations * self._summed_ones, self._rho)
        variance = self._predicted * (1 - self._predicted * self._information) + self._left * unexplained**2
        return chain + self._constants * divided.sum(axis=0), np.maximum(variance, 0)

    def smooth_apart(self, residuals: Array, shares: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The means and variances of the chain, and of one part of the constant, and their covariance.

        `shares` are that part's prior variances.
        """
        divided, pulled = self.divide(residuals), accumulate(self._innovations * self._summed_ones, self._rho)
        chain = accumulate(self._innovations * accumulate(divided, self._rho, backwards=True), self._rho)
        variance = self._predicted * (1 - self._predicted * self._information) + self._left * pulled**2
        kept = shares / (1 + self._constants * self._total)
        return chain, variance, shares * divided.sum(axis=0), shares * (1 - kept * self._total), -kept * pulled

    def simulate(self, rng: np.random.Generator) -> Array:
        """A draw with covariance D."""
        chain = accumulate(np.sqrt(self._innovations) * rng.standard_normal(self._seen.shape), self._rho)
        chain += np.sqrt(self._constants) * rng.standard_normal(len(self._constants))
        return chain + np.sqrt(self._noise)[:, None] * rng.standard_normal(self._seen.shape)
