"""The raster of realisations: equally likely versions of the surface, one a band."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from .product import Band, Fit, Tile
from .surfaces import CappedRaster


def _simulator(fit: Fit) -> Callable[..., Array]:
    job = fit.request.job
    return fit.at_pixels.realisations(job.realisation_count, job.settings.seed)


class Realisations(CappedRaster):
    def bands(self, fit: Fit) -> list[Band]:
        numbers = range(1, self.request.job.realisation_count + 1)
        return [Band(f"{name} {number}", name) for name in self.response_names for number in numbers]

    def values(self, tile: Tile) -> Array:
        return np.vstack(tile.each(tile.fit.shared(_simulator)))
