"""The dynamic model's Laplace path: a normal approximation for the covariance parameters, and exact states given them.

The likelihood with the states integrated out has no cheap value, but its gradient is the mean, over draws of the
states, of the gradient given them. Draws that reuse their random numbers change smoothly, which gives the curvature.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compute.runtime import monitor, parallel_map, tracked
from ...inference.draws import Draws
from ...inference.mode import normal_axes
from .gibbs import Chain, Kept, Stepped, climb, states_to_keep
from .given_states import GivenStates
from .states import System

_GRADIENT_DRAWS = (8, 8, 8, 16, 16, 32, 96)  # for each Newton step
_CURVATURE_DRAWS, _NUDGE = 4, 0.05
_LONGEST_STEP = 1.0
_STREAMS = 4


def _gradients(model: Stepped, chain: Chain, theta: Array, seeds: list[int]) -> Array:
    system = System(model.setting, model.layout.parameters(theta), chain.drift)

    def gradient(seed: int) -> Array | None:
        states = system.draw(np.random.default_rng(seed), chain.target.states, tolerance=1e-5)
        return GivenStates(model.setting, model.layout, states).differentiate(theta).gradient

    return np.array(list(parallel_map(gradient, seeds)))


def approximate(model: Stepped, rng: np.random.Generator) -> tuple[Draws, list[Kept]]:
    monitor().begin("tune")
    chain, size = climb(model, rng), model.layout.size
    for count in tracked(_GRADIENT_DRAWS, len(_GRADIENT_DRAWS)):
        chain.draw_states()
        seeds = rng.integers(2**63, size=count).tolist()
        here, nudged = _gradients(model, chain, chain.theta, seeds), chain.theta + _NUDGE * np.eye(size)
        changes = [
            _gradients(model, chain, theta, seeds[:_CURVATURE_DRAWS]) - here[:_CURVATURE_DRAWS] for theta in nudged
        ]
        axes, sds = normal_axes(np.mean(changes, axis=1) / _NUDGE)
        step = np.clip(sds**2 * (here.mean(axis=0) @ axes), -_LONGEST_STEP, _LONGEST_STEP)
        chain.theta = chain.theta + axes @ step

    def stream(seed: int) -> list[Kept]:
        own, kept = np.random.default_rng(seed), []
        follower = Chain(model, chain.theta, chain.drift, chain.target.states, own)
        for _ in range(states_to_keep(chain.target.states) // _STREAMS):
            follower.theta = chain.theta + axes @ (np.minimum(sds, 1) * own.standard_normal(size))
            follower.draw_states()
            kept.append(Kept(model.with_drift(follower.theta, follower.drift), follower.target.states))
        return kept

    monitor().begin("sample")
    streams = tracked(parallel_map(stream, rng.integers(2**63, size=_STREAMS).tolist()), _STREAMS)
    kept = [each for part in streams for each in part]
    values = np.array([model.values(each.theta, each.states.beta) for each in kept])
    settled = float(np.mean((step / sds) ** 2) < 4)  # the last step was within two posterior SDs
    return Draws(model.names, values[None], np.array([[each.theta for each in kept]]), normal_fit=settled), kept
