"""The mean, the total and the area above the threshold in each polygon of a layer, and for each period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....core.arrays import Array, Column
from ....core.compute.runtime import monitor
from ....core.errors import InputError
from ....core.text import tr
from ...layers.geometry import as_polygon, require_polygons
from ...layers.tables import Table
from ..points.columns import per_response
from ..points.series import MAX_RECORDS, time_columns
from ..product import Fit, LayerProduct, Request
from .parcels import figures_over, period_rows, read_parcels


class PolygonMeans(LayerProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        source, frame = request.job.zones, request.observations.frame
        assert source is not None  # nosec B101
        require_polygons(source)
        self._table = Table(source.fields, source.wkb_type, source.crs, list(source.read()))
        self._periods = period_rows(request) if request.frames else []
        if (count := len(self._periods) * len(self._table.features)) > MAX_RECORDS:
            raise InputError(
                tr(
                    "The polygon means would have {count:,} features, one for each polygon and time, and the limit is "
                    "{most:,}. Choose fewer times under Times to map, or fewer polygons.",
                    count=count,
                    most=MAX_RECORDS,
                )
            )
        polygons = [as_polygon([feature.geometry()], source.crs, frame) for feature in self._table.features]
        self._parcels = read_parcels(polygons, request, request.mask)
        if partial := sum(parcel.share < 0.95 for parcel in self._parcels):
            monitor().warn(
                tr(
                    "{count} polygons of '{name}' reach beyond the mask or the covariate rasters. Their figures are "
                    "for the mapped part, or NULL if there is none.",
                    count=partial,
                    name=source.name,
                )
            )

    def table(self, fit: Fit) -> Table:
        figures, table = figures_over(self._parcels, fit, "zones"), self._table
        when: dict[str, Column] = {}
        if self._periods:
            (kinds, frames), count = zip(*self._periods), len(table.features)
            figures = [[each.rows[row] for row in range(len(frames)) for each in own] for own in figures]
            table = replace(table, features=table.features * len(frames))
            when = {**time_columns(frames, count), "row_type": np.repeat(kinds, count)}

        def columns(response: int) -> dict[str, Array]:
            means = np.array([each.mean for each in figures[response]]).reshape(-1, 4)
            rows = [each.columns() for each in figures[response]]
            return {
                **dict(zip(("zone_mean", "zone_sd", "zone_lower", "zone_upper"), means.T)),
                **{name: np.array([row[name] for row in rows]) for first in rows[:1] for name in first},
            }

        return table.with_columns({**when, **per_response(fit.posterior.data, columns)})
