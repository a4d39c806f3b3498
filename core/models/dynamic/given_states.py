"""The density of the covariance parameters given the coefficients and knot values, with its gradient.

The stations' own terms are integrated out, so σ² answers to them as well as to the knots. The published
update counts the knots alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...inference.target import Evaluation
from .field import Field, whiten
from .own_terms import OwnTerms, accumulate
from .parameters import NUDGE, Layout, Parameters
from .states import Setting, States


class _Part(NamedTuple):
    """The anomaly's innovations, or the lasting field, with a row for each step that it has."""

    field: Field
    whitened: Array
    variances: Array
    at_stations: Array
    log_densities: Array

    @classmethod
    def of(cls, field: Field, values: Array, variances: Array) -> _Part:
        whitened = whiten(field.bases, values)
        return cls(field, whitened, variances, field.spread(whitened), field.log_densities(whitened, variances))

    def variance_slopes(self, by_variance: Array) -> Array:
        """In the log variance of each row."""
        knots = 0.5 * ((self.whitened**2).sum(axis=1) / self.variances - self.whitened.shape[1])
        return knots + self.variances * (by_variance * self.field.missed).sum(axis=1)

    def change_to(self, other: _Part, by_mean: Array, by_variance: Array) -> Array:
        """In the log density, from each row, to first order."""
        own = self.variances * (by_variance * (other.field.missed - self.field.missed)).sum(axis=1)
        return (
            other.log_densities
            - self.log_densities
            + np.einsum("ts,ts->t", by_mean, other.at_stations - self.at_stations)
            + own
        )


class GivenStates:
    def __init__(self, setting: Setting, layout: Layout, states: States) -> None:
        self._setting, self._layout = setting, layout
        self.states = states

    def _parts(self, parameters: Parameters, anomaly: Field, lasting: Field | None) -> list[_Part]:
        parts = [_Part.of(anomaly, self.states.innovations(parameters.rho), parameters.innovations)]
        return parts + ([_Part.of(lasting, self.states.lasting, np.array([parameters.lasting]))] if lasting else [])

    def _likelihood(
        self, parameters: Parameters, parts: list[_Part], detrended: Array
    ) -> tuple[float, OwnTerms, Array]:
        residuals = detrended - accumulate(parts[0].at_stations, parameters.rho)
        for part in parts[1:]:
            residuals -= part.at_stations
        own = self._setting.own_terms(parameters, parts[0].field, parts[1].field if len(parts) > 1 else None)
        divided = own.divide(residuals)
        return own.log_likelihood(residuals, divided) + sum(part.log_densities.sum() for part in parts), own, divided

    def differentiate(self, theta: Array) -> Evaluation:
        layout, panel = self._layout, self._setting.panel
        parameters, detrended = layout.parameters(theta), panel.values - panel.trend(self.states.beta)
        fields = self._setting.fields(parameters)
        parts = self._parts(parameters, *fields)
        likelihood, own, divided = self._likelihood(parameters, parts, detrended)
        prior, gradient = layout.log_prior(theta)
        slopes, scores = layout.split(gradient), own.scores(divided)
        pulls = [scores[:2], (scores.constant_means[None], scores.constant_variances[None])]

        def add(column: Array, by_row: Array) -> None:
            column += by_row if len(column) == len(by_row) else by_row.sum()

        add(slopes.tau2[:, 0], parameters.tau2 * scores.noise_variances)
        for part, (_, by_variance), into in zip(parts, pulls, (slopes.sigma2, slopes.lasting)):
            add(into[:, 0], part.variance_slopes(by_variance))
        for index in range(layout.shape.size):  # a nudge to every shape at once, whose effects can be told apart
            nudged = theta.copy()
            layout.split(nudged).shapes[:, index] += NUDGE
            columns = [slopes.shapes[:, index]] * 2  # where the lasting field borrows a coordinate, both effects add up
            if not layout.tied[index]:
                place = int((~layout.tied[:index]).sum())
                layout.split(nudged).lasting_shape[:, place] += NUDGE
                columns[1] = slopes.lasting_shape[:, place]
            others = self._parts(parameters, *self._setting.fields(layout.parameters(nudged)))
            for part, other, pull, column in zip(parts, others, pulls, columns):
                add(column, part.change_to(other, *pull) / NUDGE)
        if layout.persistent:
            slopes.site[:] += parameters.site * scores.constant_variances.sum()
            nudged = theta.copy()
            layout.split(nudged).memory[:] += NUDGE
            longer = layout.parameters(nudged)
            slopes.memory[:] += (
                self._likelihood(longer, self._parts(longer, *fields), detrended)[0] - likelihood
            ) / NUDGE
        return Evaluation(theta, prior + likelihood, lambda rng: theta, gradient)
