"""The change a year at each well or station."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Column
from ....core.errors import InputError
from ....core.geometry.space import distinct
from ....core.text import tr
from ...layers.tables import Table
from ..changing import Period, units_of_value
from ..product import Fit, LayerProduct, Request
from .columns import per_response
from .series import station_covariates, station_names, station_of

_SURE = 0.975  # the chance at which a trend is called, so that its 95% interval leaves out zero
_MOST_ROWS = 500_000  # places × times


class StationRates(LayerProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._period, self._stations = Period(request), distinct(request.observations.data.xy)
        if len(self._stations) * len(self._period.frames) > _MOST_ROWS:
            raise InputError(
                tr("There are too many places and times for a change at each. Map fewer times, or skip that output.")
            )

    def table(self, fit: Fit) -> Table:
        stations, period, data = self._stations, self._period, fit.posterior.data
        times, each = [frame.time for frame in period.frames], period.changes(fit.posterior)
        covariates = station_covariates(self.request.observations, stations, np.array(times))
        known = np.where(np.isfinite(covariates).all(axis=(0, 2)), 1, np.nan)
        covariates, owners = np.nan_to_num(covariates), station_of(data.xy, stations)

        def of_value(index: int) -> dict[str, Column]:
            predictions = fit.posterior.series(stations, times, list(covariates), response=index)
            change = each[index].of(predictions, each[index].doubts(stations, covariates))
            chance, of = known * change.chance_of_rise, data.responses[min(index, len(data.responses) - 1)]
            detects = np.bincount(owners[of.observed & (of.non_detects == 0)], minlength=len(stations))
            called = np.where(detects, chance, 0.5)  # a well that never had one would only echo its neighbours
            units = "%" if each[index].in_per_cent else units_of_value(self.request, data.mapped_names[index])
            return {
                "samples": np.bincount(owners[of.observed], minlength=len(stations)),
                "detects": detects,
                **{name: known * getattr(change, name) for name in ("rate", "rate_sd", "rate_lower", "rate_upper")},
                "rate_units": np.full(len(stations), tr("{units} a year", units=units).strip()),
                "p_rise": chance,
                "trend": np.select([called > _SURE, called < 1 - _SURE], ["rising", "falling"], "unclear"),
            }

        columns = {
            **station_names(self.request, stations),
            "period": np.full(len(stations), period.label),
            **per_response(data, of_value),
        }
        return Table.of_points(stations, self.request.observations.frame.crs).with_columns(columns)
