"""The long-term change and the yearly cycle of a surface through time, with their uncertainty.

At each place the surface is summed up as  level + rate × t + a cos 2πt + b sin 2πt,  with t in years, by least squares
over the given times. The error of those coefficients has two parts. One is that the surface is not known, and comes
from joint realisations. The other is that passing swings, such as a few warm years, tilt the line: they are taken as a
first-order autoregression, whose size and memory are read from what the curve leaves of the estimated surface.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..compute.runtime import spans
from .mixture import Prediction
from .posterior import Posterior

YEAR = 365.2425  # days
_DRAWS, _ROWS_AT_ONCE = 300, 16_000
_MEMORIES = np.linspace(0, 0.9, 10)  # correlations of the swings from one time to the next
_DISTINCT = 0.3  # the least singular value of a design whose cycle can be told from its line


class Change(NamedTuple):
    """At each place. On a log scale, the rate and the amplitude are in per cent. Without a cycle, its parts are NaN."""

    rate: Array
    rate_sd: Array
    rate_lower: Array
    rate_upper: Array
    chance_of_rise: Array
    amplitude: Array  # how far the peak of the cycle lies above its middle
    amplitude_sd: Array
    peak_day: Array  # counted from the start of the year
    peak_day_sd: Array


def _design(years: Array) -> Array:
    """The level, the line, and as many of the first two harmonics as the times can tell apart."""
    design = np.column_stack([np.ones(len(years)), years - years.mean()])
    for turns in (2 * np.pi * years, 4 * np.pi * years):
        wider = np.column_stack([design, np.cos(turns), np.sin(turns)])
        scaled = wider / np.r_[1, years.std(), np.full(wider.shape[1] - 2, 0.5**0.5)] / len(years) ** 0.5
        if np.ptp(years) < 0.9 or len(years) < wider.shape[1] + 2 or np.linalg.svd(scaled)[1][-1] < _DISTINCT:
            break
        design = wider
    return design


class Curve:
    """The line and the cycle through values at these times, which are in calendar years such as 2003.25.

    >>> Curve(2000 + np.arange(24) / 12).has_cycle, Curve(2000.5 + np.arange(24)).has_cycle
    (True, False)
    """

    def __init__(self, years: Array) -> None:
        self._design = design = _design(years)
        self.has_cycle = design.shape[1] > 2
        self._solve = np.linalg.pinv(design)
        self.weights = np.vstack([self._solve, np.zeros((2, len(years)))])[1:4]  # for the rate, a and b
        lags = np.abs(np.subtract.outer(*[np.arange(len(years))] * 2))
        correlations, self._covariances = [], np.zeros((len(_MEMORIES), 3, 3))
        for index, memory in enumerate(_MEMORIES):
            swings = memory**lags
            left = self._residuals(self._residuals(swings).T)
            size = np.trace(left) if len(years) > 2 else np.inf
            correlations.append(np.trace(left, 1) / size)
            self._covariances[index] = self.weights @ swings @ self.weights.T / size
        self._correlations = np.maximum.accumulate(correlations)  # to be expected of the residuals, at each memory

    def _residuals(self, values: Array) -> Array:
        return values - np.einsum("tc,cn->tn", self._design, np.einsum("ct,tn->cn", self._solve, values))

    def swings(self, values: Array) -> Array:
        """The (places, 3, 3) covariance that passing swings give the rate, a and b, from (times, places) values."""
        left = self._residuals(values)
        squares = (left**2).sum(axis=0)
        seen = (left[1:] * left[:-1]).sum(axis=0) / np.maximum(squares, 1e-300)
        each = [np.interp(seen, self._correlations, entry) for entry in self._covariances.reshape(-1, 9).T]
        return (squares * np.array(each)).T.reshape(-1, 3, 3)


class Changes:
    """The `Change` of one response of a fit. `times` are the model's own, and `curve` is through the same times."""

    def __init__(
        self, posterior: Posterior, times: Sequence[float], curve: Curve, response: int = 0, seed: int = 0
    ) -> None:
        self._posterior, self._times, self._curve, self._response = posterior, list(times), curve, response
        self._transform, self._seed = posterior.transform(response), seed
        self.in_per_cent = self._transform.name == "log" and not (self._transform.has_bounds or posterior.data.compound)

    def doubts(self, xy: Array, covariates: Array) -> Array:
        """The (places, 3, 3) posterior covariance of the rate, a and b. `covariates` are (times, places, columns)."""
        realise, count, found = self._posterior.realisations(_DRAWS, self._seed), len(self._times), []
        for span in spans(len(xy), _ROWS_AT_ONCE // count + 1):
            places = len(xy[span])
            rows = np.tile(xy[span], (count, 1)), np.vstack(list(covariates[:, span]))
            draws = realise(*rows, response=self._response, times=np.repeat(self._times, places))
            draws = self._transform.forward(np.maximum(draws, 1e-300)) if self.in_per_cent else draws
            each = np.einsum("ct,dtn->dnc", self._curve.weights, draws.reshape(_DRAWS, count, places))
            each -= each.mean(axis=0)
            found.append(np.einsum("dnc,dne->nce", each, each) / (_DRAWS - 1))
        return np.concatenate(found)

    def of(self, predictions: Sequence[Prediction], doubts: Array) -> Change:
        """From the prediction at each time, and the `doubts` at the same places."""
        if self.in_per_cent:
            values = np.array([(each.surface.weights * each.surface.means).sum(axis=0) for each in predictions])
        else:
            values = np.array([each.mean for each in predictions])
        rate, a, b = np.einsum("ct,tn->cn", self._curve.weights, values)
        covariance = doubts + self._curve.swings(values)
        sd, angle = np.sqrt(np.maximum(covariance[:, 0, 0], 1e-300)), np.arctan2(b, a)
        size = np.maximum(np.hypot(a, b), 1e-300) if self._curve.has_cycle else np.nan * a
        along, across = (
            np.sqrt(np.maximum(np.einsum("cn,nce,en->n", way, covariance[:, 1:, 1:], way), 0))
            for way in (np.array([np.cos(turn), np.sin(turn)]) for turn in (angle, angle + np.pi / 2))
        )
        days = YEAR / (2 * np.pi)
        peak, peak_sd = angle % (2 * np.pi) * days + 0 * size, np.minimum(across / size * days, YEAR / 12**0.5)
        lower, upper = (self._shown(rate + side * 1.96 * sd, sd)[0] for side in (-1, 1))
        return Change(*self._shown(rate, sd), lower, upper, ndtr(rate / sd), *self._shown(size, along), peak, peak_sd)

    def _shown(self, value: Array, sd: Array) -> tuple[Array, Array]:
        if not self.in_per_cent:
            return value, sd + 0 * value
        factor = np.exp(np.minimum(value, 50))
        return 100 * (factor - 1), 100 * factor * sd
