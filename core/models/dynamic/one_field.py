"""The parameters of the dynamic model for one value with no varying coefficient: coordinates, priors and names."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...arrays import Array, Indexes, end_to_end
from ...covariance import Correlation
from ...covariance.priors import Given, log_logistic
from ...covariance.shape import Direction
from ...data.dataset import Data
from ...latent.derived import Derived
from ...latent.measurements import Layout
from ..base import coefficient_names
from ..specs import Options
from .records import Records
from .unknowns import LogVariance, Parameters, Unknowns, field_shape
from .walk import WalkPrior

NUDGE = 1e-5
# How far a step's own log variance, and its shape, stray from the common value under the default priors.
_VARIANCE_SCATTER, _SHAPE_SCATTER = 0.7, 0.5


class FieldParameters(NamedTuple):
    """One field's parameters. Variances are by step, `correlations` may be, and `lasting` is 0 if nothing lasts."""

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
    """The coordinates, as views by parameter. The first three may have a row a step; `randomwalk` lacks the rest."""

    sigma2: Array
    tau2: Array
    shapes: Array
    memory: Array
    lasting: Array
    lasting_shape: Array
    site: Array


def _over_steps(density: Callable[[Array], float], rows: Array, scatter: float | None) -> tuple[float, Array]:
    """The log prior of a parameter's rows, one or one a step, and its gradient.

    With `scatter`, the rows' mean has the density and they stray from it. Without, each row has it by itself.
    """
    if scatter is not None and len(rows) > 1:
        deviations = (rows - rows.mean(axis=0)) / scatter
        level, slopes = _over_steps(density, rows.mean(axis=0)[None], None)
        return level - 0.5 * float((deviations**2).sum()), slopes / len(rows) - deviations / scatter
    levels = np.array(list(map(density, rows)))
    nudged = np.array([[density(row + step) for step in NUDGE * np.eye(rows.shape[1])] for row in rows])
    return float(levels.sum()), (nudged.reshape(rows.shape) - levels[:, None]) / NUDGE


class FieldLayout:
    """The coordinates of the field and the noise, and their prior. `unit` is the variance within a step.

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
        (self.shape, ellipse), self._given = field_shape(data, family, given, direction), given
        self.tied = ellipse & (one_ellipse and not by_step)  # the coordinates of a shape that the lasting field borrows
        self._sigma2, self._lasting = (LogVariance.of(data, given, "sigma2", share * unit) for share in (0.2, 0.5))
        self._tau2, self._site = LogVariance.nuggets(data, given, unit)
        self._blocks = [(self.rows, 1), (self.rows, 1), (self.rows, self.shape.size)]
        self._blocks += [(int(persistent), width) for width in (1, 1, int((~self.tied).sum()), 1)]
        self._spans = end_to_end(rows * width for rows, width in self._blocks)
        self.size = self._spans[-1].stop

    def split(self, theta: Array) -> Coordinates:
        return Coordinates(*(theta[span].reshape(shape) for span, shape in zip(self._spans, self._blocks)))

    def columns(self) -> list[Indexes]:
        """The coordinates of each parameter: one, or one a step."""
        parts = self.split(np.arange(self.size, dtype=float))
        return [column.astype(np.intp) for part in parts for column in part.T if len(column)]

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
        """The parameters at these coordinates. If all steps share them, `steps` may give another length of record."""
        parts, every = self.split(theta), np.ones(steps or self.steps)
        correlations = [self.shape.correlation(row)[0] for row in parts.shapes]
        variances = every * np.exp(parts.sigma2[:, 0]), every * np.exp(parts.tau2[:, 0])
        if not self.persistent:
            return FieldParameters(*variances, correlations, 1.0, 0.0, None, 0.0)
        lasting = math.exp(parts.lasting[0, 0]), self._lasting_correlation(parts.lasting_shape[0], parts.shapes[0])[0]
        memory = (1 - 1e-9) * float(expit(parts.memory[0, 0]))
        return FieldParameters(*variances, correlations, memory, *lasting, math.exp(parts.site[0, 0]))

    def _densities(self) -> tuple[Callable[[Array], float], ...]:
        """For each part of the `Coordinates`, the log prior density of one of its rows."""
        return (
            self._sigma2.density,
            self._tau2.density,
            lambda row: self.shape.correlation(row)[1],
            lambda row: log_logistic(row[0]),
            self._lasting.density,
            lambda row: self._lasting_correlation(row, np.zeros(self.shape.size))[1],
            self._site.density,
        )

    def log_density(self, theta: Array) -> float:
        """`log_prior` without its gradient."""
        if self.rows > 1:
            return self.log_prior(theta)[0]
        return sum(density(row) for density, rows in zip(self._densities(), self.split(theta)) for row in rows)

    def log_prior(self, theta: Array) -> tuple[float, Array]:

        usual = {"sigma2": _VARIANCE_SCATTER, "tau2": _VARIANCE_SCATTER, "phi": _SHAPE_SCATTER}
        scatters = [None if name in self._given else amount for name, amount in usual.items()] + [None] * 4
        levels, slopes = zip(*map(_over_steps, self._densities(), self.split(theta), scatters))
        return sum(levels), np.concatenate([slope.ravel() for slope in slopes])

    def draw(self, rng: np.random.Generator) -> Array:
        """Draw coordinates from the prior, the same for every step."""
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


class OneField(Unknowns):
    """The unknowns for one field. The coordinates are those of its `FieldLayout`, and then those of Σ_η."""

    def __init__(
        self, records: Records, rows: Layout, options: Options, given: Given, derived: Derived, direction: Direction
    ) -> None:
        data, (units, changes), persistent = records.data, records.regressions(), options.evolution == "persistent"
        unit, tied = float(derived("units", lambda: units)[0]), bool(derived("one_ellipse", lambda: True))
        self.layout = FieldLayout(
            data, records.length, unit, options.covariance, persistent, options.by_step, given, direction, tied
        )
        self._to_user, self._square = rows.coefficients_to_user()[0], data.responses[0].scale ** 2
        self.walk_prior = WalkPrior(self._to_user, unit, given, changes)
        self.size = self.layout.size + len(self.walk_prior.start)
        shape = self.layout.shape.names
        own = ("sigma2", "tau2", *shape)
        lasting = ("memory", *(f"{n}_lasting" for n in ("sigma2", *shape)), "sigma2_site")
        self.coefficients = coefficient_names(data, [*own, "eta", "memory"])
        self.stepwise, walk = own * options.by_step, (f"eta_{name}" for name in self.coefficients)
        self.names = (*walk, *own * (not options.by_step), *lasting * persistent)
        self.appended = tuple(f"eta_correlation_{a}_{b}" for a, b in combinations(self.coefficients, 2))

    def starts(self) -> Array:
        return np.append(self.layout.start(), self.walk_prior.start)[None]

    def walk(self, theta: Array) -> Array:
        return self.walk_prior.covariance(theta[self.layout.size :])

    def at(self, theta: Array) -> tuple[Parameters, float]:
        own, rest = np.split(theta, [self.layout.size])
        field = self.layout.parameters(own)
        lasting = [field.lasting_correlation] if field.lasting_correlation else []
        parameters = Parameters(
            np.sqrt(field.innovations[:1, None]), field.correlations, np.array([field.rho]), None,
            np.full((1, len(lasting)), np.sqrt(field.lasting)), lasting, np.array([field.site]), field.tau2[:1],
            self.walk(theta),
        )  # fmt: skip
        return parameters, self.layout.log_density(own) + self.walk_prior.log_density(rest)

    def values(self, theta: Array) -> Array:
        return self._values(self.layout.parameters(theta), self.walk(theta))

    def prior_values(self, rng: np.random.Generator) -> Array:
        return self._values(self.layout.parameters(self.layout.draw(rng)), self.walk_prior.draw(rng))

    def _values(self, field: FieldParameters, walk: Array) -> Array:
        """The named parameters in the user's units. Any that are stepwise come first."""
        shape, walk = self.layout.shape, self._to_user @ walk @ self._to_user.T
        variances = self._square * np.array([field.sigma2, field.tau2])[:, : self.layout.rows]
        own, lasting = np.append(variances, np.transpose([shape.values(each) for each in field.correlations])), []
        if field.lasting_correlation:
            sill, site = self._square * field.lasting, self._square * field.site
            lasting = [field.rho, sill, *shape.values(field.lasting_correlation), site]
        pairs = (walk / np.sqrt(np.outer(walk.diagonal(), walk.diagonal())))[np.triu_indices(len(walk), 1)]
        return np.concatenate([*((own, walk.diagonal()) if self.stepwise else (walk.diagonal(), own)), lasting, pairs])
