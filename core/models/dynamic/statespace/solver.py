"""Integrating out the states.

Their precision is block tridiagonal through time, with a border for the lasting values c. A forward sweep eliminates
the states step by step, and leaves a dense system for c. A backward sweep then gives each state's posterior.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....arrays import Array, logs
from ....compute import blas
from ....compute.runtime import checkpoint
from ....covariance.basis import factor_semidefinite
from ....latent.propagation import LeftOut
from .matrices import Matrices


def flops(steps: int, entries: int, size: int, lasting: int) -> float:
    """The floating-point operations in one forward sweep, for a state of this size and so many lasting values."""
    return entries * size**2 + steps * size * (3 * size**2 + 3 * size * lasting + lasting**2) + 5 * lasting**3


def _times(triangle: Array, transposed: Array) -> Array:
    """The triangle times a matrix, whose transpose is given and overwritten."""
    blas.multiply_rows(transposed, triangle)
    return np.ascontiguousarray(transposed.T)


class _Eliminated(NamedTuple):
    """Given c and the next state x′, a state is rootᵀ(border·[−c, 1] + onward·x′ + standard normals)."""

    root: Array
    border: Array
    onward: Array


class State(NamedTuple):
    """A state's posterior is linear·[ξ, 1] + N(0, covariance), where the standard normals ξ are those of c."""

    linear: Array
    covariance: Array


class Slopes(NamedTuple):
    """The slopes of the log likelihood, in the parts of the `Matrices` and in the variance of each entry."""

    rows: list[Array]
    weights: Array
    variances: Array
    columns: Array
    lasting: Array
    before: Array  # the second moments of the states: of all but the last step,
    after: Array  # of all but the first,
    across: Array  # and of each with the one before


class System:
    """A `GaussianSystem`: normal `values` of the entries. Their `variances` are the noise and what the knots miss."""

    def __init__(self, matrices: Matrices, values: Array, noise: Array) -> None:
        self.matrices, self.sample, self.values, self.noise = matrices, matrices.entries.sample, values, noise
        self.variances = noise + matrices.missed

    def observing(self, values: Array, noise: Array) -> System:
        return System(self.matrices, values, noise)

    def solve(self) -> Solution:
        return Solution(self)

    def leave_one_out(self, solution: Solution, singly: bool = True) -> LeftOut:
        return solution.left_out((step, state) for step, state, _ in solution.backwards())

    def gain(self, other: System, slopes: Slopes) -> float:
        """To first order, how much likelier the data are under the other, by Fisher's identity."""

        def change(weights: Array, before: Array, after: Array) -> float:
            return 0.0 if after is before else float((weights * (after - before)).sum())

        old, new = self.matrices, other.matrices
        total = sum(map(change, slopes.rows, old.rows, new.rows)) + change(slopes.weights, old.weights, new.weights)
        total += change(slopes.variances, self.variances, other.variances)
        total += change(slopes.columns, old.columns, new.columns) + change(slopes.lasting, old.lasting, new.lasting)
        for block, here, there in zip(old.blocks, old.links, new.links):
            total += change(slopes.across[block, block], here.coupling, there.coupling)
            total -= change(slopes.after[block, block], here.precision, there.precision) / 2
            total -= change(slopes.before[block, block], here.carried, there.carried) / 2
            total -= (old.entries.length - 1) * (there.log_det - here.log_det) / 2
        return total


class Solution:
    """The solved system. The posterior of c is `lasting`·[ξ, 1], for standard normals ξ.

    The prior of c has the Cholesky `factor` L, and the posterior of L⁻¹c is innerᵀ(ξ + white).
    """

    def __init__(self, system: System) -> None:
        self.system, self._matrices, self._steps = system, system.matrices, list[_Eliminated]()
        self._count = count = len(system.matrices.lasting)
        gram, log_det = self._sweep()
        self.factor = self.inner = self._root = np.zeros((0, 0))
        self.white, self._pulls = np.zeros(0), gram[-1, :-1]
        self._information = gram[:count, :count]
        if count:
            self.factor = np.tril(factor_semidefinite(system.matrices.lasting))
            inner = blas.product(self.factor.T, blas.product(self._information, self.factor))
            self.inner = blas.whitener(inner + np.eye(count))
            self._root = self.factor.copy()
            blas.multiply_rows(self._root, self.inner)
            self.white = self._pulls @ self._root
            log_det -= 2 * float(logs(self.inner.diagonal()).sum())
        self.lasting = np.column_stack([self._root, self._root @ self.white])
        self.log_likelihood = -float(log_det + gram[-1, -1] - self.white @ self.white) / 2

    def _sweep(self) -> tuple[Array, float]:
        """The Gram matrix of the border and the values once the states are eliminated, and the log determinant."""
        matrices, entries, count = self._matrices, self._matrices.entries, self._count
        values, noise = self.system.values, self.system.variances
        precision, coupling, carried = map(matrices.whole, ("precision", "coupling", "carried"))
        first = np.concatenate([np.full(len(link.matrix), link.first) for link in matrices.links])
        log_det = float(logs(noise).sum() - logs(first).sum())
        log_det += (entries.length - 1) * sum(link.log_det for link in matrices.links)
        sds, lost = np.sqrt(noise), np.zeros((count + 1, count + 1))
        for step, span in enumerate(entries.spans):
            checkpoint()
            block = precision.copy() if step else np.diag(first)
            if step < entries.length - 1:
                block += carried
            design, border = matrices.design(span) / sds[span, None], np.zeros((count + 1, matrices.size))
            if len(design):
                blas.add_gram(block, design)
                design /= sds[span, None]
                border[-1] = np.einsum("i,ij->j", values[span], design)
                if count:
                    border[:-1] = matrices.border.transposed[step] @ design
            if step:
                before, through = self._steps[-1], np.zeros(block.shape)
                blas.add_gram(through, before.onward)
                block -= through
                border += blas.product(before.border.T, before.onward)
            root = blas.whitener(block)
            self._steps.append(_Eliminated(root, _times(root, border), _times(root, coupling.copy())))
            blas.add_gram(lost, self._steps[-1].border)
            log_det -= 2 * float(logs(root.diagonal()).sum())
        gram, divided = -lost - np.tril(lost, -1).T, values / noise
        gram[-1, -1] += values @ divided
        if count:
            lasting = matrices.border.matrix
            gram[-1, :-1] += lasting.T @ divided
            gram[:-1, :-1] += (lasting.T @ lasting.multiply(1 / noise[:, None])).toarray()
        return gram, log_det

    def draw(self, count: int, rng: np.random.Generator, part: slice = slice(None)) -> tuple[Array, Array]:
        """Joint draws: the (values, count) lasting values, and (steps, part, count) of the states."""
        lasting = blas.product(self.lasting, np.vstack([rng.standard_normal((self._count, count)), np.ones(count)]))
        given, state, drawn = np.vstack([-lasting, np.ones(count)]), np.zeros((self._matrices.size, count)), []
        for root, border, onward in reversed(self._steps):
            pulls = blas.product(border, given) + blas.product(onward, state) + rng.standard_normal(state.shape)
            state = blas.product(root.T, pulls)
            drawn.append(state[part])
        return lasting, np.array(drawn[::-1])

    def backwards(self) -> Iterator[tuple[int, State, Array]]:
        """Each step from the last, with its state's posterior and, given c, its covariance with the next state."""
        given = np.vstack([-self.lasting, np.eye(1, self._count + 1, self._count)])
        later: State | None = None
        for step, (root, border, onward) in reversed(list(enumerate(self._steps))):
            checkpoint()
            linear, covariance = blas.product(root.T, blas.product(border, given)), blas.product(root.T, root)
            across = np.zeros(covariance.shape)
            if later:
                gain = blas.product(root.T, onward)
                across = blas.product(gain, later.covariance)
                linear += blas.product(gain, later.linear)
                covariance += blas.product(across, gain.T)
            later = State(linear, covariance)
            yield step, later, across

    def residuals(self, step: int, state: State) -> tuple[Array, Array, Array]:
        """A step's residuals as linear in [ξ, 1]; their further variance; and minus their covariance with the state."""
        entries = self._matrices.entries
        design = self._matrices.design(entries.spans[step])
        if not len(design):
            return np.zeros((0, self._count + 1)), np.zeros(0), design
        linear, shared = -blas.product(design, state.linear), blas.product(design, state.covariance)
        linear[:, -1] += self.system.values[entries.spans[step]]
        if self._count:
            linear -= self._matrices.border.rows[step] @ self.lasting
        return linear, np.einsum("ij,ij->i", shared, design), shared

    def left_out(self, states: Iterable[tuple[int, State]]) -> LeftOut:
        """Each entry given all the others, from the posterior of every step's state."""
        residuals, variances = np.empty((2, len(self.system.values)))
        for step, state in states:
            (linear, variance, _), span = self.residuals(step, state), self._matrices.entries.spans[step]
            residuals[span] = linear[:, -1]
            variances[span] = variance + np.einsum("ij,ij->i", linear[:, :-1], linear[:, :-1])
        kept = np.maximum(1 - variances / self.system.variances, 1e-12)
        return LeftOut(residuals / kept, self.system.variances / kept)

    def slopes(self) -> Slopes:
        matrices, entries, columns = self._matrices, self._matrices.entries, self._matrices.columns
        by_rows, by_weights = [np.zeros(each.shape) for each in matrices.rows], np.zeros(matrices.weights.shape)
        by_noise, (before, after, across) = np.zeros(len(entries)), np.zeros((3, matrices.size, matrices.size))
        by_columns, of_terms = np.zeros(columns.shape), self.lasting[self._count - columns.shape[1] :]
        later: State | None = None
        for step, state, cross in self.backwards():
            for block in matrices.blocks:
                moments = state.covariance[block, block] + blas.product(state.linear[block], state.linear[block].T)
                after[block, block] += moments * (step > 0)
                if later:
                    before[block, block] += moments
                    across[block, block] += cross[block, block].T
                    across[block, block] += blas.product(later.linear[block], state.linear[block].T)
            later, span = state, entries.spans[step]
            linear, variance, shared = self.residuals(step, state)
            if not len(linear):
                continue
            noise, stations = self.system.variances[span], entries.stations[span]
            by_noise[span] = ((np.einsum("ij,ij->i", linear, linear) + variance) / noise - 1) / noise / 2
            by_design = (blas.product(linear, state.linear.T) - shared) / noise[:, None]
            if columns.size:
                by_columns[span] = blas.product(linear, of_terms.T) / noise[:, None]
            for process, (block, rows) in enumerate(zip(matrices.blocks[1:], matrices.rows)):
                by_weights[span, process] = np.einsum("ij,ij->i", by_design[:, block], rows[stations])
                weighted = matrices.weights[span, process, None] * by_design[:, block]
                by_rows[process] += entries.at_stations.transposed[step] @ weighted
        by_lasting = np.zeros((0, 0))
        if self._count:
            pulls = self._pulls - self._information @ self.lasting[:, -1]
            seen = blas.product(self._information, self._root)
            by_lasting = (np.outer(pulls, pulls) - self._information + blas.product(seen, seen.T)) / 2
        return Slopes(by_rows, by_weights, by_noise, by_columns, by_lasting, before, after, across)
