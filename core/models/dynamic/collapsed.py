"""Likelihoods with states integrated out, for variances that the data hardly tell from zero.

Given the states, such a variance is pinned by values that it generated itself, and the alternation
between the two crawls. A move under one of these likelihoods frees it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array, logs
from ...compute import blas
from ...compute.runtime import checkpoint
from ...covariance.basis import Basis
from ...latent import engine
from .field import Field, whiten
from .own_terms import OwnTerms, accumulate
from .parameters import Parameters
from .states import Setting, States, lasting_variances

MOST_STATIONS = 130  # for `whole_likelihood`, whose cost is cubic in them
_NEARLY_FLAT = 1e5  # the variance of the first coefficients, on the standard scale


def _correlations(field: Field, index: int) -> Array:
    return blas.product(field.rows[index], field.rows[index].T) + np.diag(field.missed[index])


def whole_likelihood(setting: Setting, parameters: Parameters, drift: Array) -> float:
    """With every state integrated out: a Kalman filter over β and the anomaly and lasting value of each station."""
    panel, (anomaly, lasting) = setting.panel, setting.fields(parameters)
    _, stations, fixed = panel.design.shape
    beta, fading, constant = slice(fixed), slice(fixed, fixed + stations), slice(fixed + stations, None)
    size = fixed + stations * (1 + (lasting is not None))
    mean, covariance, total = np.zeros(size), np.zeros((size, size)), 0.0
    covariance[beta, beta] = _NEARLY_FLAT * np.eye(fixed)
    if lasting:
        covariance[constant, constant] = parameters.lasting * _correlations(lasting, 0) + parameters.site * np.eye(
            stations
        )
    for step, variance in enumerate(parameters.innovations):
        checkpoint()
        if step < len(anomaly.rows):
            correlations = _correlations(anomaly, step)
        mean[fading] *= parameters.rho
        covariance[fading] *= parameters.rho
        covariance[:, fading] *= parameters.rho
        covariance[fading, fading] += variance * correlations
        covariance[beta, beta] += drift
        seen = np.flatnonzero(panel.seen[step])
        if not len(seen):
            continue

        def measured(rows: Array, design: Array = panel.design[step, seen], seen: np.ndarray = seen) -> Array:
            return design @ rows[beta] + rows[fading][seen] + (rows[constant][seen] if lasting else 0)

        cross = measured(covariance)
        factor = np.ascontiguousarray(measured(cross.T) + parameters.tau2[step] * np.eye(len(seen)))
        blas.cholesky(factor)
        blas.invert(factor)
        white = np.vstack([cross.T, panel.values[step, seen] - measured(mean)]).copy()
        blas.multiply_rows(white, factor)
        gain, errors = white[:-1], white[-1]
        mean += gain @ errors
        covariance -= blas.product(gain, gain.T)
        total += logs(factor.diagonal()).sum() - errors @ errors / 2
    return float(total)


def lasting_likelihood(setting: Setting, parameters: Parameters, states: States) -> Callable[[Parameters], float]:
    """As a function of the two lasting variances, given β and the anomaly, with the lasting field integrated out.

    Each station's record then reduces to one value with a known variance, which the shared engine takes.
    """
    panel, anomaly = setting.panel, setting.fields(parameters._replace(lasting_correlation=None))[0]
    carried = accumulate(anomaly.spread(whiten(anomaly.bases, states.innovations(parameters.rho))), parameters.rho)
    innovations, none = parameters.innovations[:, None] * anomaly.missed, np.zeros(len(panel.positions))
    own = OwnTerms(innovations, none, parameters.tau2, panel.seen, parameters.rho)
    precisions = own.divide(panel.seen).sum(axis=0)
    levels = own.divide(panel.values - panel.trend(states.beta) - carried).sum(axis=0) / precisions
    assert parameters.lasting_correlation is not None  # nosec B101
    field = Field([Basis(setting.knots, parameters.lasting_correlation)], panel.places, setting.restored)

    def likelihood(other: Parameters) -> float:
        variances = 1 / precisions + lasting_variances(other, anomaly, field)
        rows = np.column_stack([np.sqrt(other.lasting) * field.rows[0], levels]) / np.sqrt(variances)[:, None]
        solution = engine.solve([engine.Block(rows, float(np.log(variances).sum()))], len(setting.knots), 0)
        return -(solution.log_det + solution.rss) / 2

    return likelihood
