"""The posterior of the dynamic model's parameters alone, as a target for the general samplers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....compute.runtime import Shared
from ....inference.target import Evaluation
from ..one_field import NUDGE, FieldLayout, FieldParameters
from ..walk import WalkPrior
from .filled import Filled
from .marginal import Marginal, between_stations, flops
from .states import Setting

_FEWEST_PROBES = 16
_CHEAP_FLOPS = 1e8


class Direct(Shared):
    """The target. Its coordinates are the layout's, then Σ_η's. `values` gives the named parameters from them and β.

    The density is exact. The gradient has a trace over the gaps and coefficients, which in a large table is estimated
    from fixed probes; that can slow a chain, but not bias it.
    """

    by_gradients = True

    def __init__(
        self,
        setting: Setting,
        layout: FieldLayout,
        walk_prior: WalkPrior,
        names: tuple[str, ...] = (),
        values: Callable[[Array, Array], Array] | None = None,
        guarded: bool = False,
    ) -> None:
        self._setting, self._layout, self._walk_prior = setting, layout, walk_prior
        self.names, self._values, self._guarded = names, values, guarded

    def walk(self, theta: Array) -> Array:
        return self._walk_prior.covariance(theta[self._layout.size :])

    def _parameters(self, theta: Array) -> FieldParameters:
        return self._layout.parameters(theta, len(self._setting.panel.seen))

    def starts(self) -> Array:
        return np.append(self._layout.start(), self._walk_prior.start)[None]

    def rough(self) -> tuple[Direct, float] | None:
        panel = self._setting.panel
        excerpt = panel.excerpt()
        if not self._setting.saturated or 5 * flops(*excerpt.sizes) > flops(*panel.sizes):
            return None
        # Guarded, since a covariate may be constant within the excerpt.
        smaller = Direct(Setting.at_stations(excerpt), self._layout, self._walk_prior, guarded=True)
        return smaller, float(excerpt.seen.sum() / panel.seen.sum())

    def marginal(self, theta: Array) -> Marginal:
        return Marginal(self._setting, self._parameters(theta), self.walk(theta), self._guarded)

    def _evaluation(self, theta: Array, marginal: Marginal | Filled) -> Evaluation:
        own, rest = np.split(theta, [self._layout.size])
        prior = self._layout.log_density(own) + self._walk_prior.log_density(rest)
        coefficients = marginal.coefficients()

        def draw(rng: np.random.Generator) -> Array:
            return self._values(theta, coefficients(rng)) if self._values else theta

        return Evaluation(theta, prior + marginal.log_likelihood, draw)

    def evaluate(self, theta: Array) -> Evaluation:
        solver = Filled if self._setting.panel.seen.mean() < 0.5 else Marginal
        return self._evaluation(theta, solver(self._setting, self._parameters(theta), self.walk(theta), self._guarded))

    @cached_property
    def _probes(self) -> Array:
        steps, stations, coefficients, gaps = self._setting.panel.sizes
        unknowns = steps * coefficients + gaps
        count = max(_FEWEST_PROBES, int(_CHEAP_FLOPS / (steps * stations * (2 * stations + 1500))))
        if count >= unknowns:
            return np.eye(unknowns)
        return np.random.default_rng(0).choice([-1.0, 1.0], (unknowns, count)) / np.sqrt(count)

    def differentiate(self, theta: Array) -> Evaluation:
        """`evaluate`, with the gradient: by Fisher's identity, the posterior mean of that of the complete table."""
        marginal, size = self.marginal(theta), self._layout.size
        here, divided = marginal.parameters, marginal.divided_residuals(self._probes)
        slopes, in_time = marginal.covariance.slopes(divided), marginal.covariance.in_time(divided, here)

        def gain(other: FieldParameters) -> float:
            total = slopes.noise * (other.tau2[0] - here.tau2[0]) + slopes.lasting.trace() * (other.site - here.site)
            if (other.rho, other.sigma2[0]) != (here.rho, here.sigma2[0]):
                total += marginal.covariance.in_time(divided, other) - in_time
            if other.correlations != here.correlations:
                moved = between_stations(self._setting, other.correlations[0]) - marginal.correlations
                total += (slopes.correlations * moved).sum()
            if other.lasting_correlation and (before := marginal.lasting_correlations) is not None:
                if other.lasting_correlation != here.lasting_correlation:
                    moved = between_stations(self._setting, other.lasting_correlation) - before
                    total += here.lasting * (slopes.lasting * moved).sum()
                elif other.lasting != here.lasting:
                    total += (other.lasting - here.lasting) * (slopes.lasting * before).sum()
            return float(total)

        own, rest = np.split(theta, [size])
        gains = np.array([gain(self._parameters(own + step)) for step in NUDGE * np.eye(size)])
        of_walk = self._walk_prior.slopes(rest, marginal.change_products(), len(here.tau2) - 1)
        gradient = np.append(self._layout.log_prior(own)[1] + gains / NUDGE, of_walk)
        return self._evaluation(theta, marginal)._replace(gradient=gradient)
