"""Covariance in space and depth, and its unknowns.

It is a sum of three parts: a pattern that fades with depth, one that is common to all depths, and one that belongs to a
hole and its close neighbours. Depth is measured on a scale that is finer near the top, and the SD changes with depth.
Only the first part has the model's own covariance. The others are exponential, so a smooth one keeps some roughness.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import softmax

from ..arrays import Array, Sets
from ..geometry.depth import USUAL_BEND, DepthAxis
from ..geometry.places import Places, Where
from .families import Correlation
from .shape import AnyShape
from .space_time import SpaceTime

_WAVES = np.arange(1, 5)  # of the cosines in depth whose sum is the log of the SD
_FRACTIONS = DepthAxis(0, 1).levels(65)  # between which that log is straight
_COSINES = np.cos(np.pi * np.outer(DepthAxis(0, 1).bent(_FRACTIONS), _WAVES))
# The prior medians and SDs of the logs of: the vertical range; the common part's range over the first part's; the two
# ranges of the part within a hole; the bend of the scale; and the variances of the last two parts over the first's.
_MEDIANS = np.array([2.0, 1.0, 1.0, 2.0, USUAL_BEND, 0.5, 0.3])
_SPREADS = np.array([1.5, 1.0, 1.5, 1.5, 1.2, 1.5, 1.5, *(0.4 / np.sqrt(_WAVES))])


@dataclass(frozen=True)
class Part(Correlation):
    """One addend of `Layered`: a `plain` correlation on bent depths, times the SD at each of the two depths."""

    plain: Correlation = field(default=None)  # type: ignore[assignment]
    axis: DepthAxis = field(default=None)  # type: ignore[assignment]
    bend: float = USUAL_BEND
    profile: tuple[float, ...] = ()  # the weights of the cosines

    def scaled(self, where: Where) -> Places:
        """The places as `plain` takes them."""
        places = Places.of(where)
        fades = places.times is not None and isinstance(self.plain, SpaceTime)
        times = self.axis.bent(cast(Array, places.times), self.bend) if fades else None
        return Places(places.positions, times, places.regions)

    @cached_property
    def _log_sds(self) -> Array:
        return np.einsum("ij,j->i", _COSINES, self.profile)

    def sds(self, where: Where) -> Array:
        """They are level beyond the sampled depths. A place without a depth has 1."""
        if (depths := Places.of(where).times) is None:
            return np.ones(len(where))
        return np.exp(np.interp(self.axis.fractions(depths), _FRACTIONS, self._log_sds))

    def variances(self, places: Where) -> Array:
        return self.sds(places) ** 2

    def __call__(self, distance: Array) -> Array:
        return self.plain(distance)

    def between(self, points: Where, others: Where, spare: int = 0) -> Array:
        return _summed([(1.0, self)], points, others, spare)

    def paired(self, points: Places, ends: Sets) -> Array:
        sds = self.sds(points)
        return self.plain.paired(self.scaled(points), ends) * sds.take(ends[:, 0]) * sds.take(ends[:, 1])


def _summed(parts: Sequence[tuple[float, Part]], points: Where, others: Where, spare: int) -> Array:
    """`between`, for parts that have one profile."""
    out, first = np.zeros((len(points), len(others) + spare)), parts[0][1]
    for share, part in parts:
        own = part.plain.between(part.scaled(points), part.scaled(others))
        own *= share
        out[:, : len(others)] += own
    out *= first.sds(points)[:, None]
    out[:, : len(others)] *= first.sds(others)
    return out


@dataclass(frozen=True)
class Layered(Correlation):
    """The sum of the three `parts`, each with its share. The inherited fields are those of the first."""

    parts: tuple[tuple[float, Part], ...] = ()

    @property
    def addends(self) -> Sequence[tuple[float, Correlation]]:
        return self.parts

    @property
    def scales(self) -> Sequence[tuple[float, Correlation]]:
        """Its structures at one depth."""
        return [(share * own, scale) for share, part in self.parts for own, scale in part.plain.scales]

    def variances(self, places: Where) -> Array:
        return self.parts[0][1].variances(places)

    def __call__(self, distance: Array) -> Array:
        return np.sum([share * part(distance) for share, part in self.parts], axis=0)

    def between(self, points: Where, others: Where, spare: int = 0) -> Array:
        return _summed(self.parts, points, others, spare)

    def paired(self, points: Places, ends: Sets) -> Array:
        sds = self.parts[0][1].sds(points)
        total = sum(share * part.plain.paired(part.scaled(points), ends) for share, part in self.parts)
        return total * sds.take(ends[:, 0]) * sds.take(ends[:, 1])


def _fading(spatial: Correlation, reach: float) -> SpaceTime:
    """What is smooth in space is smooth in depth too."""
    smooth = spatial.family not in ("exponential", "spherical")
    return SpaceTime(spatial.family, spatial.phi, spatial.nu, spatial.ellipse, spatial, reach, smooth=smooth)


def _range_from_top(part: Part) -> float:
    """The thickness below the top over which a part's correlation falls to 0.05, in the user's units."""
    assert isinstance(part.plain, SpaceTime)  # nosec B101
    within = min(part.plain.time_range, 1.0)
    slope = (1 + part.bend) * math.log1p(part.bend)  # below the samples, the scale is taken to go on straight
    steps = math.expm1(within * math.log1p(part.bend)) + (part.plain.time_range - within) * slope
    return part.axis.span * steps / part.bend


@dataclass(frozen=True)
class LayeredShape:
    """The spatial shape's coordinates, and then those of `_SPREADS`, each over its prior SD."""

    spatial: AnyShape
    axis: DepthAxis
    close: float  # the prior median of the range in space of the part within a hole

    @property
    def size(self) -> int:
        return self.spatial.size + len(_SPREADS)

    @property
    def names(self) -> tuple[str, ...]:
        of_parts = "depth_range", "common_share", "common_range", "hole_share", "hole_range", "hole_depth_range"
        return (*self.spatial.names, *of_parts, "depth_stretch", "sd_top", "sd_bottom")

    def values(self, correlation: Correlation) -> list[float]:
        assert isinstance(correlation, Layered)  # nosec B101
        (_, fading), (common_share, common), (hole_share, hole) = correlation.parts
        ends = Places(np.zeros((2, 3)), np.array([self.axis.top, self.axis.bottom]))
        return [
            *self.spatial.values(cast(SpaceTime, fading.plain).spatial),
            _range_from_top(fading),
            *(common_share, common.effective_range),
            *(hole_share, hole.effective_range, _range_from_top(hole)),
            1 + fading.bend,
            *fading.sds(ends),
        ]

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        (space, log_prior), own = self.spatial.correlation(coordinates), coordinates[self.spatial.size : self.size]
        logs, profile = np.split(_SPREADS * np.clip(own, -8, 8), [len(_MEDIANS)])
        reach, widening, close, hole_reach, bend, *odds = (_MEDIANS * np.exp(logs)).tolist()
        hole = Correlation.with_range("exponential", close * self.close)
        common = replace(Correlation.with_range("exponential", widening * space.effective_range), ellipse=space.ellipse)
        parts = (
            Part(plain.family, plain.phi, plain.nu, plain.ellipse, plain, self.axis, bend, tuple(profile))
            for plain in (_fading(space, reach), common, _fading(hole, hole_reach))
        )
        shared = tuple(zip(softmax(np.log([1.0, *odds])).tolist(), parts))
        return Layered(space.family, space.phi, space.nu, space.ellipse, shared), log_prior - float(own @ own) / 2

    def starts(self) -> Array:
        return np.pad(self.spatial.starts(), [(0, 0), (0, len(_SPREADS))])

    def draw(self, rng: np.random.Generator) -> Array:
        return np.append(self.spatial.draw(rng), rng.standard_normal(len(_SPREADS)))
