"""Arrows that point down the surface, on a lattice over the map, at each mapped time."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array, Column
from ....core.compute.runtime import spans
from ....core.prediction.downhill import STENCIL, Downhill, downhill
from ...layers.tables import Table
from ...reading.covariates import columns_at
from ..product import Fit, LayerProduct, Request
from ..rasters.maps import Canvas
from .columns import per_response
from .series import time_columns

_ARROWS, _FEWEST, _IN_ALL = 250, 40, 6000  # at one time, and over all times
_DRAWS, _AT_ONCE = 300, 4000
_DEGREE = 111_195.0  # metres along a meridian


class Arrows(LayerProduct):
    """Each arrow is the mean fall over about the distance between two samples, which tell nothing of finer slopes."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        canvas, times = Canvas(request.grid, request.clip, request.observations), max(len(request.frames), 1)
        count = int(np.clip(_IN_ALL // times, _FEWEST, _ARROWS))
        data = request.observations.data
        spacing = np.sqrt(np.ptp(data.xy, axis=0).prod() / data.places)
        self._xy = canvas.some_pixels(count)
        self._side = max(request.grid.coarsened(canvas.filled / count).pixel, float(spacing))

    def _lengths(self, xy: Array) -> Array:
        """Across the stencil, east and north: in the units of the CRS, or in metres if those are degrees."""
        if not self.request.observations.data.space.geographic:
            return np.full((2, len(xy)), self._side)
        return self._side * _DEGREE * np.array([np.cos(np.radians(xy[:, 1])), np.ones(len(xy))])

    def table(self, fit: Fit) -> Table:
        request, posterior, frames = self.request, fit.at_pixels, self.request.frames
        xy = np.repeat(self._xy, max(len(frames), 1), axis=0)  # it is quickest to draw the times of a place together
        times = np.tile([frame.time for frame in frames], len(self._xy)) if frames else None
        realise = posterior.realisations(_DRAWS, request.job.settings.seed)

        def some(span: slice, response: int) -> Array:
            around = (xy[span] + self._side / 2 * STENCIL[:, None]).reshape(-1, 2)
            around[:, 1] = around[:, 1].clip(-90, 90) if posterior.data.space.geographic else around[:, 1]
            when = None if times is None else np.tile(times[span], 4)
            covariates = columns_at(request.observations.terms, around, times=when)
            known, places = np.isfinite(covariates).all(axis=1), (around, np.nan_to_num(covariates))
            surface = posterior.predict(*places, response=response, times=when)
            estimate = np.where(known, surface.median if fit.estimate == "MEDIAN" else surface.mean, np.nan)
            draws = realise(*places, response=response, times=when).reshape(_DRAWS, 4, -1)
            return np.array(downhill(estimate.reshape(4, -1), draws, self._lengths(xy[span])))

        def of_value(response: int) -> dict[str, Column]:
            parts = [np.empty((len(Downhill._fields), 0)), *(some(each, response) for each in spans(len(xy), _AT_ONCE))]
            return dict(zip(Downhill._fields, np.hstack(parts)))

        when = {name: np.tile(own, len(self._xy)) for name, own in time_columns(frames, 1).items()} if frames else {}
        columns = {**when, **per_response(posterior.data, of_value)}
        return Table.of_points(xy, request.observations.frame.crs).with_columns(columns)
