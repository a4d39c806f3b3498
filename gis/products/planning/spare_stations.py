"""The wells or stations in the order in which they could be dropped from the next round of sampling."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array, Column
from ....core.data.dataset import Data
from ....core.errors import InputError
from ....core.geometry.space import distinct
from ....core.prediction.redundancy import dropping
from ....core.text import tr
from ...layers.tables import Table
from ...reading.covariates import columns_at
from ..points.columns import per_response
from ..points.series import station_names, station_of
from ..product import Fit, LayerProduct, Request
from ..rasters.maps import Canvas

_PLACES, _DRAWS = 400, 3000
_MOST_STATIONS = 300  # with more, the chance correlations among so many draws would count


def _usual_gap(data: Data, stations: Array) -> float:
    """The median time from one visit of a station to its next; NaN if none was visited twice."""
    assert data.times is not None  # nosec B101
    owners, times = np.unique(np.column_stack([station_of(data.xy, stations), data.times]), axis=0).T
    gaps = np.diff(times)[np.diff(owners) == 0]
    return float(np.quantile(gaps, 0.5)) if len(gaps) else np.nan


class SpareStations(LayerProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        data, timeline = request.observations.data, request.observations.records.timeline
        assert timeline is not None  # nosec B101
        self._stations = distinct(data.xy)
        gap = _usual_gap(data, self._stations)
        if data.compound or data.responses[0].counts or np.isnan(gap) or len(self._stations) > _MOST_STATIONS:
            raise InputError(
                tr(
                    "Stations to drop are found only for plain measurements at up to {most} places that are visited "
                    "again. Filter the layer, or skip that output.",
                    most=_MOST_STATIONS,
                )
            )
        self._last, self._next = timeline.last, timeline.last + (round(gap) if timeline.stepped else gap)
        self._places = Canvas(request.grid, request.clip, request.observations).some_pixels(_PLACES)

    def table(self, fit: Fit) -> Table:
        request, posterior, count = self.request, fit.at_pixels, len(self._stations)
        xy = np.vstack([self._stations, self._places])
        covariates = columns_at(request.observations.terms, xy, times=np.full(len(xy), self._last))
        known = np.isfinite(covariates)  # they matter little to what a station tells, so a gap takes their mean
        covariates = np.where(known, covariates, np.nan_to_num(covariates).sum(axis=0) / known.sum(axis=0).clip(1))
        realise = posterior.realisations(_DRAWS, request.job.settings.seed)

        def of_value(index: int) -> dict[str, Column]:
            transform = posterior.transform(index)
            draws = realise(xy, covariates, response=index, times=self._next)
            draws = transform.forward(np.maximum(draws, transform.lowest + 1e-12))
            now = posterior.predict(xy[:count], covariates[:count], response=index, times=self._next)
            noise = (now.surface.weights * (now.observation.variances - now.surface.variances)).sum(axis=0)
            found = dropping(draws[:, :count], noise, draws[:, count:])
            ranks = np.argsort(found.order)
            return {"drop_order": ranks + 1, "sd_rise_pct": 100 * found.sd_rise[ranks]}

        columns = {**station_names(request, self._stations), **per_response(posterior.data, of_value)}
        return Table.of_points(self._stations, request.observations.frame.crs).with_columns(columns)
