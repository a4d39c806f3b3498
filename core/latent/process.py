"""The term for a spatial process: b(s)·u(s), where u has unit variance and is estimated at the knots.

The loading b is 1 for a plain spatial effect, a covariate for a varying coefficient, and an entry of the matrix A for
one of several responses. The columns are b·v(s), with v the predictive-process basis.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Sets
from ..covariance import Correlation
from ..covariance.basis import Basis
from ..geometry.places import Places
from .engine import Solution
from .kriging import Kriging
from .measurements import Rows
from .terms import Component, Predictor, Remainder, Slopes, Term


class Process(Term):
    """One spatial process, with b = `Rows.loadings` · `loading`. Unless `detailed`, what the knots miss is dropped."""

    def __init__(self, knots: Places, correlation: Correlation, loading: Array, detailed: bool) -> None:
        self.knots, self.correlation, self.loading = knots, correlation, loading
        self.size, self.detailed = len(knots), detailed
        self._basis: Basis | None = None

    @property
    def basis(self) -> Basis:
        """The basis, built on first use. Before Python 3.12, a cached_property would block the other threads."""
        if self._basis is None:
            self._basis = Basis(self.knots, self.correlation)
        return self._basis

    def weights(self, rows: Rows) -> Array:
        return np.einsum("ij,j->i", rows.loadings, self.loading)

    def is_loaded_like(self, other: Process) -> bool:
        return np.array_equal(other.loading, self.loading)

    def weight_changes(self, others: Sequence[Process], rows: Rows, slopes: Array) -> Array:
        """For each of `others`, the sum over the rows of their `slopes` times its weight less this one's."""
        return np.array([other.loading - self.loading for other in others]) @ (slopes @ rows.loadings)

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        weights = self.weights(rows)
        if not weights.any():
            return np.zeros((len(rows), self.size + spare))
        columns = self.basis.rows(rows.places, spare)
        if (weights != 1).any():
            columns[:, : self.size] *= weights[:, None]
        return columns

    def variance(self, rows: Rows) -> Array:
        return self.weights(rows) ** 2

    def between(self, rows: Rows, others: Rows) -> Array:
        covariance = self.correlation.between(rows.places, others.places)
        for weights in (self.weights(rows)[:, None], self.weights(others)):
            if (weights != 1).any():
                covariance *= weights
        return covariance

    def paired(self, rows: Rows, ends: Sets) -> Array:
        pairs, weights = self.correlation.paired(rows.places, ends), self.weights(rows)
        if (weights != 1).any():
            pairs *= weights.take(ends[:, 0]) * weights.take(ends[:, 1])
        return pairs

    def remainder(self, count: int, rng: np.random.Generator) -> Remainder | None:
        if not self.detailed:
            return None
        missed = self.basis.remainder(count, rng)
        return lambda rows: self.weights(rows)[:, None] * missed(rows.places)

    def components(self, rows: Rows) -> list[Component]:
        variance = float(np.mean(self.weights(rows) ** 2))
        return [Component(share * variance, part) for share, part in self.correlation.scales]

    def predictor(self, solution: Solution) -> Predictor:
        kriging = Kriging(self.basis, solution, self.detailed)
        return lambda rows: kriging(rows.places, self.weights(rows), rows.fixed)

    def at_knots(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The moments of the first loading's process at the knots, from those of the term's coefficients."""
        return self.basis.at_knots(self.loading[0] * mean, self.loading[0] ** 2 * covariance)

    def interpolate(self, places: Places, values: Array) -> Array:
        return self.basis.interpolate(places, values)

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        """The log likelihood's change under each of `nudged`. A new loading is cheap; a new correlation is not."""
        others = [other for other in nudged if isinstance(other, Process)]
        weights, ends, paired = self.weights(rows), slopes.ends, self.detailed and len(slopes.ends) > 0
        basis, by_basis, by_pair = columns, slopes.columns, slopes.pairs
        if (weights != 1).any():
            basis, by_basis = self.basis.rows(rows.places), by_basis * weights[:, None]
            by_pair = by_pair * weights.take(ends[:, 0]) * weights.take(ends[:, 1])
        addends = {part: part.paired(rows.places, ends) for _, part in self.correlation.addends if paired}
        moved = [index for index, other in enumerate(others) if not self.is_loaded_like(other)]
        changes = np.zeros(len(others))
        if moved:
            by_weight = np.einsum("ij,ij->i", slopes.columns, basis) + 2 * self.detailed * weights * slopes.variances
            if paired:
                pulls = slopes.pairs * sum(share * addends[part] for share, part in self.correlation.addends)
                for own, opposite in (ends.T, ends.T[::-1]):
                    by_weight += np.bincount(own, pulls * weights.take(opposite), len(rows))
            changes[moved] = self.weight_changes([others[index] for index in moved], rows, by_weight)
        heights = {part: float(np.einsum("i,i->", by_pair, pairs)) for part, pairs in addends.items()}

        def height(correlation: Correlation) -> float:
            """The pairs' correlations, weighted by their slopes. Addends that a nudge leaves alone are reused."""
            for _, part in correlation.addends:
                if part not in heights:
                    heights[part] = float(np.einsum("i,i->", by_pair, part.paired(rows.places, ends)))
            return sum(share * heights[part] for share, part in correlation.addends)

        for index, other in enumerate(others):
            if other.correlation != self.correlation:
                changes[index] += np.einsum("ij,ij->", by_basis, other.basis.rows(rows.places) - basis)
                changes[index] += height(other.correlation) - height(self.correlation) if paired else 0
        return changes
