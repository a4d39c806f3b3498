"""Checking a fit for the places and the covariates that its map is asked for."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array
from ....core.checks.assessment import Assessment, assess
from ....core.checks.design import PIXELS
from ....core.compute.runtime import monitor
from ....core.text import Aside
from ....report.verdicts.statements import Statement
from ...job.memo import digest
from ..points.targets import Targets
from ..product import Fit
from ..rasters.maps import Canvas


def _asked(fit: Fit, canvas: Canvas | None, targets: Targets | None) -> tuple[Array | None, Array | None, bool]:
    """The places and the times, if any; and whether covariate fields with no raster are unknown there."""
    times = np.array([frame.time for frame in fit.request.frames]) if fit.request.frames else None
    if canvas:
        return xy if len(xy := canvas.some_pixels(PIXELS)) else None, times, True
    if targets is None or not (placed := np.isfinite(targets.xy).all(axis=1)).any():
        return None, times, False
    if targets.times is not None and np.isfinite(targets.times).any():
        times = targets.times[np.isfinite(targets.times)]
    return targets.xy[placed], times, any(flags.any() for flags in targets.lacking.values())


def assessed(fit: Fit, canvas: Canvas | None, targets: Targets | None) -> Assessment:
    """For the pixels of the rasters; or else for the points to predict at; or else for the area that the data support.

    Held-out rows get the covariates that those places have, which need not be their own.
    """
    xy, times, unknown = _asked(fit, canvas, targets)

    def make() -> Assessment:
        monitor().begin("validate")
        if unknown:
            return assess(fit.at_pixels, xy, times, fit.request.fields.held_values)
        return assess(fit.posterior, xy, times)

    where = digest(*(each for each in (xy, times) if each is not None))
    return fit.memo.get("assessment", (where, unknown and fit.request.job.field_at_pixels), make)


def casts_doubt(message: str) -> bool:
    """Whether a message that a run recorded is a warning about what its map means."""
    return message.warning if isinstance(message, Statement) else not isinstance(message, Aside)
