"""The raster of realisations: equally likely versions of the surface, one a band."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.text import tr
from ..product import Band, Fit, Request, Tile
from .surfaces import CappedRaster

_MOST_BANDS = 1000  # of one value through time; a tile of each is held in memory


def _simulator(fit: Fit) -> Callable[..., Array]:
    job = fit.request.job
    return fit.at_pixels.realisations(job.realisation_count, job.settings.seed)


class Realisations(CappedRaster):
    """Through time, each realisation has a run of bands, one for every time."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        count, times = request.job.realisation_count, len(request.frames)
        if count * times > _MOST_BANDS and request.job.depth:
            message = tr("{count} realisations at {depths} depths make over {most:,} bands. Ask for fewer of either.")
            raise InputError(message.format(count=count, depths=times, most=_MOST_BANDS))
        if count * times > _MOST_BANDS:
            raise InputError(
                tr(
                    "{count} realisations at {times} times make over {most:,} bands. Choose fewer times under Times to "
                    "map, or ask for fewer realisations.",
                    count=count,
                    times=times,
                    most=_MOST_BANDS,
                )
            )

    def bands(self, fit: Fit) -> list[Band]:
        numbers = range(1, self.request.job.realisation_count + 1)
        times = [f" {frame.label}" for frame in self.request.frames] or [""]
        return [Band(f"{name} {n}{time}", name) for name in self.response_names for n in numbers for time in times]

    def values(self, tile: Tile) -> Array:
        realise, times = tile.fit.shared(_simulator), [frame.ends or frame.time for frame in self.request.frames]
        if not times:
            return np.vstack(tile.each(realise))
        xy, covariates = np.tile(tile.xy, (len(times), 1)), np.vstack(tile.covariates)
        when, responses = np.repeat(times, len(tile.xy), axis=0), range(len(self.response_names))
        return np.vstack([realise(xy, covariates, response=i, times=when) for i in responses]).reshape(-1, len(tile.xy))
