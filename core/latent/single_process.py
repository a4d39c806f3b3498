"""The block for one spatial process and its noise: y(s) = x(s)ᵀβ + w(s) + ε.

The variance σ² of w is the common variance, so it is integrated out. The coordinates are the log of the nugget's ratio
to it, τ²/σ², and then those of the correlation's shape. Limits and known errors are in the user's units, so with
those σ² is `explicit`: its log is a last coordinate.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array
from ..covariance.held import HeldVariances, KnownVariance
from ..covariance.priors import NoNugget, SeparateVariances, SharedVariance
from ..covariance.shape import AnyShape, Shape
from ..geometry.places import Places
from .parameters import Parameters
from .process import Process


@dataclass(frozen=True)
class SingleProcess:
    knots: Places
    shape: AnyShape
    prior: SharedVariance | SeparateVariances | NoNugget | HeldVariances
    unit: float  # the size of the standard scale's 1, in the user's units
    detailed: bool
    explicit: bool = False

    @property
    def size(self) -> int:
        return 1 + self.shape.size + self.explicit

    @property
    def names(self) -> tuple[str, ...]:
        return ("sigma2", "tau2", *self.shape.names)

    def starts(self) -> Array:
        """Starting coordinates. One has a very short range, which can take the nugget's place in a second mode."""
        shapes = self.shape.starts()
        shortest = [(-3.0, *(2 * shapes[0] - shapes[1]))] * isinstance(self.shape, Shape)
        starts = np.array([*((ratio, *shape) for ratio, shape in product((-3.0, 0.0), shapes)), *shortest])
        return np.column_stack([starts, starts[:, 0] / -4 - 0.5]) if self.explicit else starts

    def at(self, coordinates: Array) -> Parameters:
        ratio, (correlation, log_prior) = self.prior.ratio(coordinates[0]), self.shape.correlation(coordinates[1:])
        log_prior, variance = log_prior + ratio.log_density, np.exp(coordinates[-1]) if self.explicit else 1.0
        if known := self.explicit and isinstance(ratio.sigma2, KnownVariance):
            log_prior, variance = log_prior - 0.5 * coordinates[-1] ** 2, ratio.sigma2.mean
        process = Process(self.knots, correlation, np.sqrt([variance]), self.detailed)
        if not self.explicit:
            return Parameters([process], log_prior, np.array([ratio.value]), ratio.sigma2)
        if not known:
            shape, scale = ratio.sigma2
            log_prior += ratio.sigma2.log_constant - shape * coordinates[-1] - scale / variance
        return Parameters([process], log_prior, np.array([ratio.value * variance]))

    def values(self, parameters: Parameters, variance: float) -> list[float]:
        (process,), unit = parameters.terms, variance * self.unit**2
        assert isinstance(process, Process)  # nosec B101
        return [process.loading[0] ** 2 * unit, parameters.noise[0] * unit, *self.shape.values(process.correlation)]

    def draw(self, rng: np.random.Generator) -> Parameters:
        coordinates = np.append(self.prior.draw_coordinate(rng), self.shape.draw(rng))
        if self.explicit:
            coordinates = np.append(coordinates, np.log(self.prior.ratio(coordinates[0]).sigma2.draw(rng)))
        return self.at(coordinates)
