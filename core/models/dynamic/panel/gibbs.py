"""The iterative solver's chains: a new probe, then a Hamiltonian step for the parameters given it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ....arrays import Array
from ....compute.runtime import monitor, parallel_map, serially
from ....inference.draws import Draws
from ....inference.hamiltonian import Hamiltonian
from ....inference.sampler import Sampling
from ....inference.target import Evaluation
from .iterative import Iterative
from .scoring import Top, climb

# Beyond π/2, a trajectory overshoots the centre of the conditional, which undoes its pull towards the last draw.
_DURATIONS = (1.5, 2.6)


class _Chain:
    def __init__(self, top: Top, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self.point = self._latest = top.point
        covariance = np.linalg.inv(top.precision + top.information).astype(float)
        self._mover = Hamiltonian(self._differentiate, covariance, _DURATIONS)
        self._draw_probe()

    def _draw_probe(self) -> None:
        """Draw a new probe and, from the same solve, the coefficients."""
        deviation, self._probe = self.point.system.probe(self._rng)
        self.beta = self.point.system.coefficients(self.point.mean + deviation)

    def _differentiate(self, theta: Array) -> Evaluation:
        self._latest = self._latest.moved(theta)
        return self._latest.given(self._probe)

    def _move(self, tuning_step: int | None) -> None:
        self._latest = self.point
        with serially():
            gains = self._mover.propose([self.point.given(self._probe)], self._rng)[1]
        if -self._rng.exponential() < gains[0]:
            self.point = self._latest
        if tuning_step is not None:
            self._mover.adapt(gains, tuning_step)

    def step(self, tuning_step: int | None = None) -> None:
        """Move the parameters, and draw a new probe. In a hurry they stay put, which saves most of the work."""
        if not monitor().hurried():
            self._move(tuning_step)
        self._draw_probe()


class Gibbs:
    """The chains. Each has its own random stream and runs on one thread, so the seed alone decides the result.

    `values` gives the parameters with these `names`, from the coordinates and β.
    """

    def __init__(
        self,
        target: Iterative,
        names: tuple[str, ...],
        values: Callable[[Array, Array], Array],
        settings: Sampling,
        rng: np.random.Generator,
    ) -> None:
        self._names, self._named, top = names, values, climb(target, rng)
        self._chains = [_Chain(top, seed) for seed in rng.integers(2**63, size=settings.chains)]
        self._values: list[list[Array]] = []
        self._thetas: list[list[Array]] = []
        steps = int(np.clip(settings.ess / 16, 12, 25))
        for step in range(steps):
            if monitor().hurried():
                break
            list(parallel_map(partial(_Chain.step, tuning_step=step), self._chains))
            monitor().advance(0.5 + 0.5 * (step + 1) / steps)

    def __len__(self) -> int:
        return len(self._values)

    def sweep(self) -> None:
        list(parallel_map(_Chain.step, self._chains))
        self._values.append([self._named(chain.point.plain, chain.beta) for chain in self._chains])
        self._thetas.append([chain.point.plain for chain in self._chains])

    def refit(self, draws: Draws) -> None:
        """Do nothing: the steps are already scaled by the information, and there is no other proposal to fit."""

    def draws(self, wanted_ess: float) -> Draws:
        values, thetas = (np.array(rows).swapaxes(0, 1) for rows in (self._values, self._thetas))
        return Draws(self._names, values, thetas, wanted_ess)
