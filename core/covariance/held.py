"""A nugget, a sill or a range that the user holds at a value, in place of its prior.

The sill is the whole height of the variogram, nugget included. A held parameter keeps its coordinate, which is then
standard normal and moves it by a millionth, so the samplers and a saved fit need know nothing of it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .priors import InverseGamma, Ratio, SharedVariance, log_logistic

_PLAY, _FIRM = 1e-6, 1e12


class KnownVariance(InverseGamma):
    """An inverse gamma so narrow that no data can move it."""

    @classmethod
    def at(cls, value: float) -> KnownVariance:
        return cls(_FIRM, _FIRM * value)

    def log_evidence(self, freedom: float, rss: float) -> float:
        return -(freedom * math.log(self.mean) + rss / self.mean) / 2


@dataclass(frozen=True)
class HeldVariances:
    """On the standard scale. If only one is held, the noise's share of the sill is uniform, as it is by default."""

    nugget: float | None
    sill: float | None

    def ratio(self, coordinate: float) -> Ratio:
        if self.nugget is not None and self.sill is not None:
            value = (SharedVariance.floor + self.nugget / (self.sill - self.nugget)) * math.exp(_PLAY * coordinate)
            return Ratio(value, -0.5 * coordinate**2, KnownVariance.at(self.sill - self.nugget))
        value = SharedVariance.floor + math.exp(coordinate)
        sigma2 = self.sill / (1 + value) if self.sill else (self.nugget or 0) / value
        return Ratio(value, log_logistic(coordinate), KnownVariance.at(sigma2))

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return rng.logistic() if None in (self.nugget, self.sill) else rng.standard_normal()


@dataclass(frozen=True)
class HeldRange:
    """The practical range, at which the correlation has fallen to 0.05; for the spherical covariance, to 0."""

    length: float
    family: str

    def decay(self, coordinate: float, range_factor: float) -> tuple[float, float]:
        factor = 1.0 if self.family == "spherical" else range_factor
        return factor / self.length * math.exp(_PLAY * coordinate), -0.5 * coordinate**2

    def starts(self) -> Array:
        return np.linspace(-1, 1, 5)

    def draw_coordinate(self, rng: np.random.Generator) -> float:
        return rng.standard_normal()
