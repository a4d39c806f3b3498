"""Whether the correlation depends on direction, and how time compares with distance: a quick trial fit."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Indexes
from ..compute.runtime import monitor, serially
from ..covariance.priors import parse_priors
from ..covariance.shape import ELLIPSE_SPREAD
from ..covariance.space_time import SpaceTime
from ..data.dataset import Data
from ..data.preparation import prepare
from ..errors import InputError
from ..geometry.space import Globe
from ..geometry.vecchia import shuffled
from ..inference.mode import find_mode
from ..knots.designs import design_knots
from ..latent.derived import Derived
from ..latent.process import Process
from ..models.spacetime import SpaceTimeModel
from ..models.specs import Options, Spec
from ..models.univariate import Univariate
from ..text import tr

ENOUGH_ODDS = 20.0
_FEWEST_POINTS = 50
_SCATTERED, _CLUSTERS, _CLUSTER_SIZE = 1500, 30, 50
_WIDEST = 6e6  # metres; on more of the globe, north is no one direction
_KNOTS, _KNOTS_IN_TIME = 12, 4


class Trial(NamedTuple):
    direction: tuple[float, float] = 0.0, 0.0
    log_odds: float = -np.inf  # of the ellipse against a circle
    speed: float | None = None  # the range in space over the range in time


def _some_rows(data: Data) -> Indexes:
    """Scattered points show the broad pattern, and clusters of them the fine one."""
    rows = np.flatnonzero(data.responses[0].observed)
    if len(rows) <= _SCATTERED + _CLUSTERS * _CLUSTER_SIZE:
        return rows
    order, positions = shuffled(data.xy[rows]), data.positions[rows]
    clusters = cKDTree(positions, balanced_tree=False).query(positions[order[:_CLUSTERS]], _CLUSTER_SIZE)[1]
    return rows[np.union1d(order[:_SCATTERED], clusters)]


def _trial(some: Data, options: Options) -> Trial:
    """The odds are the Savage-Dickey ratio under a normal approximation."""
    preset, count = (Univariate, _KNOTS) if some.times is None else (SpaceTimeModel, _KNOTS_IN_TIME)
    knots = design_knots(some.xy, count=min(count, some.places), geographic=isinstance(some.space, Globe))
    model = preset(some, options).build(knots, Derived())
    with serially(len(some.xy) < 1000):
        mode = find_mode(model)
    (process,), trial = model.parameters(mode.theta).terms, Trial()
    if isinstance(process, Process) and isinstance(found := process.correlation, SpaceTime):
        trial = trial._replace(speed=found.effective_range / found.time_range)
    if options.direction is None:
        return trial
    pair, covariance = mode.theta[2:4], mode.covariance[2:4, 2:4]
    a, b = (ELLIPSE_SPREAD * pair).tolist()
    log_odds = (pair @ np.linalg.solve(covariance, pair) + np.linalg.slogdet(covariance)[1]) / 2
    return trial._replace(direction=(a, b), log_odds=float(log_odds))


def try_direction(data: Data, in_time: bool = False, ellipse: bool = True) -> Trial:
    """On the first response's residuals. In time it is run twice, since the neighbours depend on the speed."""
    rows, options = _some_rows(data), Options(direction=(0.0, 0.0) if ellipse else None)
    times = data.times[rows] if in_time and data.times is not None else None
    try:
        some = prepare(
            data.xy[rows], data.responses[0].residuals[rows], geographic=isinstance(data.space, Globe), times=times
        )
        trial = _trial(some, options)
        return _trial(some, replace(options, speed=trial.speed)) if in_time else trial
    except InputError:
        return Trial()


def with_direction(spec: Spec, data: Data, options: Options) -> Options:
    """With a first guess at any ellipse, and at the speed. `auto` yields to a prior that is given for φ."""
    if not spec.takes("anisotropy"):
        return options
    if spec.steps:
        return replace(options, direction=(0.0, 0.0) if options.anisotropy == "estimate" else None)
    too_wide = isinstance(data.space, Globe) and data.diameter > _WIDEST
    testable = not too_wide and data.places >= _FEWEST_POINTS and "phi" not in parse_priors(options.priors, ("K",))
    ellipse = not data.regions and (options.anisotropy == "estimate" or (options.anisotropy == "auto" and testable))
    needs_speed = spec.time and options.approximation == "fullscale"
    trial = try_direction(data, spec.time, ellipse) if ellipse or needs_speed else Trial()
    estimated = options.anisotropy == "estimate" or (options.anisotropy == "auto" and bool(data.regions))
    if not estimated and trial.log_odds >= np.log(ENOUGH_ODDS):
        monitor().inform(tr("The pattern depends on direction, so an ellipse of ranges is estimated."))
        estimated = True
    return replace(options, direction=trial.direction if estimated else None, speed=trial.speed or options.speed)
