"""A model given its data and its covariance parameters: moments, leave-one-out, realisations and factors.

It is that of the low-rank solver, and serves every combination of terms, residual and likelihood.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Array, Indexes
from ..compute import backend, blas
from ..compute.once import computed_once
from ..compute.runtime import spans
from ..data.dataset import Sites
from ..geometry.places import Places
from .engine import Solution
from .interface import AnyConditional, Simulator
from .measurements import Rows
from .parameters import Parameters
from .parts import NewNoise
from .propagation import Observed
from .system import System
from .terms import Component, Predictor

_NOISE_ROWS = 8192  # beyond so many measurements, distant ones share their simulated noise, each with its own sign


@runtime_checkable
class OnKnots(Protocol):
    """A term that is a weighted sum of values at the knots."""

    def at_knots(self, mean: Array, covariance: Array) -> tuple[Array, Array]: ...

    def interpolate(self, places: Places, values: Array) -> Array: ...


class Conditional(AnyConditional):
    """The posterior at fixed parameters. `solution` is in units of the common variance, whose posterior is `sigma2`."""

    def __init__(self, parameters: Parameters, observed: Observed[System], new_noise: NewNoise) -> None:
        self.parameters, self.observed = parameters, observed
        self._layout, self.new_noise = new_noise.layout, new_noise
        self._system, self._terms = observed.system, observed.system.terms
        self.solution: Solution = observed.solution
        self.sigma2 = parameters.common.updated(self._system.freedom, self.solution.rss)

    @computed_once
    def _posterior(self) -> tuple[Array, Array]:
        return np.append(self.solution.coefficients(), -1), self.solution.inverse_factor()

    @computed_once
    def _shortcut(self) -> Predictor | None:
        alone = len(self._terms.each) == 1 and not self._system.residual.krigs
        return self._terms.each[0].predictor(self.solution) if alone else None

    def for_scattered_sites(self) -> Conditional:
        system = copy.copy(self._system)
        system.residual = system.residual.for_scattered_rows()
        return Conditional(self.parameters, replace(self.observed, system=system), self.new_noise)

    def _krigs(self, rows: Rows) -> bool:
        return self._system.residual.krigs and bool(rows.loadings.any())

    def kriged(self, rows: Rows, table: Array, values: Callable[[Indexes, Array], Array]) -> tuple[Array | None, Array]:
        """Any kriged residual of `Known.values` at the rows with this `table`, and the variance of its error."""
        variance = self._terms.missed(rows, table)
        if not self._krigs(rows):
            return None, variance
        kriged, explained = self._system.residual.krige(self._system.known(values), rows, table)
        return kriged, np.maximum(variance - explained, 1e-14 * variance)

    def _split(self, rows: Rows) -> tuple[Array, Array, Array]:
        """Split the surface at each row, once its residual is kriged, into a sum of coefficients and an error.

        Gives the means, the variances of those errors, and a table that has the sums as weights of standard normals.
        """
        (coefficients, inverse), table = self._posterior, self._terms.table(rows)
        kriged, variance = self.kriged(rows, table, lambda _, own: own)
        if kriged is not None:
            table -= kriged
        mean = blas.product(table, coefficients[:, None])[:, 0]
        blas.multiply_rows(table[:, :-1], inverse)
        return mean, variance, table

    def _predict(self, rows: Rows) -> tuple[Array, Array]:
        mean, variance, table = self._split(rows)
        return mean, variance + self._terms.lost(rows) + backend.active().square_norms(table, table.shape[1] - 1)

    def rows(self, sites: Sites) -> Rows:
        return self._layout.rows(sites)

    def error_parts(self, sites: Sites) -> Array:
        """A column for each site: its mean, the variance of its residual's error, and the weights of the standard
        normals that it shares with all others. The errors are in units of the common variance."""
        mean, variance, table = self._split(self.rows(sites))
        return np.vstack([mean, variance, table[:, :-1].T])

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, variance = (self._shortcut or self._predict)(self._layout.rows(sites))
        return mean, self.sigma2.mean * np.maximum(variance, 1e-300)

    def noise(self, sites: Sites) -> Array:
        return np.full(len(sites.positions), self.sigma2.mean * self.new_noise.of_response(sites.response))

    def components(self, response: int) -> list[Component]:
        rows = self._system.sample.rows
        rows = rows[rows.responses == response]
        parts = (part for term in self._terms.each for part in term.components(rows))
        return [Component(self.sigma2.mean * variance, correlation) for variance, correlation in parts]

    def leave_one_out(self) -> tuple[Array, Array]:
        """Leave-one-out means and variances at each point; for counts, those of η with its independent term."""
        sample, data = self._system.sample, self._layout.data
        if (own := self.observed.cavities) is None:
            left_out = self._system.leave_one_out(self.solution)
            without = self.sigma2.updated(-left_out.counts, -np.minimum(left_out.squares, self.solution.rss))
            means, variances = self.new_noise.held_out(self.observed, left_out)
            own = means, without.mean * variances
        moments = np.full((2, len(data.responses), len(data.xy)), np.nan)
        moments[:, sample.rows.responses, sample.origins] = own
        return moments[0], moments[1]

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        """Draw surfaces as the prediction, plus the error that it would make on a simulated surface.

        That surface has its true correlation between the knots, even where the residual ignores it.
        """
        system, terms, sd = self._system, self._terms, np.sqrt(self.sigma2.mean)
        sample = system.sample
        remainder, noise = terms.remainder(count, rng), rng.standard_normal((min(len(sample), _NOISE_ROWS), count))
        noise_sds = rng.choice([-1.0, 1.0], (len(sample), 1)) * np.sqrt(system.noise)[:, None]

        def missed(rows: Rows) -> Array:
            return sd * np.vstack([remainder(rows[span]) for span in spans(len(rows))])

        def residuals(members: Indexes) -> Array:
            return missed(sample.rows[members]) + sd * noise_sds[members] * noise[members % len(noise)]

        errors = (
            (rows, backend.sets().combine(weights, residuals(block.group.members), block.group.sets))
            for block, weights, rows in system.all_whitened()
        )
        prior = sd * rng.standard_normal((terms.size + len(system.prior), count))
        prior = np.vstack([prior[: terms.size], system.prior[:, :-1].T @ prior[terms.size :]])
        draws = self.solution.refitted(errors, prior)

        def unexplained(members: Indexes, table: Array) -> Array:
            return table[:, -1:] - blas.product(table[:, :-1], draws) - residuals(members)

        def simulate(sites: Sites) -> Array:
            rows = self._layout.rows(sites)
            table = terms.table(rows)
            values = blas.product(table[:, :-1], draws) + missed(rows)
            if self._krigs(rows):
                values += system.residual.krige(system.known(unexplained), rows, table)[0]
            return values.T

        return simulate

    def knot_moments(self) -> tuple[Array, Array]:
        """The mean and covariance of the first term at the knots. With several processes, A is triangular, so that
        term is the spatial effect of the first response's intercept."""
        term, span = self._terms.each[0], self._terms.spans[0]
        assert isinstance(term, OnKnots)  # nosec B101
        return term.at_knots(self._posterior[0][span], self.sigma2.mean * self.solution.covariance()[span, span])

    def interpolate(self, sites: Sites, values: Array) -> Array:
        term = self._terms.each[0]
        assert isinstance(term, OnKnots)  # nosec B101
        return term.interpolate(sites.places, values)
