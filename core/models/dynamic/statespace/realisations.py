"""Joint draws of everything in the state-space model, at any places and steps."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from ....arrays import Array, Indexes
from ....compute import blas
from ....compute.runtime import checkpoint
from ....covariance import Correlation
from ....covariance.basis import factor_semidefinite
from ....covariance.spectrum import Waves
from ....geometry.places import Places
from ..white_noise import white_noise
from .solver import System

_KEPT_NUMBERS = 10_000_000  # of each chain


class _Chain:
    """Arrays that each follow from the last and from standard normals. A step's normals depend on the seed alone."""

    def __init__(self, step: int, first: Array, advance: Callable[[Array, Array], Array], seed: int) -> None:
        self._known, self._advance, self._seed, self._latest = {step: first}, advance, seed, (step, first)

    def __call__(self, step: int) -> Array:
        known = [each for each in (*list(self._known.items()), self._latest) if each[0] <= step]
        start, value = max(known, key=lambda each: each[0])
        for now in range(start + 1, step + 1):
            checkpoint()
            value = self._advance(value, np.random.default_rng([self._seed, now]).standard_normal(value.shape))
        if len(self._known) * value.size < _KEPT_NUMBERS:
            self._known[step] = value
        self._latest = step, value
        return value


class _FadingWaves(Waves):
    """Realisations that keep the share `memory` from step to step. With a memory of 1 they take a random walk."""

    def __init__(
        self, correlation: Correlation, origin: Array, count: int, memory: float, rng: np.random.Generator
    ) -> None:
        super().__init__(correlation, origin, count, rng)
        new = np.sqrt(1 - memory**2) if memory < 1 else 1.0
        self._chain = _Chain(0, self._weights, lambda last, normals: memory * last + new * normals, _seed(rng))

    def at(self, step: int) -> Waves:
        waves = copy.copy(self)
        waves._weights = self._chain(step)
        return waves


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


class Realisations:
    """Draws of the states and of what lasts. That is a prior draw, plus the kriging of what it leaves `unexplained`."""

    def __init__(self, system: System, count: int, rng: np.random.Generator, resolution: float) -> None:
        solution, matrices, self._resolution = system.solve(), system.matrices, resolution
        self._matrices, parameters, stations = matrices, matrices.parameters, matrices.entries.places
        origin = stations.positions[0]
        lasting, self._states = solution.draw(count, rng)
        matrix, root = matrices.whole("matrix"), np.tril(factor_semidefinite(matrices.whole("innovation")))
        self._ahead = _Chain(
            len(self._states) - 1,
            self._states[-1],
            lambda last, normals: blas.product(matrix, last) + blas.product(root, normals),
            _seed(rng),
        )
        self._fading = [
            _FadingWaves(each, origin, count, memory, rng)
            for each, memory in zip(parameters.correlations, parameters.memories)
        ]
        self._waves = [Waves(each, origin, count, rng) for each in parameters.lasting_correlations]
        self._seeds = rng.integers(2**64, size=(len(parameters.site), count), dtype=np.uint64)
        self.unexplained = lasting
        if self._waves:
            every, units = np.arange(len(stations)), np.eye(len(parameters.site))
            prior = np.vstack([self.lasting(np.tile(unit, (len(every), 1)), stations, every) for unit in units])
            lasting[: len(prior)] -= prior
            self.unexplained = solve_triangular(solution.factor, lasting, lower=True)

    def states(self, step: int) -> Array:
        return self._states[step] if step < len(self._states) else self._ahead(step)

    def lasting(self, loadings: Array, places: Places, stations: Indexes) -> Array:
        """(places, count) draws from the prior of the lasting fields and the sites' offsets."""
        parameters = self._matrices.parameters
        positions = np.where(stations[:, None] < 0, places.positions, self._matrices.entries.places.positions[stations])
        values = np.zeros((len(places), self._seeds.shape[1]))
        for weights, waves in zip((loadings @ parameters.lasting_mixing).T, self._waves):
            values += weights[:, None] * waves(places)
        for weights, seeds in zip((loadings * np.sqrt(parameters.site)).T, self._seeds):
            if weights.any():
                values += weights[:, None] * white_noise(positions, self._resolution, seeds)
        return values

    def missed(self, process: int, step: int, places: Places, rows: Array) -> Array:
        """(places, count) of what the knots miss of a process with the basis `rows`. It fades but does not drift."""
        knots, waves = self._matrices.knots, self._fading[process].at(step)
        if knots.kernels or not knots.restored:
            return np.sqrt(knots.missed(rows))[:, None] * waves(places)
        whitened = blas.product(np.tril(self._matrices.bases[process].inverse_factor), waves(knots.places))
        return waves(places) - blas.product(rows, whitened)
