"""The dynamic model's sampler: the states as one block, then Σ_η, then a Hamiltonian step for the rest.

Variances that are hard to tell from zero also get a random-walk step with the states integrated out.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...compute.runtime import monitor, parallel_map, tracked
from ...inference.draws import Draws
from ...inference.hamiltonian import Hamiltonian
from ...inference.mode import ascend, curvature_at
from ...inference.sampler import Sampling
from ...inference.target import Evaluation, guarded
from .collapsed import MOST_STATIONS, lasting_likelihood, whole_likelihood
from .given_states import GivenStates
from .parameters import Drift, Layout, Parameters
from .states import Setting, States, System

_CLIMBS = 10
_SWEEP = 8
_WELL_DETERMINED = 0.4
_KEPT_STATES = 400
_KEPT_NUMBERS = 30_000_000  # fewer states are kept of a very long record


class Stepped(Protocol):
    """What the samplers need of the dynamic model."""

    names: tuple[str, ...]
    setting: Setting
    layout: Layout
    drift_prior: Drift
    beta_to_user: Array

    def with_drift(self, theta: Array, drift: Array) -> Array: ...

    def values(self, theta: Array, beta: Array) -> Array: ...


class Kept(NamedTuple):
    theta: Array
    states: States


class Chain:
    def __init__(self, model: Stepped, theta: Array, drift: Array, states: States, rng: np.random.Generator) -> None:
        self._model, self.theta, self.drift, self._rng = model, theta, drift, rng
        self.target = GivenStates(model.setting, model.layout, states)
        self._exact = len(model.setting.panel.positions) <= MOST_STATIONS
        loose = ["tau2"] * self._exact + ["lasting", "site"] * model.layout.persistent
        self._strides = dict.fromkeys(loose, 1.5)

    def draw_states(self) -> None:
        system = System(self._model.setting, self._model.layout.parameters(self.theta), self.drift)
        self.target.states = system.draw(self._rng, self.target.states)
        self.drift = self._model.drift_prior.draw(np.diff(self.target.states.beta, axis=0), self._rng)

    def _loosen(self, tuning_step: int | None) -> None:
        """The states are stale after this, and must be drawn next."""
        layout, setting = self._model.layout, self._model.setting
        likelihood: Callable[[Parameters], float] = partial(whole_likelihood, setting, drift=self.drift)
        if not self._exact:
            likelihood = lasting_likelihood(setting, layout.parameters(self.theta), self.target.states)
        evaluate = guarded(
            lambda t: Evaluation(t, layout.log_prior(t)[0] + likelihood(layout.parameters(t)), lambda rng: t)
        )
        current = evaluate(self.theta)
        for name, stride in self._strides.items():
            theta = current.theta.copy()
            getattr(layout.split(theta), name)[:] += stride * self._rng.standard_normal()
            candidate = evaluate(theta)
            accepted = -self._rng.exponential() < candidate.log_density - current.log_density
            current = candidate if accepted else current
            if tuning_step is not None:
                self._strides[name] *= np.exp(1.5 * (accepted - 0.4) / np.sqrt(tuning_step + 1))
        self.theta = current.theta

    def settle(self) -> None:
        """A variance whose stride became short is well determined, and mixes well without such steps."""
        self._strides = {name: stride for name, stride in self._strides.items() if stride > _WELL_DETERMINED}

    def step(self, mover: Hamiltonian, tuning_step: int | None = None) -> None:
        (candidate,), gains = mover.propose([guarded(self.target.differentiate)(self.theta)], self._rng)
        if -self._rng.exponential() < gains[0]:
            self.theta = candidate.theta
        if tuning_step is not None:
            mover.adapt(gains, tuning_step)
        if self._strides:
            self._loosen(tuning_step)
        self.draw_states()


def climb(model: Stepped, rng: np.random.Generator) -> Chain:
    """Stochastic EM: draw the states, maximise over the rest, and repeat."""
    theta, drift = model.layout.start(), np.eye(len(model.beta_to_user))
    system = System(model.setting, model.layout.parameters(theta), drift)
    chain = Chain(model, theta, drift, system.as_states(np.zeros(system.size)), rng)
    for _ in range(_CLIMBS):
        chain.draw_states()
        chain.theta = ascend(chain.target.differentiate, chain.theta, most_calls=15).theta
    return chain


def states_to_keep(states: States) -> int:
    return min(_KEPT_STATES, max(_KEPT_NUMBERS // states.anomaly.size, 50))


class Gibbs:
    """Each chain has its own random stream and runs whole on one thread, so the seed alone decides the result."""

    def __init__(self, model: Stepped, settings: Sampling, rng: np.random.Generator) -> None:
        monitor().begin("tune")
        self._model = model
        first = climb(model, rng)
        covariance = curvature_at(first.target.differentiate, first.target.differentiate(first.theta))
        streams = [np.random.default_rng(seed) for seed in rng.integers(2**63, size=settings.chains)]
        self._chains = [Chain(model, first.theta, first.drift, first.target.states, stream) for stream in streams]
        self._movers = [Hamiltonian(chain.target.differentiate, covariance, (1.0, 2.0)) for chain in self._chains]
        self._values: list[list[Array]] = [[] for _ in streams]
        self._thetas: list[list[Array]] = [[] for _ in streams]
        self._kept: list[list[Kept]] = [[] for _ in streams]
        self._thinning, self._wanted = 1, states_to_keep(first.target.states)
        sweeps = int(np.clip(settings.ess / 4, 32, 80)) // _SWEEP
        for sweep in tracked(range(sweeps), sweeps):
            list(parallel_map(partial(self._tune, done=sweep * _SWEEP), range(len(streams))))
        for chain in self._chains:
            chain.settle()

    def _tune(self, index: int, done: int) -> None:
        for step in range(done, done + _SWEEP):
            self._chains[index].step(self._movers[index], step)

    def _advance(self, index: int) -> None:
        chain = self._chains[index]
        for _ in range(_SWEEP):
            chain.step(self._movers[index])
            theta = self._model.with_drift(chain.theta, chain.drift)
            if not len(self._values[index]) % self._thinning:
                self._kept[index].append(Kept(theta, chain.target.states))
            self._values[index].append(self._model.values(theta, chain.target.states.beta))
            self._thetas[index].append(theta)

    def __len__(self) -> int:
        return len(self._values[0])

    def sweep(self) -> None:
        list(parallel_map(self._advance, range(len(self._chains))))
        if sum(map(len, self._kept)) >= 2 * self._wanted:
            self._kept, self._thinning = [kept[::2] for kept in self._kept], 2 * self._thinning

    def refit(self, draws: Draws) -> None:
        """Slow mixing here comes from alternating between the blocks, which no tuning mends."""

    def draws(self, wanted_ess: float) -> Draws:
        return Draws(self._model.names, np.array(self._values), np.array(self._thetas), wanted_ess)

    def kept(self) -> list[Kept]:
        """Draws of the states, evenly spread over the chains."""
        everything = [each for kept in self._kept for each in kept]
        return [
            everything[i] for i in np.linspace(0, len(everything) - 1, min(self._wanted, len(everything))).astype(int)
        ]
