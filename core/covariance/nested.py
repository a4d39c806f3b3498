"""Nested structures: a correlation that is the sum of two others, each with its own range, and its unknowns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Array, Sets
from ..compute import backend
from ..geometry.places import Places, Where
from .families import Correlation
from .shape import AnyShape

_SHARE_SPREAD = 2.0  # the prior SD of the logit of the first structure's share


@dataclass(frozen=True)
class Nested(Correlation):
    """`share` of the variance is the `first` structure's. The inherited fields are those of the greater part."""

    share: float = 0.5
    first: Correlation = Correlation("exponential", 1.0)  # noqa: RUF009  (it is frozen)
    second: Correlation = Correlation("exponential", 1.0)  # noqa: RUF009

    @classmethod
    def of(cls, share: float, first: Correlation, second: Correlation) -> Nested:
        main = first if share > 0.5 else second
        return cls(main.family, main.phi, main.nu, main.ellipse, share, first, second)

    @property
    def scales(self) -> Sequence[tuple[float, Correlation]]:
        return [(self.share, self.first), (1 - self.share, self.second)]

    addends = scales

    def __call__(self, distance: Array) -> Array:
        return self.share * self.first(distance) + (1 - self.share) * self.second(distance)

    def between(self, points: Where, others: Where, spare: int = 0) -> Array:
        out = self.first.between(points, others, spare)
        backend.active().mix(out, self.second.between(points, others), self.share)
        return out

    def paired(self, points: Places, ends: Sets) -> Array:
        out = self.first.paired(points, ends)
        backend.active().mix(out[None], self.second.paired(points, ends)[None], self.share)
        return out


@dataclass(frozen=True)
class NestedShape:
    """The coordinates of each structure's shape, and then the logit of the first one's share of the variogram.

    That share is taken at `distance`, one that the data show well, since they say little of a long range's whole sill.
    """

    first: AnyShape
    second: AnyShape
    distance: float

    @property
    def size(self) -> int:
        return self.first.size + self.second.size + 1

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.first.names, *(f"{name}_2" for name in self.second.names), "share_2")

    def values(self, correlation: Correlation) -> list[float]:
        assert isinstance(correlation, Nested)  # nosec B101
        return [*self.first.values(correlation.first), *self.second.values(correlation.second), 1 - correlation.share]

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        (first, first_prior), logit = self.first.correlation(coordinates), coordinates[self.size - 1]
        second, second_prior = self.second.correlation(coordinates[self.first.size :])
        rises = [1 + 1e-9 - each(np.array([self.distance]))[0] for each in (first, second)]
        share = float(expit(logit + math.log(rises[1] / rises[0])))
        return Nested.of(share, first, second), first_prior + second_prior - 0.5 * (logit / _SHARE_SPREAD) ** 2

    def starts(self) -> Array:
        """Either structure may be the shorter."""
        first, second = self.first.starts(), self.second.starts()
        return np.array([(*first[a], *second[b], 0.0) for a, b in ((0, 2), (2, 0), (1, 3), (3, 1), (3, 3))])

    def draw(self, rng: np.random.Generator) -> Array:
        return np.concatenate([self.first.draw(rng), self.second.draw(rng), [rng.normal(0, _SHARE_SPREAD)]])
