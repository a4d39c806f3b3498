"""The six correlation functions, as functions of x = φd.

exponential   exp(−x)
matern32      (1 + x) exp(−x)
matern52      (1 + x + x²/3) exp(−x)
matern        2^(1−ν)/Γ(ν) x^ν K_ν(x)
spherical     1 − 3x/2 + x³/2 up to x = 1, then 0
gaussian      exp(−x²)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq

from ..arrays import Array, Sets
from ..compute import backend, kernels_numpy
from ..compute.matern import matern, matern_table
from ..geometry.places import Places, Where
from .ellipse import Ellipse

FAMILIES = {
    "exponential": kernels_numpy.EXPONENTIAL,
    "matern32": kernels_numpy.MATERN32,
    "matern52": kernels_numpy.MATERN52,
    "matern": kernels_numpy.TABULATED,
    "spherical": kernels_numpy.SPHERICAL,
    "gaussian": kernels_numpy.GAUSSIAN,
}
_NO_TABLE = np.zeros((1, 1))


@lru_cache(maxsize=64)
def range_factor(family: str, nu: float = 0.5) -> float:
    """φ times the effective range, the distance at which the correlation falls to 0.05.

    >>> round(range_factor("exponential"), 3)
    2.996
    """

    def excess(log_x: float) -> float:
        x = np.exp([log_x])
        value = matern(x, nu) if family == "matern" else kernels_numpy.profile(x, FAMILIES[family], _NO_TABLE)
        return float(value[0]) - 0.05

    return float(np.exp(brentq(excess, -60, 4)))


@dataclass(frozen=True)
class Correlation:
    """One correlation function. `nu` matters for the family 'matern' only.

    With an `ellipse`, `phi` and the effective range are the geometric means of those along its axes.
    """

    family: str
    phi: float
    nu: float = 0.5
    ellipse: Ellipse | None = None

    @classmethod
    def with_range(cls, family: str, effective_range: float, nu: float = 0.5) -> Correlation:
        return cls(family, range_factor(family, nu) / effective_range, nu)

    @property
    def effective_range(self) -> float:
        return range_factor(self.family, self.nu) / self.phi

    @property
    def scales(self) -> Sequence[tuple[float, Correlation]]:
        """Its nested structures in space, each with its share of the variance."""
        return [(1.0, self)]

    @property
    def addends(self) -> Sequence[tuple[float, Correlation]]:
        """Correlations, each with its share, of which this one is the sum."""
        return [(1.0, self)]

    def variances(self, places: Where) -> Array | float:
        """What it gives each place with itself: 1, unless the SD changes over the map."""
        first = self.scales[0][1]
        return 1.0 if first is self else first.variances(places)

    @cached_property
    def _table(self) -> Array:
        return matern_table(self.nu) if self.family == "matern" else _NO_TABLE

    def __call__(self, distance: Array) -> Array:
        return kernels_numpy.profile(self.phi * np.asarray(distance, dtype=float), FAMILIES[self.family], self._table)

    def warp(self, positions: Array) -> Array:
        """Positions between which the correlation depends on the distance alone."""
        return np.ascontiguousarray(self.ellipse.warp(positions) if self.ellipse else positions)

    def between(self, points: Where, others: Where, spare: int = 0) -> Array:
        """The correlations of n places with m others, followed by `spare` unset columns."""
        out = np.empty((len(points), len(others) + spare))
        backend.active().correlate(
            self.warp(Places.of(points).positions),
            np.ascontiguousarray(self.warp(Places.of(others).positions).T),
            self.phi,
            FAMILIES[self.family],
            self._table,
            out,
        )
        return out

    def paired(self, points: Places, ends: Sets) -> Array:
        """The correlation of the two points whose indexes are in each row of `ends`."""
        positions = self.warp(points.positions)
        return backend.active().correlate_pairs(positions, ends, self.phi, FAMILIES[self.family], self._table)
