"""A vertical cross-section along a line, with the samples that lie near it."""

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

_COLUMNS, _LEVELS, _FINE = 80, 30, 2000


def has_sections(data: Data) -> bool:
    """Angles and classes have no scale to colour one by."""
    return data.depth is not None and not (data.compound and data.compound.is_latent)


def long_axis(xy: Array) -> Array:
    """The two ends of the line through the middle of the points, in the direction in which they spread most."""
    steps = xy - (middle := xy.mean(axis=0))
    direction = np.linalg.eigh(np.cov(steps.T))[1][:, -1]
    along = np.einsum("ij,j->i", steps, direction := direction * np.copysign(1, direction[0]))
    return middle + np.outer([along.min(), along.max()], direction)


def section_of(fit: Fit, line: Array) -> Section:
    """Of the first value, along the (n, 2) vertices of `line`."""
    data, observations = fit.posterior.data, fit.request.observations
    assert data.depth is not None and data.times is not None  # nosec B101
    if not np.isfinite(line).all() or not np.ptp(line, axis=0).any():
        raise InputError(tr("A section needs a line with two different ends on the map. Draw it again."))
    corners = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    fine = np.column_stack([np.interp(np.linspace(0, corners[-1], _FINE), corners, each) for each in line.T])
    positions = data.space.straight.embed(fine)
    along = np.append(0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum())
    chosen, depths = np.linspace(0, _FINE - 1, _COLUMNS).astype(np.intp), data.depth.levels(_LEVELS)
    covariates = columns_at(observations.terms, fine[chosen])
    if not (known := np.isfinite(covariates).all(axis=1)).any():
        raise InputError(tr("A covariate has no value along that line. Draw it inside the map."))
    each = fit.at_pixels.series(fine[chosen], depths.tolist(), [np.nan_to_num(covariates)] * _LEVELS)
    mean, sd = (np.where(known, [getattr(own, name) for own in each], np.nan) for name in ("mean", "sd"))
    reach, of = hole_spacing(data) / 2, data.responses[0]
    away, nearest = cKDTree(positions).query(data.space.straight.embed(data.xy), distance_upper_bound=reach)
    near = np.isfinite(away) & of.observed
    samples = np.column_stack([along[nearest[near]], data.times[near], of.values[near]])
    return Section(of.name, data.depth.upward, line, along[chosen], depths, mean, sd, samples, reach)
