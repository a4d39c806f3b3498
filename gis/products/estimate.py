"""Which map stands for the surface, the mean or the median: the one that is shown, contoured and printed.

Under a transform the mean grows with the uncertainty, so it makes pits at the samples and peaks between them. The
median does not, but it cannot be summed.
"""

from __future__ import annotations

import numpy as np

from ...core.checks.inflation import warn_if_inflated
from ...core.text import tr
from ...report.verdicts.statements import state
from ..job.outputs import MEDIAN_NOTE
from .product import Fit, Tile
from .rasters.maps import Canvas

_RATIO, _SHARE = 1.25, 0.1  # the mean strays if it is this many times the median, on this share of the map
_SAMPLED_PIXELS = 1000


def _strays(fit: Fit, canvas: Canvas) -> bool:
    """Whether the mean of any transformed value strays from its median, judged on a coarse grid at all mapped times."""
    transformed = np.array([of.transform.name != "none" for of in fit.posterior.data.responses])
    if not transformed.any():
        return False
    xy, covariates = canvas.some_covariates(_SAMPLED_PIXELS)
    known = np.isfinite(covariates).all(axis=2)
    if not known.any():
        return False
    predictions = Tile(fit, xy, list(map(np.nan_to_num, covariates)), number=-1).predictions
    above = np.array([each.mean > _RATIO * np.abs(each.median) for each in predictions]).reshape(-1, *known.shape)
    return bool((above[transformed][:, known].mean(axis=1) > _SHARE).any())


def choose_estimate(fit: Fit, canvas: Canvas | None) -> str:
    """The key of the raster to follow, "MEAN" or "MEDIAN". One choice serves all the values and times of a run."""
    job = fit.request.job
    if canvas and job.median and (job.estimate == "median" or _strays(fit, canvas)):
        return "MEDIAN"
    return "MEAN"


def explain_estimate(fit: Fit) -> None:
    """Say so if the maps show the median, and check the mean wherever it is still shown or summed."""
    if fit.estimate == "MEDIAN":
        why = tr("The mean is over a quarter higher on part of this map, since it rises wherever less is known.")
        totals = tr("Totals and predictions at points use the mean.")
        state(tr(MEDIAN_NOTE), f"{why} {totals}" if fit.request.job.estimate == "auto" else totals, warning=False)
    if fit.relies_on_mean:
        fit.memo.get("inflation", None, lambda: warn_if_inflated(fit.posterior))
