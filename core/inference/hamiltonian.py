"""Hamiltonian steps, for posteriors with too many coordinates for an independence proposal."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compute.runtime import distribute, monitor
from .target import Evaluation, guarded
from .thinning import matrix_power

_WANTED_ACCEPTANCE = 0.85
_MOST_STEPS = 24
_DURATIONS = (1.0, 2.8)  # a normal posterior is crossed in π/2; the longer ones serve its heavier tails
_DIVERGED = 50.0


class _Launch(NamedTuple):
    state: Evaluation
    momentum: Array
    stride: float
    steps: int


class Hamiltonian:
    """Proposes a leapfrog trajectory for each chain. `covariance` is the inverse of the mass matrix."""

    def __init__(
        self,
        differentiate: Callable[[Array], Evaluation],
        covariance: Array,
        durations: tuple[float, float] = _DURATIONS,
    ) -> None:
        self._differentiate, self._durations = guarded(differentiate), durations
        self.covariance = covariance
        self._stride = 0.9 * len(covariance) ** -0.25

    def _fly(self, launch: _Launch) -> tuple[Evaluation, float]:
        state, momentum, stride, steps = launch
        factor = np.linalg.cholesky(self.covariance)
        state = state if state.gradient is not None else self._differentiate(state.theta)
        start, gain = state.log_density - momentum @ momentum / 2, -np.inf
        for _ in range(steps):
            if state.gradient is None:
                break
            momentum = momentum + stride / 2 * (state.gradient @ factor)
            state = self._differentiate(state.theta + stride * (factor @ momentum))
            if state.gradient is None:
                return state, -np.inf
            momentum = momentum + stride / 2 * (state.gradient @ factor)
            gain = float(state.log_density - momentum @ momentum / 2 - start)
            if state.log_density < start - _DIVERGED - 2 * len(momentum) and gain < -_DIVERGED:
                return state, -np.inf
        return state, gain

    def propose(self, states: list[Evaluation], rng: np.random.Generator) -> tuple[list[Evaluation], Array]:
        """The candidates, and the log odds of accepting each."""
        steps = min(math.ceil(rng.uniform(*self._durations) / self._stride), _MOST_STEPS)
        launches = [
            _Launch(state, rng.standard_normal(len(state.theta)), self._stride * rng.uniform(0.6, 1.2), steps)
            for state in states
        ]
        candidates, gains = zip(*distribute(self._fly, launches))
        return list(candidates), np.array(gains)

    def adapt(self, gains: Array, step: int) -> None:
        """Move the stride towards the wanted acceptance rate, by less as the steps go on."""
        excess = np.exp(np.minimum(gains, 0)).mean() - _WANTED_ACCEPTANCE
        self._stride = min(self._stride * math.exp(1.2 * excess / math.sqrt(step + 1)), 1.0)

    def tune(self, states: list[Evaluation], windows: tuple[int, ...], rng: np.random.Generator) -> list[Evaluation]:
        """Adapt the stride throughout, and the mass after each window but the last. Returns where the chains end."""
        visited: list[Evaluation] = []
        for number, window in enumerate(windows):
            if number:
                self._reshape(visited[len(visited) // 4 :])
            for step in range(window):
                candidates, gains = self.propose(states, rng)
                accepted = -rng.exponential(size=len(states)) < gains
                states = [new if take else old for old, new, take in zip(states, candidates, accepted)]
                visited += states
                self.adapt(gains, step)
                monitor().advance(0.5 + 0.5 * len(visited) / len(states) / sum(windows))
        return states

    def _reshape(self, visited: list[Evaluation]) -> None:
        """Set `covariance` to the geometric mean of the draws' covariance and the inverse of the gradients'.

        For a normal posterior it is exact from barely more draws than coordinates.
        """
        visited = [each for each in visited if each.gradient is not None]
        size, count = len(self.covariance), len(visited)
        if count < size:
            return
        pull = 0.3 * size / count
        thetas, gradients = np.array([each.theta for each in visited]), np.array([each.gradient for each in visited])
        wide = np.cov(thetas, rowvar=False) + pull * self.covariance
        steep = np.cov(gradients, rowvar=False) + pull * np.linalg.inv(self.covariance)
        root, inverse_root = matrix_power(steep, 0.5), matrix_power(steep, -0.5)
        self.covariance = inverse_root @ matrix_power(root @ wide @ root, 0.5) @ inverse_root
