"""The raster of spatial factors: the leading patterns in which the surface could still differ from the map."""

from __future__ import annotations

from ....core.arrays import Array
from ....core.prediction.factors import Factors
from ....core.text import tr
from ..product import Band, Fit, RasterProduct, Tile


def leading_factors(fit: Fit) -> Factors:
    return Factors(fit.posterior, fit.request.job.factor_count)


class SpatialFactors(RasterProduct):
    def bands(self, fit: Fit) -> list[Band]:
        factors = fit.shared(leading_factors)
        shares = enumerate(factors.shares[: factors.count], 1)
        names = [tr("factor {number} ({share:.1%})", number=number, share=share) for number, share in shares]
        return [Band(name, name) for name in names]

    def values(self, tile: Tile) -> Array:
        return tile.fit.shared(leading_factors)(tile.xy)
