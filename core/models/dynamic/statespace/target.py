"""The posterior of the state-space model's parameters alone, as a target for the general samplers."""

from __future__ import annotations

import zlib

import numpy as np

from ....arrays import Array
from ....compute.runtime import Shared
from ....inference.mode import Mode, find_modes
from ....inference.target import Evaluation, guarded
from ..several_fields import SeveralFields
from .bases import Knots
from .entries import Entries
from .solver import Solution, flops
from .system import System

_NUDGE = 1e-6
_NEGLIGIBLE = 8.0  # of a log mass
_POOL, _POOLED_NUMBERS = 32, 50_000
_ROUGH_STATIONS, _ROUGH_STEPS = 60, 30


class Marginal(Shared):
    """A draw holds the coefficients, each at all steps, and then the named parameters."""

    by_gradients = True

    def __init__(self, records: Entries, knots: Knots, unknowns: SeveralFields, names: tuple[str, ...]) -> None:
        self._records, self._knots, self._unknowns, self.names = records, knots, unknowns, names

    def starts(self) -> Array:
        return self._unknowns.starts()

    @property
    def _flops(self) -> float:
        records, fields = self._records, self._records.loadings.shape[1]
        return flops(records.length, len(records), fields * len(self._knots.places), fields * len(records.places))

    def rough(self) -> tuple[Marginal, float] | None:
        excerpt, knots = self._records.excerpt(_ROUGH_STATIONS, _ROUGH_STEPS), self._knots
        if not knots.kernels and len(knots.places) >= len(excerpt.places):
            knots = knots._replace(places=excerpt.places)
        smaller = Marginal(excerpt, knots, self._unknowns, self.names)
        return (smaller, len(excerpt) / len(self._records)) if 4 * smaller._flops < self._flops else None

    def modes(self) -> list[Mode]:
        """Weak records give a drift many low peaks. A broad mode then stands for all but the highest."""
        modes = find_modes(self)
        if broad := self._unknowns.forgetful(modes[0]):
            broad = broad._replace(height=guarded(self.evaluate)(broad.theta).log_density)
            if broad.log_mass > modes[0].log_mass - _NEGLIGIBLE:
                modes.append(broad)
        return modes

    def _evaluation(self, theta: Array, solution: Solution, log_prior: float) -> Evaluation:
        """It keeps a few draws of the coefficients, since the solution is too large to keep."""
        unknowns, parameters = self._unknowns, solution.system.parameters
        count = int(np.clip(_POOLED_NUMBERS // len(self.names), 4, _POOL))
        pool = solution.draw(count, np.random.default_rng(zlib.crc32(theta.tobytes())), solution.system.blocks[0])[1]

        def draw(rng: np.random.Generator) -> Array:
            coefficients = unknowns.beta_origin[:, None] + unknowns.beta_to_user @ pool[:, :, rng.integers(count)].T
            return np.append(coefficients, unknowns.values(parameters))

        return Evaluation(theta, log_prior + solution.log_likelihood, draw)

    def evaluate(self, theta: Array) -> Evaluation:
        parameters, log_prior = self._unknowns.at(theta)
        return self._evaluation(theta, Solution(System(self._records, self._knots, parameters)), log_prior)

    def differentiate(self, theta: Array) -> Evaluation:
        parameters, log_prior = self._unknowns.at(theta)
        system = System(self._records, self._knots, parameters)
        solution = Solution(system)
        slopes = solution.slopes()
        gains = [
            system.gain(System(self._records, self._knots, nudged, system), slopes) + density - log_prior
            for nudged, density in map(self._unknowns.at, theta + _NUDGE * np.eye(len(theta)))
        ]
        return self._evaluation(theta, solution, log_prior)._replace(gradient=np.array(gains) / _NUDGE)
