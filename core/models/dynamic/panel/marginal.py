"""The dynamic model at fixed parameters, with every state integrated out exactly.

An empty cell gets an unknown of its own, with a flat prior. That leaves the likelihood of the other cells as it is, and
makes the table complete, so `Separable` applies. Those unknowns and the coefficients of all steps are then one dense
system. The cost is cubic in their number, and in the number of stations.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from ....arrays import Array, logs
from ....compute import blas
from ....compute.runtime import checkpoint, spans
from ....covariance import Correlation
from ....covariance.basis import Basis
from ..one_field import FieldParameters
from .field import Field, colour
from .own_terms import accumulate
from .separable import Separable
from .states import GUARD, Setting, States, lasting_variances

_MOST_FLOPS = 1.5e10  # of one evaluation; a fit takes over a hundred
_MOST_COEFFICIENTS = 6  # Σ_η adds a coordinate for each pair of them
_MOST_IN_SERIES = 800  # coefficients × steps; every evaluation keeps a square of this size
_CELLS_AT_ONCE = 1_000_000


def flops(steps: int, stations: int, coefficients: int, gaps: int) -> float:
    """The floating-point operations in one evaluation of the likelihood."""
    unknowns = steps * coefficients + gaps
    elementwise = 30 * unknowns * (steps * stations / 2 + 6 * unknowns)
    return 22 * stations**3 + 2 * unknowns * stations * (stations + unknowns) + unknowns**3 / 3 + elementwise


def affordable(steps: int, stations: int, coefficients: int, gaps: int) -> bool:
    small = coefficients <= _MOST_COEFFICIENTS and steps * coefficients <= _MOST_IN_SERIES
    return small and flops(steps, stations, coefficients, gaps) <= _MOST_FLOPS


def between_stations(setting: Setting, correlation: Correlation) -> Array:
    """The correlations of a predictive process between the stations."""
    places = setting.panel.places
    if setting.saturated:
        return correlation.between(places, places)
    field = Field([Basis(setting.knots, correlation)], places, setting.restored)
    return blas.product(field.rows[0], field.rows[0].T) + np.diag(field.missed[0])


def coefficient_prior(setting: Setting, walk: Array, guarded: bool) -> tuple[Array, Array, Array]:
    """The precision of all steps' coefficients; their prior mean; and the table of values less its trend."""
    panel, fixed = setting.panel, len(walk)
    differences = np.diff(np.eye(len(panel.seen)), axis=0)
    prior = np.kron(blas.product(differences.T, differences), np.linalg.inv(walk))
    prior = np.ascontiguousarray(prior + GUARD * guarded * np.eye(len(prior)))
    if not setting.start:
        return prior, np.zeros(fixed), panel.values
    prior[:fixed, :fixed] += setting.start.root @ setting.start.root.T
    return prior, setting.start.mean, panel.values - panel.design @ setting.start.mean


def draw_coefficients(mean: Array, factor: Array, rng: np.random.Generator) -> Array:
    deviation = solve_triangular(factor, rng.standard_normal(mean.size), trans=1, lower=True, check_finite=False)
    return mean + deviation.reshape(mean.shape)


class Marginal:
    """The exact solution, for the gaps and then each step's β less any prior mean. `guarded` is as for `System`."""

    def __init__(self, setting: Setting, parameters: FieldParameters, walk: Array, guarded: bool = False) -> None:
        self._setting, self.parameters, panel = setting, parameters, setting.panel
        steps, stations, fixed = panel.design.shape
        self.correlations = between_stations(setting, parameters.correlations[0])
        self.lasting_correlations, lasting = None, None
        if parameters.lasting_correlation:
            self.lasting_correlations = between_stations(setting, parameters.lasting_correlation)
            lasting = parameters.lasting * self.lasting_correlations + parameters.site * np.eye(stations)
        self.covariance = Separable(parameters, self.correlations, lasting)

        modes, (gap_steps, gap_stations) = self.covariance.modes, np.nonzero(panel.seen == 0)
        design = blas.product(panel.design.transpose(0, 2, 1).reshape(-1, stations), modes)
        self._rows = np.vstack([modes[gap_stations], design])
        self._steps = np.append(gap_steps, np.repeat(np.arange(steps), fixed))
        self._beta, self._shape = slice(len(gap_steps), None), (steps, fixed)
        self._factor = self.covariance.gram(self._rows, self._steps)
        prior, self._start, values = coefficient_prior(setting, walk, guarded)
        self._factor[self._beta, self._beta] += prior
        checkpoint()
        blas.cholesky(self._factor)

        self._values = blas.product(values, modes)[:, None]
        divided = self.covariance.divide(self._values)
        pulls = np.einsum("nm,nm->n", self._rows, divided[self._steps, 0])
        white = solve_triangular(self._factor, pulls, lower=True, check_finite=False)
        self._mean = self._coloured(white)
        log_det = self.covariance.log_det + 2 * logs(self._factor.diagonal()).sum()
        log_det += (steps - 1) * np.linalg.slogdet(walk)[1]
        self.log_likelihood = -float(log_det + (self._values * divided).sum() - (white**2).sum()) / 2

    def _coloured(self, white: Array) -> Array:
        """Turns columns of standard normals into posterior deviations of the unknowns."""
        return solve_triangular(self._factor, white, trans=1, lower=True, check_finite=False)

    def _tables(self, unknowns: Array) -> Array:
        """What each column of values of the unknowns adds to the table."""
        each = (self._steps == step for step in range(len(self._values)))
        return np.array([blas.product(unknowns[now].T, self._rows[now]) for now in each])

    def coefficients(self) -> Callable[[np.random.Generator], Array]:
        """A function that draws the (steps, coefficients). It does not keep the large arrays alive."""
        mean, factor = self._mean[self._beta].reshape(self._shape), self._factor[self._beta, self._beta].copy()
        return partial(draw_coefficients, self._start + mean, factor)

    def change_products(self) -> Array:
        """The posterior mean of Σ ηηᵀ, over the coefficients' changes η from step to step."""
        inverse = np.tril(self._factor[self._beta, self._beta])
        blas.invert(inverse)
        changes = np.diff(np.vstack([self._mean[self._beta], inverse]).reshape(-1, *self._shape), axis=1)
        return np.einsum("ntp,ntq->pq", changes, changes)

    def divided_residuals(self, probes: Array) -> Array:
        """What `Separable.slopes` takes. It is exact as far as `probes` times its transpose is the identity."""
        tables = self._tables(np.column_stack([self._mean, self._coloured(probes) if probes.size else probes]))
        tables[:, :1] -= self._values
        return self.covariance.divide(tables)

    def leave_one_out(self) -> tuple[Array, Array]:
        """(steps, stations) tables of Py and of the diagonal of P, the precision of the data. Gaps hold about 0."""
        modes, size, diagonal = self.covariance.modes, len(self._mean), self.covariance.inverse_diagonal()
        for span in spans(size, _CELLS_AT_ONCE // diagonal.size + 1):
            checkpoint()
            units = np.eye(size, len(self._mean[span]), -span.start)
            divided = self.covariance.divide(self._tables(self._coloured(units))).reshape(-1, len(modes))
            diagonal -= (blas.product(divided, modes.T) ** 2).reshape(len(diagonal), -1, len(modes)).sum(axis=1)
        return -blas.product(self.divided_residuals(np.zeros((size, 0)))[:, 0], modes.T), diagonal

    def states(self, count: int, normals: Callable[[tuple[int, ...]], Array]) -> list[States]:
        """Posterior draws, by conditioning draws from the prior. `normals` gives arrays whose first axis is `count`."""
        parameters, modes, (steps, _) = self.parameters, self.covariance.modes, self._shape
        (anomaly, lasting), rho = self._setting.fields(parameters), parameters.rho
        stations, knots = anomaly.rows[0].shape
        sds = np.sqrt(parameters.innovations)[:, None, None]

        def times(tables: Array, matrix: Array) -> Array:
            return blas.product(tables.reshape(-1, tables.shape[2]), matrix).reshape(len(tables), count, -1)

        def noise(rows: int, columns: int) -> Array:
            return np.ascontiguousarray(normals((count, rows, columns)).swapaxes(0, 1))

        unknowns = self._mean[:, None] + self._coloured(noise(1, len(self._mean))[0].T)
        innovations, constant = sds * noise(steps, knots), np.sqrt(parameters.lasting) * noise(1, knots)
        missed = sds * np.sqrt(anomaly.missed[0]) * noise(steps, stations)
        simulated = accumulate(times(innovations, anomaly.rows[0].T) + missed, rho)
        simulated += np.sqrt(parameters.tau2[0]) * noise(steps, stations)
        if lasting:
            simulated += times(constant, lasting.rows[0].T)
            simulated += np.sqrt(lasting_variances(parameters, anomaly, lasting)) * noise(1, stations)
        checkpoint()
        residuals = self._values - self._tables(unknowns) - times(simulated, modes)
        divided = times(self.covariance.divide(residuals), modes.T)
        innovations += sds**2 * times(accumulate(divided, rho, backwards=True), anomaly.rows[0])
        fading = colour(anomaly.bases, accumulate(innovations, rho).reshape(-1, knots)).reshape(steps, count, knots)
        lasts = np.zeros((count, 0, knots))
        if lasting:
            whitened = constant[0] + parameters.lasting * blas.product(divided.sum(axis=0), lasting.rows[0])
            lasts = colour(lasting.bases, whitened)[:, None]
        betas = self._start + unknowns[self._beta].T.reshape(count, *self._shape)
        return [States(*(part.copy() for part in each)) for each in zip(betas, fading.swapaxes(0, 1), lasts)]

    def draw(self, count: int, rng: np.random.Generator) -> list[States]:
        """Two or more draws, whose average is exactly the posterior mean."""

        def centred(shape: tuple[int, ...]) -> Array:
            normals = rng.standard_normal(shape)
            return (normals - normals.mean(axis=0)) * np.sqrt(shape[0] / (shape[0] - 1))

        cells = len(self._values) * max(len(self._setting.knots), len(self.correlations))
        batches = np.array_split(np.arange(count), min(count * cells // _CELLS_AT_ONCE + 1, count // 2))
        return [states for batch in batches for states in self.states(len(batch), centred)]
