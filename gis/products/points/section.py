"""The surface along a line, as a profile or as a vertical cross-section, with the samples that lie near it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....core.arrays import Array
from ....core.data.dataset import Data
from ....core.data.holes import hole_spacing
from ....core.errors import InputError
from ....core.text import tr
from ....report.results.section import Section
from ...reading.covariates import columns_at
from ..product import Fit

_COLUMNS, _LEVELS, _STOPS, _FINE = 80, 30, 300, 2000


def has_sections(data: Data) -> bool:
    """Angles and classes have no scale to colour one by, and a surface that changes with time has no one profile."""
    return (data.depth is not None or data.times is None) and not (data.compound and data.compound.is_latent)


def long_axis(xy: Array) -> Array:
    """The two ends of the line through the middle of the points, in the direction in which they spread most."""
    steps = xy - (middle := xy.mean(axis=0))
    direction = np.linalg.eigh(np.cov(steps.T))[1][:, -1]
    along = np.einsum("ij,j->i", steps, direction := direction * np.copysign(1, direction[0]))
    return middle + np.outer([along.min(), along.max()], direction)


def section_of(fit: Fit, line: Array) -> Section:
    """Of the first value, along the (n, 2) vertices of `line`."""
    data, observations = fit.posterior.data, fit.request.observations
    if not np.isfinite(line).all() or not np.ptp(line, axis=0).any():
        raise InputError(tr("A section needs a line with two different ends on the map. Draw it again."))
    corners = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    fine = np.column_stack([np.interp(np.linspace(0, corners[-1], _FINE), corners, each) for each in line.T])
    positions = data.space.straight.embed(fine)
    along = np.append(0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum())
    chosen = np.linspace(0, _FINE - 1, _COLUMNS if data.depth else _STOPS).astype(np.intp)
    covariates = columns_at(observations.terms, fine[chosen])
    if not (known := np.isfinite(covariates).all(axis=1)).any():
        raise InputError(tr("A covariate has no value along that line. Draw it inside the map."))
    covariates, depths = np.nan_to_num(covariates), data.depth.levels(_LEVELS) if data.depth else np.zeros(0)
    if data.depth:
        each = fit.at_pixels.series(fine[chosen], depths.tolist(), [covariates] * _LEVELS)
    else:
        each = [fit.at_pixels.predict(fine[chosen], covariates)]

    def table(name: str) -> Array:
        return np.where(known, [getattr(own, name) for own in each], np.nan)

    reach, of = hole_spacing(data) / 2, data.responses[0]
    away, nearest = cKDTree(positions).query(data.space.straight.embed(data.xy), distance_upper_bound=reach)
    near, times = np.isfinite(away) & of.observed, np.zeros(len(away)) if data.times is None else data.times
    samples, upward = (
        np.column_stack([along[nearest[near]], times[near], of.values[near]]),
        bool(data.depth and data.depth.upward),
    )
    bounds = None if data.depth else np.vstack([table("lower"), table("upper")])
    return Section(of.name, upward, line, along[chosen], depths, table("mean"), table("sd"), samples, reach, bounds)
