"""The coregional model at fixed covariance parameters: its rows for the engine, its gradient, its predictions.

With B = Z·A, a measurement's row is [B₁v₁(s), …, B_k v_k(s), x, y]. The measurements at one site share
the residual covariance D = B·diag(δ)·Bᵀ + diag(τ²), and are whitened together.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, Flags, logs
from ..compute import backend, blas
from ..compute.runtime import BLOCK_ROWS, Shared, spans
from ..covariance import Correlation
from ..covariance.basis import Basis
from ..data.dataset import Sites
from ..latent import engine
from .base import Component, Simulator
from .site_table import SiteFinder, Slots

if TYPE_CHECKING:
    from .coregional import Coregional

_KEPT_NUMBERS = 6e6  # rows are kept for the gradient's second pass up to this size, and rebuilt beyond it


class Parameters(NamedTuple):
    mixing: Array
    noise: Array
    correlations: list[Correlation]


class _Whitened(NamedTuple):
    slots: Slots
    bases: list[Array]  # v of each process, (sites, m)
    missed: Array  # δ as far as the approximation restores it, (sites, k)
    weights: Array  # B, (sites, q, k)
    factor: Array  # the Cholesky factor of D, (sites, q, q)
    whitener: Array  # its inverse
    rows: Array  # (sites, q, k·m + p + 1)

    def block(self) -> engine.Block:
        filled = self.slots.rows >= 0
        rows = self.rows.reshape(filled.size, -1) if filled.all() else self.rows[filled]
        return engine.Block(rows, 2 * float(logs(np.diagonal(self.factor, axis1=1, axis2=2)).sum()))


def _transposed(stack: Array) -> Array:
    return stack.swapaxes(1, 2)


def _factor(stack: Array) -> tuple[Array, Array]:
    """The Cholesky factors of many small matrices, and their inverses, a column at a time across all of them."""
    size = stack.shape[1]
    factor, inverse = np.zeros_like(stack), np.zeros_like(stack)
    for j in range(size):
        column = stack[:, j:, j] - (factor[:, j:, :j] * factor[:, j, None, :j]).sum(axis=2)
        if not (column[:, 0] > 0).all():
            raise np.linalg.LinAlgError("a site's residual covariance is singular")
        factor[:, j:, j] = column / np.sqrt(column[:, :1])
        inverse[:, j, j] = 1 / factor[:, j, j]
        inverse[:, j, :j] = -(factor[:, j, :j, None] * inverse[:, :j, :j]).sum(axis=1) * inverse[:, j, j, None]
    return factor, inverse


class State(Shared):
    def __init__(
        self, model: Coregional, parameters: Parameters, rows: Flags | None = None, keep: bool = False
    ) -> None:
        self._model, self.parameters = model, parameters
        self._own_slots = None if rows is None else model.table.slots.keeping(rows)
        self._finder = None if self._own_slots is None else SiteFinder(self._own_slots, model.data.diameter)
        self._bases = [Basis(model.knot_positions, correlation) for correlation in parameters.correlations]
        self._size = len(model.knots)
        self._kept: list[_Whitened] = []
        self.offset = 0.0  # of the log likelihood
        self.solution = self._solve(keep, guarded=rows is not None)

    @property
    def _slots(self) -> Slots:
        return self._own_slots or self._model.table.slots

    def _solve(self, keep: bool, guarded: bool) -> engine.Solution:
        width = len(self._bases) * self._size
        if keep and self._slots.rows.size * width < _KEPT_NUMBERS:
            self._kept = list(self._whitened())
        return engine.solve((each.block() for each in self._whitened()), width, self._slots.tail.shape[2] - 1, guarded)

    def _at(self, positions: Array) -> tuple[list[Array], Array]:
        bases = [basis.rows(positions) for basis in self._bases]
        captured = np.column_stack([backend.active().square_norms(rows, self._size) for rows in bases])
        return bases, self._model.restored * np.maximum(1 - captured, 0)

    def _rows(self, weights: Array, bases: Sequence[Array], tail: Array) -> Array:
        """(sites, q, ·) rows from weights (sites, q, k)."""
        width = len(bases) * self._size
        rows = np.empty((*weights.shape[:2], width + tail.shape[2]))
        for j, basis in enumerate(bases):
            np.multiply(weights[:, :, j, None], basis[:, None], out=rows[:, :, j * self._size : (j + 1) * self._size])
        rows[:, :, width:] = tail
        return rows

    def _whiten(self, slots: Slots) -> _Whitened:
        bases, missed = self._at(slots.positions)
        weights = slots.loadings @ self.parameters.mixing
        covariance = (weights * missed[:, None]) @ _transposed(weights)
        np.einsum("sii->si", covariance)[...] += np.where(slots.rows >= 0, self.parameters.noise + slots.known, 1)
        factor, whitener = _factor(covariance)
        rows = self._rows(whitener @ weights, bases, whitener @ slots.tail)
        return _Whitened(slots, bases, missed, weights, factor, whitener, rows)

    def _whitened(self) -> Iterable[_Whitened]:
        sites, responses = self._slots.rows.shape
        return self._kept or (
            self._whiten(self._slots.take(span)) for span in spans(sites, BLOCK_ROWS * 2 // max(responses, 2))
        )

    def _influence(self, part: _Whitened, coefficients: Array, covariance: Array) -> tuple[Array, Array, Array]:
        """The whitened residuals e, the rows M times the coefficients' covariance, and each site's leverage."""
        design = part.rows[:, :, :-1]
        flat = part.rows.reshape(-1, part.rows.shape[2])
        residuals = (flat @ np.append(-coefficients, 1)).reshape(design.shape[:2])
        spread = blas.product(flat[:, :-1], covariance).reshape(design.shape)
        return residuals, spread, np.einsum("siw,sjw->sij", spread, design)

    def gradient(self, nudged: Sequence[Sequence[Correlation]]) -> tuple[Array, Array, Array]:
        """The slopes of the log likelihood in A and in τ², and its change under each nudged correlation.

        In whitened terms the slope in the rows is e·cᵀ − M·H⁻¹, and that in D is (eeᵀ − I + M·H⁻¹·Mᵀ)/2.
        """
        coefficients, covariance = self.solution.coefficients(), self.solution.covariance()
        others = [[Basis(self._model.knot_positions, correlation) for correlation in each] for each in nudged]
        by_mixing, by_noise = np.zeros_like(self.parameters.mixing), np.zeros_like(self.parameters.noise)
        changes = np.zeros((len(nudged), len(nudged[0])))
        for part in self._whitened():
            residuals, spread, leverage = self._influence(part, coefficients, covariance)
            inner = residuals[:, :, None] * residuals[:, None] + leverage - np.eye(residuals.shape[1])
            by_residual = 0.5 * _transposed(part.whitener) @ inner @ part.whitener
            by_noise += (np.einsum("sii->si", by_residual) * (part.slots.rows >= 0)).sum(axis=0)
            pulled = by_residual @ part.weights
            by_missed, whitened = (
                self._model.restored * (pulled * part.weights).sum(axis=1),
                part.whitener @ part.weights,
            )

            def along(j: int, directions: Array, spread: Array = spread, residuals: Array = residuals) -> Array:
                """(sites, q) slopes as each site's v of process j moves along its direction, for a unit weight."""
                own = slice(j * self._size, (j + 1) * self._size)
                fitted = directions @ coefficients[own]
                return residuals * fitted[:, None] - np.einsum("sim,sm->si", spread[:, :, own], directions)

            by_whitened = np.stack([along(j, basis) for j, basis in enumerate(part.bases)], axis=2)
            by_weights = _transposed(part.whitener) @ by_whitened + 2 * pulled * part.missed[:, None]
            by_mixing += np.einsum("sil,sij->lj", part.slots.loadings, by_weights)
            for j, index in np.ndindex(changes.shape):
                moved = others[j][index].rows(part.slots.positions) - part.bases[j]
                changes[j, index] += (whitened[:, :, j] * along(j, moved)).sum()
                changes[j, index] -= 2 * by_missed[:, j] @ np.einsum("sm,sm->s", part.bases[j], moved)
        return by_mixing, by_noise, changes

    def leave_one_out(self) -> tuple[Array, Array]:
        """A site is left out whole, with all its responses."""
        coefficients, covariance = self.solution.coefficients(), self.solution.covariance()
        means, variances = np.full((2, len(self.parameters.noise), len(self._model.data.xy)), np.nan)
        for part in self._whitened():
            residuals, _, leverage = self._influence(part, coefficients, covariance)
            gain = part.factor @ np.linalg.inv((1 + 1e-12) * np.eye(residuals.shape[1]) - leverage)
            site, response = np.nonzero(part.slots.rows >= 0)
            cells = response, part.slots.rows[site, response]
            means[cells] = (part.slots.tail[:, :, -1] - (gain * residuals[:, None]).sum(axis=2))[site, response]
            variances[cells] = np.abs((gain * part.factor).sum(axis=2))[site, response]
        return means, variances

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        return self.solution.coefficients(), self.solution.inverse_factor()

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        fixed, loadings = self._model.table.spread(sites)
        weights = loadings @ self.parameters.mixing
        bases, missed = self._at(sites.places)
        rows = self._rows(weights[:, None], bases, np.column_stack([fixed, np.zeros(len(fixed))])[:, None])[:, 0]
        variance = (weights**2 * missed).sum(axis=1)
        if len(self.parameters.noise) > 1 and self._model.restored and len(rows):
            # At a site of the data, what was measured there also tells of the part that the knots miss.
            hit, slots = (self._finder or self._model.finder)(sites.positions)
            if hit.any():
                part = self._whiten(slots)
                shared = np.einsum("sik,sk->si", part.whitener @ part.weights, weights[hit] * part.missed)
                rows[hit] -= np.einsum("si,siw->sw", shared, part.rows)
                variance[hit] -= (shared**2).sum(axis=1)
        coefficients, inverse = self._posterior
        mean = rows @ np.append(coefficients, -1)
        blas.multiply_rows(rows[:, :-1], inverse)
        return mean, np.maximum(variance, 1e-300) + backend.active().square_norms(rows, len(inverse))

    def noise(self, sites: Sites) -> Array:
        return np.full(len(sites.positions), self.parameters.noise[sites.response])

    def components(self, response: int) -> list[Component]:
        slots = self._model.table.slots
        loadings = slots.loadings[slots.rows[:, response] >= 0, response]
        variances = ((loadings @ self.parameters.mixing) ** 2).mean(axis=0)
        return list(map(Component, variances.tolist(), self.parameters.correlations))

    def knot_moments(self) -> tuple[Array, Array]:
        """A is triangular, so the first intercept has the first process to itself."""
        size, sd = self._size, self.parameters.mixing[0, 0]
        return self._bases[0].at_knots(sd * self._posterior[0][:size], sd**2 * self.solution.covariance()[:size, :size])

    def interpolate(self, sites: Sites, values: Array) -> Array:
        return self._bases[0].interpolate(sites.places, values)

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        remainders = [basis.remainder(count, rng) for basis in self._bases]

        def errors() -> Iterator[tuple[Array, Array]]:
            for part in self._whitened():
                residuals = np.sqrt(self.parameters.noise + part.slots.known)[..., None] * rng.standard_normal(
                    (*part.slots.rows.shape, count)
                )
                if self._model.restored:
                    missed = [each(part.slots.positions, rows) for each, rows in zip(remainders, part.bases)]
                    residuals += part.weights @ np.stack(missed, axis=1)
                yield part.rows.reshape(-1, part.rows.shape[2]), (part.whitener @ residuals).reshape(-1, count)

        draws = self.solution.refitted(errors(), rng.standard_normal((self.solution.basis_size, count)))
        *gammas, beta = np.split(draws, self._size * np.arange(1, len(self._bases) + 1))

        def simulate(sites: Sites) -> Array:
            fixed, loadings = self._model.table.spread(sites)
            values = fixed @ beta
            for weight, basis, gamma, remainder in zip(
                (loadings @ self.parameters.mixing).T, self._bases, gammas, remainders
            ):
                if weight.any():
                    rows = basis.rows(sites.places)
                    rest = remainder(sites.places, rows) if self._model.restored else 0
                    values += weight[:, None] * (blas.product(rows, gamma) + rest)
            return values.T

        return simulate
