"""Metropolis-Hastings that tunes itself and stops when the chains have converged.

Most proposals are independent of the chain's state, so a sweep of them is evaluated in parallel.
Each sweep ends with a local step, which explores where the proposal fits badly: a random walk, or a
Hamiltonian trajectory if the model has gradients. With many coordinates only those are left. All
random numbers come from one stream on the calling thread: the seed alone decides the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Flags
from ..compute.runtime import monitor
from ..errors import InputError
from ..text import tr
from .draws import Draws
from .emulator import Summarised, emulate
from .hamiltonian import Hamiltonian
from .mode import Mode, find_modes
from .proposal import fitted_to, warm_up
from .target import Differentiable, Evaluation, Target, evaluate_all, log_densities
from .tilt import Density

_BURN_IN = 4
_FEWEST_DRAWS, _TRACE_EVERY = 8, 32
_REFIT_AT = (200, 600, 1500)  # draws a chain
_SLUGGISH = 0.12  # effective draws a draw
_MOST_FOR_JUMPS = 14  # coordinates
_WORTH_JUMPING = 0.12  # effective draws an evaluation


@dataclass(frozen=True)
class Sampling:
    """How long MCMC runs: until R-hat is below 1.01 and the draws are enough. Give one to `fit` as its `sampling`.

    Args:
        chains: The number of chains, at least 2.
        ess: The bulk effective sample size that every parameter must reach.
        max_draws: The most draws in each chain.
        patient: If False, chains give up as soon as they plainly would not converge.

    >>> Sampling(ess=1000)
    Sampling(chains=4, ess=1000, max_draws=4000, patient=True)
    """

    chains: int = 4
    ess: float = 400
    max_draws: int = 4000
    patient: bool = True

    def __post_init__(self) -> None:
        if self.chains < 2 or self.ess < 1 or self.max_draws < 16:
            raise InputError(tr("Sampling needs at least 2 chains, an ESS of 1 and 16 draws."))


class Chains(Protocol):
    """Several chains that advance together; the length is the number of draws in each."""

    def __len__(self) -> int: ...

    def sweep(self) -> None: ...

    def refit(self, draws: Draws) -> None:
        """The chains mix badly; adapt to these draws if possible."""

    def draws(self, wanted_ess: float) -> Draws: ...


class _RandomWalk:
    def __init__(self, target: Target, covariance: Array) -> None:
        self._target, self._stride = target, 2.38 * np.linalg.cholesky(covariance / len(covariance))

    def propose(self, states: list[Evaluation], rng: np.random.Generator) -> tuple[list[Evaluation], Array]:
        here = np.array([state.theta for state in states])
        nearby = evaluate_all(self._target, here + rng.standard_normal(here.shape) @ self._stride.T)
        return nearby, log_densities(nearby) - log_densities(states)


class _Plan(NamedTuple):
    """A sweep is `jumps` independence steps from `proposal`, then one `local` step."""

    starts: list[Evaluation]
    local: _RandomWalk | Hamiltonian
    proposal: Density | None = None
    jumps: int = 0


def _plan(target: Target, modes: Sequence[Mode], chains: int, rng: np.random.Generator) -> _Plan:
    mode = modes[0]
    if not (isinstance(target, Differentiable) and target.by_gradients):
        tuning = warm_up(target, modes, chains, rng)
        jumps = 15 if tuning.efficiency > 0.5 else 7 if tuning.efficiency > 0.2 else 1
        return _Plan(tuning.starts, _RandomWalk(target, tuning.covariance), tuning.proposal, jumps)
    if len(mode.theta) <= _MOST_FOR_JUMPS:
        tuning = warm_up(target, modes, chains, rng, rounds=3)
        if tuning.efficiency > _WORTH_JUMPING:
            local = Hamiltonian(target.differentiate, tuning.covariance)
            jumps = 31 if tuning.efficiency > 0.35 else 7
            return _Plan(local.tune(tuning.starts, (8,), rng), local, tuning.proposal, jumps)
    local = Hamiltonian(target.differentiate, mode.covariance)
    return _Plan(local.tune([target.differentiate(mode.theta)] * chains, (15, 25, 20), rng), local)


class _Chains:
    def __init__(self, target: Target, plan: _Plan, rng: np.random.Generator) -> None:
        self._target, self._plan, self._rng = target, plan, rng
        self._states = list(plan.starts)
        self._steps = 0
        self._values: list[list[Array]] = []
        self._thetas: list[list[Array]] = []

    def __len__(self) -> int:
        return len(self._values)

    def _step(self, candidates: list[Evaluation], log_odds: Array) -> Flags:
        """Accept or refuse one candidate a chain, and record the result."""
        accepted = -self._rng.exponential(size=len(candidates)) < log_odds
        self._states = [new if take else old for old, new, take in zip(self._states, candidates, accepted)]
        self._steps += 1
        if self._steps > _BURN_IN:
            self._values.append([state.draw(self._rng) for state in self._states])
            self._thetas.append([state.theta for state in self._states])
        return accepted

    def _jump(self, proposal: Density) -> None:
        count = len(self._states)
        thetas = proposal.draw(self._plan.jumps * count, self._rng)
        candidates = evaluate_all(self._target, thetas)
        weights = log_densities(candidates) - proposal.log_density(thetas)
        current = log_densities(self._states) - proposal.log_density(np.array([each.theta for each in self._states]))
        for start in range(0, len(candidates), count):
            offered = weights[start : start + count]
            current = np.where(self._step(candidates[start : start + count], offered - current), offered, current)

    def sweep(self) -> None:
        if self._plan.proposal is not None:
            self._jump(self._plan.proposal)
        self._step(*self._plan.local.propose(self._states, self._rng))

    def refit(self, draws: Draws) -> None:
        """Mend a plan that mixes badly. It happens a few times at most, so the draws so far stay valid."""
        thetas = np.vstack(list(draws.thetas))
        if thetas.shape[1] <= _MOST_FOR_JUMPS:
            self._plan = self._plan._replace(proposal=fitted_to(thetas), jumps=7)

    def draws(self, wanted_ess: float) -> Draws:
        values, thetas = (np.array(rows).swapaxes(0, 1) for rows in (self._values, self._thetas))
        return Draws(self._target.names, values, thetas, wanted_ess)


def sample(
    target: Target,
    settings: Sampling,
    rng: np.random.Generator,
    costly: bool = False,
    modes: Sequence[Mode] | None = None,
) -> Draws:
    """Draw from the target. The result says whether it converged. A `costly` target is emulated if it can be."""
    monitor().begin("tune")
    modes = modes or find_modes(target)
    if costly and len(modes) == 1 and not monitor().hurried() and isinstance(target, Summarised):
        target = emulate(target, modes[0], rng)
    return run_chains(_Chains(target, _plan(target, modes, settings.chains, rng), rng), settings)


def run_chains(chains: Chains, settings: Sampling) -> Draws:
    """Sweep until the draws have converged, or there are as many as allowed."""
    monitor().begin("sample")
    expected = min(1.5 * settings.ess / settings.chains, settings.max_draws)
    next_check = min(_TRACE_EVERY, settings.max_draws)
    refits = list(_REFIT_AT)
    while True:
        chains.sweep()
        length = len(chains)
        if length >= _FEWEST_DRAWS and monitor().hurried():
            return chains.draws(settings.ess)
        if length >= next_check:
            draws = chains.draws(settings.ess)
            monitor().trace(draws)
            if draws.converged or length >= settings.max_draws:
                return draws
            hopeless = draws.ess.min() * settings.max_draws < settings.ess * length
            if not settings.patient and hopeless and length >= 1.5 * _REFIT_AT[0]:
                return draws
            if refits and length >= refits[0]:
                del refits[0]
                if draws.ess.min() < _SLUGGISH * settings.chains * length:
                    chains.refit(draws)
            expected = min(length * max(settings.ess / max(draws.ess.min(), 1), 1.15), settings.max_draws)
            next_check = min(length + max(8, length // 10), settings.max_draws)
        monitor().advance(min(length / expected, 0.99))
