"""The univariate model in space and continuous time, for data that share no common steps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

from ..arrays import Array
from ..compute.cost import Work
from ..covariance import Correlation
from ..covariance.priors import Given, PriorSpec, log_logistic
from ..covariance.shape import Direction, Shape, shape_size
from ..covariance.space_time import SpaceTime
from ..data.dataset import Data, Sites
from ..errors import InputError, choose
from ..knots.designs import EXACT_UP_TO, default_count
from ..text import tr
from .univariate import Univariate

INTERACTIONS = {"separable": False, "gneiting": True}
_TIME_SPREAD = 1.5
_FEWEST_TIMES = 4


@dataclass(frozen=True)
class _SpaceTimeShape:
    """The spatial shape's coordinates, then the log time range, then the logit of any interaction."""

    spatial: Shape
    median: float  # of the time range's log-normal prior
    interacts: bool

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.spatial.names, "time_range", *["interaction"] * self.interacts)

    def values(self, correlation: Correlation) -> list[float]:
        assert isinstance(correlation, SpaceTime)
        interaction = [] if correlation.interaction is None else [correlation.interaction]
        return [*self.spatial.values(correlation), correlation.time_range, *interaction]

    def correlation(self, coordinates: Array) -> tuple[Correlation, float]:
        (space, log_prior), (log_range, *rest) = self.spatial.correlation(coordinates), coordinates[self.spatial.size :]
        interaction = float(expit(rest[0])) if self.interacts else None
        log_prior += sum(map(log_logistic, rest)) - 0.5 * (log_range / _TIME_SPREAD) ** 2
        return SpaceTime(
            space.family, space.phi, space.nu, space.ellipse, self.median * math.exp(log_range), interaction
        ), log_prior

    def starts(self) -> Array:
        return np.array(
            [(*space, time, *[0.0] * self.interacts) for space in self.spatial.starts()[1:4] for time in (-2, 1)]
        )

    def draw(self, rng: np.random.Generator) -> Array:
        return np.concatenate(
            [self.spatial.draw(rng), [rng.normal(0, _TIME_SPREAD)], rng.logistic(size=int(self.interacts))]
        )


def _times(data: Data) -> Array:
    if data.times is None or not np.ptp(data.times):
        raise InputError(
            tr("This model needs measurements at different times. Choose a time field, or the univariate model.")
        )
    return data.times


def _budget(data: Data, knots: int) -> int:
    """The number of knots in space and time together."""
    if len(data.xy) <= EXACT_UP_TO and knots >= data.places:
        return max(len(data.xy), knots)
    return max(default_count(len(data.xy)) * 3 // 2, min(_FEWEST_TIMES * knots, 3000), knots)


def _knots_in_time(data: Data, positions: Array) -> Array:
    """Each knot is repeated at quantiles of the times of the points nearest to it; at all of them if they are few."""
    times, nearest = _times(data), cKDTree(positions).query(data.positions)[1]
    own = [np.unique(times[nearest == index] if (nearest == index).any() else times) for index in range(len(positions))]
    counts, budget = np.array(list(map(len, own))), _budget(data, len(positions))
    most = max(limit for limit in range(1, budget + 1) if limit == 1 or np.minimum(counts, limit).sum() <= budget)
    # Neighbouring knots are staggered, which covers space and time more evenly than shared times would.
    offsets = 0.15 + 0.7 * (0.618034 * np.arange(len(own)) % 1)
    chosen = [
        t if len(t) <= most else np.quantile(t, (np.arange(most) + shift) / most) for t, shift in zip(own, offsets)
    ]
    return np.column_stack([np.repeat(positions, list(map(len, chosen)), axis=0), np.concatenate(chosen)])


class SpaceTimeModel(Univariate):
    """`knots` are places; the model gives each several times."""

    _has_fullscale = False

    def __init__(
        self,
        data: Data,
        knots: Array,
        covariance: str = "exponential",
        approximation: str | None = None,
        priors: PriorSpec = None,
        interaction: str = "separable",
        direction: Direction = None,
    ) -> None:
        self._interacts = choose(INTERACTIONS, interaction, tr("interaction"))
        if self._interacts and covariance == "spherical":
            raise InputError(tr("The spherical covariance is not valid with the Gneiting interaction. Choose another."))
        super().__init__(data, knots, covariance, approximation, priors, direction)
        self.knot_positions = _knots_in_time(data, self.knot_positions)
        self.work = self.work_for(data, len(knots), covariance, approximation, direction, interaction)

    def _shape_for(self, covariance: str, given: Given, direction: Direction) -> _SpaceTimeShape:
        return _SpaceTimeShape(
            Shape.of(self.data, covariance, given, direction), 0.3 * float(np.ptp(_times(self.data))), self._interacts
        )

    @staticmethod
    def usual_knots(data: Data, approximation: str | None = None, **unused: object) -> int:
        _times(data)
        return data.places if len(data.xy) <= EXACT_UP_TO else min(data.places, default_count(len(data.xy)) // 5)

    @staticmethod
    def work_for(
        data: Data,
        knots: int,
        covariance: str = "exponential",
        approximation: str | None = None,
        direction: Direction = None,
        interaction: str = "separable",
        **unused: Any,
    ) -> Work:
        size = min(_budget(data, knots), max(len(data.xy), knots))
        work = Work.of(len(data.xy), size, 2 + shape_size(data, covariance, direction) + (interaction == "gneiting"))
        return work._replace(
            flops=work.flops + (len(data.xy) + size) * size * (600 if interaction == "gneiting" else 80)
        )

    def places(self, sites: Sites) -> Array:
        if sites.times is None:
            raise InputError(tr("This model predicts at a time. Give one for each location."))
        return np.column_stack([sites.positions, sites.times])
