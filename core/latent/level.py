"""A guard on the level that a map returns to, far from the points.

Among dense points, the level is estimated mostly from those at the edges of what was surveyed. If the values there are
peculiar, as along the rim of a LiDAR strip, it ends up far from the data, with a confidence that it does not deserve.
Under the model it differs from the plain mean by no more than that mean's own error, so this can be tested. The test
applies to a single measured value under `fullscale`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.dataset import Data
from ..geometry.vecchia import shuffled
from ..inference.draws import Draws
from .conditional import Conditional

MOST_ERRORS = 4.0
_POINTS = 1500


def level_gap(data: Data, state: Conditional) -> float:
    """The fitted level less the mean of the points, in standard errors of that mean."""
    terms, sample = state.observed.system.terms, state.observed.system.sample
    rows = sample.rows[np.argsort(sample.origins)[shuffled(data.xy)[:_POINTS]]]
    covariance = terms.between(rows, rows)
    between = (covariance.sum() - covariance.trace()) / (len(rows) * (len(rows) - 1))
    variance = state.sigma2.mean * (between + (covariance.diagonal().mean() + state.parameters.noise[0]) / len(data.xy))
    coefficients, others = state.solution.coefficients(), slice(terms.carried, terms.size)  # such as curves
    level = coefficients[terms.size] + terms.table(rows)[:, others].mean(axis=0) @ coefficients[others]
    return float(level / np.sqrt(variance))


def anchored_draws(data: Data, draws: Draws, state: Conditional) -> Draws | None:
    """The draws with their trend moved to pass through the mean of the points, if the data refute their level."""
    if abs(level_gap(data, state)) < MOST_ERRORS:
        return None
    fixed, response = state.solution.fixed_effects(), data.responses[0]
    to_user, towards = data.coefficient_map(response), fixed.coefficients() - fixed.zeroed(0).coefficients()
    means = draws.values.mean(axis=(0, 1))[: len(to_user)] - data.coefficient_origin(response)
    shift = -np.linalg.solve(to_user, means)[0] * to_user @ (towards / towards[0])
    return replace(draws, values=draws.values + np.pad(shift, (0, len(draws.names) - len(shift))))
