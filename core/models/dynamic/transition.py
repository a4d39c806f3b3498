"""A transition that spreads and shifts the last step's pattern.

u_t = ρ·(k ∗ u_{t−1}) + whatever keeps u stationary, where the kernel k is centred upstream. So u_t(s) and u_{t−1}(s′)
have the correlation ρ·c(√(|s − v − s′|² + w²)), with velocity v and spread w. That is c between two parallel sheets of
one field, w apart, so it is valid wherever c is valid with one more dimension. What flows in over the edge is new. The
lasting pattern stays in place. North is the grid's, or for data in degrees true north at their centre.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compute import blas
from ...covariance.basis import Basis
from ...geometry.places import Places

NAMES = ("drift_east", "drift_north", "drift_speed", "drift_spread")
# In widths of the data: one unit of a velocity's coordinate, its prior SD, and the prior median of the spread.
_UNIT, _VELOCITY_SD, _SPREAD = 0.03, 0.15, 0.02
_LOG_SPREAD_SD = 1.2


class Shift(NamedTuple):
    """How far a pattern moves and spreads in one step. `offset` is the velocity as a difference of positions."""

    east: float
    north: float
    spread: float
    offset: tuple[float, ...]

    def carry(self, basis: Basis) -> Array:
        """The covariance of this step's whitened knot values with the last step's, before any fading."""
        positions = Places.of(basis.knots).positions
        upstream = np.column_stack([positions - self.offset, np.full(len(positions), self.spread)])
        matrix = basis.correlation.between(np.pad(positions, ((0, 0), (0, 1))), upstream)
        blas.multiply_rows(matrix, basis.inverse_factor)
        matrix = matrix.T.copy()
        blas.multiply_rows(matrix, basis.inverse_factor)
        return matrix

    def values(self) -> list[float]:
        return [self.east, self.north, math.hypot(self.east, self.north), self.spread]


@dataclass(frozen=True)
class ShiftPrior:
    """The prior of a `Shift`, over its velocity east and north and its log spread. `axes` are east, north and up."""

    width: float
    axes: Array
    size = 3
    sds = (_VELOCITY_SD / _UNIT, _VELOCITY_SD / _UNIT, _LOG_SPREAD_SD)

    def at(self, coordinates: Array) -> tuple[Shift, float]:
        velocity, log_spread = _UNIT * coordinates[:2], float(coordinates[2])
        density = -0.5 * (float(velocity @ velocity) / _VELOCITY_SD**2 + (log_spread / _LOG_SPREAD_SD) ** 2)
        east, north = (self.width * velocity).tolist()
        offset = tuple((self.width * velocity @ self.axes[:2]).tolist())
        return Shift(east, north, self.width * _SPREAD * math.exp(log_spread), offset), density

    def starts(self) -> Array:
        """Starting coordinates: at rest, and rings of velocities, as the likelihood is flat far from the true one."""
        turns = (np.exp(2j * np.pi * np.arange(count) / count) * speed for speed, count in ((2, 6), (4.5, 12), (8, 16)))
        velocities = np.concatenate([[0], *turns])
        return np.column_stack([velocities.real, velocities.imag, np.full(len(velocities), 0.7)])

    def draw(self, rng: np.random.Generator) -> Array:
        return rng.normal(0, self.sds)
