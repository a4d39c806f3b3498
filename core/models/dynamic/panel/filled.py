"""The dynamic model's likelihood from the covariance of the filled cells alone.

It equals that of `Marginal`, whose cost is cubic in the empty cells. So it is the quicker where most cells are empty,
as they are for wells that are sampled now and then.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ....arrays import Array, logs
from ....compute import blas
from ..one_field import FieldParameters
from .marginal import between_stations, coefficient_prior, draw_coefficients
from .own_terms import accumulate
from .states import Setting


def _covariance(setting: Setting, parameters: FieldParameters) -> Array:
    steps, stations = np.nonzero(setting.panel.seen)
    each = np.arange(len(setting.panel.seen))
    variances = accumulate(parameters.innovations, parameters.rho**2)
    in_time = parameters.rho ** np.abs(each[:, None] - each) * variances[np.minimum(each[:, None], each)]
    covariance = in_time[steps][:, steps] * between_stations(setting, parameters.correlations[0])[stations][:, stations]
    if parameters.lasting_correlation:
        lasting = parameters.lasting * between_stations(setting, parameters.lasting_correlation)
        covariance += (lasting + parameters.site * np.eye(len(lasting)))[stations][:, stations]
    return np.ascontiguousarray(covariance + parameters.tau2[0] * np.eye(len(steps)))


class Filled:
    """The log likelihood and the coefficients, from the same arguments as `Marginal` takes."""

    def __init__(self, setting: Setting, parameters: FieldParameters, walk: Array, guarded: bool = False) -> None:
        panel, factor = setting.panel, _covariance(setting, parameters)
        (length, _, fixed), (steps, stations) = panel.design.shape, np.nonzero(panel.seen)
        precision, self._start, values = coefficient_prior(setting, walk, guarded)
        design = np.zeros((len(steps), length, fixed))
        design[np.arange(len(steps)), steps] = panel.design[steps, stations]
        table = np.column_stack([design.reshape(len(steps), -1), values[steps, stations]])
        blas.cholesky(factor)
        whitened = np.ascontiguousarray(solve_triangular(factor, table, lower=True, check_finite=False))
        blas.add_gram(precision, whitened[:, :-1])
        blas.cholesky(precision)
        self._factor, self._shape = precision, (length, fixed)
        self._white = solve_triangular(precision, whitened[:, -1] @ whitened[:, :-1], lower=True, check_finite=False)
        log_det = 2 * (logs(factor.diagonal()).sum() + logs(precision.diagonal()).sum())
        log_det += (length - 1) * np.linalg.slogdet(walk)[1]
        self.log_likelihood = -float(log_det + (whitened[:, -1] ** 2).sum() - (self._white**2).sum()) / 2

    def coefficients(self) -> Callable[[np.random.Generator], Array]:
        mean = solve_triangular(self._factor, self._white, trans=1, lower=True, check_finite=False)
        return partial(draw_coefficients, self._start + mean.reshape(self._shape), self._factor)
