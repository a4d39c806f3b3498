"""The posterior of the dynamic model's parameters alone, by conjugate gradients.

With P the precision of the data y, the log likelihood is (log|P| − yᵀPy)/2. The determinant is out of reach, but a
*probe* z ~ N(0, P) stands in for it: the joint density of the parameters and z is the prior times
exp(−(yᵀPy + zᵀKz)/2), in which it cancels. The gradient of that, averaged over probes, is the posterior's.

A probe says as much about each parameter as the data do, and no more. The states would say far more about a variance
near zero, which is why the parameters are never drawn given them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....arrays import Array, Indexes
from ....compute.runtime import Shared, parallel_map
from ....inference.target import Evaluation
from ..one_field import NUDGE, FieldLayout
from ..walk import WalkPrior
from .covariance import Covariance, Nudge, Product
from .nuggets import Softening
from .states import Setting, States, System


class Iterative(Shared):
    """The iterative solver's setting and prior. Its coordinates are the layout's, and then those of Σ_η."""

    def __init__(self, setting: Setting, layout: FieldLayout, walk_prior: WalkPrior) -> None:
        self.setting, self.layout, self._walk_prior = setting, layout, walk_prior

    def start(self) -> Array:
        return np.append(self.layout.start(), self._walk_prior.start)

    def walk(self, theta: Array) -> Array:
        return self._walk_prior.covariance(theta[self.layout.size :])

    def prior(self, theta: Array) -> Evaluation:
        own, rest = np.split(theta, [self.layout.size])
        level, slopes = self.layout.log_prior(own)
        gradient = np.append(slopes, self._walk_prior.slopes(rest))
        return Evaluation(theta, level + self._walk_prior.log_density(rest), lambda rng: theta, gradient)

    def nudges(self, theta: Array, here: Covariance) -> list[Nudge]:
        def nudge(coordinates: Indexes) -> Nudge:
            moved = theta.copy()
            moved[coordinates] += NUDGE
            if coordinates[0] >= self.layout.size:
                return Nudge(coordinates, here._replace(walk=self.walk(moved)))
            return Nudge(coordinates, here.moved(self.layout.parameters(moved), here.walk))

        return [nudge(each) for each in (*self.layout.columns(), *np.arange(self.layout.size, len(theta))[:, None])]


class Point:
    """The model at one value of the coordinates. The mean of the states at one `near` it saves iterations.

    Its coordinates and gradients are those of the `softening`, but its `prior` and `information` are in plain ones.
    """

    mean: Array

    def __init__(
        self, target: Iterative, theta: Array, near: Point | None = None, softening: Softening | None = None
    ) -> None:
        self._target, self.theta, self.softening = target, theta, softening or Softening.none(len(theta))
        self.plain = self.softening.plain(theta)
        parameters, walk = target.layout.parameters(self.plain), target.walk(self.plain)
        self.system = system = System(target.setting, parameters, walk)
        self._covariance = Covariance(target.setting, parameters, walk, system.anomaly, system.lasting)
        start = None if near is None else system.as_vector(near.system.as_states(near.mean))
        self.mean, divided = system.divide(target.setting.panel.values, start)
        self._data, self._misfit = Product(self._covariance, divided), system.misfit(self.mean, divided)

    def moved(self, theta: Array) -> Point:
        return Point(self._target, theta, self, self.softening)

    @cached_property
    def _nudges(self) -> list[Nudge]:
        return self._target.nudges(self.plain, self._covariance)

    @cached_property
    def prior(self) -> Evaluation:
        return self._target.prior(self.plain)

    @cached_property
    def _slopes(self) -> Array:
        assert self.prior.gradient is not None  # nosec B101
        return self.prior.gradient + self._data.slopes(self._nudges) / 2

    def given(self, probe: Array, gradient: bool = True) -> Evaluation:
        """The joint density of the coordinates and the probe."""
        product = Product(self._covariance, probe)
        level = self.prior.log_density - (self._misfit + product.form()) / 2
        slopes = self._slopes - product.slopes(self._nudges) / 2 if gradient else None
        return self.softening.evaluation(self.theta, self.prior._replace(log_density=level, gradient=slopes))

    def gradients(self, seeds: list[int]) -> Array:
        """An unbiased estimate of the posterior's gradient from each seed, which changes smoothly with the point."""

        def gradient(seed: int) -> Array | None:
            return self.given(self.system.probe(np.random.default_rng(seed))[1]).gradient

        # Worked out once, before the threads ask for it.
        assert self._slopes.size  # nosec B101
        return np.array(list(parallel_map(gradient, seeds)))

    def gradient_beside(self, seeds: list[int], offset: Array) -> Array:
        """The mean of `gradients` at a point nearby."""
        return self.moved(self.theta + offset).gradients(seeds).mean(axis=0)

    def information(self) -> Array:
        """The average of the likelihood's observed and expected information, (K′Py)ᵀP(K′Py)/2, which has no trace."""

        def row(table: Array) -> Array:
            return self._data.slopes(nudges, self.system.divide(table, centred=True)[1]) / 2

        nudges, result = self._nudges, np.empty((len(self.theta), len(self.theta)))
        order = np.concatenate([nudge.coordinates for nudge in nudges])
        result[order] = list(parallel_map(row, self._data.slope_tables(nudges)))
        return (result + result.T) / 2

    def draw(self, count: int, rng: np.random.Generator) -> list[States]:
        """Two or more draws of the states, whose average is exactly their posterior mean."""
        system = self.system
        deviations = np.array([system.solve(system.perturbation(rng)[1]) for _ in range(count)])
        deviations = (deviations - deviations.mean(axis=0)) * np.sqrt(count / (count - 1))
        return [system.as_states(self.mean + deviation) for deviation in deviations]
