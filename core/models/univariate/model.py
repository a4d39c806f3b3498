"""y(s) = x(s)ᵀβ + w(s) + ε.

In units of σ², the covariance of y is VVᵀ + ratio·I under `plain` (Banerjee and others, 2008), where ratio = τ²/σ².
`modified` adds diag(δ) (Finley and others, 2009), and `fullscale` all of R − VVᵀ, through each point's nearest
neighbours (Gyger and others, 2025). With β, the knot values and σ² integrated out, the sampler moves on the ratio
and the shape of the correlation.
"""

from __future__ import annotations

import copy
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, Flags
from ...compute.cost import Work
from ...compute.runtime import BLOCK_ROWS, Shared
from ...covariance.priors import Given, PriorSpec, parse_priors, variance_prior
from ...covariance.shape import AnyShape, Direction, ellipse_of, shape_for, shape_size
from ...data.dataset import Data, Sites
from ...inference.target import Evaluation
from ...knots.designs import EXACT_UP_TO, default_count
from ...latent import engine
from ..base import Approximation, coefficient_names
from .fullscale import FullScale
from .sample import NeighbourSample, Sample
from .state import Parameters, State

_ROUGH_POINTS = 8000


class Univariate(Shared):
    """Its coordinates are the log ratio, then those of the correlation's shape.

    If `anchored`, the trend is moved to pass through the mean of the points; see `level`.
    """

    _has_fullscale = True

    def __init__(
        self,
        data: Data,
        knots: Array,
        covariance: str = "exponential",
        approximation: str | None = None,
        priors: PriorSpec = None,
        direction: Direction = None,
        anchored: bool = False,
    ) -> None:
        response = data.only_response()
        self.data, self.knots, self.anchored = data, knots, anchored
        self.varying = [np.zeros(1, dtype=np.intp)]
        self.approximation, self.restored = Approximation.of(approximation, self._has_fullscale)
        given = parse_priors(priors)
        self._shape = self._shape_for(covariance, given, direction)
        self.bounded_range = "phi" in given
        self._variance_prior = variance_prior(given, response.scale)
        own = ("sigma2", "tau2", *self._shape.names)
        self.names = (*coefficient_names(data, own), *own)
        self._beta_to_user, self._beta_origin = data.coefficient_map(response), data.coefficient_origin(response)
        self.knot_positions = data.places_of(knots)

        local = self.approximation == "fullscale" and not self._has_a_knot_at_every_point()
        self.work = self.work_for(data, len(knots), covariance, "fullscale" if local else "modified", direction)
        self.block_rows = int(np.clip(2e6 // len(knots), 2 * BLOCK_ROWS, 16384)) if local else BLOCK_ROWS
        rows = self.places(data.sites()), np.column_stack([data.design, response.standard])
        self._sample = NeighbourSample(*rows, data.space, ellipse_of(data, direction)) if local else Sample(*rows)

    def _has_a_knot_at_every_point(self) -> bool:
        """The knots then miss nothing that neighbours could recover."""
        if len(self.knots) < self.data.places:
            return False
        gaps = cKDTree(self.knot_positions[:, :3]).query(self.data.positions)[0]
        return bool(gaps.max() <= 1e-9 * self.data.diameter)

    def _shape_for(self, covariance: str, given: Given, direction: Direction) -> AnyShape:
        return shape_for(self.data, covariance, given, direction)

    def places(self, sites: Sites) -> Array:
        return sites.places

    @staticmethod
    def usual_knots(data: Data, approximation: str | None = None, **unused: object) -> int:
        data.only_response()
        local = Approximation.of(approximation, fullscale=True).name == "fullscale" and data.places > EXACT_UP_TO
        if local:  # the knots need only carry the broad pattern, and more of them change the map very little
            return 64 if data.places <= 20_000 else 32
        return default_count(data.places)

    @staticmethod
    def work_for(
        data: Data,
        knots: int,
        covariance: str = "exponential",
        approximation: str | None = None,
        direction: Direction = None,
        **unused: Any,
    ) -> Work:
        work = Work.of(len(data.xy), knots, coordinates=1 + shape_size(data, covariance, direction))
        if approximation in (None, "fullscale") and knots != data.places:
            return work._replace(flops=1.5 * work.flops + len(data.xy) * (400 * knots + 30_000))
        return work

    def parameters(self, theta: Array) -> Parameters:
        ratio = self._variance_prior.ratio(theta[0])
        correlation, log_prior = self._shape.correlation(theta[1:])
        return Parameters(correlation, ratio, log_prior + ratio.log_density)

    def starts(self) -> Array:
        return np.array([(ratio, *shape) for ratio, shape in product((-3.0, 0.0), self._shape.starts())])

    def rough(self) -> Univariate | None:
        """The same model on a small share of many points."""
        if self._sample.count < 3 * _ROUGH_POINTS:
            return None
        rough = copy.copy(self)
        rough._sample = self._sample.thinned(max(_ROUGH_POINTS, self._sample.count // 12))
        return rough

    def _covariance_values(self, parameters: Parameters, sigma2: float) -> list[float]:
        sigma2 *= self.data.responses[0].scale ** 2
        return [sigma2, parameters.ratio.value * sigma2, *self._shape.values(parameters.correlation)]

    def summarise(self, theta: Array) -> Array:
        return self.condition(theta).solution.fixed_effects().packed()

    def from_summary(self, theta: Array, summary: Array) -> Evaluation:
        parameters, fixed = self.parameters(theta), engine.Solution.unpacked(summary)
        sigma2 = parameters.ratio.sigma2.updated(self._sample.freedom, fixed.rss)
        evidence = parameters.ratio.sigma2.log_constant - sigma2.log_constant - fixed.log_det / 2

        def draw(rng: np.random.Generator) -> Array:
            variance = sigma2.draw(rng)
            beta = fixed.coefficients(np.sqrt(variance) * rng.standard_normal(len(fixed.projection)))
            return np.concatenate(
                [self._beta_origin + self._beta_to_user @ beta, self._covariance_values(parameters, variance)]
            )

        return Evaluation(theta, parameters.log_prior + evidence, draw)

    def evaluate(self, theta: Array) -> Evaluation:
        return self.from_summary(theta, self.summarise(theta))

    def prior_draw(self, rng: np.random.Generator) -> Array:
        parameters = self.parameters(np.append(self._variance_prior.draw_coordinate(rng), self._shape.draw(rng)))
        flat = np.full(self.data.design.shape[1], np.nan)
        return np.append(flat, self._covariance_values(parameters, parameters.ratio.sigma2.draw(rng)))

    def condition(self, theta: Array, rows: Flags | None = None) -> State:
        sample = self._sample if rows is None else self._sample.keeping(rows)
        return (FullScale if isinstance(sample, NeighbourSample) else State)(self, self.parameters(theta), sample)
