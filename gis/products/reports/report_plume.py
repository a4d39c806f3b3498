"""Gathering the report's charts of a plume, for each value that has a threshold and several mapped times."""

from __future__ import annotations

from functools import partial

import numpy as np

from ....core.arrays import Array
from ....core.prediction.plume_centre import centre_of_mass
from ....core.text import tr
from ....report.page.document import Document
from ....report.results.plume import add_plume
from ...layers.crs import distance_unit
from ..changing import units_of_value
from ..product import Fit
from ..rasters.maps import Canvas

_DRAWS, _ROWS, _FEWEST, _MOST = 200, 10_000, 100, 800  # cells × times, and the limits of the cells


def _centres(fit: Fit, index: int, threshold: float) -> Array:
    request, times = fit.request, [frame.time for frame in fit.request.frames]
    canvas = Canvas(request.grid, request.clip, request.observations, request.frames)
    xy, covariates = canvas.some_covariates(int(np.clip(_ROWS // len(times), _FEWEST, _MOST)))
    known = np.isfinite(covariates).all(axis=(0, 2))
    xy, realise = xy[known], fit.at_pixels.realisations(_DRAWS, request.job.settings.seed)
    rows = np.tile(xy, (len(times), 1)), np.vstack(list(covariates[:, known]))
    draws = realise(*rows, response=index, times=np.repeat(times, len(xy))).reshape(_DRAWS, len(times), len(xy))
    return np.array([centre_of_mass(xy, each, threshold) for each in draws.swapaxes(0, 1)])


def add_plumes(page: Document, fit: Fit) -> None:
    request, crs = fit.request, fit.request.observations.frame.crs
    unit, times = tr("degrees") if crs.isGeographic() else distance_unit(crs), [each.time for each in request.frames]
    for index, (name, amounts) in enumerate(fit.amounts.items() if len(times) > 1 and not request.job.depth else ()):
        if amounts.threshold is not None and np.isfinite(amounts.area):
            inputs = amounts.threshold, amounts.area, request.grid, times, request.job.field_at_pixels
            centres = fit.memo.get(f"centre {index}", inputs, partial(_centres, fit, index, amounts.threshold))
            add_plume(page, name, amounts, np.array(times), centres, units_of_value(request, name), unit)
