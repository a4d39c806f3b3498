"""Transforms of the response, and the way back to its own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri, owens_t

from ..arrays import Array, Flags
from ..errors import InputError
from ..text import number, tr


@dataclass(frozen=True)
class Transform:
    """`moments` takes a normal's mean and variance to those of its image under `backward`."""

    name: str
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    moments: Callable[[Array, Array], tuple[Array, Array]]
    lowest: float = -np.inf
    takes_lowest: bool = False
    highest: float = np.inf
    has_bounds: bool = False  # whether the way back stops at `lowest` and `highest`, with a chance of lying there

    def accepts(self, values: Array) -> Flags:
        return (values >= self.lowest if self.takes_lowest else values > self.lowest) & (values < self.highest)

    def apply(self, values: Array, label: str, real: bool = False) -> Array:
        """`forward`, or an explanation of the values that it cannot take. `real` ones cannot be codes for missing."""
        refused = values[~self.accepts(values)]
        if len(refused):
            usable = [name for name, other in TRANSFORMS.items() if other.accepts(values).all()]
            otherwise = tr("Or, if they only mean 'missing', set them to NULL.")
            if real:
                otherwise = tr("Keep those values: the minimum allows them, and without them the map is too high.")
            raise InputError(
                tr(
                    "The {transform} transform cannot take {count} of the values of '{label}' (the lowest is {low}). "
                    "Choose another transform ({usable}). {otherwise}",
                    otherwise=otherwise,
                    transform=self.name,
                    count=len(refused),
                    label=label,
                    low=number(refused.min()),
                    usable=", ".join(usable),
                )
            )
        return self.forward(values)

    def floored(self) -> Transform:
        """The same, except that whatever would come back below zero comes back as zero."""
        if self.lowest >= 0:
            return self
        moments = _rectified_normal if self.forward is _same else _rectified_lognormal
        backward = self.backward
        return replace(
            self, backward=lambda values: np.maximum(backward(values), 0), moments=moments, lowest=0, takes_lowest=True
        )

    def tempered(self, highest: float) -> Transform:
        """A logarithm whose way back goes on along its tangent above the `highest` measurement. Others are unchanged.

        The data say nothing of the tail up there. An exponential one would make the mean grow without limit wherever
        little is known.
        """
        if self.name != "log":
            return self
        knee = float(np.log(highest))

        def forward(values: Array) -> Array:
            return np.log(np.minimum(values, highest)) + np.maximum(values / highest - 1, 0)

        def backward(values: Array) -> Array:
            return np.exp(np.minimum(values, knee)) + highest * np.maximum(values - knee, 0)

        def moments(mean: Array, variance: Array) -> tuple[Array, Array]:
            first, spread = _tempered_lognormal(mean - knee, variance)
            return highest * first, highest**2 * spread

        return replace(self, forward=forward, backward=backward, moments=moments)

    def averaged(self, noise: Array) -> Transform:
        """The way back to the mean of the measurements at each place, whose noise has this variance on the transformed
        scale. It is higher than the way back from the surface alone, which is their median."""
        if self.forward is _same and not self.has_bounds:
            return self
        noise = np.maximum(noise, 1e-300)
        if self.name == "log" and not self.has_bounds:
            return replace(
                self,
                forward=lambda values: self.forward(values) - noise / 2,
                backward=lambda values: self.backward(values + noise / 2),
                moments=lambda mean, variance: self.moments(mean + noise / 2, variance),
            )

        def backward(values: Array) -> Array:
            return self.moments(values, noise + 0 * values)[0]

        def forward(values: Array) -> Array:
            high = self.forward(values) + 0 * noise
            low, high = high - noise - 8 * np.sqrt(noise), high + 8 * np.sqrt(noise) * self.has_bounds
            for _ in range(36):
                above = backward(middle := (low + high) / 2) > values
                low, high = np.where(above, low, middle), np.where(above, middle, high)
            return high

        def moments(mean: Array, variance: Array) -> tuple[Array, Array]:
            expected = self.moments(mean, variance + noise)[0]
            sd = np.sqrt(variance)
            squares = (weight * (backward(mean + node * sd) - expected) ** 2 for node, weight in _FEW_NODES)
            return expected, sum(squares, 0 * sd)

        return replace(self, forward=forward, backward=backward, moments=moments, takes_lowest=False)

    def scaled(self, factor: Array) -> Transform:
        """With whatever comes back at each place times its factor, but not above `highest`."""

        def moments(mean: Array, variance: Array) -> tuple[Array, Array]:
            first, second = self.moments(mean, variance)
            return factor * first, factor**2 * second

        return replace(
            self,
            forward=lambda values: self.forward(values / factor),
            backward=lambda values: np.minimum(factor * self.backward(values), self.highest),
            moments=moments,
        )


def _same(values: Array) -> Array:
    return values


def _normal(mean: Array, variance: Array) -> tuple[Array, Array]:
    return mean, variance


def _lognormal(mean: Array, variance: Array) -> tuple[Array, Array]:
    expected = np.exp(mean + variance / 2)
    return expected, expected**2 * np.expm1(variance)


def _tempered_lognormal(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Of exp(x) below 0, and of 1 + x above it."""
    sd = np.sqrt(np.maximum(variance, 1e-300))
    z = mean / sd
    once, twice = (np.exp(k * mean + k * k * variance / 2 + log_ndtr(-z - k * sd)) for k in (1, 2))
    above, edge = ndtr(z), sd * np.exp(-0.5 * np.minimum(np.abs(z), 40) ** 2) / np.sqrt(2 * np.pi)
    first = once + (1 + mean) * above + edge
    second = twice + ((1 + mean) ** 2 + variance) * above + (2 + mean) * edge
    return first, np.where(variance < 1e-8, np.exp(2 * np.minimum(mean, 0)) * variance, second - first**2)


def _shifted_lognormal(mean: Array, variance: Array) -> tuple[Array, Array]:
    return np.expm1(mean + variance / 2), _lognormal(mean, variance)[1]


def _rectified_normal(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Of max(x, 0), in a form that loses nothing to rounding where x is surely positive."""
    sd = np.sqrt(variance)
    z = np.clip(mean / sd, -40, 40)
    above, below, edge = ndtr(z), ndtr(-z), np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
    spread = above + z * z * above * below + z * edge * (below - above) - edge**2
    return np.maximum(mean * above + sd * edge, 0), variance * np.maximum(spread, 0)


def _rectified_lognormal(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Of max(exp(x) − 1, 0)."""
    sd = np.sqrt(variance)
    none, once, twice = (np.exp(k * mean + k * k * variance / 2) * ndtr(mean / sd + k * sd) for k in range(3))
    return np.maximum(once - none, 0), np.maximum(twice - 2 * once + none - (once - none) ** 2, 0)


def _square(values: Array) -> Array:
    """A negative square root stands for zero."""
    return np.maximum(values, 0) ** 2


def _squared_normal(mean: Array, variance: Array) -> tuple[Array, Array]:
    sd = np.sqrt(variance)
    above = ndtr(mean / sd)
    edge = mean * sd * np.exp(-0.5 * mean**2 / variance) / np.sqrt(2 * np.pi)
    second = (mean**2 + variance) * above + edge
    fourth = (mean**4 + 6 * mean**2 * variance + 3 * variance**2) * above + (mean**2 + 5 * variance) * edge
    return np.maximum(second, 0), np.maximum(fourth - second**2, 0)


def normal_nodes(count: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for the mean over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


_NODES = [(node, weight) for node, weight in zip(*normal_nodes(40)) if weight > 1e-9]
_FEW_NODES = list(zip(*normal_nodes(7)))


def _logit_normal(mean: Array, variance: Array) -> tuple[Array, Array]:
    """About the median, so that a small variance is not lost to rounding."""
    sd, median, first, second = np.sqrt(variance), expit(mean), np.zeros(mean.shape), np.zeros(mean.shape)
    for node, weight in _NODES:
        gap = 1 / (1 + np.exp(-mean - node * sd)) - median
        first += weight * gap
        second += weight * gap * gap
    return median + first, np.maximum(second - first**2, 0)


def _probit_normal(mean: Array, variance: Array) -> tuple[Array, Array]:
    z = mean / np.sqrt(1 + variance)
    return ndtr(z), np.maximum(ndtr(z) * ndtr(-z) - 2 * owens_t(z, (1 + 2 * variance) ** -0.5), 0)


# The links of probabilities. They are no transforms to choose from, since a measured 0 or 1 has no image.
LOGIT = Transform("logit", logit, expit, _logit_normal, lowest=0, highest=1)
PROBIT = Transform("probit", ndtri, ndtr, _probit_normal, lowest=0, highest=1)
TRANSFORMS = {
    transform.name: transform
    for transform in (
        Transform("none", _same, _same, _normal),
        Transform("log", np.log, np.exp, _lognormal, lowest=0),
        Transform("log1p", np.log1p, np.expm1, _shifted_lognormal, lowest=-1),
        Transform("sqrt", np.sqrt, _square, _squared_normal, lowest=0, takes_lowest=True),
    )
}
