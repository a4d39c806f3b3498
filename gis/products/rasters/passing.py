"""The raster of the depth at which the threshold is first passed."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from ....core.arrays import Array
from ....core.prediction.slabs import first_crossing
from ....core.text import tr
from ..product import Band, Fit, RasterProduct, Request, Tile
from .exceedance import check_thresholds, written

_LEVELS = 17


class FirstPassing(RasterProduct):
    """Down from the top of the samples, the first depth where the surface is as likely above the threshold as below."""

    by_frame = False

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._thresholds, axis = request.job.threshold or (), request.observations.data.depth
        check_thresholds(self._thresholds, request.observations.data)
        assert axis is not None  # nosec B101
        self._depths = axis.levels(_LEVELS)

    def bands(self, fit: Fit) -> list[Band]:
        pairs = zip(self.response_names, cycle(self._thresholds))
        names = [tr("{name} passes {limit}", name=name, limit=written(limit)) for name, limit in pairs]
        return [Band(name, name) for name in names]

    def values(self, tile: Tile) -> Array:
        posterior, covariates = tile.on_lattice(tile.fit.at_pixels), tile.covariates[:1] * _LEVELS

        def of_value(index: int, limit: float) -> Array:
            each = posterior.series(tile.xy, self._depths.tolist(), covariates, response=index)
            return first_crossing(self._depths, np.array([own.median for own in each]) - limit)

        return np.array(list(map(of_value, range(len(self.response_names)), cycle(self._thresholds))))
