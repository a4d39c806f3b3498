"""Whether the correlation depends on direction, and how time compares with distance: a quick trial fit."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Indexes
from ..compute.runtime import monitor, serially
from ..covariance.priors import EVERY_PRIOR, parse_priors
from ..covariance.shape import ELLIPSE_SPREAD, can_test_direction, shows_direction
from ..covariance.space_time import SpaceTime
from ..data.dataset import Data
from ..data.holes import speed_in_depth
from ..data.preparation import prepare_like
from ..errors import InputError
from ..geometry.survey import line_spacing, one_a_cell
from ..inference.mode import find_mode
from ..latent.process import Process
from ..models.specs import Options, Spec
from ..text import tr
from .trials import trial_model, trial_rows

_FEWEST_POINTS = 50


class Direction(NamedTuple):
    ellipse: tuple[float, float] = 0.0, 0.0
    clear: bool = False  # whether the data show it
    speed: float | None = None  # the range in space over the range in time


def _found(some: Data, options: Options) -> Direction:
    model = trial_model(some, options, some.times is not None)
    with serially(len(some.xy) < 1000):
        mode = find_mode(model)
    process, found = model.parameters(mode.theta).terms[0], Direction()
    if isinstance(process, Process) and isinstance(correlation := process.correlation, SpaceTime):
        found = found._replace(speed=correlation.effective_range / correlation.time_range)
    if options.direction is None:
        return found
    pair, covariance = mode.theta[2:4], mode.covariance[2:4, 2:4]
    a, b = (ELLIPSE_SPREAD * pair).tolist()
    return found._replace(ellipse=(a, b), clear=shows_direction(pair, covariance))


def try_direction(data: Data, rows: Indexes, in_time: bool = False, ellipse: bool = True) -> Direction:
    """Fit a trial ellipse to the first response's residuals; in time twice, as the neighbours depend on the speed."""
    rows, options = trial_rows(data, rows), Options(direction=(0.0, 0.0) if ellipse else None)
    times = data.times[rows] if in_time and data.times is not None else None
    try:
        some = prepare_like(data, rows, data.responses[0].residuals[rows], times=times)
        some = replace(some, groups=None if data.groups is None else data.groups[rows])
        found = _found(some, options)
        return _found(some, replace(options, speed=found.speed)) if in_time and not data.depth else found
    except InputError:
        return Direction()


def may_have_direction(data: Data, options: Options) -> bool:
    return data.places >= _FEWEST_POINTS and can_test_direction(data, parse_priors(options.priors, EVERY_PRIOR))


def with_speed(spec: Spec, data: Data, options: Options) -> Options:
    """The options with a first guess at how time compares with distance, if the model has neighbours in time."""
    if data.depth:
        return replace(options, speed=options.speed or speed_in_depth(data))
    if not spec.time or options.approximation != "fullscale":
        return options
    rows = np.flatnonzero(data.responses[0].observed)
    return replace(options, speed=try_direction(data, rows, True, False).speed or options.speed)


def with_direction(spec: Spec, data: Data, options: Options) -> Options:
    """The options with a first guess at any ellipse, and at how time compares with distance.

    On survey lines, the likelihood would find the survey's direction and not the ground's. So there the ellipse comes
    from points that are as far apart along the lines as across them, and is then held.
    """
    if not spec.takes("anisotropy"):
        return options
    asked, automatic = options.anisotropy == "estimate", options.anisotropy == "auto"
    if spec.steps:  # its own solver tries the ellipse on the whole records
        return replace(options, direction=(0.0, 0.0) if asked else None)
    ellipse = not data.regions and (asked or (automatic and may_have_direction(data, options)))
    rows, found = np.flatnonzero(data.responses[0].observed), Direction()
    chart = data.space.chart(data.positions[rows])
    lines = None if data.regions else line_spacing(chart)
    options = with_speed(spec, data, options)
    if ellipse:
        found = try_direction(data, rows[one_a_cell(chart, lines)] if lines else rows, spec.time or bool(data.depth))
    estimated = asked or (automatic and bool(data.regions))
    if not estimated and found.clear:
        monitor().inform(tr("The pattern depends on direction, so an ellipse of ranges is estimated."))
        estimated = True
    if lines and estimated:
        monitor().inform(tr("The points lie along lines, so the direction comes from points that are evenly spread."))
    return replace(options, direction=found.ellipse if estimated else None, held=lines is not None)
