"""Learning the shape of a fit's errors from its rows, each left out in turn."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..prediction.error_shape import SCORES, ErrorShape
from ..prediction.posterior import Posterior
from .judge import accepts, gain
from .validation import leave_one_out

_FEWEST, _MOST, _FOLDS = 100, 20_000, 5
_TAILS = SCORES[[0, -1]]


def _interval_scores(errors: Array, ends: Array) -> Array:
    """Up to a factor: the quantile losses of the (2, n) ends of the 95% intervals."""
    gaps = errors - ends
    return (gaps * (ndtr(_TAILS)[:, None] - (gaps < 0))).sum(axis=0)


def _shape(levels: Array, errors: Array) -> ErrorShape | None:
    """None unless it gives clearly better intervals for rows that it was not learnt from."""
    folds, ends = np.arange(len(errors)) % _FOLDS, np.empty((2, len(errors)))
    for hidden in (folds == fold for fold in range(_FOLDS)):
        learnt = ErrorShape.fitted(levels[~hidden], errors[~hidden])
        ends[:, hidden] = [learnt.warped(levels[hidden], score) for score in _TAILS]
    normal, own = _interval_scores(errors, _TAILS[:, None]), _interval_scores(errors, ends)
    gained = gain((normal - own) / normal.mean(), np.full(len(own), 1 / len(own)), np.arange(len(own)))
    return ErrorShape.fitted(levels, errors) if accepts(gained) else None


def with_error_shapes(posterior: Posterior) -> Posterior:
    """The same fit, with the shape of the errors of each response that is wholly measured.

    Where the fit holds parameters for a map far from its rows, their errors say little of those on the map.
    """
    data, shapes = posterior.data, {}
    if posterior.draws.held or data.compound or all(of.propagated for of in data.responses):
        return posterior
    for index, (of, singly) in enumerate(zip(data.responses, leave_one_out(posterior))):
        rows = np.random.default_rng(0).permutation(np.flatnonzero(of.observed))[:_MOST]
        own = singly.take(rows)
        if len(rows) >= _FEWEST and not of.propagated:
            shapes[index] = _shape(own.mean, (of.transformed[rows] - own.mean) / own.sd * np.sqrt(posterior.optimism))
    return replace(posterior, shapes={index: shape for index, shape in shapes.items() if shape})
