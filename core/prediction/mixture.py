"""Predictions as mixtures of normals, one component for each representative draw."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, Selection
from ..data.dataset import Response
from ..data.transforms import TRANSFORMS, Transform
from .error_shape import ErrorShape


@dataclass(frozen=True)
class Mixture:
    """A distribution at each of n places: a mixture of k normals on the transformed scale.

    Every summary is in the response's own units: the mixture is back-transformed, not its mean. With a `shape`,
    the probabilities of a measurement are those that the fit's own errors had.
    """

    weights: Array  # (k, 1)
    means: Array  # (k, n)
    variances: Array  # (k, n)
    transform: Transform = TRANSFORMS["none"]
    shape: ErrorShape | None = None

    @classmethod
    def normal(cls, of: Response, means: Array, variances: Array) -> Mixture:
        """One normal at each place, on the transformed scale, from its moments on the response's standard scale."""
        return cls(np.ones((1, 1)), of.centre + of.scale * means[None], of.scale**2 * variances[None])

    @cached_property
    def untransformed(self) -> Mixture:
        """The same mixture, with its summaries left on the transformed scale."""
        return Mixture(self.weights, self.means, self.variances, shape=self.shape)

    def _mix(self, values: Array) -> Array:
        return (self.weights * values).sum(axis=0)

    def take(self, places: Selection) -> Mixture:
        return replace(self, means=self.means[:, places], variances=self.variances[:, places])

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            means, variances = self.transform.moments(self.means, self.variances)
            mean = self._mix(means)
            return mean, self._mix(variances + (means - mean) ** 2)

    @property
    def mean(self) -> Array:
        return self._moments[0]

    @property
    def sd(self) -> Array:
        return np.sqrt(self._moments[1])

    def quantile(self, probability: float) -> Array:
        """The quantile at each place, by Newton's method, with bisection where that would leave its bracket."""
        sds, score = np.sqrt(self.variances), ndtri(probability)
        score = self.shape.warped(self._mix(self.means), score) if self.shape else score
        each, below = self.means + score * sds, ndtr(score)
        low, high, value = each.min(axis=0), each.max(axis=0), self._mix(each)
        for _ in range(60):
            z = (value - self.means) / sds
            excess = self._mix(ndtr(z)) - below
            unsettled = np.abs(excess) > 1e-9
            if not unsettled.any():
                break
            low, high = np.where(excess < 0, value, low), np.where(excess < 0, high, value)
            newton = value - excess / (self._mix(np.exp(-0.5 * z * z) / sds) / np.sqrt(2 * np.pi) + 1e-300)
            value = np.where(unsettled, np.where((newton >= low) & (newton <= high), newton, (low + high) / 2), value)
        with np.errstate(over="ignore"):
            return self.transform.backward(value)

    def exceedance(self, threshold: float | Array) -> Array:
        """The probability of lying above `threshold`."""
        limit = np.asarray(threshold, dtype=float)
        reachable = self.transform.accepts(limit)
        cut = self.transform.forward(np.where(reachable, limit, 0.5))
        above = self._mix(ndtr((self.means - cut) / np.sqrt(self.variances)))
        if self.shape:
            above = ndtr(-self.shape.unwarped(self._mix(self.means), -ndtri(np.clip(above, 1e-300, 1 - 1e-16))))
        return np.where(reachable, np.minimum(above, 1.0), 1.0 * (limit < self.transform.highest))

    def crps(self, values: Array) -> Array:
        """The continuous ranked probability score of `values`, both on the transformed scale. Lower is better."""
        apart = sum(
            weight * self._mix(_mean_distance(self.means - mean, self.variances + variance))
            for weight, mean, variance in zip(self.weights, self.means, self.variances)
        )
        return self._mix(_mean_distance(self.means - values, self.variances)) - apart / 2


def _mean_distance(mean: Array, variance: Array) -> Array:
    """E|z| for a normal z."""
    sd = np.sqrt(variance)
    return sd * np.sqrt(2 / np.pi) * np.exp(-0.5 * mean**2 / variance) + mean * (2 * ndtr(mean / sd) - 1)


class Distribution(Protocol):
    @property
    def mean(self) -> Array: ...
    @property
    def sd(self) -> Array: ...
    def quantile(self, probability: float) -> Array: ...


@dataclass(frozen=True)
class Prediction:
    """What `predict` gives: the distribution of the surface at n places, and that of a new measurement there.

    `mean`, `sd`, `lower` and `upper` describe the surface, without noise. `obs_sd`, `obs_lower`, `obs_upper` and
    `median` describe a measurement. Each has n values in the response's own units, and intervals hold 95%.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> prediction = fit(xy, np.sin(xy[:, 0] / 2)).predict([(2, 5), (8, 5)])
    >>> (prediction.lower > 0).tolist(), prediction.exceedance(0).round().tolist()
    ([True, False], [1.0, 0.0])
    """

    surface: Mixture
    observation: Mixture

    def through(self, transform: Transform) -> Prediction:
        """The same prediction, summarised after undoing `transform`."""
        return Prediction(replace(self.surface, transform=transform), replace(self.observation, transform=transform))

    @property
    def _shown(self) -> tuple[Distribution, Distribution]:
        """What the summaries describe: the surface, and a new measurement."""
        return self.surface, self.observation

    @property
    def mean(self) -> Array:
        return self._shown[0].mean

    @property
    def sd(self) -> Array:
        return self._shown[0].sd

    @property
    def median(self) -> Array:
        """The value that half the measurements would exceed. Unlike the mean, it does not rise with the uncertainty."""
        return self.observation.quantile(0.5)

    @property
    def lower(self) -> Array:
        return self._shown[0].quantile(0.025)

    @property
    def upper(self) -> Array:
        return self._shown[0].quantile(0.975)

    @property
    def obs_sd(self) -> Array:
        return self._shown[1].sd

    @property
    def obs_lower(self) -> Array:
        return self._shown[1].quantile(0.025)

    @property
    def obs_upper(self) -> Array:
        return self._shown[1].quantile(0.975)

    def exceedance(self, threshold: float) -> Array:
        """The probability at each place that the surface exceeds `threshold`; at a minimum, that a measurement does."""
        transform = self.observation.transform
        at_minimum = transform.has_bounds and np.all(threshold == transform.lowest)
        return (self.observation if at_minimum else self.surface).exceedance(threshold)
