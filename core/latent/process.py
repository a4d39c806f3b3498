"""The term for a spatial process: b(s)·u(s), where u has unit variance and is estimated at the knots.

The loading b is 1 for a plain spatial effect, a covariate for a varying coefficient, and an entry of the matrix A for
one of several responses. The columns are b·v(s), with v the predictive-process basis.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Indexes, Sets
from ..compute import backend, blas
from ..covariance import Correlation, averaged
from ..covariance.basis import Basis
from ..covariance.local import structure_slopes, under
from ..covariance.structure import Structure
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

    def under(self, structure: Structure) -> Process:
        other = copy.copy(self)
        other.correlation, other._basis = under(self.correlation, structure), None
        return other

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
        return self.weights(rows) ** 2 * averaged.variances(self.correlation, rows.places)

    def between(self, rows: Rows, others: Rows) -> Array:
        covariance = averaged.between(self.correlation, rows.places, others.places)
        for weights in (self.weights(rows)[:, None], self.weights(others)):
            if (weights != 1).any():
                covariance *= weights
        return covariance

    def add_between(self, total: Array, rows: Rows, others: Rows, runs: tuple[Places, Indexes]) -> None:
        correlations = np.ascontiguousarray(averaged.between(self.correlation, runs[0], others.places))
        backend.active().add_scaled(total, correlations, runs[1], self.weights(rows), self.weights(others))

    def paired(self, rows: Rows, ends: Sets) -> Array:
        pairs, weights = averaged.paired(self.correlation, rows.places, ends), self.weights(rows)
        if (weights != 1).any():
            pairs *= weights.take(ends[:, 0]) * weights.take(ends[:, 1])
        return pairs

    def remainder(self, count: int, rng: np.random.Generator) -> Remainder | None:
        if not self.detailed:
            return None
        missed = self.basis.remainder(count, rng)
        return lambda rows: self.weights(rows)[:, None] * missed(rows.places)

    def components(self, rows: Rows) -> list[Component]:
        variance = float(np.mean(self.weights(rows) ** 2 * self.correlation.variances(rows.places)))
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
        addends = {part: averaged.paired(part, rows.places, ends) for _, part in self.correlation.addends if paired}
        moved = [index for index, other in enumerate(others) if not self.is_loaded_like(other)]
        changes, variances = np.zeros(len(others)), averaged.variances(self.correlation, rows.places)
        if moved:
            by_weight = np.einsum("ij,ij->i", slopes.columns, basis)
            by_weight += 2 * self.detailed * weights * slopes.variances * variances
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
                    heights[part] = float(np.einsum("i,i->", by_pair, averaged.paired(part, rows.places, ends)))
            return sum(share * heights[part] for share, part in correlation.addends)

        for index, other in enumerate(others):
            if other.correlation != self.correlation:
                changes[index] += np.einsum("ij,ij->", by_basis, other.basis.rows(rows.places) - basis)
                changes[index] += height(other.correlation) - height(self.correlation) if paired else 0
                if self.detailed and np.ndim(variances):  # that of a mean depends on the range, and any on the depth
                    gained = averaged.variances(other.correlation, rows.places) - variances
                    changes[index] += np.einsum("i,i,i->", slopes.variances, weights**2, gained)
        return changes

    def structure_slopes(self, rows: Rows, columns: Array, slopes: Slopes) -> tuple[Array, Array]:
        """The positions of the rows and the knots, and the log likelihood's slopes in the structure's surfaces there.

        The columns are R·L⁻ᵀ, with R the covariances with the knots and LLᵀ those among them. So their slopes become
        slopes in covariances too, and every covariance is that of a pair of places.
        """
        weights, inverse, own = self.weights(rows), np.tril(self.basis.inverse_factor), np.arange(len(rows))
        by_knots = blas.product(slopes.columns, inverse)
        among_knots = blas.product(by_knots.T, blas.product(columns, inverse)) / -2
        everyone = np.arange(len(rows) + self.size, dtype=np.int32)
        ends = [np.column_stack([everyone.repeat(self.size), np.tile(everyone[len(rows) :], len(everyone))])]
        pulls = [(by_knots * weights[:, None]).ravel(), among_knots.ravel()]
        if self.detailed:
            ends += [slopes.ends, np.column_stack([own, own])]
            pulls += [slopes.pairs * weights[slopes.ends].prod(axis=1), slopes.variances * weights**2]
        places, pairs = rows.places.joined(self.knots), np.concatenate(ends, dtype=np.int32, casting="same_kind")
        return places.positions, structure_slopes(self.correlation, places, pairs, np.concatenate(pulls))
