"""All the coefficients and knot values, given the covariance parameters: one large normal distribution.

A draw is the solution of its precision system with a perturbed right-hand side, by conjugate gradients. The unknowns
are β_t, the whitened innovations of the anomaly, and the whitened lasting field. A tiny noise variance takes more
iterations, most of all with a knot at every station and gaps in the records.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ....arrays import Array, end_to_end
from ....compute.runtime import checkpoint
from ....covariance import Correlation
from ....covariance.basis import Basis
from ....errors import InputError
from ....geometry.places import Places
from ....text import tr
from ..one_field import FieldParameters
from .field import Field, colour, whiten
from .own_terms import OwnTerms, accumulate
from .preconditioner import Preconditioner
from .table import Panel

# The squared length of the whole remaining error, in posterior SDs.
_TOLERANCE = 1e-3
_MOST_ITERATIONS = 3000
GUARD = 1e-6  # the prior precision of a guarded coefficient


class Unsolved(InputError, np.linalg.LinAlgError):
    """Conjugate gradients did not converge. To a sampler, the parameters at which this happens have zero density."""


class States(NamedTuple):
    """One draw of the coefficients and the knot values, in terms that do not depend on the covariance parameters."""

    beta: Array  # (steps, coefficients)
    anomaly: Array  # (steps, knots), its values at the knots
    lasting: Array  # (1, knots), or (0, knots) when nothing lasts

    def innovations(self, rho: float) -> Array:
        return self.anomaly - rho * np.vstack([np.zeros(self.anomaly.shape[1]), self.anomaly[:-1]])


def lasting_variances(parameters: FieldParameters, anomaly: Field, lasting: Field | None) -> Array:
    """The variance of each position's own constant: what the knots miss of the lasting field, plus the site's."""
    return parameters.lasting * lasting.missed[0] + parameters.site if lasting else np.zeros(anomaly.missed.shape[1])


class Start(NamedTuple):
    """A normal prior of the first step's coefficients. Its precision is `root` times its transpose."""

    mean: Array
    root: Array


class Setting(NamedTuple):
    """What stays the same throughout a fit."""

    panel: Panel
    knots: Places
    restored: float  # 1 if the variance that the knots miss is put back, else 0
    saturated: bool = False  # whether every station has a knot
    neighbours: int = 0  # how many stations lend their detail to a place between the knots
    direct: bool = False  # whether the direct solver is used
    start: Start | None = None  # flat, if there is none

    @classmethod
    def at_stations(cls, panel: Panel) -> Setting:
        return cls(panel, panel.places, 1.0, saturated=True)

    def field(self, correlations: Sequence[Correlation]) -> Field:
        """The predictive processes with these correlation functions, at the stations."""
        return Field([Basis(self.knots, correlation) for correlation in correlations], self.panel.places, self.restored)

    def fields(self, parameters: FieldParameters) -> tuple[Field, Field | None]:
        """The anomaly and the lasting field."""
        lasting = parameters.lasting_correlation
        return self.field(parameters.correlations), self.field([lasting]) if lasting else None


class System:
    """The states' precision system. `guarded` makes β's prior proper, for data that may not show a coefficient."""

    def __init__(self, setting: Setting, parameters: FieldParameters, walk: Array, guarded: bool = False) -> None:
        self.panel, self.parameters, self.guard = setting.panel, parameters, GUARD * guarded
        self.anomaly, self.lasting = setting.fields(parameters)
        missed = parameters.innovations[:, None] * self.anomaly.missed
        constants = lasting_variances(parameters, self.anomaly, self.lasting)
        self.own = OwnTerms(missed, constants, parameters.tau2, self.panel.seen, parameters.rho)
        self._walk, self._start, self._restored = walk, setting.start, setting.restored
        self.walk_precision: Array = np.linalg.inv(walk).astype(np.float64)
        self._sds, self._lasting_sd = np.sqrt(parameters.innovations)[:, None], np.sqrt(parameters.lasting)
        steps, knots = len(self._sds), len(setting.knots)
        self._shapes = (steps, len(walk)), (steps, knots), (int(self.lasting is not None), knots)
        self._spans = end_to_end(rows * columns for rows, columns in self._shapes)
        self.size = self._spans[-1].stop

    @cached_property
    def preconditioner(self) -> Preconditioner:
        return Preconditioner(self.panel, self.parameters, self.anomaly, self.lasting, self.walk_precision, self.guard)

    @cached_property
    def _start_update(self) -> Array:
        """W, such that taking WWᵀ off the preconditioner allows for the prior of the first step.

        A little of the update is withheld, or a very firm prior would leave nothing but rounding.
        """
        assert self._start is not None  # nosec B101
        columns = np.zeros((len(self._walk), self.size))
        columns[:, : len(columns)] = self._start.root.T
        solved = np.array([self._join(*self.preconditioner(*self._split(column))) for column in columns])
        inner = np.eye(len(columns)) + (1 + 1e-9) * columns @ solved.T
        return solve_triangular(np.linalg.cholesky(inner), solved, lower=True).T

    def fields_at(self, places: Places) -> tuple[Field, Field | None]:
        """The anomaly and any lasting field, at other places than the stations."""
        lasting = Field(self.lasting.bases, places, self._restored) if self.lasting else None
        return Field(self.anomaly.bases, places, self._restored), lasting

    def _split(self, vector: Array) -> list[Array]:
        return [vector[span].reshape(shape) for span, shape in zip(self._spans, self._shapes)]

    @staticmethod
    def _join(*parts: Array) -> Array:
        return np.concatenate([part.ravel() for part in parts])

    def coefficients(self, vector: Array) -> Array:
        return vector[self._spans[0]].reshape(self._shapes[0])

    def as_states(self, vector: Array) -> States:
        beta, gamma, lasting = self._split(vector)
        anomaly = accumulate(self._sds * colour(self.anomaly.bases, gamma), self.parameters.rho)
        lasting = self._lasting_sd * colour(self.lasting.bases, lasting) if self.lasting else lasting
        return States(beta.copy(), anomaly, lasting)

    def as_vector(self, states: States) -> Array:
        gamma = whiten(self.anomaly.bases, states.innovations(self.parameters.rho)) / self._sds
        lasting = whiten(self.lasting.bases, states.lasting) / self._lasting_sd if self.lasting else states.lasting
        return self._join(states.beta, gamma, lasting)

    def fitted(self, vector: Array) -> Array:
        beta, gamma, lasting = self._split(vector)
        values = accumulate(self.anomaly.spread(self._sds * gamma), self.parameters.rho)
        values += self.panel.trend(beta)
        if self.lasting:
            values += self.lasting.spread(self._lasting_sd * lasting)
        return values

    def _from_data(self, values: Array) -> Array:
        """The transpose of `fitted`, after D⁻¹."""
        divided = self.own.divide(values)
        gamma = self._sds * self.anomaly.gather(accumulate(divided, self.parameters.rho, backwards=True))
        lasting = self._lasting_sd * self.lasting.gather(divided.sum(axis=0)[None]) if self.lasting else np.zeros(0)
        return self._join(np.einsum("tsp,ts->tp", self.panel.design, divided), gamma, lasting)

    def _from_prior(self, vector: Array, changes: Array, guard: float, first: Array | None) -> Array:
        """`vector`, with its part for β replaced by the transposed differences of `changes`.

        `first` is to any prior of the first step what those are to the walk, but whitened.
        """
        result = vector.copy()
        beta = self.coefficients(result)
        beta *= guard
        beta[1:] += changes
        beta[:-1] -= changes
        if self._start and first is not None:
            beta[0] += self._start.root @ first
        return result

    def _target(self, table: Array) -> Array:
        """The precision times the mean of the states, if this table were the data."""
        target = self._from_data(table)
        if self._start:
            self.coefficients(target)[0] += self._start.root @ (self._start.mean @ self._start.root)
        return target

    def _under_prior(self, residual: Array) -> float:
        """The squared length of a residual of the system, under the prior covariance of the states."""
        beta = self.coefficients(residual)
        pulls, rest = np.cumsum(beta[:0:-1], axis=0), residual[beta.size :]
        return float(((pulls @ self._walk) * pulls).sum() + rest @ rest)

    def solve(
        self, target: Array, start: Array | None = None, tolerance: float = _TOLERANCE, strict: bool = False
    ) -> Array:
        """The posterior covariance times `target`.

        With `strict`, the tolerance holds for what the solution leaves unexplained too, measured by K. Where the noise
        is small, that asks for far more.
        """

        def multiply(vector: Array) -> Array:
            beta = self.coefficients(vector)
            changes = (beta[1:] - beta[:-1]) @ self.walk_precision
            first = beta[0] @ self._start.root if self._start else None
            return self._from_prior(vector, changes, self.guard, first) + self._from_data(self.fitted(vector))

        solution = np.zeros(self.size) if start is None else start.copy()
        residual = target.copy() if start is None else target - multiply(start)
        direction, before = np.zeros(self.size), 1.0
        for _ in range(_MOST_ITERATIONS):
            checkpoint()
            step = self._join(*self.preconditioner(*self._split(residual)))
            if self._start:
                step -= self._start_update @ (residual @ self._start_update)
            remaining = float(residual @ step)
            if remaining < tolerance and not (strict and self._under_prior(residual) > tolerance):
                return solution
            direction, before = step + remaining / before * direction, remaining
            product = multiply(direction)
            length = remaining / (direction @ product)
            solution += length * direction
            residual -= length * product
        raise Unsolved(
            tr(
                "The dynamic model cannot be computed for these data. Try the exponential covariance, fewer knots or a "
                "longer step."
            )
        )

    def mean(self, tolerance: float = _TOLERANCE) -> Array:
        return self.solve(self._target(self.panel.values), tolerance=tolerance)

    def divide(self, table: Array, start: Array | None = None, centred: bool = False) -> tuple[Array, Array]:
        """The mean of the states if this table were the data, and the table times P, the precision of the data.

        Any prior mean is taken off the table first, unless it is `centred`.
        """
        mean = self.solve(self._from_data(table) if centred else self._target(table), start, strict=True)
        return mean, self.own.divide(table - self.fitted(mean))

    def misfit(self, mean: Array, divided: Array) -> float:
        """yᵀPy, from what `divide` gives for the data. In this form its error is of second order in the solver's."""
        beta = self.coefficients(mean)
        changes, rest = np.diff(beta, axis=0), mean[beta.size :]
        if self._start:
            rest = np.append(rest, (beta[0] - self._start.mean) @ self._start.root)
        unexplained = np.einsum("ts,ts->", self.panel.values - self.fitted(mean), divided)
        return float(unexplained + ((changes @ self.walk_precision) * changes).sum() + rest @ rest)

    def perturbation(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Simulated residuals, and a right-hand side made from them that has the precision as its covariance."""
        residuals = self.own.simulate(rng)
        root = np.linalg.cholesky(self.walk_precision)
        changes = rng.standard_normal((len(self._sds) - 1, len(root))) @ root.T
        normals, first = rng.standard_normal(self.size), rng.standard_normal(len(self._walk)) if self._start else None
        return residuals, self._from_prior(normals, changes, np.sqrt(self.guard), first) + self._from_data(residuals)

    def probe(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """A deviation of the states from their mean, and a table whose covariance is P."""
        residuals, target = self.perturbation(rng)
        deviation = self.solve(target, strict=True)
        return deviation, self.own.divide(residuals - self.fitted(deviation))
