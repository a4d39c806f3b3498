"""The job: everything a run needs. The dialog and the algorithms both fill one in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from qgis.core import QgsCoordinateTransformContext

from ...core.models.specs import RIVALS, UNIVARIATE, Spec, spec_named
from ..layers.sources import RasterSource, VectorSource
from .choices import COUNT_FAMILIES, TYPICAL
from .outputs import OUTPUTS, RANKING

ALL_BANDS, BAND_A_STEP = "all", "steps"
MAX_REALISATIONS, MAX_FACTORS = 500, 50


@dataclass(frozen=True)
class Covariate:
    """A field, a raster, or a pair: the field at the points and the raster on the map."""

    field: str | None = None
    raster: RasterSource | None = None
    categorical: bool = False
    bands: tuple[str, ...] = ()  # numbers, ranges, names, `ALL_BANDS` or `BAND_A_STEP`; empty for the default

    @property
    def name(self) -> str:
        return self.field or (self.raster.name if self.raster else "")


@dataclass(frozen=True)
class Response:
    """A field to map. It uses every covariate of the job, unless `covariates` names some."""

    field: str
    transform: str = "none"
    covariates: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Settings:
    """Choices for `core.fit`, under the same names. None leaves a choice to the data."""

    model: str = UNIVARIATE.name
    covariance: str = "exponential"
    family: str = "gaussian"
    anisotropy: str = "auto"
    approximation: str | None = None
    knot_design: str | None = None
    knot_count: int | None = None
    priors: str | None = None
    inference: str = "auto"
    seed: int = 0
    varying: tuple[str, ...] | None = None  # names of covariates
    independent: bool = False
    evolution: str = "persistent"
    transition: str = "none"
    basis: str = "process"
    by_step: bool = False
    interaction: str = "separable"
    kernel: str = "auto"
    semi_axes: tuple[float, ...] | None = None
    powers: tuple[float, ...] | None = None
    effects: str = "linear"
    noise: str = "normal"
    spread: str = "constant"
    coregionalisation: str = "constant"

    @property
    def first_covariance(self) -> str:
        """One family, for a look at the variogram: the first of a sum, or the usual one if the choice is open."""
        return Settings.covariance if self.covariance == "auto" else self.covariance.partition("+")[0]

    def trying(self, candidate: str) -> Settings:
        """With a candidate of a comparison: a covariance, or a model that has kernels in place of one."""
        if candidate in RIVALS:
            return Settings(candidate, spread=self.spread, inference=self.inference, seed=self.seed)
        return replace(self, covariance=candidate)

    @property
    def maps_probability(self) -> bool:
        return self.family in ("logit", "probit")

    @property
    def counts(self) -> bool:
        """Whether the values are presence, successes or counts."""
        return self.family in COUNT_FAMILIES

    @property
    def spec(self) -> Spec:
        """What the model takes and can do."""
        return spec_named(self.model)

    @property
    def coefficients_vary(self) -> bool:
        """Whether the coefficient of a covariate can vary."""
        return self.spec.all_vary or bool(self.varying)


@dataclass(frozen=True)
class Job:
    """The data, the model and the results that are wanted. It holds snapshots of layers, so any thread can run it.

    `outputs` maps the keys of `outputs.OUTPUTS` to paths. A layer with an empty path is returned but not written.
    """

    points: VectorSource
    responses: tuple[Response, ...]
    covariates: tuple[Covariate, ...] = ()
    settings: Settings = Settings()
    trials: str | None = None  # a field
    exposure: str | None = None  # a field
    censored: str | None = None  # a field that marks the values which are only limits
    error: str | None = None  # a field with each measurement's own SD
    group: str | None = None  # a field whose groups each have an offset
    minimum: float | None = None
    maximum: float | None = None
    total: float | None = None  # the responses are parts that sum to this
    barriers: VectorSource | None = None  # lines or polygons that distance goes around
    within_mask: bool = False  # whether distance stays inside `mask`
    regions: VectorSource | None = None
    region_field: str | None = None
    saved: str | None = None  # the path of a fit to use; `points` then has its name and CRS, but no features
    time: str | None = None  # a field; without one, each response of a dynamic model is a date
    time_step: str | None = None
    map_times: str | None = None
    forecast: int = 0
    knots: VectorSource | None = None
    extent: tuple[float, float, float, float] | None = None  # left, bottom, right, top in the points' CRS
    pixel_size: float | None = None
    mask: VectorSource | None = None
    predict_at: VectorSource | None = None
    zones: VectorSource | None = None
    saved_xy_fields: tuple[str, str] | None = None  # of the table that a saved fit was made from
    threshold: tuple[float, ...] | None = None  # one for all responses, or one for each
    field_at_pixels: str = TYPICAL  # a key of `choices.FIELD_AT_PIXELS`
    units: str = ""  # of the values, as the user wrote them
    estimate: str = "mean"  # a key of `choices.ESTIMATES`
    levels: str | None = None  # of contours: values, or a spacing such as "every 10"; by default round ones
    probabilities: tuple[float, ...] = (0.5,)  # of the quantiles to map
    near_points: bool = False  # whether a map without a mask is clipped to the area that the points support
    realisation_count: int = 10
    factor_count: int = 6
    scheduler: str | None = None
    outputs: Mapping[str, str] = field(default_factory=dict)
    unasked: tuple[str, ...] = ()  # outputs that only follow an input, and are left out unless the data call for them
    transforms: QgsCoordinateTransformContext = field(default_factory=QgsCoordinateTransformContext)

    @property
    def has_time(self) -> bool:
        return self.settings.spec.time

    @property
    def is_wide(self) -> bool:
        return self.settings.spec.steps and self.time is None and len(self.responses) > 1

    @property
    def map_units(self) -> str:
        """`units`, unless the map is of a probability or of classes."""
        return "" if self.settings.maps_probability or self.classes else self.units

    @property
    def size_field(self) -> str | None:
        return self.trials or self.exposure

    @property
    def title(self) -> str:
        return self.points.name if self.is_wide else ", ".join(response.field for response in self.responses)

    @property
    def sources(self) -> list[VectorSource | RasterSource]:
        rasters = (covariate.raster for covariate in self.covariates)
        vectors = (self.points, self.knots, self.regions, self.barriers, self.mask, self.predict_at, self.zones)
        return [source for source in (*vectors, *rasters) if source]

    @property
    def varying(self) -> bool | None:
        """True if the coefficient of a covariate can vary, and else None, as for any input that an output lacks."""
        return self.settings.coefficients_vary or None

    @property
    def coregionalisation(self) -> bool | None:
        """True if it varies over the map, and else None."""
        return self.settings.coregionalisation == "varying" or None

    @property
    def classes(self) -> bool | None:
        """True if the value is a class, and else None."""
        return self.settings.family == "classes" or None

    @property
    def median(self) -> bool | None:
        """True if the maps may follow the median, and else None, as for angles, classes, presence and parts."""
        plain = self.settings.family in ("gaussian", "poisson") and self.total is None
        return (plain and self.estimate != "mean") or None

    def takes_covariance(self, name: str) -> bool:
        """The spherical one is valid only for straight distances under one ellipse.

        A convolution can stand in for a covariance where it takes the same data.
        """
        if name in RIVALS:
            more = self.regions or self.barriers or self.within_mask or self.censored or self.error or self.group
            return self.settings.spec.rivals_convolution and self.settings.family == "gaussian" and not more
        return name != "spherical" or not (self.regions or self.barriers or self.within_mask)

    def can_make(self, key: str) -> bool:
        """Whether the job's model gives this output, and the job has the input that it needs."""
        needs = OUTPUTS[key].needs
        return self.suits(key) and (not needs or getattr(self, needs) is not None)

    def suits(self, key: str) -> bool:
        return key == RANKING or OUTPUTS[key].given_by(self.settings.spec)
