"""The job: everything a run needs. The dialog and the algorithms both fill one in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from qgis.core import QgsCoordinateTransformContext

from ...core.models.specs import RIVALS
from ...core.text import tr
from ..layers.sketches import has_lines
from ..layers.sources import RasterSource, VectorSource
from .options import JOB_OPTIONS, DataOptions, MapOptions, Settings
from .outputs import OUTPUTS, RANKING

ALL_BANDS, BAND_A_STEP = "all", "steps"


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
class _Subject:
    """The fields of a job that may be given by position."""

    points: VectorSource
    responses: tuple[Response, ...]
    covariates: tuple[Covariate, ...] = ()
    settings: Settings = field(default_factory=Settings)


@dataclass(frozen=True)
class Job(MapOptions, DataOptions, _Subject):
    """The data, the model and the results that are wanted. It holds snapshots of layers, so any thread can run it.

    `outputs` maps the keys of `outputs.OUTPUTS` to paths. A layer with an empty path is returned but not written.
    """

    saved: str | None = None  # the path of a fit to use; `points` then has its name and CRS, but no features
    saved_xy_fields: tuple[str, str] | None = None  # of the table that a saved fit was made from
    saved_weighted: bool = False  # whether a saved fit was made with weights, which it does not keep
    part: str = ""  # of a split job: the value or the polygon that this one is for; `points` then has only its rows
    unit_factors: Mapping[str, float] | None = None  # of a polygon's job: the whole table's, by entry of `unit_field`
    outputs: Mapping[str, str] = field(default_factory=dict)
    unasked: tuple[str, ...] = ()  # outputs that only follow an input, and are left out unless the data call for them
    transforms: QgsCoordinateTransformContext = field(default_factory=QgsCoordinateTransformContext)

    @property
    def has_time(self) -> bool:
        return self.settings.spec.time

    @property
    def has_areas(self) -> bool:
        """Whether any of its values are of polygons or of coarse cells."""
        return self.points.is_polygons or self.coarse is not None

    @property
    def is_wide(self) -> bool:
        return self.settings.spec.steps and self.time is None and len(self.responses) > 1

    @property
    def map_units(self) -> str:
        """`units`, unless the map is of a probability or of classes."""
        return "" if self.settings.maps_probability or self.classes else self.units

    @property
    def per(self) -> str:
        """What a map of totals is a density in, such as "per km²"; empty for any other."""
        weights = self.weight_field or (self.weights.name if self.weights else tr("unit of the weights"))
        divisor = weights if self.weights or self.saved_weighted else "km²"
        return tr("per {divisor}", divisor=divisor) if self.support == "total" else ""

    @property
    def offsets_by_pass(self) -> bool:
        return self.passes in ("both", "offsets")

    @property
    def size_field(self) -> str | None:
        return self.trials or self.exposure

    @property
    def is_split(self) -> bool:
        return bool(self.split_by or self.split_areas) and not self.part

    @property
    def all_covariates(self) -> tuple[Covariate, ...]:
        """With the fields that are held at a value, which need no other mention."""
        named = [covariate.field for covariate in self.covariates]
        return (*self.covariates, *(Covariate(name) for name in self.fields_at or () if name not in named))

    @property
    def title(self) -> str:
        """The name of the map, and of its value if there is but one."""
        if self.part and self.split_by and (self.is_wide or len(self.responses) == 1):
            return self.part
        return self.points.name if self.is_wide else ", ".join(response.field for response in self.responses)

    @property
    def sources(self) -> list[VectorSource | RasterSource]:
        rasters = (covariate.raster for covariate in self.covariates)
        values = (self.points, *(getattr(self, name.lower()) for name in JOB_OPTIONS), *rasters)
        return [value for value in values if isinstance(value, (VectorSource, RasterSource))]

    @property
    def rasters(self) -> bool | None:
        """True if a covariate has a raster of numbers, and the data are points, which can miss some of its values."""
        return (not self.has_areas and any(each.raster and not each.categorical for each in self.covariates)) or None

    @property
    def varying(self) -> bool | None:
        """True if the coefficient of a covariate can vary, and else None, as for any input that an output lacks."""
        return self.settings.coefficients_vary or None

    @property
    def coregionalisation(self) -> bool | None:
        """True if it varies over the map, and else None."""
        return self.settings.coregionalisation == "varying" or None

    @property
    def passing(self) -> bool | None:
        """True if it has depths and a threshold, and else None."""
        return bool(self.depth and self.threshold) or None

    @property
    def classes(self) -> bool | None:
        """True if the value is a class, and else None."""
        return self.settings.family == "classes" or None

    @property
    def median(self) -> bool | None:
        """True if the maps may follow the median, and else None, as for angles, classes, presence and parts."""
        plain = self.settings.family in ("gaussian", "poisson") and self.total is None
        return (plain and self.estimate != "mean") or None

    @property
    def bends_distance(self) -> bool:
        """Whether it has barriers, or lines to follow."""
        return bool(self.barriers or self.within_mask or self.follow or self.follow_mask or has_lines(self.knots))

    def takes_covariance(self, name: str) -> bool:
        """The spherical one is valid only for straight distances under one ellipse.

        A convolution can stand in for a covariance where it takes the same data.
        """
        if name in RIVALS:
            more = self.regions or self.bends_distance or self.censored or self.error or self.group or self.depth
            plain = not (more or self.offsets_by_pass)
            return self.settings.spec.rivals_convolution and self.settings.family == "gaussian" and plain
        return name != "spherical" or not (self.regions or self.bends_distance)

    def can_make(self, key: str) -> bool:
        """Whether the job's model gives this output, and the job has the input that it needs."""
        needs = OUTPUTS[key].needs
        return self.suits(key) and (not needs or getattr(self, needs) is not None)

    def suits(self, key: str) -> bool:
        output = OUTPUTS[key]
        return key == RANKING or (output.given_by(self.settings.spec) and not (self.is_split and output.of_one_fit))
