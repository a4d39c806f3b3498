"""The rasters of varying coefficients, each with a band for every coefficient that varies, at every time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.prediction.mixture import Mixture
from ....core.prediction.posterior import Posterior
from ..product import Band, Fit, RasterProduct, Tile


def _varying(posterior: Posterior) -> list[tuple[int, str]]:
    """The response and the name of each coefficient that varies."""
    names = ("intercept", *posterior.data.covariate_names)
    return [(index, names[column]) for index, columns in enumerate(posterior.model.varying) for column in columns]


def _coefficients(tile: Tile) -> list[Mixture]:
    posterior, times = tile.fit.posterior, [frame.level for frame in tile.fit.request.frames]
    if times:
        series = tile.on_lattice(posterior).coefficient_series
        return [each for index, name in _varying(posterior) for each in series(tile.xy, name, times, response=index)]
    return [posterior.coefficient(tile.xy, name, response=index) for index, name in _varying(posterior)]


class _CoefficientRaster(RasterProduct):
    latent = True

    def bands(self, fit: Fit) -> list[Band]:
        responses = self.response_names
        names = [name + f" ({responses[index]})" * (len(responses) > 1) for index, name in _varying(fit.posterior)]
        return self.named_bands(names)


class Mean(_CoefficientRaster):
    def middles(self, fit: Fit) -> Mapping[str, float]:
        """The average over the samples, so that the colours show where an effect is stronger or weaker than that."""
        posterior, data = fit.posterior, fit.posterior.data
        some = slice(None, None, len(data.xy) // 200 + 1)
        where: dict[str, Any] = {
            "coordinates": data.xy[some],
            "times": None if data.times is None else data.times[some],
        }
        each = (posterior.coefficient(name=name, response=index, **where) for index, name in _varying(posterior))
        return dict(zip(dict.fromkeys(band.subject for band in self.bands(fit)), (own.mean.mean() for own in each)))

    def values(self, tile: Tile) -> Array:
        return np.array([each.mean for each in tile.shared(_coefficients)])


class StandardDeviation(_CoefficientRaster):
    def values(self, tile: Tile) -> Array:
        return np.array([each.sd for each in tile.shared(_coefficients)])


class Positive(_CoefficientRaster):
    def values(self, tile: Tile) -> Array:
        return np.array([each.exceedance(0.0) for each in tile.shared(_coefficients)])
