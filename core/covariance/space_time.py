"""Correlation in space and continuous time, and its unknowns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ..arrays import Array, Sets
from ..compute import backend
from ..compute.kernels_numpy import DISTANCE
from ..geometry.places import Places, Where
from .families import Correlation
from .priors import log_logistic
from .shape import AnyShape

_GNEITING_POWER = 1.5  # half of three dimensions, which keeps the function valid for any interaction
_TIME_SPREAD = 1.5  # the prior SD of the log of the time range


def _along_a_line(places: Places) -> Places:
    """The times as positions, so that their distances are the lags."""
    assert places.times is not None  # nosec B101
    positions = np.zeros((len(places), 3))
    positions[:, 0] = places.times
    return Places(positions)


def _distances(positions: Array, ends: Sets) -> Array:
    return backend.active().correlate_pairs(positions, ends, 1.0, DISTANCE, np.zeros((1, 1)))


def _tempered_stable(scales: Array, alpha: float, rng: np.random.Generator) -> Array:
    """For each scale c, a variable with the Laplace transform exp(−c((1 + x)^α − 1)).

    It is a sum of pieces with c ≤ 1. Each is a stable variable s, by Kanter's formula, kept with probability exp(−s).
    """
    pieces = np.floor(scales).astype(np.intp) + 1
    waiting, total = np.repeat(np.arange(len(scales)), pieces), np.zeros(len(scales))
    while len(waiting):
        angles, (first, second) = np.pi * (1 - rng.random(len(waiting))), rng.exponential(size=(2, len(waiting)))
        logs = np.log(scales[waiting] / pieces[waiting] / np.sin(angles))
        logs = (logs + (1 - alpha) * np.log(np.sin((1 - alpha) * angles) / first)) / alpha
        logs += np.log(np.sin(alpha * angles))
        kept = logs < np.log(second)
        total += np.bincount(waiting[kept], np.exp(logs[kept]), len(scales))
        waiting = waiting[~kept]
    return total


@dataclass(frozen=True)
class SpaceTime(Correlation):
    """At one time it is `spatial`, ρ(d); at one place it falls to 0.05 over `time_range`.

    Without an `interaction` it is separable, ρ(d)·exp(−a|u|). With one, η in (0, 1), it is Gneiting's (2002)
    ψ^(−3/2)·ρ(d/ψ^(η/2)), ψ = 1 + a|u|: broad patterns then outlast fine ones. In the D > 3 dimensions that barriers
    give, it is valid only up to 3/D, so η is a share of that.
    """

    spatial: Correlation = Correlation("exponential", 1.0)  # noqa: RUF009  (it is frozen)
    time_range: float = 1.0
    interaction: float | None = None
    smooth: bool = False  # whether a separable one fades as a Matérn 3/2, and not exponentially

    @property
    def scales(self) -> Sequence[tuple[float, Correlation]]:
        return self.spatial.scales

    @property
    def _temporal(self) -> Correlation:
        return Correlation.with_range("matern32" if self.smooth else "exponential", self.time_range)

    @property
    def _pace(self) -> float:
        """a, under an interaction."""
        return (20 ** (1 / _GNEITING_POWER) - 1) / self.time_range

    def rates(self, exponents: Array, dimensions: int, rng: np.random.Generator) -> Array:
        """A random λ for each of some waves in space, such that the mean of exp(−λ|u|) is its correlation in time.

        A wave stems from a Gaussian correlation, whose spectrum at its wave number is exp(−c) of the peak; `exponents`
        holds c. Under an interaction its correlation in time is ψ^(−3(1−η)/2)·exp(−c(ψ^α − 1)), with α = 3η/D. Those
        factors are the Laplace transforms of a gamma and of a tempered stable variable.
        """
        if self.interaction is None:
            return np.full(len(exponents), self._temporal.phi)
        share = float(np.clip(self.interaction, 1e-6, 1 - 1e-6))
        stable = _tempered_stable(exponents, 2 * share * _GNEITING_POWER / dimensions, rng)
        return self._pace * (rng.gamma(_GNEITING_POWER * (1 - share), size=len(exponents)) + stable)

    def _gneiting(self, distances: Array, lags: Array, dimensions: int) -> Array:
        assert self.interaction is not None  # nosec B101
        log_psi = np.log1p(self._pace * lags)
        power = self.interaction * (_GNEITING_POWER / dimensions)
        return self(distances * np.exp(-power * log_psi)) * np.exp(-_GNEITING_POWER * log_psi)

    def between(self, points: Where, others: Where, spare: int = 0) -> Array:
        """Places without a time are taken to be simultaneous."""
        points, others = Places.of(points), Places.of(others)
        if points.times is None or others.times is None:
            return self.spatial.between(points, others, spare)
        if self.interaction is None:
            out = self.spatial.between(points, others, spare)
            out[:, : len(others)] *= self._temporal.between(_along_a_line(points), _along_a_line(others))
            return out
        distances = cdist(self.warp(points.positions), self.warp(others.positions))
        lags = np.abs(points.times[:, None] - others.times)
        return np.pad(self._gneiting(distances, lags, points.positions.shape[1]), [(0, 0), (0, spare)])

    def in_time(self, points: Places, ends: Sets) -> Array:
        """The factor that time gives each pair, if it is separable."""
        return self._temporal.paired(_along_a_line(points), ends)

    def paired(self, points: Places, ends: Sets) -> Array:
        if self.interaction is None:
            return self.spatial.paired(points, ends) * self.in_time(points, ends)
        lags = _distances(_along_a_line(points).positions, ends)
        return self._gneiting(_distances(self.warp(points.positions), ends), lags, points.positions.shape[1])


@dataclass(frozen=True)
class SpaceTimeShape:
    """The spatial shape's coordinates, then the log of the time range, then the logit of any interaction."""

    spatial: AnyShape
    median: float  # of the time range's log-normal prior
    interacts: bool

    @property
    def size(self) -> int:
        return self.spatial.size + 1 + self.interacts

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.spatial.names, "time_range", *["interaction"] * self.interacts)

    def values(self, correlation: Correlation) -> list[float]:
        assert isinstance(correlation, SpaceTime)  # nosec B101
        interaction = [] if correlation.interaction is None else [correlation.interaction]
        return [*self.spatial.values(correlation.spatial), correlation.time_range, *interaction]

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        (space, log_prior), (log_range, *rest) = self.spatial.correlation(coordinates), coordinates[self.spatial.size :]
        interaction = float(expit(rest[0])) if self.interacts else None
        log_prior += sum(map(log_logistic, rest)) - 0.5 * (log_range / _TIME_SPREAD) ** 2
        time_range = self.median * math.exp(log_range)
        return SpaceTime(space.family, space.phi, space.nu, space.ellipse, space, time_range, interaction), log_prior

    def starts(self) -> Array:
        return np.array(
            [(*space, time, *[0.0] * self.interacts) for space in self.spatial.starts()[1:4] for time in (-2, 1)]
        )

    def draw(self, rng: np.random.Generator) -> Array:
        space, time = self.spatial.draw(rng), rng.normal(0, _TIME_SPREAD)
        return np.concatenate([space, [time], rng.logistic(size=int(self.interacts))])
