"""The univariate model in space and continuous time, for data that share no common steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..compute.cost import Work
from ..covariance.shape import AnyShape
from ..covariance.space_time import SpaceTimeShape
from ..data.dataset import Data
from ..errors import InputError
from ..geometry.places import Places
from ..knots.designs import EXACT_UP_TO, default_count
from ..knots.repeating import knot_times
from ..latent.derived import Derived
from ..text import tr
from .coregional import Coregional
from .specs import AUTO, SPACETIME, Options

_FEWEST_TIMES = 4  # for each knot
_TYPICAL_TIME_RANGE = 0.3  # of the span of the times
_BROAD_KNOTS = 8  # places, under `fullscale`


class SpaceTimeModel(Coregional):
    """The preset in continuous time. Each knot is repeated at several times. By default only the intercept varies."""

    _in_time = True

    def __init__(self, data: Data, options: Options) -> None:
        data.only_response()
        if data.times is None or not np.ptp(data.times):
            raise InputError(
                tr(
                    "The model {model} needs measurements at different times. Choose a time field, or {other}.",
                    model=SPACETIME.title,
                    other=AUTO.title,
                )
            )
        self._times, self._interacts = data.times, options.interaction == "gneiting"
        if self._interacts and options.covariance == "spherical":
            raise InputError(tr("The spherical covariance is not valid with the Gneiting interaction. Choose another."))
        if self._interacts and (data.regions or "+" in options.covariance):
            raise InputError(
                tr("The Gneiting interaction takes no regions and no second scale. Choose the separable one.")
            )
        self._typical_time = _TYPICAL_TIME_RANGE * float(np.ptp(data.times))
        super().__init__(data, replace(options, speed=options.speed or data.typical_range / self._typical_time))

    @property
    def _coregional(self) -> bool:
        return self._counts is not None or self._processes > 1

    def usual_knots(self) -> int:
        if self._rows * self._processes**2 <= EXACT_UP_TO:
            return self.data.places
        return min(self.data.places, _BROAD_KNOTS if self._fullscale else default_count(self._rows) // 5)

    def _budget(self, knots: int) -> int:
        """The number of knots in space and time together."""
        if self._rows <= EXACT_UP_TO and knots >= self.data.places:
            return max(self._rows, knots)
        least = 0 if self._fullscale else default_count(self._rows) * 3 // 2
        return max(least, min(_FEWEST_TIMES * knots, 3000), knots)

    def _columns_of(self, knots: int) -> int:
        return min(self._budget(knots), max(self._rows, knots))

    def work(self, knots: int) -> Work:
        work, size = super().work(knots), self._columns_of(knots)
        pairs = (self._rows + size) * size + 120 * self._rows * self._fullscale
        return work._replace(flops=work.flops + pairs * (600 if self._interacts else 80))

    def _shape(self, derived: Derived, process: int = 0) -> AnyShape:
        median = float(derived("typical_time_range", lambda: self._typical_time))
        return SpaceTimeShape(super()._shape(derived, process), median, self._interacts)

    def _knot_places(self, knots: Array, derived: Derived) -> Places:
        places, budget = self.data.places_of(knots), self._budget(len(knots))
        table = derived("knot_times", lambda: knot_times(self.data.positions, self._times, places.positions, budget))
        return replace(places[table[:, 0].astype(np.intp)], times=table[:, 1].copy())
