"""A guard on the level that a map returns to, far from the points.

Among dense points, the level is estimated mostly from those at the edges of what was surveyed. If the values there are
peculiar, as along the rim of a LiDAR strip, it ends up far from the data, with a confidence that it does not deserve.
Under the model it differs from the plain mean by no more than that mean's own error, so this can be tested.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ..compute.runtime import parallel_map
from ..geometry.vecchia import shuffled
from ..latent.conditional import Conditional
from ..latent.model import LatentModel
from ..prediction.posterior import Posterior

MOST_ERRORS = 4.0
_POINTS = 1500


def level_gap(posterior: Posterior, state: Conditional) -> float:
    """The fitted level less the mean of the points, in standard errors of that mean."""
    data, terms = posterior.data, state.observed.system.terms
    sample = state.observed.system.residual.sample
    rows = sample.rows[np.argsort(sample.origins)[shuffled(data.xy)[:_POINTS]]]
    covariance = terms.between(rows, rows)
    between = (covariance.sum() - covariance.trace()) / (len(rows) * (len(rows) - 1))
    variance = state.sigma2.mean * (between + (covariance.diagonal().mean() + state.parameters.noise[0]) / len(data.xy))
    coefficients, others = state.solution.coefficients(), slice(terms.carried, terms.size)  # such as jumps
    level = coefficients[terms.size] + terms.table(rows)[:, others].mean(axis=0) @ coefficients[others]
    return float(level / np.sqrt(variance))


def with_sound_level(posterior: Posterior) -> Posterior:
    """The same fit; or, where the data refute its level, one whose trend passes through the mean of the points."""
    model, state = posterior.model, posterior.conditionals[int(posterior.weights.argmax())]
    if not (isinstance(model, LatentModel) and isinstance(state, Conditional) and model.residual.local):
        return posterior
    if len(model.data.responses) > 1 or model.propagated or model.has_given_level:
        return posterior
    if abs(level_gap(posterior, state)) < MOST_ERRORS:
        return posterior
    fixed, response = state.solution.fixed_effects(), model.data.responses[0]
    to_user, towards = model.data.coefficient_map(response), fixed.coefficients() - fixed.zeroed(0).coefficients()
    means = posterior.draws.values.mean(axis=(0, 1))[: len(to_user)] - model.data.coefficient_origin(response)
    shift = -np.linalg.solve(to_user, means)[0] * to_user @ (towards / towards[0])
    values = posterior.draws.values + np.pad(shift, (0, len(model.names) - len(shift)))
    model = copy.copy(model)
    model.anchored = True
    return replace(
        posterior,
        model=model,
        draws=replace(posterior.draws, values=values),
        conditionals=tuple(parallel_map(model.condition, posterior.thetas)),
        recipe=posterior.recipe._replace(options=replace(posterior.recipe.options, anchored=True)),
    )
