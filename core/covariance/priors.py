"""Priors of the covariance parameters.

The sampler moves on unbounded coordinates, so each prior maps one coordinate to its parameter and
gives the log density of that coordinate, up to a constant. Variances are on the standard scale of `Data`.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Union

import numpy as np
from scipy.special import expit, logit

from ..arrays import Array, Indexes
from ..errors import InputError
from ..text import tr

Given = Mapping[str, list[tuple[float, float]]]  # priors in the user's units, checked

_RANGE_SPREAD = 1.25
EVERY_PRIOR = ("K", "eta", "beta", "nu")  # that some model has beside the usual three
SMOOTHEST = 3.5


def log_logistic(coordinate: float) -> float:
    """The log density of the logit of a uniform variable."""
    return -abs(coordinate) - 2 * math.log1p(math.exp(-abs(coordinate)))


class InverseGamma(NamedTuple):
    shape: Any  # a number, or an array of them
    scale: Any

    @property
    def mean(self) -> Any:
        return self.scale / np.maximum(self.shape - 1, 0.1)

    @property
    def precision(self) -> float:
        """The mean of the reciprocal."""
        return float(self.shape / self.scale)

    @property
    def log_constant(self) -> float:
        return self.shape * math.log(self.scale) - math.lgamma(self.shape)

    def updated(self, freedom: float | Indexes, rss: float | Array) -> InverseGamma:
        """The posterior after normal data with this many degrees of freedom and this sum of squares."""
        return InverseGamma(self.shape + freedom / 2, self.scale + rss / 2)

    def log_evidence(self, freedom: float, rss: float) -> float:
        """The part of the log likelihood of such data that depends on the variance, with that integrated out."""
        return self.log_constant - self.updated(freedom, rss).log_constant

    def draw(self, rng: np.random.Generator) -> float:
        return self.scale / max(rng.gamma(self.shape), 1e-300)


class UnitVariance:
    """Takes the place of an `InverseGamma` for a variance that is known to be 1."""

    mean = precision = 1.0

    def updated(self, freedom: float | Indexes, rss: float | Array) -> UnitVariance:
        return self

    def log_evidence(self, freedom: float, rss: float) -> float:
        return -rss / 2

    def draw(self, rng: np.random.Generator) -> float:
        return 1.0


SINGLE_TRIAL_NOISE = InverseGamma(3.0, 0.1)  # one trial cannot show overdispersion, so there it is only kept small
UNIT_VARIANCE = UnitVariance()
CommonVariance = Union[InverseGamma, UnitVariance]


class Ratio(NamedTuple):
    """A value of τ²/σ², its coordinate's log density, and the prior of σ² given it, which is conjugate."""

    value: float
    log_density: float
    sigma2: InverseGamma


@dataclass(frozen=True)
class SharedVariance:
    """The default: σ² + τ² is inverse gamma about the residual variance, and the noise's share of it is uniform.

    Unlike an inverse gamma on τ², this lets the noise vanish when the data have none.
    """

    firmness: float = 1.0  # the inverse gamma's shape
    floor = 1e-7  # below this, rounding in δ would outweigh the noise

    def ratio(self, coordinate: float) -> Ratio:
        value = self.floor + math.exp(coordinate)
        return Ratio(value, log_logistic(coordinate), InverseGamma(self.firmness, self.firmness / (1 + value)))

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return rng.logistic()


def least_noise(coordinates: Any) -> Any:
    """A variance that only keeps the arithmetic sound. Its standard normal coordinate leaves the others in place."""
    return SharedVariance.floor * np.exp(0.01 * coordinates)


@dataclass(frozen=True)
class NoNugget:
    """The surface passes through the points."""

    sigma2: InverseGamma

    def ratio(self, coordinate: float) -> Ratio:
        return Ratio(float(least_noise(coordinate)), -0.5 * coordinate**2, self.sigma2)

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return rng.standard_normal()


@dataclass(frozen=True)
class SeparateVariances:
    """Independent inverse gamma priors on σ² and τ²."""

    sigma2: InverseGamma
    tau2: InverseGamma

    def ratio(self, coordinate: float) -> Ratio:
        value = math.exp(coordinate)
        given = InverseGamma(self.sigma2.shape + self.tau2.shape, self.sigma2.scale + self.tau2.scale / value)
        return Ratio(value, -self.tau2.shape * coordinate - given.log_constant, given)

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return math.log(self.tau2.draw(rng)) - math.log(self.sigma2.draw(rng))


@dataclass(frozen=True)
class LogNormalRange:
    """The default: the effective range is log-normal. Its 95% interval is 2.6% to 350% of the data's width.

    The coordinate is linear in the cube root of φ, whose posterior is much nearer to normal than that of its log.
    """

    median: float

    def decay(self, coordinate: float, range_factor: float) -> tuple[float, float]:
        """φ, and the coordinate's log density."""
        inner = max(9 + 3 * coordinate, -200.0)
        softplus = float(np.logaddexp(0, inner))
        log_range = -3 * math.log(softplus / 9)
        log_slope = inner - softplus - math.log(softplus)
        return range_factor / self.median * math.exp(-log_range), log_slope - 0.5 * (log_range / _RANGE_SPREAD) ** 2

    @staticmethod
    def _coordinates(log_ranges: Array) -> Array:
        softplus = 9 * np.exp(-log_ranges / 3)
        return (softplus + np.log(-np.expm1(-softplus)) - 9) / 3

    def starts(self) -> Array:
        return self._coordinates(np.linspace(-3, 1.5, 5))

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return float(self._coordinates(rng.normal(0, _RANGE_SPREAD, 1))[0])


@dataclass(frozen=True)
class CappedRange:
    """The same log-normal, falling off steeply beyond `cap`. The coordinate is the log range about the median."""

    median: float
    cap: float

    def _penalty(self, coordinate: float) -> float:
        return 0.5 * (max(coordinate - math.log(self.cap / self.median), 0) / 0.2) ** 2

    def decay(self, coordinate: float, range_factor: float) -> tuple[float, float]:
        log_density = -0.5 * (coordinate / _RANGE_SPREAD) ** 2 - self._penalty(coordinate)
        return range_factor / (self.median * math.exp(coordinate)), log_density

    def starts(self) -> Array:
        return np.linspace(-3, 1.5, 5)

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        while self._penalty(coordinate := rng.normal(0, _RANGE_SPREAD)) > rng.exponential():
            pass
        return coordinate


@dataclass(frozen=True)
class UniformDecay:
    """φ is uniform. The coordinate is the logit of its place between the bounds on a log scale."""

    low: float
    high: float

    def decay(self, coordinate: float, range_factor: float) -> tuple[float, float]:
        phi = self.low * (self.high / self.low) ** float(expit(coordinate))
        return phi, math.log(phi / self.high) + log_logistic(coordinate)

    def starts(self) -> Array:
        return logit(np.linspace(0.1, 0.9, 5))

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return float(logit(math.log(rng.uniform(self.low, self.high) / self.low) / math.log(self.high / self.low)))


def smoothness(coordinate: float) -> tuple[float, float]:
    """ν, uniform up to 2, and the coordinate's log density. Below 0.01 the Matérn is white noise."""
    return 0.01 + 1.99 * float(expit(coordinate)), log_logistic(coordinate)


def parse_priors(spec: str | Mapping[str, Any] | None, allowed: Sequence[str] = ()) -> Given:
    """Check a mapping or its JSON. Each prior is a pair, or a list with a pair for each response or process.

    `allowed` names the priors that a model has beside the usual three. The smoothness `nu` is one number, and is held.

    >>> parse_priors('{"phi": [0.001, 0.03]}')
    {'phi': [(0.001, 0.03)]}
    """
    example = '{"sigma2": [shape, scale], "tau2": [shape, scale], "phi": [low, high]}'
    try:
        given = json.loads(spec.strip() or "{}") if isinstance(spec, str) else spec or {}
        pairs = {
            name: [
                (float(a), float(b))
                for a, b in np.array([value] * 2 if name == "nu" else value, float, ndmin=2).tolist()
            ]
            for name, value in given.items()
        }
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError):
        raise InputError(tr("The priors cannot be read. Write them as JSON: {example}.", example=example)) from None
    for name, entries in pairs.items():
        if name not in ("sigma2", "tau2", "phi", *allowed):
            raise InputError(
                tr("This model has no prior '{name}'. Write priors as {example}.", name=name, example=example)
            )
        if name == "phi" and not all(0 <= low < high < math.inf for low, high in entries):
            raise InputError(tr("The prior of phi needs [low, high] with 0 ≤ low < high."))
        if name == "beta" and not all(math.isfinite(mean) and 0 < sd < math.inf for mean, sd in entries):
            raise InputError(tr("The prior of beta needs [mean, sd], with sd above 0."))
        if name == "nu" and not (len(entries) == 1 and 0.05 <= entries[0][0] <= SMOOTHEST):
            raise InputError(tr("The smoothness nu must be one number from 0.05 to {most}.", most=SMOOTHEST))
        if name not in ("phi", "beta") and not all(0 < value < math.inf for pair in entries for value in pair):
            raise InputError(tr("The prior of {name} needs [shape, scale], both above 0.", name=name))
    return pairs


def entry(given: Given, name: str, index: int) -> tuple[float, float]:
    """The pair for one response or process."""
    entries = given[name]
    if len(entries) > 1 and index >= len(entries):
        raise InputError(tr("The prior of {name} has too few pairs. Give one for all, or one for each.", name=name))
    return entries[index if len(entries) > 1 else 0]


def inverse_gamma(given: Given, name: str, unit: float, index: int = 0) -> InverseGamma:
    """On the standard scale, where `unit` is 1; a weak prior if none is given."""
    if name not in given:
        return InverseGamma(1.0, 0.1)
    shape, scale = entry(given, name, index)
    return InverseGamma(shape, scale / unit**2)


def variance_prior(given: Given, unit: float, firmness: float = 1.0) -> SharedVariance | SeparateVariances:
    if "sigma2" in given or "tau2" in given:
        return SeparateVariances(inverse_gamma(given, "sigma2", unit), inverse_gamma(given, "tau2", unit))
    return SharedVariance(firmness)


def decay_prior(given: Given, median: float, index: int = 0) -> LogNormalRange | UniformDecay:
    if "phi" in given:
        low, high = entry(given, "phi", index)
        return UniformDecay(low or 1e-9 * high, high)
    return LogNormalRange(median)
