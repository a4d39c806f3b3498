"""The univariate model at fixed covariance parameters, under `plain` or `modified`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Array
from ...compute import backend, blas
from ...compute.runtime import Shared, spans
from ...covariance import Correlation
from ...covariance.basis import Basis
from ...covariance.priors import InverseGamma, Ratio
from ...data.dataset import Sites
from ...errors import InputError
from ...latent import engine
from ...text import tr
from ..base import Component, Simulator
from .kriging import Kriging
from .sample import Sample

if TYPE_CHECKING:
    from .model import Univariate


class Parameters(NamedTuple):
    correlation: Correlation
    ratio: Ratio
    log_prior: float


class State(Shared):
    """`solution` is in units of σ², and `sigma2` is the posterior of that."""

    def __init__(self, model: Univariate, parameters: Parameters, sample: Sample) -> None:
        self._model, self.parameters, self._sample = model, parameters, sample
        self._basis = Basis(model.knot_positions, parameters.correlation)
        self.solution = engine.solve(self._blocks(), self._basis.size, sample.tail.shape[1] - 1, sample.partial)
        if model.anchored:
            self.solution = self.solution.zeroed(self._basis.size)
        self.sigma2 = parameters.ratio.sigma2.updated(sample.freedom, self.solution.rss)

    def _blocks(self) -> Iterator[engine.Block]:
        places, tail = self._sample.places, self._sample.tail
        for span in spans(len(tail)):
            rows = self._basis.rows(places[span], spare=tail.shape[1])
            log_det = backend.active().whiten(rows, tail[span], self.parameters.ratio.value, self._model.restored)
            yield engine.Block(rows, log_det)

    @cached_property
    def _kriging(self) -> Kriging:
        return Kriging(self._basis, self.solution, bool(self._model.restored))

    def moments(self, sites: Sites) -> tuple[Array, Array]:
        mean, variance = self._kriging(sites._replace(positions=self._model.places(sites)))
        return mean, self.sigma2.mean * variance

    def noise(self, sites: Sites) -> Array:
        return np.full(len(sites.positions), self.sigma2.mean * self.parameters.ratio.value)

    def components(self, response: int) -> list[Component]:
        return [Component(self.sigma2.mean, self.parameters.correlation)]

    def knot_moments(self) -> tuple[Array, Array]:
        size = self._basis.size
        covariance = self.sigma2.mean * self.solution.covariance()[:size, :size]
        return self._basis.at_knots(self.solution.coefficients()[:size], covariance)

    def interpolate(self, sites: Sites, values: Array) -> Array:
        return self._basis.interpolate(self._model.places(sites), values)

    def _scores(self) -> tuple[Array, Array]:
        """Py and the diagonal of P, where P is the precision of the data with β integrated out."""
        coefficients, inverse = self.solution.coefficients(), self.solution.inverse_factor()
        scores, precisions = [], []
        for rows, _ in self._blocks():
            weight = rows[:, self._basis.size].copy()  # the intercept's column holds one over the residual SD
            scores.append(weight * (rows[:, -1] - rows[:, :-1] @ coefficients))
            blas.multiply_rows(rows[:, :-1], inverse)
            precisions.append(weight**2 * np.maximum(1 - backend.active().square_norms(rows, len(inverse)), 1e-14))
        return np.concatenate(scores), np.concatenate(precisions)

    def leave_one_out(self) -> tuple[Array, Array]:
        return left_out(self._sample.tail[:, -1], *self._scores(), self.sigma2, self.solution.rss)

    def simulator(self, count: int, rng: np.random.Generator) -> Simulator:
        if self._model.data.times is not None:
            raise InputError(tr("Realisations are not available for models with time."))
        sd, size, remainder = np.sqrt(self.sigma2.mean), self._basis.size, self._basis.remainder(count, rng)
        restored, places = self._model.restored, self._sample.places

        def errors() -> Iterator[tuple[Array, Array]]:
            """What the knots miss is correlated, though the fit ignores that, and the data absorb part of it."""
            for span, (rows, _) in zip(spans(len(places)), self._blocks()):
                weight = rows[:, size, None]
                missed = remainder(places[span], rows[:, :size] / weight) if restored else 0
                noise = np.sqrt(self.parameters.ratio.value) * rng.standard_normal((len(rows), count))
                yield rows, sd * weight * (missed + noise)

        gamma, beta = np.split(self.solution.refitted(errors(), sd * rng.standard_normal((size, count))), [size])

        def simulate(sites: Sites) -> Array:
            rows = self._basis.rows(sites.places)
            effect = blas.product(rows, gamma) + (sd * remainder(sites.places, rows) if restored else 0)
            return (sites.fixed @ beta + sites.varying[:, :1] * effect).T

        return simulate


def left_out(values: Array, scores: Array, precisions: Array, sigma2: InverseGamma, rss: float) -> tuple[Array, Array]:
    """The mean and variance of each value given the others, from Py and the diagonal of P in units of σ²."""
    without = sigma2.updated(-1, -np.minimum(scores**2 / precisions, rss))
    return (values - scores / precisions)[None], (without.mean / precisions)[None]
