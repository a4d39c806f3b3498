"""The matrix A that mixes k independent processes into correlated ones, w = A·u, and the noise variances.

Their coordinates are chosen to make the posterior as nearly normal as possible:

- A positive number is a softplus. That is linear where the likelihood is, and logarithmic only near zero.
- Column j of A is divided by a `stretch` that grows with the range of process j, since the data determine
  how much a process varies among the points far better than its variance or its range alone.

Each prior gives the log density of its coordinates, Jacobian included.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..arrays import Array
from ..errors import InputError
from ..text import tr
from .families import Correlation
from .priors import Given, InverseGamma, inverse_gamma, least_noise

_KNEE = 0.1  # where a softplus turns from logarithmic to linear, on the standard scale
_OFF_DIAGONAL = 0.2  # the size of one unit of an off-diagonal coordinate
_NOISE_FLOOR = 1e-7  # below this, rounding in δ would outweigh the noise


def positive(coordinates: Array) -> Array:
    return _KNEE * np.logaddexp(0, coordinates)


def positive_coordinates(values: Array) -> Array:
    return values / _KNEE + np.log(-np.expm1(-values / _KNEE))


def stretch_of(correlations: Sequence[Correlation], distance: Array) -> Array:
    """How much more each process varies in all than between two places this far apart, as a ratio of SDs."""
    return np.array([1.0001 - each(distance)[0] for each in correlations]) ** -0.5


def variances_and_correlations(mixing: Array, pairs: Sequence[tuple[int, int]]) -> list[float]:
    """The variance of each entry of w = A·u, and then the correlation of each of these pairs of entries."""
    covariance = mixing @ mixing.T
    variances = np.diag(covariance)
    return [*variances, *(covariance[i, j] / np.sqrt(variances[i] * variances[j]) for i, j in pairs)]


def _log_slope(coordinates: Array) -> float:
    return -float(np.logaddexp(0, -coordinates).sum())


def _inverse_gamma(priors: list[InverseGamma], variances: Array) -> float:
    shapes, scales = np.array(priors).T
    return -float((shapes + 1) @ np.log(variances) + (scales / variances).sum())


def _given_priors(given: Given, name: str, units: Array) -> list[InverseGamma] | None:
    return [inverse_gamma(given, name, unit, index) for index, unit in enumerate(units)] if name in given else None


@dataclass(frozen=True)
class Noise:
    """Variances. By default each has the density 2/(1 + τ²)³: flat near zero, with a mean of the residual variance."""

    count: int
    given: list[InverseGamma] | None

    @classmethod
    def of(cls, given: Given, units: Array) -> Noise:
        return cls(len(units), _given_priors(given, "tau2", units))

    def variances(self, coordinates: Array) -> Array:
        return positive(coordinates) + (0 if self.given else _NOISE_FLOOR)

    def log_prior(self, coordinates: Array) -> float:
        variances = self.variances(coordinates)
        density = _inverse_gamma(self.given, variances) if self.given else -3 * float(np.log1p(variances).sum())
        return density + _log_slope(coordinates)

    def draw(self, rng: np.random.Generator) -> Array:
        return np.array([prior.draw(rng) for prior in self.given]) if self.given else rng.pareto(2, self.count)


class NoNoise(Noise):
    """The surfaces pass through the points."""

    def variances(self, coordinates: Array) -> Array:
        return least_noise(coordinates)

    def log_prior(self, coordinates: Array) -> float:
        return -0.5 * float(coordinates @ coordinates)

    def draw(self, rng: np.random.Generator) -> Array:
        return least_noise(rng.standard_normal(self.count))


class Mixing:
    """By default the entries of A are Student-t, sized so that process i has an SD of about `scales[i]`.

    `to_user` takes the processes from the standard scale to the user's units, in which priors are given.
    """

    def __init__(self, to_user: Array, scales: Array, independent: bool, given: Given) -> None:
        self.count = len(scales)
        self._below = np.tril_indices(0 if independent else self.count, -1)
        self.size = self.count + len(self._below[0])
        self._free = np.eye(self.count) if independent else np.tri(self.count)
        self._widths = (scales / np.sqrt(self._free.sum(axis=1)))[:, None]
        self._variances = _given_priors(given, "sigma2", np.diag(to_user))
        self._wishart: tuple[float, Array] | None = None
        if ("sigma2" if not independent else "K") in given:
            raise InputError(
                tr('Independent processes take the prior sigma2, and correlated ones "K": [degrees, scale].')
            )
        if "K" in given:
            freedom, scale = given["K"][0]
            if freedom <= self.count - 1:
                raise InputError(tr("The prior K needs over {least} degrees of freedom here.", least=self.count - 1))
            inverse = np.linalg.inv(to_user)
            self._wishart = freedom, scale * inverse @ inverse.T

    def matrix(self, coordinates: Array, stretch: Array) -> Array:
        matrix = np.diag(positive(coordinates[: self.count]))
        matrix[self._below] = _OFF_DIAGONAL * coordinates[self.count :]
        return matrix * stretch

    def coordinates(self, matrix: Array) -> Array:
        """For a stretch of one."""
        return np.append(positive_coordinates(np.diag(matrix)), matrix[self._below] / _OFF_DIAGONAL)

    def _log_density(self, matrix: Array) -> float:
        diagonal = np.diag(matrix).copy()
        if self._wishart is not None:
            freedom, scale = self._wishart
            powers = freedom + 1 + np.arange(self.count)  # with the Jacobian from K to A, ∏aᵢᵢ^(k−i+1)
            inverse = np.linalg.inv(matrix)
            return float(-powers @ np.log(diagonal) - np.trace(inverse @ scale @ inverse.T) / 2)
        if self._variances is not None:
            return _inverse_gamma(self._variances, diagonal**2) + float(np.log(diagonal).sum())
        return -2 * float(np.log1p(matrix**2 / (3 * self._widths**2)).sum())

    def log_prior(self, coordinates: Array, stretch: Array) -> float:
        jacobian = _log_slope(coordinates[: self.count]) + float(self._free.sum(axis=0) @ np.log(stretch))
        return self._log_density(self.matrix(coordinates, stretch)) + jacobian

    def draw(self, rng: np.random.Generator) -> Array:
        """A, up to the signs of its columns."""
        if self._wishart is not None:
            return np.linalg.cholesky(np.atleast_2d(stats.invwishart.rvs(*self._wishart, random_state=rng)))
        if self._variances is not None:
            return np.diag(np.sqrt([prior.draw(rng) for prior in self._variances]))
        return self._free * self._widths * rng.standard_t(3, self._free.shape)
