"""The median, or any other quantiles of the surface, one a band."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.text import tr
from ..product import Band, Fit, RasterProduct, Request, Tile

_MOST = 99


class Quantiles(RasterProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._probabilities = tuple(dict.fromkeys(request.job.probabilities))
        for probability in (each for each in self._probabilities if not 0 < each < 1):
            raise InputError(
                tr(
                    "The probability of a quantile must lie between 0 and 1, not at {given:g}. For the 90th "
                    "percentile, give 0.9.",
                    given=probability,
                )
            )
        if len(self._probabilities) > _MOST:
            raise InputError(tr("Ask for at most {most} quantiles.", most=_MOST))

    def bands(self, fit: Fit) -> list[Band]:
        names = [tr("median") if each == 0.5 else f"{100 * each:g}%" for each in self._probabilities]
        plain = super().bands(fit)
        return [Band(f"{band.name} {name}", f"{band.subject} {name}") for name in names for band in plain]

    def values(self, tile: Tile) -> Array:
        return np.array([each.surface.quantile(p) for p in self._probabilities for each in tile.predictions])
