"""Observations on the scale that the models work on, and the places to predict at."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from ..arrays import Array, Flags, Indexes, Selection, rows_of
from ..compute.runtime import Shared
from ..errors import InputError, choose
from ..geometry.depth import DepthAxis
from ..geometry.places import Places
from ..geometry.regions import Regions
from ..geometry.space import Space, distinct
from ..geometry.support import Support
from ..text import tr
from .areas import Areas
from .depths import as_intervals, ends_of, interval_support
from .likelihoods.base import GAUSSIAN, CountLikelihood, Likelihood
from .transforms import Transform
from .unsampled import averaged

if TYPE_CHECKING:
    from .compound import Compound


class Sites(NamedTuple):
    """What to predict: at each position, fixed·β + varying·w(s) of one response.

    Both weights have a column for the intercept and for each standardised covariate. A model ignores
    the columns of `varying` whose coefficient it holds constant.
    """

    positions: Array
    fixed: Array
    varying: Array
    response: int = 0
    times: Array | None = None
    regions: Indexes | None = None
    markers: Array | None = None  # the covariates as given, if they mark any class that no sample has
    beyond: Array | None = None  # what was taken off the weights, where covariates lie beyond those of the data
    rows: Indexes | None = None  # of the data, if these are its own places
    support: Support | None = None  # if they are means

    @property
    def places(self) -> Places:
        return Places(self.positions, self.times, self.regions, self.support)

    def take(self, rows: Selection) -> Sites:
        given: dict[int, Any] = {id(each): each for each in self if isinstance(each, np.ndarray)}
        taken = {key: rows_of(each, rows) for key, each in given.items()}  # `fixed` is often `varying` too
        arrays: dict[str, Any] = {name: taken[id(each)] for name, each in zip(self._fields, self) if id(each) in taken}
        return self._replace(**arrays, support=self.support and self.support.take(rows))

    def trend(self) -> Sites:
        return self._replace(varying=np.zeros_like(self.varying))

    def effect(self) -> Sites:
        return self._replace(fixed=np.zeros_like(self.fixed))


class Counts(NamedTuple):
    """Successes out of trials, or events over an exposure."""

    likelihood: CountLikelihood
    values: Array
    sizes: Array

    @property
    def single_trials(self) -> bool:
        return bool(self.likelihood.size_name == "trials" and self.sizes.max() == 1)

    def take(self, rows: Selection) -> Counts:
        return Counts(self.likelihood, self.values[rows], self.sizes[rows])


class Limits(NamedTuple):
    """`sides` is −1 where the true value lies below the one given, 1 where above, and 0 where it was measured."""

    sides: Indexes
    minimum: float = -np.inf
    maximum: float = np.inf

    @property
    def has_bounds(self) -> bool:
        return bool(np.isfinite([self.minimum, self.maximum]).any())


def hazard(z: Array) -> Array:
    """φ(z)/Φ(z): how far, in SDs, a normal's mean moves when it is known to lie above −z."""
    return np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))


@dataclass(frozen=True)
class Response:
    """`standard` is (transformed values − centre) / scale, with unit variance about its trend. NaN is missing.

    With `counts`, the values are the observed proportions or rates, and the transform is the link. The scale is then
    1, and `standard` is only a rough view of the surface, for plots and starting values.
    """

    name: str
    values: Array
    transform: Transform
    columns: Indexes  # of the design, the intercept first
    centre: float
    scale: float
    standard: Array
    residuals: Array  # of `standard`, from least squares on its columns
    counts: Counts | None = None
    undecided: bool = False  # whether its transform is still to be chosen
    limits: Limits | None = None
    errors: Array | None = None  # the known SD of each value, in its own units

    @property
    def sides(self) -> Indexes:
        return self.limits.sides if self.limits else np.zeros(len(self.values), dtype=np.intp)

    @property
    def non_detects(self) -> Indexes:
        """−1 for a value below a detection limit, 1 for one above a limit, and 0 for any other, as at a bound."""
        return self.sides * ~np.isin(self.values, self.limits[1:] if self.limits else ())

    @property
    def propagated(self) -> bool:
        """Whether some values are no normal measurements, and reach the engine through expectation propagation."""
        return self.counts is not None or bool(self.limits and self.limits.sides.any())

    @property
    def known_noise(self) -> Array:
        """The variance of each known error, on the standard scale."""
        if self.errors is None:
            return np.zeros(len(self.values))
        gaps = self.transform.forward(self.values + self.errors) - self.transform.forward(self.values.copy())
        return np.nan_to_num(gaps / self.scale) ** 2

    def nearest(self, means: Array) -> Array:
        """The transformed values of the observed rows. A limit gives way to a mean that lies on its true side."""
        values = self.transformed[self.observed]
        return np.where(self.sides[self.observed] * (means - values) > 0, means, values)

    def squared_errors(self, means: Array, variances: Array) -> Array:
        """Standardised, of normal predictions on the standard scale; at a limit, what is expected of them."""
        z = (means - self.standard) / np.sqrt(variances)
        return np.where(self.sides == 0, z**2, 1 - self.sides * z * hazard(self.sides * z))

    def take(self, rows: Indexes) -> Response:
        return replace(
            self,
            values=self.values[rows],
            standard=self.standard[rows],
            residuals=self.residuals[rows],
            counts=self.counts and self.counts.take(rows),
            limits=self.limits and self.limits._replace(sides=self.limits.sides[rows]),
            errors=None if self.errors is None else self.errors[rows],
        )

    @property
    def likelihood(self) -> Likelihood:
        return self.counts.likelihood if self.counts else GAUSSIAN

    @property
    def observed(self) -> Flags:
        return np.isfinite(self.values)

    @property
    def transformed(self) -> Array:
        return self.centre + self.scale * self.standard


@dataclass(frozen=True)
class Data(Shared):
    xy: Array
    space: Space
    positions: Array
    diameter: float
    typical_range: float  # the median of the default prior of a range
    covariates: Array  # as given
    design: Array  # the intercept, then the standardised covariates, then the same of the regions' indicators
    covariate_names: tuple[str, ...]
    covariate_centres: Array
    covariate_scales: Array
    responses: tuple[Response, ...]
    times: Array | None = None
    regions: Regions | None = None
    labels: Indexes | None = None  # the region of each row
    partial: bool = False  # whether these are only some of the rows, which may say nothing of a coefficient
    groups: Indexes | None = None  # of each row
    compound: Compound | None = None
    depth: DepthAxis | None = None  # with it, `times` are depths: the middle of each sample
    thicknesses: Array | None = None  # of samples that are intervals of depth
    nodes: Areas | None = None  # if the rows are means over areas
    areas: tuple[Areas, Array] | None = None  # those as they were given, with the covariates at their places

    @cached_property
    def support(self) -> Support | None:
        if self.depth and self.times is not None and self.thicknesses is not None:
            return interval_support(self.depth, self.positions, ends_of(self.depth, self.times, self.thicknesses))
        return self.nodes.support(self.space) if self.nodes else None

    @cached_property
    def are_points(self) -> Flags:
        return self.nodes.counts == 1 if self.nodes else np.ones(len(self.xy), bool)

    def with_values(self, standard: Array) -> Data:
        """With other values of its one response, on the standard scale."""
        return replace(self, responses=(replace(self.responses[0], standard=standard),))

    @property
    def mapped_names(self) -> list[str]:
        """Those of the responses, unless they are the latent surfaces of one value."""
        return [self.compound.name] if self.compound and self.compound.is_latent else [of.name for of in self.responses]

    @property
    def undecided(self) -> bool:
        """Whether any transform is still to be chosen."""
        return any(of.undecided for of in self.responses)

    def as_measured(self, only_bounds: bool = False) -> Data:
        """With each limit taken for a measurement, or only each value at a bound."""
        limits = (of.limits and of.limits._replace(sides=only_bounds * of.non_detects) for of in self.responses)
        return replace(self, responses=tuple(replace(of, limits=own) for of, own in zip(self.responses, limits)))

    @cached_property
    def places(self) -> int:
        """The number of distinct locations."""
        return len(distinct(self.xy))

    @cached_property
    def design_range(self) -> tuple[Array, Array]:
        """The least and the greatest of each column of the design."""
        return self.design.min(axis=0), self.design.max(axis=0)

    def only_response(self) -> Response:
        if len(self.responses) > 1:
            raise InputError(tr("This model maps one value. Choose one, or use the multivariate model."))
        if len(self.responses[0].columns) < self.design.shape[1]:
            raise InputError(tr("With one response, every covariate is its own. Leave out the others."))
        return self.responses[0]

    def take(self, rows: Indexes, response: int) -> Data:
        """One response and its own covariates at some rows, on the same scales."""
        of = self.responses[response]
        own, names = of.columns[1:] - 1, self.covariate_names
        return replace(
            self.only(rows),
            covariates=self.covariates[np.ix_(rows, own[own < len(names)])],
            design=self.design[np.ix_(rows, of.columns)],
            covariate_names=tuple(names[column] for column in own if column < len(names)),
            covariate_centres=self.covariate_centres[own],
            covariate_scales=self.covariate_scales[own],
            responses=(replace(of.take(rows), columns=np.arange(len(of.columns))),),
            compound=None,
            partial=len(rows) < of.observed.sum(),
        )

    def only(self, rows: Indexes) -> Data:
        """All the responses at some rows, on the same scales."""
        by_row = "xy", "positions", "covariates", "design", "times", "labels", "groups", "thicknesses"
        return replace(
            self,
            **{name: each[rows] for name in by_row if (each := getattr(self, name)) is not None},
            responses=tuple(of.take(rows) for of in self.responses),
            compound=self.compound and replace(self.compound, values=self.compound.values[rows]),
            nodes=self.nodes and self.nodes.take(rows),
            areas=self.areas and (self.areas[0].take(rows), self.areas[1][self.areas[0].places_of(rows)]),
        )

    def index(self, response: int | str) -> int:
        if isinstance(response, str):
            return choose({each.name: i for i, each in enumerate(self.responses)}, response, tr("response"))
        return response

    def sites(self, response: int = 0) -> Sites:
        """The surface at the data's own places."""
        sites = Sites(self.positions, self.design, self.design, response, self.times, self.labels)
        return sites._replace(rows=np.arange(len(self.xy)), support=self.support)

    def sites_at(
        self,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        response: int | str = 0,
        times: ArrayLike | None = None,
    ) -> Sites:
        """The surface at new places, at one time or at one for each. Depths may be rows of a top and a bottom."""
        xy = as_coordinates(coordinates)
        columns, markers = averaged(as_columns(covariates, len(xy)))
        if columns.shape[1] != len(self.covariate_names):
            raise InputError(
                tr(
                    "The model was fitted with {wanted} covariates ({names}), but {given} were given.",
                    wanted=len(self.covariate_names),
                    names=", ".join(self.covariate_names),
                    given=columns.shape[1],
                )
            )
        labels = self.regions.labels(xy) if self.regions else None
        extended = with_indicators(columns, self.regions, labels)
        design = design_matrix(extended, self.covariate_centres, self.covariate_scales)
        sites = Sites(self.space.embed(xy), design, design, self.index(response), None, labels, markers)
        if self.depth is None or times is None:
            return sites._replace(times=as_numbers(times, len(xy)))
        ends = as_intervals(times, len(xy))
        return sites._replace(times=ends.mean(axis=1), support=interval_support(self.depth, sites.positions, ends))

    def average_sites(self, coordinates: ArrayLike, response: int | str = 0, times: ArrayLike | None = None) -> Sites:
        """`sites_at`, with every covariate at its mean."""
        means = self.covariate_centres[: len(self.covariate_names)]
        return self.sites_at(coordinates, np.tile(means, (len(np.asarray(coordinates)), 1)), response, times)

    def places_of(self, xy: Array) -> Places:
        """Locations, each with its region but with no time."""
        return Places(self.space.embed(xy), regions=self.regions.labels(xy) if self.regions else None)

    @property
    def to_user(self) -> Array:
        """Takes coefficients of the design to the intercept and slopes of the covariates as given."""
        matrix = np.diag(np.append(1.0, 1 / self.covariate_scales))
        matrix[0, 1:] = -self.covariate_centres / self.covariate_scales
        return matrix

    def coefficient_map(self, response: Response) -> Array:
        """Takes a response's coefficients to the user's units, in which each region has a whole intercept."""
        matrix = self.to_user
        matrix[len(self.covariate_names) + 1 :] += matrix[0]
        return response.scale * matrix[np.ix_(response.columns, response.columns)]

    def coefficient_origin(self, response: Response) -> Array:
        """What to add after `coefficient_map`: the centre, which the intercepts lack."""
        return response.centre * ((response.columns == 0) | (response.columns > len(self.covariate_names)))


def as_coordinates(values: ArrayLike, geographic: bool = False) -> Array:
    """An (n, 2) array of finite numbers, or an explanation."""
    xy = np.array(values, dtype=float, order="C")
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(tr("Coordinates need two columns, x and y, but have the shape {shape}.", shape=xy.shape))
    if not np.isfinite(xy).all():
        raise InputError(tr("Some coordinates are missing or infinite. Leave those rows out."))
    if geographic and (np.abs(xy) > [720, 90]).any():
        raise InputError(
            tr("The CRS says degrees, but some coordinates lie off the globe. Assign the CRS they are really in.")
        )
    return xy


def as_columns(values: ArrayLike | None, count: int, gaps: bool = False) -> Array:
    """With `gaps`, a row may lack some of its values, though not all."""
    columns = np.empty((count, 0)) if values is None else np.array(values, dtype=float, order="C")
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.ndim != 2 or len(columns) != count:
        raise InputError(
            tr(
                "There are {count} locations, but the values have the shape {shape}. Give one row a location.",
                count=count,
                shape=columns.shape,
            )
        )
    known = np.isfinite(columns)
    if np.isinf(columns).any() or not (known.any(axis=1) if gaps else known).all():
        raise InputError(tr("Some values are missing or infinite. Leave those rows out."))
    return columns


def as_numbers(values: ArrayLike | None, count: int) -> Array | None:
    """One number a row, from one for all or one for each."""
    if values is None:
        return None
    return as_columns(np.full(count, values) if np.ndim(values) == 0 else values, count)[:, 0].copy()


def design_matrix(columns: Array, centres: Array, scales: Array) -> Array:
    return np.column_stack([np.ones(len(columns)), (columns - centres) / scales])


def with_indicators(columns: Array, regions: Regions | None, labels: Indexes | None) -> Array:
    """The covariates, and a column for each region but the first."""
    if regions is None or labels is None:
        return columns
    return np.column_stack([columns, labels[:, None] == np.arange(1, len(regions.names))])
