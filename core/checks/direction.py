"""Whether the data support a correlation that depends on direction: a quick trial fit on some of the points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Indexes
from ..compute.runtime import monitor, serially
from ..covariance.priors import PriorSpec, parse_priors
from ..covariance.shape import ELLIPSE_SPREAD, Direction
from ..data.dataset import Data
from ..data.preparation import prepare
from ..errors import InputError, choose
from ..geometry.space import Globe
from ..geometry.vecchia import shuffled
from ..inference.mode import find_mode
from ..knots.designs import design_knots
from ..models.univariate import Univariate
from ..text import tr

ANISOTROPIES = ("auto", "none", "estimate")
ENOUGH_ODDS = 20.0
_FEWEST_POINTS = 50
_SCATTERED, _CLUSTERS, _CLUSTER_SIZE = 1500, 30, 50
_WIDEST = 6e6  # metres; on more of the globe, north is no one direction
_KNOTS = 12


class Trial(NamedTuple):
    direction: tuple[float, float]
    log_odds: float  # of the ellipse against a circle


def _some_rows(data: Data) -> Indexes:
    """Scattered points show the broad pattern, and clusters of them the fine one."""
    rows = np.flatnonzero(data.responses[0].observed)
    if len(rows) <= _SCATTERED + _CLUSTERS * _CLUSTER_SIZE:
        return rows
    order, positions = shuffled(data.xy[rows]), data.positions[rows]
    clusters = cKDTree(positions, balanced_tree=False).query(positions[order[:_CLUSTERS]], _CLUSTER_SIZE)[1]
    return rows[np.union1d(order[:_SCATTERED], clusters)]


def try_direction(data: Data) -> Trial:
    """On the first response's residuals. The odds are the Savage-Dickey ratio under a normal approximation."""
    rows, geographic = _some_rows(data), isinstance(data.space, Globe)
    try:
        some = prepare(data.xy[rows], data.responses[0].residuals[rows], geographic=geographic)
        model = Univariate(
            some, design_knots(some.xy, count=min(_KNOTS, some.places), geographic=geographic), direction=(0, 0)
        )
        with serially(len(rows) < 1000):
            mode = find_mode(model)
    except InputError:
        return Trial((0.0, 0.0), -np.inf)
    pair, covariance = mode.theta[-2:], mode.covariance[-2:, -2:]
    log_odds = (pair @ np.linalg.solve(covariance, pair) + np.linalg.slogdet(covariance)[1]) / 2
    a, b = (ELLIPSE_SPREAD * pair).tolist()
    return Trial((a, b), float(log_odds))


def choose_direction(data: Data, model: str, anisotropy: str, priors: PriorSpec) -> Direction:
    """`auto` is for the univariate model, where an ellipse costs little, and yields to a prior that is given for φ."""
    choose(dict.fromkeys(ANISOTROPIES), anisotropy, tr("anisotropy"))
    if anisotropy == "none" or model == "convolution":
        return None
    if data.regions or (anisotropy == "estimate" and data.times is not None):
        return 0.0, 0.0
    if anisotropy == "estimate":
        return try_direction(data).direction
    global_ = isinstance(data.space, Globe) and data.diameter > _WIDEST
    if model != "univariate" or "phi" in parse_priors(priors, ("K",)) or data.places < _FEWEST_POINTS or global_:
        return None
    trial = try_direction(data)
    if trial.log_odds < np.log(ENOUGH_ODDS):
        return None
    monitor().inform(tr("The pattern depends on direction, so an ellipse of ranges is estimated."))
    return trial.direction
