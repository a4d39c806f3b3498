"""What a run hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from osgeo import gdal

from ...core.text import own_units

if TYPE_CHECKING:
    from ...core.arrays import Array
    from ...core.checks.assessment import Assessment
    from ...core.checks.comparison import Candidate
    from ...core.data.dataset import Data
    from ...core.errors import WriteError
    from ...core.prediction.mixture import Prediction
    from ...core.prediction.posterior import Posterior
    from ...report.results.amounts import Figures
    from ...report.results.section import Section
    from ..layers.tables import Table
    from .description import Job

DEPTH_FIELD = "map_depth"  # names the depth of each feature, in a layer that has some for each


def family_of(data: Data) -> str:
    """One of "angle", "classes" and "parts", or empty for ordinary values."""
    return data.compound.family if data.compound else ""


class Frame(NamedTuple):
    """One map of an animation, or of a stack of depths. The dates of a depth mean nothing."""

    time: float  # on the model's own time axis
    label: str
    start: datetime
    end: datetime
    ends: tuple[float, float] | None = None  # the top and the bottom of a depth; `time` is then their middle

    @property
    def level(self) -> Any:
        """What to predict it at: its time or its depth, or one row of a top and a bottom."""
        return (self.ends,) if self.thickness else self.time

    @property
    def thickness(self) -> float:
        return abs(self.ends[1] - self.ends[0]) if self.ends else 0.0


class View(NamedTuple):
    """One layer to show of a raster: its band, what that is of, and the ends of its colour scale."""

    band: int
    subject: str
    low: float
    high: float
    least: float  # the true extremes, which may lie beyond the scale
    most: float
    frames: Sequence[Frame] = ()  # if the bands are times
    family: str = ""  # of the data, if they are angles, classes or parts
    classes: Sequence[tuple[float, str]] = ()  # the code and the name of each, if the band holds classes
    units: str = ""  # of the band, if it is in those of the values
    log: bool = False  # whether the colour scale is logarithmic
    middle: float = 0.0  # the value at the white middle of a diverging scale
    ramp: str = ""  # if it is not that of the output


class FirstMap(NamedTuple):
    """A rough map to show while the fit goes on."""

    path: str  # of a GeoTIFF in GDAL's memory
    view: View
    samples_id: str  # the layer of the points
    places: int  # how many of them there are

    @staticmethod
    def free(path: str) -> None:
        for file in (path, f"{path}.aux.xml"):
            if gdal.VSIStatL(file) is not None:
                gdal.Unlink(file)


class Remarks(NamedTuple):
    """What the names of a run's layers must say."""

    held: str  # which covariate fields the maps hold at which values
    stopped: bool  # whether the fit was stopped early
    family: str = ""  # as in `View`
    units: str = ""  # of the first value
    first: str = ""  # the name of the first value, whose map is the one that shows
    median: bool = False  # whether that map, the contours and the classed map are of the median
    depth: str = ""  # the label of the first depth that is mapped


class Series(NamedTuple):
    """Predictions through time at some places, beside what was measured there."""

    frames: Sequence[Frame]
    predictions: list[Prediction]
    known: Array  # (frames, places): 1, or NaN where a covariate is missing
    observed: Array  # (frames, places): the mean of the measurements, or NaN
    sides: Array | None = None  # like `observed`: −1 where all of those are below a limit, and 1 where all are above
    name: str = ""  # of the place, if it is a single station that has one
    log: bool = False  # whether the values were fitted as logarithms

    def values(self, attribute: str) -> Array:
        """An attribute of the predictions, such as "mean", as (frames, places)."""
        return self.known * [getattr(prediction, attribute) for prediction in self.predictions]


@dataclass(frozen=True)
class Result:
    """What a finished run made. Its files are at the paths in `job.outputs`."""

    job: Job
    tables: dict[str, Table] = field(default_factory=dict)
    views: dict[str, list[View]] = field(default_factory=dict)
    report: str = ""
    posterior: Posterior | None = None
    frames: Sequence[Frame] = ()
    series: Callable[[Array], Series] | None = None  # of any place, for a model with time
    captured: float | None = None  # by the knots at the points, if the report gives that
    held: str = ""  # which covariate fields the maps hold at which values
    best: Candidate | None = None  # of a comparison
    amounts: Mapping[str, Figures] = field(default_factory=dict)  # over the map, by the name of the value
    assessment: Assessment | None = None
    warnings: Sequence[str] = ()
    keep: Callable[[WriteError], WriteError] | None = None  # keeps the fit, if a table cannot be delivered after all
    sampling: Any = None  # a `SamplePlanning`, for any run that has a fit
    estimate: str = "MEAN"  # the key of the raster that stands for the surface: this, or "MEDIAN"
    expected_rmse: float | None = None  # on the map of the first value, if the fit was checked
    trusted: bool = False  # whether it was, and no check failed, and no warning changes what the map means
    section: Callable[[Array], Section] | None = None  # along any line, for samples with depths

    @property
    def has_ellipses(self) -> bool:
        """Whether its knot layer has them, and is then worth showing over the map."""
        return "OUTPUT_KNOTS" in self.tables and "major" in self.tables["OUTPUT_KNOTS"].fields.names()

    @property
    def remarks(self) -> Remarks:
        if self.posterior is None:
            return Remarks(self.held, False, units=self.job.units)
        data, stopped = self.posterior.data, self.posterior.draws.stopped
        median = self.estimate == "MEDIAN"
        depth = next((frame.label for frame in self.frames if frame.ends), "")
        first, units = next(iter(own_units(self.job.map_units, data.mapped_names).items()))
        return Remarks(self.held, stopped, family_of(data), units, first, median, depth)
