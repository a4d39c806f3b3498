"""Student-t noise, as normal noise whose variance has a weight for each measurement.

A weight is found from the measurement's error given all the others, so a lone outlier gets a large one and hardly moves
the map. The weights and the parameters are estimated in turn, and the weights are then held.
"""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from scipy.special import softmax

from ..arrays import Array
from ..compute.runtime import spans
from ..inference.mode import ascend
from .parts import PartsModel

FREEDOM = 4.0
_TYPICAL_WEIGHT = FREEDOM / (FREEDOM - 2)  # a normal with this variance also has nearly the same 95% interval
_Model = TypeVar("_Model", bound=PartsModel)
_ROUNDS = 3
_SCALES = np.geomspace(0.1, 1e5, 48)[:, None]  # of the noise variance: nodes for its inverse gamma prior
_LOG_PRIOR = -FREEDOM / 2 * (np.log(_SCALES) + 1 / _SCALES)


def _weights(model: PartsModel, theta: Array) -> Array:
    """A weight for each noise variance, under which a normal measurement pulls on η as the Student-t one does.

    A limit shows no outlier, and keeps the typical weight.
    """
    observed, by_response, common = model.solved(theta)
    left_out, sample = observed.system.leave_one_out(observed.solution), observed.system.sample
    noise, weights = by_response[sample.rows.responses], np.ones((len(by_response), len(model.data.xy)))
    others = np.maximum(left_out.variances - noise * model.noise_weights(sample), 0)
    for span in spans(len(noise), 8192):
        totals = others[span] + noise[span] * _SCALES
        chances = softmax(_LOG_PRIOR - (np.log(totals) + left_out.errors[span] ** 2 / common.mean / totals) / 2, 0)
        found = (1 / (chances / totals).sum(axis=0) - others[span]) / noise[span]
        weights[sample.rows.responses[span], sample.origins[span]] = np.maximum(found, _SCALES[0])
    return np.where([of.sides != 0 for of in model.data.responses], _TYPICAL_WEIGHT, weights)


def with_heavy_tails(model: _Model, theta: Array) -> _Model:
    """Give a model heavy tails, from its mode `theta` under normal noise. The result starts at its own mode."""
    for _ in range(_ROUNDS):
        model = model.reweighted(_weights(model, theta), _TYPICAL_WEIGHT)
        theta = ascend((model.rough() or (model,))[0].differentiate, theta, most_calls=10).theta
    return model.starting_at(theta)


def promising_heavy_tails(model: _Model, theta: Array) -> _Model | None:
    """`with_heavy_tails`, for a model of one response; or None if that is not worth a fair, and costly, test.

    It is not if no error is larger than normal ones get, or if the errors do not fall although leaving out one row at
    a time flatters the weights.
    """

    def errors(model: PartsModel, theta: Array) -> tuple[Array, Array]:
        means, variances = model.condition(theta).leave_one_out()
        return np.abs(model.data.responses[0].standard - means[0]), np.sqrt(variances[0])

    normal, sds = errors(model, theta)
    if np.max(normal / sds) ** 2 < 2 * np.log(20 * len(normal)):
        return None
    heavy = with_heavy_tails(model, theta)
    return heavy if errors(heavy, heavy.starts()[0])[0].mean() < normal.mean() else None


def weighed_afresh(model: _Model, theta: Array) -> _Model:
    """The model with new weights from only the measurements that it keeps, so that held-out rows have no say."""
    shape = len(model.data.responses), len(model.data.xy)
    model = model.reweighted(np.full(shape, _TYPICAL_WEIGHT), _TYPICAL_WEIGHT)
    for _ in range(_ROUNDS - 1):
        model = model.reweighted(_weights(model, theta), _TYPICAL_WEIGHT)
    return model
