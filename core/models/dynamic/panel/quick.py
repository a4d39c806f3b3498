"""The iterative solver's posterior around its mode, as a target for the Laplace path.

Its density has no cheap value, but it has a gradient, which is integrated along the line from the mode.
"""

from __future__ import annotations

from ....arrays import Array
from ....compute.runtime import monitor, parallel_map
from ....inference.target import Evaluation, guarded
from .iterative import Point


class AroundMode:
    """The target. `precision` is the curvature at the `mode`, and a draw holds the layout's own coordinates.

    The density is exact where it is cubic along the line. All points share their probes' `seeds`, so most of the error
    of the gradients cancels. In a hurry it is that of the normal approximation.
    """

    def __init__(self, mode: Point, precision: Array, seeds: list[int]) -> None:
        self._mode, self._precision, self._seeds = mode, precision, seeds
        self._level = mode.gradients(seeds).mean(axis=0)
        self.names = tuple(map(str, range(len(precision))))

    def starts(self) -> Array:
        return self._mode.theta[None]

    def evaluate(self, theta: Array) -> Evaluation:
        offset = theta - self._mode.theta
        slope = bend = -float(offset @ self._precision @ offset)
        if not monitor().hurried():
            slope = float((self._mode.gradient_beside(self._seeds, offset) - self._level) @ offset)
        return Evaluation(theta, slope / 3 + bend / 6, lambda rng: self._mode.softening.plain(theta))

    def evaluate_all(self, thetas: Array) -> list[Evaluation]:
        """Evaluate each row on this machine, which holds the mode's solution, and never on a cluster."""
        return list(parallel_map(guarded(self.evaluate), thetas))
