"""Where the covariate rasters are unlike anything that was sampled: as a raster, and as ground to hatch."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsFeature, QgsFields, QgsWkbTypes

from ....core.arrays import Array
from ....core.prediction.extrapolation import Novelty as Measure
from ....core.text import tr
from ....report.verdicts.statements import state
from ...layers.tables import Table
from ...reading.observations import Observations
from ..contouring import tracing
from ..points.series import time_columns
from ..product import Band, Fit, LayerProduct, RasterProduct, Request, Tile
from .maps import Canvas

_SAMPLED_PIXELS = 5000
_CLEARLY, _NOTABLE, _MUCH = 1.25, 0.005, 0.05  # a novelty beyond chance, and two shares of the map


def _measure(observations: Observations) -> Measure:
    """A field has no values of its own at pixels."""
    has_raster = [bool(term.covariate.raster) for term in observations.terms for _ in term.names]
    return Measure(observations.data, np.flatnonzero(has_raster).tolist())


def state_novelty(canvas: Canvas) -> None:
    """Say how much of the map is an extrapolation. A little always is, since no survey finds the very extremes."""
    if canvas.observations.outline or not (measure := _measure(canvas.observations)).columns:  # areas cover the map
        return
    covariates = canvas.some_covariates(_SAMPLED_PIXELS)[1].reshape(-1, len(canvas.observations.data.covariate_names))
    novelty = measure(covariates[np.isfinite(covariates).all(axis=1)])
    if len(novelty) and (share := float(np.mean(novelty > 1))) > _NOTABLE:
        state(
            tr("{share:.0%} of the map is an extrapolation.", share=max(share, 0.01)),
            tr(
                "The covariates there are unlike those of any sample. Sample that ground, or mask it out. The output "
                "Novelty shows where it is."
            ),
            warning=bool(np.mean(novelty > _CLEARLY) > _MUCH),
        )


class Novelty(RasterProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._measure = _measure(request.observations)

    def bands(self, fit: Fit) -> list[Band]:
        return self.named_bands([self.request.job.title])

    def values(self, tile: Tile) -> Array:
        return np.array(list(map(self._measure, tile.covariates)))


class Extrapolated(LayerProduct):
    rasters = ("NOVELTY",)

    def table(self, fit: Fit) -> Table:
        raster, frames, features, bands = fit.rasters["NOVELTY"], self.request.frames, [], []
        (view,) = raster.views
        for band in range(len(raster.bands)) if view.most > 1 else ():
            for shape in tracing.bands(raster, band + 1, [1.0], min(view.least, 0), view.most):
                if shape.rank:
                    features.append(QgsFeature())
                    features[-1].setGeometry(shape.geometry)
                    bands.append(band)
        table = Table(QgsFields(), QgsWkbTypes.Type.MultiPolygon, self.request.observations.frame.crs, features)
        times = {name: column[bands] for name, column in time_columns(frames, 1).items()} if frames else {}
        return table.with_columns({"novelty_above": np.ones(len(features)), **times})
