"""Realisations of a Gaussian process at any location, as sums of random waves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, softmax, spherical_jn

from ..arrays import Array
from ..compute import blas
from ..geometry.places import Places, Where
from ..geometry.space import mapped
from .families import Correlation
from .local import Local
from .regional import Regional
from .space_time import SpaceTime

_WAVES = 1024
_WAVE_NUMBERS = np.geomspace(0.02, 2e4, 4000)  # in units of φ


def _smoothness(correlation: Correlation) -> float:
    return {"exponential": 0.5, "matern32": 1.5, "matern52": 2.5}.get(correlation.family, correlation.nu)


def _power(correlation: Correlation, dimensions: int) -> Array:
    """The share of the variance at each of the wave numbers, for a process in so many dimensions."""
    k = _WAVE_NUMBERS
    if correlation.family == "gaussian":
        power = k**dimensions * np.exp(-k * k / 4)
    elif correlation.family == "spherical":
        power = k * spherical_jn(1, k / 2) ** 2
    else:
        nu = _smoothness(correlation)
        power = k**dimensions * (1 + k * k) ** -(nu + dimensions / 2)
        power[-1] /= -np.expm1(-2 * nu * np.log(k[1] / k[0]))  # all that lies beyond, a geometric series
    return power / power.sum()


def _exponents(correlation: Correlation, numbers: Array, dimensions: int, rng: np.random.Generator) -> Array:
    """The correlation is a mixture of Gaussian ones. For each wave number, this draws the one that the wave stems from,
    and gives minus the log of its spectrum there, relative to its peak."""
    if correlation.family == "gaussian":
        return numbers**2 / 4
    return rng.gamma(_smoothness(correlation) + dimensions / 2, size=_WAVES) * numbers**2 / (1 + numbers**2)


def _in_time(rates: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Angular frequencies for the correlation exp(−rate·|u|), and a factor for the amplitude of each.

    They are Cauchy variables, spread evenly over the wave numbers by the golden ratio. Fast ones are oversampled.
    """
    roots = np.maximum((rng.random() + 0.6180339887 * np.arange(_WAVES)) % 1, 1e-3)
    return rates / np.tan(np.pi / 2 * roots**2), np.sqrt(2 * roots)


def _smoothly_in_time(rates: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """As `_in_time`, for a Matérn 3/2. Its spectrum is that of the exponential times 2/(1 + x²), x = frequency/rate."""
    frequencies, factors = _in_time(rates, rng)
    return frequencies, factors * np.sqrt(2 / (1 + (frequencies / rates) ** 2))


def _regional(
    correlation: Regional, numbers: Array, directions: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Wave vectors that all regions share, and the amplitude that each region gives them.

    Each wave is drawn from a Gaussian correlation, for one region, and the others weight it by the root of their own
    spectral density, which gives the right correlation across borders.
    """
    dimensions = len(directions)
    warps = np.array([correlation.warp_of(region, dimensions) for region in range(len(correlation.parts))])
    squares = 2 * _exponents(correlation, numbers, dimensions, rng)
    turned = np.einsum("wij,jw->iw", warps[np.arange(_WAVES) % len(warps)], directions)
    lengths = ((np.linalg.inv(warps) @ turned) ** 2).sum(axis=1) * squares
    return turned * numbers, np.sqrt(softmax(-lengths / 2 - np.linalg.slogdet(warps)[1][:, None], axis=0))


def _local(
    correlation: Local, numbers: Array, directions: Array, rng: np.random.Generator
) -> tuple[Array, Callable[[Array], Array]]:
    """As `_regional`, with waves that are drawn for the knots, and a function for the amplitudes at positions."""
    blend, squares = correlation.structure.blend, 2 * _exponents(correlation, numbers, len(directions), rng)
    at_knots, turned = correlation.points(blend.knots), directions.copy()
    values, axes = np.linalg.eigh(at_knots[rng.integers(len(at_knots), size=_WAVES)][:, [[0, 1], [1, 2]]])
    turned[:2] = np.einsum("wij,jw->iw", axes / np.sqrt(values)[:, None], directions[:2])
    east, north = turned[:2]
    forms = -squares / 2 * [east**2, 2 * east * north, north**2]

    def log_densities(points: Array) -> Array:
        areas = points[:, 0] * points[:, 2] - points[:, 1] ** 2
        return blas.product(np.ascontiguousarray(points[:, :3]), forms) + np.log(areas)[:, None] / 2

    drawn = logsumexp(log_densities(at_knots), axis=0)
    vectors = mapped(turned.T, blend.space.axes).T * correlation.phi * numbers
    return vectors, lambda positions: np.exp(np.clip(log_densities(correlation.points(positions)) - drawn, -60, 3) / 2)


class Waves:
    """`count` realisations of a correlation. With `fading`, they change with time as under that one."""

    def __init__(
        self,
        correlation: Correlation,
        origin: Array,
        count: int,
        rng: np.random.Generator,
        fading: SpaceTime | None = None,
    ) -> None:
        # Short waves carry little variance but are what the knots miss, so they are oversampled and scaled down.
        power = _power(correlation, len(origin))
        chance = power**0.4 / (power**0.4).sum()
        chosen = np.searchsorted(np.cumsum(chance)[:-1], (np.arange(_WAVES) + rng.random()) / _WAVES)
        directions = rng.standard_normal((len(origin), _WAVES))
        directions /= np.linalg.norm(directions, axis=0)
        amplitudes = np.sqrt(power[chosen] / chance[chosen])[None]
        self._correlation, self._local = correlation, None
        if isinstance(correlation, Local):
            vectors, self._local = _local(correlation, _WAVE_NUMBERS[chosen], directions, rng)
        elif isinstance(correlation, Regional):
            vectors, shares = _regional(correlation, _WAVE_NUMBERS[chosen], directions, rng)
            amplitudes = amplitudes * shares
        else:
            vectors = correlation.warp(directions.T).T * correlation.phi * _WAVE_NUMBERS[chosen]
        self._in_time = None
        if fading:
            exponents = _exponents(correlation, _WAVE_NUMBERS[chosen], len(origin), rng)
            draw = _smoothly_in_time if fading.smooth else _in_time
            speeds, factors = draw(fading.rates(exponents, len(origin), rng), rng)
            self._in_time, amplitudes = speeds / (2 * np.pi), amplitudes * factors
        self._origin, self._frequencies = origin, vectors / (2 * np.pi)
        self._amplitudes = np.tile(amplitudes / np.linalg.norm(amplitudes, axis=1, keepdims=True), 2).astype(np.float32)
        self._damping = (vectors**2).sum(axis=0) / (2 * len(vectors))
        self._weights = rng.standard_normal((2 * _WAVES, count))

    def __call__(self, where: Where) -> Array:
        """(n, count) values."""
        places = Places.of(where)
        if support := places.support:
            return np.asarray(support.matrix @ self._at(places.nodes, support.radii))
        return self._at(places)

    def _at(self, places: Places, radii: Array | None = None) -> Array:
        """A wave that is short beside a node's radius averages out there."""
        turns = blas.product(places.positions - self._origin, self._frequencies)
        if self._in_time is not None and places.times is not None:
            turns += places.times[:, None] * self._in_time
        turns -= np.rint(turns)
        angles = turns.astype(np.float32) * np.float32(2 * np.pi)  # single precision has the fast sine
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        amplitudes = self._amplitudes[0 if places.regions is None else places.regions]
        if self._local:
            amplitudes = amplitudes * np.tile(self._local(places.positions), 2)
            amplitudes *= np.sqrt(2 * self._correlation.variances(places) / (amplitudes**2).sum(axis=1))[:, None]
        waves *= amplitudes
        if radii is not None:
            waves *= np.tile(np.exp(-np.outer(radii**2, self._damping)), 2)
        return blas.product(waves, self._weights)
