"""The rasters of local correlations, each with a band for every pair of values or coefficients."""

from __future__ import annotations

from ....core.arrays import Array
from ....core.prediction.local_correlations import LocalCorrelations
from ....core.text import tr
from ..product import Band, Fit, RasterProduct, Tile


def _correlations(fit: Fit) -> LocalCorrelations:
    return LocalCorrelations(fit.posterior)


def _moments(tile: Tile) -> tuple[Array, Array]:
    return tile.fit.shared(_correlations)(tile.xy)


class Mean(RasterProduct):
    def bands(self, fit: Fit) -> list[Band]:
        names = [tr("{first} and {second}", first=a, second=b) for a, b in fit.shared(_correlations).pairs]
        return [Band(name, name) for name in names]

    def values(self, tile: Tile) -> Array:
        return tile.shared(_moments)[0]


class StandardDeviation(Mean):
    def values(self, tile: Tile) -> Array:
        return tile.shared(_moments)[1]
