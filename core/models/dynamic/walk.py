"""The random walk of the dynamic model's coefficients: the prior of Σ_η, the covariance of their changes."""

from __future__ import annotations

import numpy as np
from scipy import stats

from ...arrays import Array, logs
from ...covariance.priors import Given
from ...errors import InputError
from ...text import tr


class WalkPrior:
    """The inverse Wishart prior of Σ_η. `start` has the coordinates that suit the rows of rough `changes`."""

    def __init__(self, to_user: Array, unit: float, given: Given, changes: Array) -> None:
        size = len(to_user)
        self._freedom, self._scale = size + 1.0, 0.01 * unit * np.eye(size)
        if "eta" in given:
            self._freedom, scale = given["eta"][0]
            if self._freedom <= size - 1:
                raise InputError(tr("The prior eta needs over {least} degrees of freedom here.", least=size - 1))
            inverse = np.linalg.inv(to_user)
            self._scale = scale * inverse @ inverse.T
        self._root, self._below = np.linalg.cholesky(np.linalg.inv(self._scale)), np.tril_indices(size, -1)
        precision = np.linalg.inv((self._scale + changes.T @ changes) / (self._freedom + len(changes)))
        factor: Array = np.linalg.solve(self._root, np.linalg.cholesky(precision)).astype(float)
        self.start = np.append(logs(factor.diagonal()), factor[self._below])

    def _bartlett(self, coordinates: Array) -> Array:
        """B, where Σ_η⁻¹ = (CB)(CB)ᵀ and CCᵀ is the inverse of the scale. Its entries are independent in the prior.

        The coordinates are its log diagonal, and then the entries below, which are nearly normal in the posterior too.
        """
        size = len(self._scale)
        factor = np.diag(np.exp(coordinates[:size]))
        factor[self._below] = coordinates[size:]
        return factor

    def covariance(self, coordinates: Array) -> Array:
        inverse = np.linalg.inv(self._root @ self._bartlett(coordinates))
        return inverse.T @ inverse

    def log_density(self, coordinates: Array) -> float:
        """The log prior density of the coordinates."""
        size, factor = len(self._scale), self._root @ self._bartlett(coordinates)
        squares = (factor * (self._scale @ factor)).sum()
        return float((self._freedom - np.arange(size)) @ coordinates[:size] - squares / 2)

    def slopes(self, coordinates: Array, products: Array | None = None, count: int = 0) -> Array:
        """The gradient of `log_density`, with that of `count` changes whose outer products add up to `products`."""
        size, bartlett = len(self._scale), self._bartlett(coordinates)
        pulls = self._root.T @ (self._scale if products is None else self._scale + products) @ self._root @ bartlett
        diagonal = self._freedom + count - np.arange(size) - pulls.diagonal() * bartlett.diagonal()
        return np.append(diagonal, -pulls[self._below])

    def draw(self, rng: np.random.Generator) -> Array:
        return np.atleast_2d(stats.invwishart.rvs(self._freedom, self._scale, random_state=rng))
