"""A warning for fits on a log scale whose means are far above the data, even among the points."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..compute.runtime import monitor
from ..prediction.posterior import Posterior
from ..text import number, tr

EXPONENTIAL = ("log", "log1p")  # the transforms under which uncertainty inflates a mean without limit
_PLACES = 200


def warn_if_inflated(posterior: Posterior) -> None:
    """Warn if the mean, halfway between some points and their nearest neighbours, is ten times that of the data."""
    data = posterior.data
    for index, of in enumerate(data.responses):
        if of.transform.name not in EXPONENTIAL:
            continue
        rows = np.flatnonzero(of.observed)
        sites = data.sites(index).take(rows[:: len(rows) // _PLACES + 1])
        distances, near = cKDTree(data.positions, balanced_tree=False).query(sites.positions, min(20, len(data.xy)))
        others = data.positions[near[np.arange(len(near)), (distances > 0).argmax(axis=1)]]
        between = posterior.at(sites._replace(positions=(sites.positions + others) / 2, support=None)).through(
            of.transform
        )
        if (mean := float(between.mean.mean())) > 10 * (observed := float(of.values[rows].mean())) > 0:
            monitor().warn(
                tr(
                    "Between the points the mean of '{name}' averages {mean}, against {observed} at them, so do not "
                    "trust it. The values span too many powers of ten for a log scale, as with many zeros beside large "
                    "counts. Map presence instead, or a measurement under the square root.",
                    name=of.name,
                    mean=number(mean),
                    observed=number(observed),
                )
            )
