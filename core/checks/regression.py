"""Regression with no spatial effect: the baseline that a spatial model has to beat."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Array, Flags
from ..data.dataset import Data, Response
from ..latent.coefficient_prior import usual_prior
from ..latent.measurements import Layout
from ..latent.propagation import Observed, observe
from ..latent.residuals import Diagonal
from ..latent.system import System
from ..latent.terms import Terms
from ..prediction.mixture import Mixture


class Regression:
    """Least squares for one response, with predictive distributions on its transformed scale."""

    def __init__(self, data: Data, response: Response, rows: Flags | None = None) -> None:
        self._response = response
        self._design, self._values = data.design[:, response.columns], response.standard
        used = response.observed if rows is None else response.observed & rows
        self._offsets, self._own_leverage, groups = np.zeros(1), np.zeros(1), 0
        moments, moment = np.unique(0 if data.times is None else data.times, return_inverse=True)
        if 1 < len(moments) <= len(data.xy) / 3:  # common steps: each gets its own intercept
            counts = np.bincount(moment, used)

            def means(column: Array) -> Array:
                return (np.bincount(moment, np.where(used, column, 0)) / np.maximum(counts, 1))[moment]

            self._design = self._design - np.column_stack(list(map(means, self._design.T)))
            self._offsets, self._own_leverage = means(self._values), 1 / np.maximum(counts, 1)[moment]
            groups = int(np.count_nonzero(counts)) - 1
        design, values = self._design[used], (self._values - self._offsets)[used]
        self._inverse = np.linalg.inv(design.T @ design + 1e-8 * np.eye(design.shape[1]))
        self._coefficients = self._inverse @ design.T @ values
        self._freedom = len(values) - design.shape[1] - groups
        self._rss = float(((values - design @ self._coefficients) ** 2).sum())
        self._leverage = ((self._design @ self._inverse) * self._design).sum(axis=1) + self._own_leverage

    def replicates(self) -> Mixture:
        """New measurements at every point of the data."""
        variance = self._rss / max(self._freedom - 2, 1) * (1 + self._leverage)
        return Mixture.normal(self._response, self._offsets + self._design @ self._coefficients, variance + 1e-12)

    def leave_one_out(self) -> Mixture:
        kept = np.maximum(1 - self._leverage, 1e-12)
        errors = (self._values - self._offsets - self._design @ self._coefficients) / kept
        variance = np.maximum(self._rss - errors**2 * kept, 1e-12) / max(self._freedom - 3, 1) / kept
        return Mixture.normal(self._response, self._response.standard - errors, variance)


class CountRegression:
    """Regression for counts, which predicts η. It finds the likeliest overdispersion unless `noise` gives it."""

    def __init__(self, data: Data, response: Response, rows: Flags | None = None, noise: float | None = None) -> None:
        assert response.counts is not None  # nosec B101
        data = data.take(np.arange(len(data.xy)), data.index(response.name))
        self._response, self._design = response, data.design
        residual = Diagonal(Layout(data, [np.zeros(0, dtype=np.intp)]).measurements())
        residual = residual if rows is None else residual.keeping(rows)
        counts = response.counts.take(residual.sample.origins)

        def fit(variance: float) -> Observed:
            own = np.full(residual.count, variance)
            prior = usual_prior(len(response.columns), response.likelihood.coefficient_sd)
            return observe(System(Terms([]), residual, own, prior, keep=True), [response])

        def loss(log_variance: float) -> float:
            result = fit(np.exp(log_variance))
            return (result.solution.log_det + result.solution.rss) / 2 - result.offset

        if noise is None and counts.single_trials:
            noise = 1e-6
        self.noise = noise or float(
            np.exp(minimize_scalar(loss, bounds=(-9, 3), method="bounded", options={"xatol": 0.1}).x)
        )
        self._fit = fit(self.noise)

    def replicates(self) -> Mixture:
        solution = self._fit.solution
        spread = ((self._design @ solution.covariance()) * self._design).sum(axis=1)
        return Mixture.normal(self._response, self._design @ solution.coefficients(), spread + self.noise)

    def leave_one_out(self) -> Mixture:
        assert self._fit.cavities is not None  # nosec B101
        return Mixture.normal(self._response, *self._fit.cavities)
