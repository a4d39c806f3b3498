"""Whether the stations' correlation depends on direction: a trial fit to an excerpt of the records."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compute.runtime import monitor, serially
from ...covariance.priors import Given
from ...covariance.shape import ELLIPSE_SPREAD, can_test_direction, shows_direction
from ...errors import InputError
from ...inference.mode import find_mode
from ...text import tr
from ..specs import Options
from .one_field import FieldLayout
from .panel.direct import Direct
from .panel.states import Setting
from .panel.table import Panel
from .records import Records
from .walk import WalkPrior

_FEWEST_STATIONS = 20  # fewer than for a single map, since every step repeats the evidence
_LEAST_FILLED = 0.5  # the trial's cost is cubic in the number of empty cells
_NONE = np.zeros(0)


def first_guess(records: Records, options: Options, given: Given) -> Array:
    """The (a, b) of an ellipse that is to be estimated, or nothing."""
    data = records.data
    if options.direction is not None:
        return np.array(options.direction, dtype=float)
    if options.anisotropy != "auto":
        return np.zeros(2) if options.anisotropy == "estimate" else _NONE
    if options.by_step or not can_test_direction(data, given):
        return _NONE
    if data.regions:
        return np.zeros(2)
    excerpt = Panel.of(records).excerpt().detrended()
    if len(excerpt.positions) < _FEWEST_STATIONS or excerpt.seen.mean() < _LEAST_FILLED:
        return _NONE
    unit, persistent = float(records.regressions()[0][0]), options.evolution == "persistent"
    layout = FieldLayout(data, len(excerpt.seen), unit, options.covariance, persistent, False, {}, (0.0, 0.0))
    walk = WalkPrior(np.eye(1), unit, {}, np.zeros((len(excerpt.seen) - 1, 1)))
    try:
        with serially(True):
            mode = find_mode(Direct(Setting.at_stations(excerpt), layout, walk))
    except InputError:
        return _NONE
    where = layout.split(np.arange(layout.size, dtype=float)).shapes[0, -2:].astype(np.intp)
    pair, covariance = mode.theta[where], mode.covariance[np.ix_(where, where)]
    if not shows_direction(pair, covariance):
        return _NONE
    monitor().inform(tr("The pattern depends on direction, so an ellipse of ranges is estimated."))
    return ELLIPSE_SPREAD * pair
