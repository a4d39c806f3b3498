"""The covariance of a complete table of steps by stations, when all steps share their parameters.

It is K = A ⊗ R + 11ᵀ ⊗ L + τ²I, where A is the anomaly's covariance in time, R its correlation between the stations,
and L the covariance of what lasts. Along the eigenvectors of R, its modes, the first and last terms fall apart into
scalar AR(1) chains with noise, whose covariance is called D. The term that lasts is a Woodbury update of that.

Tables here are (steps, count, modes): several at once, already turned onto the modes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array, Indexes, logs
from ....compute import backend, blas
from ....compute.runtime import checkpoint
from ....covariance.basis import factor_semidefinite
from ..one_field import FieldParameters
from .own_terms import accumulate

_FLUSH_EVERY, _NEGLIGIBLE = 16, 1e-100  # subnormal numbers are very slow


def _gram(rows: Array) -> Array:
    return blas.product(rows.T, rows)


class Slopes(NamedTuple):
    """The slopes of the log likelihood in each entry of R and of L, and in τ²."""

    correlations: Array
    lasting: Array
    noise: float


class Separable:
    def __init__(self, parameters: FieldParameters, correlations: Array, lasting: Array | None) -> None:
        self.parameters, self._rho = parameters, float(parameters.rho)
        eigenvalues, self.modes = np.linalg.eigh(correlations)
        self._eigenvalues = np.maximum(eigenvalues, 0)
        self._predicted, self._precision, self._information = self._gains(parameters)
        self._ones = self._divide_chains(np.ones((len(self._precision), 1, len(eigenvalues))))[:, 0]  # D⁻¹1
        self.log_det = -float(np.log(self._precision).sum())
        self._update = np.zeros((len(eigenvalues), 1))  # times its transpose, the posterior covariance of what lasts
        if lasting is not None:
            checkpoint()
            self._update = blas.product(self.modes.T, np.tril(factor_semidefinite(lasting)))
            inner = np.eye(len(lasting))
            blas.add_gram(inner, self._update * np.sqrt(self._ones.sum(axis=0))[:, None])
            blas.cholesky(inner)
            self.log_det += 2 * float(logs(inner.diagonal()).sum())
            blas.invert(inner)
            blas.multiply_rows(self._update, inner)

    def _gains(self, parameters: FieldParameters) -> Array:
        innovations = np.outer(parameters.innovations, self._eigenvalues)
        return backend.chains().gains(innovations, parameters.tau2, np.ones(innovations.shape), float(parameters.rho))

    def _divide_chains(self, tables: Array) -> Array:
        gains = (np.tile(each, tables.shape[1]) for each in (self._predicted, self._precision))
        flat = np.ascontiguousarray(tables).reshape(len(tables), -1)
        return backend.chains().divide(flat, *gains, self._rho).reshape(tables.shape)

    def divide(self, tables: Array) -> Array:
        """K⁻¹ times each table."""
        result = self._divide_chains(tables)
        result -= self._ones[:, None] * blas.product(blas.product(result.sum(axis=0), self._update), self._update.T)
        return result

    def _inverse_entries(self) -> tuple[Array, Array, Array, Array]:
        """The diagonal of D⁻¹, and its factors: for steps t < u it is first[t] · Π decay[t+1 … u−1] · last[u]."""
        first = self._rho * self._predicted * self._precision
        decay, later = self._rho - first, np.vstack([self._information[1:], np.zeros(first.shape[1])])
        return self._precision + first**2 * later, first, decay, first * later * decay - self._precision

    def gram(self, rows: Array, steps: Indexes) -> Array:
        """The lower triangle of ZᵀK⁻¹Z, where column i of Z is a table that is `rows[i]` at `steps[i]` and else 0."""
        order = np.argsort(steps, kind="stable")
        edges = np.searchsorted(steps[order], np.arange(len(self._ones) + 1))
        result, carried = np.empty((len(rows), len(rows))), rows[order]
        for step, (diagonal, first, decay, last) in enumerate(zip(*self._inverse_entries())):
            checkpoint()
            start, end = edges[step : step + 2]
            now, earlier = carried[start:end], carried[:start]
            if end > start:
                result[start:end, start:end] = blas.product(now * diagonal, now.T)
            if end > start > 0:
                result[start:end, :start] = block = blas.product(now * last, earlier.T)
                result[:start, start:end] = block.T
            earlier *= decay
            now *= first
            if not (step + 1) % _FLUSH_EVERY:
                earlier[np.abs(earlier) < _NEGLIGIBLE] = 0
        back, update = np.argsort(order), np.zeros(result.shape)
        blas.add_gram(update, blas.product(self._update.T, (rows * self._ones[steps]).T))
        return np.subtract(result.take(back, axis=0).take(back, axis=1), update, out=update)

    def inverse_diagonal(self) -> Array:
        """The diagonal of K⁻¹, by step and station."""
        diagonal = blas.product(self._inverse_entries()[0], (self.modes**2).T)
        for row, ones in zip(diagonal, self._ones):
            checkpoint()
            row -= (blas.product(self.modes * ones, self._update) ** 2).sum(axis=1)
        return diagonal

    def slopes(self, divided: Array) -> Slopes:
        """The `Slopes`. `divided` is K⁻¹ times tables whose outer products sum to the residuals' second moment."""
        innovations, modes = self.parameters.innovations, len(self.modes)
        update, totals = _gram(self._update.T), self._ones.sum(axis=0)
        summed, ones = (
            np.sqrt(innovations)[:, None, None] * accumulate(each, self._rho, backwards=True)
            for each in (divided, self._ones[:, None])
        )
        anomaly = _gram(summed.reshape(-1, modes)) + update * _gram(ones[:, 0])
        anomaly -= np.diag((innovations[:, None] * self._information).sum(axis=0))
        lasting = _gram(divided.sum(axis=0)) + update * np.outer(totals, totals) - np.diag(totals)
        noise = (divided**2).sum() + (update.diagonal() * self._ones**2).sum() - self._inverse_entries()[0].sum()
        anomaly, lasting = (blas.product(blas.product(self.modes, each), self.modes.T) for each in (anomaly, lasting))
        return Slopes(anomaly / 2, lasting / 2, float(noise) / 2)

    def in_time(self, divided: Array, other: FieldParameters) -> float:
        """A function of `other` that has the slopes of the log likelihood in σ² and ρ. `divided` is as for `slopes`."""
        tables = np.hstack([divided, (self._ones * np.sqrt((self._update**2).sum(axis=1)))[:, None]])
        summed = accumulate(tables, other.rho, backwards=True)
        squares = np.einsum("tcm,tcm->tm", summed, summed) * np.outer(other.innovations, self._eigenvalues)
        return float(squares.sum() + np.log(self._gains(other._replace(tau2=self.parameters.tau2))[1]).sum()) / 2
