"""The rasters of the surface itself: its mean, median, SD and bounds, and its trend and spatial effect."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ....core.arrays import Array
from ....core.checks.inflation import EXPONENTIAL
from ....core.compute.runtime import monitor
from ....core.text import number, tr
from ...job.results import View
from ..product import Fit, RasterProduct, Tile


class CappedRaster(RasterProduct):
    """A raster that can run far above the data under a log transform. Its colours stop at the highest measurement."""

    def ceilings(self, fit: Fit) -> Mapping[str, float]:
        responses = fit.posterior.data.responses
        return {of.name: float(np.nanmax(of.values)) for of in responses if of.transform.name in EXPONENTIAL}


class Mean(CappedRaster):
    def values(self, tile: Tile) -> Array:
        return np.array([each.mean for each in tile.predictions])

    def classes(self) -> list[tuple[float, str]]:
        compound = self.request.observations.data.compound
        return list(zip(compound.codes, compound.classes)) if compound else []

    def review(self, fit: Fit, views: Sequence[View]) -> None:
        ceilings = self.ceilings(fit) if fit.relies_on_mean else {}
        for view in views:
            if view.most > 5 * ceilings.get(view.subject, 0) > 0:
                monitor().warn(
                    tr(
                        "The mean of '{name}' reaches {highest}, far above any value at the points. On a log scale, "
                        "great uncertainty inflates the mean. Trust it and its totals only where the SD is small, or "
                        "clip the map to the surveyed area.",
                        name=view.subject,
                        highest=number(view.most),
                    )
                )


class Median(CappedRaster):
    def values(self, tile: Tile) -> Array:
        return np.array([each.median for each in tile.predictions])

    def ceilings(self, fit: Fit) -> Mapping[str, float]:
        responses = fit.posterior.data.responses
        return {of.name: float(np.nanmax(of.values)) for of in responses if of.transform.name != "none"}

    def review(self, fit: Fit, views: Sequence[View]) -> None:
        ceilings = self.ceilings(fit) if fit.estimate == "MEDIAN" else {}
        for view in views:
            if view.most > 1.25 * ceilings.get(view.subject, 0) > 0:
                monitor().warn(
                    tr(
                        "The median of '{name}' reaches {highest}, though no value at the points is above {measured}. "
                        "There the map only continues a slope. Sample there, or clip the map to the surveyed area.",
                        name=view.subject,
                        highest=number(view.most),
                        measured=number(ceilings[view.subject]),
                    )
                )


class StandardDeviation(CappedRaster):
    def values(self, tile: Tile) -> Array:
        return np.array([each.sd for each in tile.predictions])


class Lower(RasterProduct):
    def values(self, tile: Tile) -> Array:
        return np.array([each.lower for each in tile.predictions])


class Upper(CappedRaster):
    def values(self, tile: Tile) -> Array:
        return np.array([each.upper for each in tile.predictions])


class Trend(RasterProduct):
    latent = True

    def values(self, tile: Tile) -> Array:
        return np.array([each.mean for each in tile.each(tile.fit.at_pixels.trend)])


class Effect(RasterProduct):
    latent = True

    def values(self, tile: Tile) -> Array:
        return np.array([each.mean for each in tile.each(tile.fit.at_pixels.effect)])
