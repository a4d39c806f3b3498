"""The covariance parameters of the dynamic model: their coordinates and their priors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit

from ...arrays import Array, Indexes, logs
from ...covariance import Correlation
from ...covariance.priors import CappedRange, Given, InverseGamma, inverse_gamma, log_logistic
from ...covariance.shape import AnyShape, Direction, RegionalShape, Shape
from ...data.dataset import Data
from ...errors import InputError
from ...text import tr
from .panel.table import Panel

NUDGE = 1e-5
# How far a step's own log variance, and its shape, stray from the common value under the default priors.
_VARIANCE_SCATTER, _SHAPE_SCATTER = 0.7, 0.5


class FieldParameters(NamedTuple):
    """Variances have an entry for every step, and `correlations` one, or one a step. Nothing lasts if that is 0."""

    sigma2: Array
    tau2: Array
    correlations: list[Correlation]
    rho: float
    lasting: float
    lasting_correlation: Correlation | None
    site: float  # the variance of what lasts but is peculiar to one place

    @property
    def innovations(self) -> Array:
        """The variance of each step's new process. An anomaly that fades starts out at its long-run variance."""
        first = self.sigma2[0] / (1 - self.rho**2) if self.rho < 1 else self.sigma2[0]
        return np.append(first, self.sigma2[1:])


class Coordinates(NamedTuple):
    """Views of a vector. The first three have one row, or one a step; the others have none under `randomwalk`."""

    sigma2: Array
    tau2: Array
    shapes: Array
    memory: Array
    lasting: Array
    lasting_shape: Array
    site: Array


@dataclass(frozen=True)
class _Variance:
    """The prior of a log variance: normal and wide, or that of an inverse gamma."""

    centre: float
    given: InverseGamma | None

    def __call__(self, row: Array) -> float:
        if self.given is None:
            return -0.5 * ((row[0] - self.centre) / 2.5) ** 2
        return -self.given.shape * row[0] - self.given.scale * math.exp(-row[0])

    def draw(self, rng: np.random.Generator) -> float:
        return math.log(self.given.draw(rng)) if self.given else rng.normal(self.centre, 2.5)


def _over_steps(density: Callable[[Array], float], rows: Array, scatter: float | None) -> tuple[float, Array]:
    """With `scatter`, the rows' mean has the density and they stray from it; without, each row has it by itself."""
    if scatter is not None and len(rows) > 1:
        deviations = (rows - rows.mean(axis=0)) / scatter
        level, slopes = _over_steps(density, rows.mean(axis=0)[None], None)
        return level - 0.5 * float((deviations**2).sum()), slopes / len(rows) - deviations / scatter
    levels = np.array(list(map(density, rows)))
    nudged = np.array([[density(row + step) for step in NUDGE * np.eye(rows.shape[1])] for row in rows])
    return float(levels.sum()), (nudged.reshape(rows.shape) - levels[:, None]) / NUDGE


class FieldLayout:
    """`unit` is the variance within a step, on the standard scale.

    With `one_ellipse`, a lasting field has the ellipse of the anomaly, unless that changes by step. The anomaly shows
    its direction anew at every step, whereas the lasting field is a single pattern.
    """

    def __init__(
        self,
        data: Data,
        steps: int,
        unit: float,
        family: str,
        persistent: bool,
        by_step: bool,
        given: Given,
        direction: Direction,
        one_ellipse: bool = True,
    ) -> None:
        self.steps, self.persistent, self.rows = steps, persistent, steps if by_step else 1
        shape, self._given = Shape.of(data, family, given, direction), given
        if "phi" not in given:  # a range far beyond the stations would be a second intercept, and compete with β_t
            shape = replace(shape, decay=CappedRange(data.typical_range, cap=1.5 * data.diameter))
        self.shape: AnyShape = RegionalShape(data, data.regions.names, shape) if data.regions else shape
        self.tied = np.zeros(self.shape.size, dtype=bool)  # the coordinates of a shape that the lasting field borrows
        if one_ellipse and direction is not None and not by_step:
            pairs = np.arange(1, 3 * len(data.regions.names), 3) if data.regions else np.array([shape.size - 2])
            self.tied[pairs] = self.tied[pairs + 1] = True
        self._sigma2, self._tau2, self._lasting, self._site = (
            _Variance(
                math.log(share * unit), inverse_gamma(given, name, data.responses[0].scale) if name in given else None
            )
            for name, share in (("sigma2", 0.2), ("tau2", 0.1), ("sigma2", 0.5), ("tau2", 0.1))
        )
        self._blocks = [(self.rows, 1), (self.rows, 1), (self.rows, self.shape.size)]
        self._blocks += [(int(persistent), width) for width in (1, 1, int((~self.tied).sum()), 1)]
        edges = np.cumsum([0, *(rows * width for rows, width in self._blocks)]).tolist()
        self._spans, self.size = list(map(slice, edges, edges[1:])), edges[-1]

    def split(self, theta: Array) -> Coordinates:
        return Coordinates(*(theta[span].reshape(shape) for span, shape in zip(self._spans, self._blocks)))

    def columns(self) -> list[Indexes]:
        """The coordinates of each parameter: one, or one a step."""
        return [
            column.astype(np.intp)
            for part in self.split(np.arange(self.size, dtype=float))
            for column in part.T
            if len(column)
        ]

    def variances(self) -> Indexes:
        """The coordinates that are logarithms of variances."""
        parts = self.split(np.arange(self.size, dtype=float))
        return np.vstack([parts.sigma2, parts.tau2, parts.lasting, parts.site])[:, 0].astype(np.intp)

    def start(self) -> Array:
        theta = np.zeros(self.size)
        parts = self.split(theta)
        parts.sigma2[:], parts.tau2[:], parts.lasting[:] = self._sigma2.centre, self._tau2.centre, self._lasting.centre
        parts.site[:] = self._site.centre
        parts.shapes[:] = self.shape.starts()[2]
        parts.lasting_shape[:] = parts.shapes[0, ~self.tied]
        return theta

    def _lasting_correlation(self, own: Array, borrowed: Array) -> tuple[Correlation, float]:
        coordinates = borrowed.copy()
        coordinates[~self.tied] = own
        return self.shape.correlation(coordinates)

    def parameters(self, theta: Array, steps: int | None = None) -> FieldParameters:
        """Shared parameters can be had for another number of `steps`."""
        parts, every = self.split(theta), np.ones(steps or self.steps)
        correlations = [self.shape.correlation(row)[0] for row in parts.shapes]
        variances = every * np.exp(parts.sigma2[:, 0]), every * np.exp(parts.tau2[:, 0])
        if not self.persistent:
            return FieldParameters(*variances, correlations, 1.0, 0.0, None, 0.0)
        lasting = math.exp(parts.lasting[0, 0]), self._lasting_correlation(parts.lasting_shape[0], parts.shapes[0])[0]
        return FieldParameters(
            *variances,
            correlations,
            (1 - 1e-9) * float(expit(parts.memory[0, 0])),
            *lasting,
            math.exp(parts.site[0, 0]),
        )

    def _densities(self) -> tuple[Callable[[Array], float], ...]:
        """Of one row of each part of the coordinates."""
        return (
            self._sigma2,
            self._tau2,
            lambda row: self.shape.correlation(row)[1],
            lambda row: log_logistic(row[0]),
            self._lasting,
            lambda row: self._lasting_correlation(row, np.zeros(self.shape.size))[1],
            self._site,
        )

    def log_density(self, theta: Array) -> float:
        """`log_prior` without its gradient."""
        if self.rows > 1:
            return self.log_prior(theta)[0]
        return sum(density(row) for density, rows in zip(self._densities(), self.split(theta)) for row in rows)

    def log_prior(self, theta: Array) -> tuple[float, Array]:
        def scatter(name: str, amount: float) -> float | None:
            return None if name in self._given else amount

        densities = self._densities()
        scatters = (
            scatter("sigma2", _VARIANCE_SCATTER),
            scatter("tau2", _VARIANCE_SCATTER),
            scatter("phi", _SHAPE_SCATTER),
        )
        levels, slopes = zip(*map(_over_steps, densities, self.split(theta), (*scatters, None, None, None, None)))
        return sum(levels), np.concatenate([slope.ravel() for slope in slopes])

    def draw(self, rng: np.random.Generator) -> Array:
        """From the prior of the common values."""
        theta = np.zeros(self.size)
        drawn: tuple[float | Array, ...] = (
            self._sigma2.draw(rng),
            self._tau2.draw(rng),
            self.shape.draw(rng),
            rng.logistic(),
            self._lasting.draw(rng),
        )
        for part, value in zip(self.split(theta), (*drawn, self.shape.draw(rng)[~self.tied], self._site.draw(rng))):
            part[:] = value
        return theta


class WalkPrior:
    """The inverse Wishart prior of Σ_η, the covariance of the coefficients' changes from step to step."""

    def __init__(self, to_user: Array, unit: float, given: Given) -> None:
        size = len(to_user)
        self._freedom, self._scale = size + 1.0, 0.01 * unit * np.eye(size)
        if "eta" in given:
            self._freedom, scale = given["eta"][0]
            if self._freedom <= size - 1:
                raise InputError(tr("The prior eta needs over {least} degrees of freedom here.", least=size - 1))
            inverse = np.linalg.inv(to_user)
            self._scale = scale * inverse @ inverse.T
        self._root, self._below = np.linalg.cholesky(np.linalg.inv(self._scale)), np.tril_indices(size, -1)

    def _bartlett(self, coordinates: Array) -> Array:
        """B, where Σ_η⁻¹ = (CB)(CB)ᵀ and CCᵀ is the inverse of the scale. Its entries are independent in the prior.

        The coordinates are its log diagonal, and then the entries below, which are nearly normal in the posterior too.
        """
        size = len(self._scale)
        factor = np.diag(np.exp(coordinates[:size]))
        factor[self._below] = coordinates[size:]
        return factor

    def covariance(self, coordinates: Array) -> Array:
        inverse = np.linalg.inv(self._root @ self._bartlett(coordinates))
        return inverse.T @ inverse

    def start(self, panel: Panel) -> Array:
        return self.suggested(panel.rough_changes())

    def suggested(self, changes: Array) -> Array:
        """The coordinates that suit these rows of changes."""
        precision = np.linalg.inv((self._scale + changes.T @ changes) / (self._freedom + len(changes)))
        factor: Array = np.linalg.solve(self._root, np.linalg.cholesky(precision)).astype(float)
        return np.append(logs(factor.diagonal()), factor[self._below])

    def log_density(self, coordinates: Array, products: Array | None = None, count: int = 0) -> float:
        """Of the coordinates, together with `count` changes whose outer products add up to `products`."""
        size, factor = len(self._scale), self._root @ self._bartlett(coordinates)
        squares = (factor * ((self._scale if products is None else self._scale + products) @ factor)).sum()
        return float((self._freedom + count - np.arange(size)) @ coordinates[:size] - squares / 2)

    def slopes(self, coordinates: Array, products: Array | None = None, count: int = 0) -> Array:
        """Of `log_density`."""
        size, bartlett = len(self._scale), self._bartlett(coordinates)
        pulls = self._root.T @ (self._scale if products is None else self._scale + products) @ self._root @ bartlett
        diagonal = self._freedom + count - np.arange(size) - pulls.diagonal() * bartlett.diagonal()
        return np.append(diagonal, -pulls[self._below])

    def draw(self, rng: np.random.Generator) -> Array:
        return np.atleast_2d(stats.invwishart.rvs(self._freedom, self._scale, random_state=rng))
