"""Noise that is correlated between the values measured on one sample: the term, and its block.

The noise matrix Ψ is split into a diagonal, which stays the engine's noise, and a positive semidefinite rest. That
rest is a term with no columns, which only measurements have, so the residual carries it and the map leaves it out.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..arrays import Array, Indexes, Sets
from ..data.dataset import Data
from .measurements import Rows
from .parameters import Block, Parameters
from .terms import Remainder, Slopes, Term

_CONCENTRATION = 2.0  # of the LKJ prior


def _samples(rows: Rows) -> Indexes:
    return np.full(len(rows), -1) if rows.samples is None else rows.samples


class SharedNoise(Term):
    size, detailed = 0, True

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance

    def columns(self, rows: Rows, spare: int = 0) -> Array:
        return np.empty((len(rows), spare))

    def scatter(self, response: int) -> float:
        return float(self.covariance[response, response])

    def variance(self, rows: Rows) -> Array:
        return self.covariance.diagonal()[rows.responses] * (_samples(rows) >= 0)

    def between(self, rows: Rows, others: Rows) -> Array:
        own = _samples(rows)[:, None]
        return self.covariance[np.ix_(rows.responses, others.responses)] * ((own == _samples(others)) & (own >= 0))

    def paired(self, rows: Rows, ends: Sets) -> Array:
        (first, second), responses = _samples(rows)[ends].T, rows.responses[ends]
        return self.covariance[responses[:, 0], responses[:, 1]] * ((first == second) & (first >= 0))

    def remainder(self, count: int, rng: np.random.Generator) -> Remainder:
        variances, axes = np.linalg.eigh(self.covariance)
        root, seed = axes * np.sqrt(np.maximum(variances, 0)), int(rng.integers(2**62))

        def simulate(rows: Rows) -> Array:
            values, samples = np.zeros((len(rows), count)), _samples(rows)
            for row in np.flatnonzero(samples >= 0):
                normals = np.random.default_rng([seed, samples[row]]).standard_normal((len(root), count))
                values[row] = root[rows.responses[row]] @ normals
            return values

        return simulate

    def changes(self, nudged: Sequence[Term], rows: Rows, columns: Array, slopes: Slopes) -> Array:
        samples, by_entry = _samples(rows), np.zeros(self.covariance.shape)
        together = samples[slopes.ends[:, 0]] == samples[slopes.ends[:, 1]]
        np.add.at(by_entry, tuple(rows.responses[slopes.ends[together]].T), slopes.pairs[together])
        np.add.at(by_entry, (rows.responses, rows.responses), slopes.variances)
        return np.array(
            [np.sum(by_entry * (o.covariance - self.covariance)) for o in nudged if isinstance(o, SharedNoise)]
        )


class CorrelatedNoise:
    """Wraps a block to correlate its noise. The coordinates of the partial correlations follow that block's own."""

    def __init__(self, independent: Block, data: Data) -> None:
        self._independent, self._count = independent, len(data.responses)
        self._below = np.tril_indices(self._count, -1)
        self._shapes = _CONCENTRATION + (self._count - 2 - self._below[1]) / 2  # each is beta on (−1, 1)
        pairs = combinations([of.name for of in data.responses], 2)
        self.names = (*independent.names, *(f"noise_corr_{first}_{second}" for first, second in pairs))
        self._own = len(self._shapes)
        self.size = independent.size + self._own

    def _correlated(self, parameters: Parameters, coordinates: Array) -> Parameters:
        partial = np.eye(self._count)
        partial[self._below] = np.tanh(np.clip(coordinates, -6, 6))
        left = np.cumprod(np.hstack([np.ones((self._count, 1)), 1 - partial[:, :-1] ** 2]), axis=1)
        root, sds = partial * np.sqrt(left), np.sqrt(parameters.noise)
        share = 1 / np.sum(np.linalg.inv(root) ** 2)  # smooth, and below the least eigenvalue
        shared = SharedNoise((root @ root.T - share * np.eye(self._count)) * np.outer(sds, sds))
        log_prior = parameters.log_prior - 2 * float(self._shapes @ np.logaddexp(coordinates, -coordinates))
        return Parameters([*parameters.terms, shared], log_prior, share * parameters.noise, parameters.common)

    def at(self, coordinates: Array) -> Parameters:
        return self._correlated(self._independent.at(coordinates[: -self._own]), coordinates[-self._own :])

    def starts(self) -> Array:
        return np.pad(self._independent.starts(), [(0, 0), (0, self._own)])

    def values(self, parameters: Parameters, variance: float) -> list[float]:
        *terms, shared = parameters.terms
        assert isinstance(shared, SharedNoise)  # nosec B101
        noise = parameters.noise + shared.covariance.diagonal()
        correlations = (shared.covariance / np.sqrt(np.outer(noise, noise)))[np.triu_indices(self._count, 1)]
        return [*self._independent.values(parameters._replace(terms=terms, noise=noise), variance), *correlations]

    def draw(self, rng: np.random.Generator) -> Parameters:
        return self._correlated(self._independent.draw(rng), np.arctanh(2 * rng.beta(self._shapes, self._shapes) - 1))
