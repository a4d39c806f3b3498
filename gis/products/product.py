"""What the maker of an output is given, and what it provides.

To add an output, subclass `RasterProduct`, `LayerProduct` or `FileProduct` in a file of this folder, and give it an
entry in `OUTPUTS`. The dialog and the algorithms then offer it, and the pipeline writes, names and styles it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any, NamedTuple, TypeVar

from ...core.arrays import Array
from ...core.compute.once import computed_once
from ...core.data.dataset import Data
from ...core.data.support import supported_area
from ...core.geometry.polygon import Polygon
from ...core.prediction.lattice import Lattice
from ...core.prediction.mixture import Prediction
from ...core.prediction.posterior import Posterior
from ...report.results.amounts import Figures
from ..job.description import Job
from ..job.memo import Memo, digest
from ..job.results import Frame, View
from ..layers.tables import Table
from ..reading.grid import Grid, plan_grid
from ..reading.observations import Observations
from ..reading.place_names import Place, place_names
from .bare_fields import BareFields, estimating

_Self = TypeVar("_Self", bound="_Sharing")
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Request:
    """All that is known before the fit. Its data lack any transform that the fit goes on to choose."""

    job: Job
    observations: Observations
    mask: Polygon | None
    frames: Sequence[Frame]  # the times to map; none for a model without time
    fields: BareFields

    @cached_property
    def clip(self) -> Polygon | None:
        """What the maps are clipped to: the mask, the areas that are the data, or perhaps what the points support."""
        given = self.mask or self.observations.outline
        return given or (supported_area(self.observations.data) if self.job.near_points else None)

    @cached_property
    def grid(self) -> Grid:
        return plan_grid(self.job, self.observations.data.xy, self.clip)

    @cached_property
    def names(self) -> dict[Place, str]:
        """Of the wells or stations, if the table has them."""
        return place_names(self.job, self.observations)


class Band(NamedTuple):
    name: str
    subject: str  # bands with the same subject are versions of one thing, and share a layer
    units: str = ""  # if they are not those that the output has
    ramp: str = ""  # likewise


class Written(NamedTuple):
    """A raster of this run. It can be read with GDAL until the run ends, and must be closed by then."""

    path: str
    grid: Grid
    bands: Sequence[Band]
    views: Sequence[View]


class _Sharing:
    def __init__(self) -> None:
        self._results: dict[object, Any] = {}

    def shared(self: _Self, compute: Callable[[_Self], _Value]) -> _Value:
        """`compute(self)`, worked out once however many outputs ask for it."""
        if compute not in self._results:
            self._results[compute] = compute(self)
        result: _Value = self._results[compute]
        return result


class Fit(_Sharing):
    """A fitted model. `posterior` predicts with the covariates that it is given."""

    def __init__(self, request: Request, posterior: Posterior, memo: Memo) -> None:
        super().__init__()
        self.request, self.posterior, self.memo = request, posterior, memo
        self.rasters: dict[str, Written] = {}  # by key, once the maps are made
        self.amounts: dict[str, Figures] = {}  # over the map, by the name of the value, once they are made
        self.estimate = "MEAN"  # the key of the raster that stands for the surface: this, or "MEDIAN"

    @property
    def relies_on_mean(self) -> bool:
        """Whether the mean is the raster that shows, or is summed, or is given at points."""
        asked = self.request.job.outputs
        shown = self.estimate == "MEAN" or ("MEAN" in asked and "MEDIAN" not in asked)
        return shown or any(key in asked for key in ("AMOUNTS", "OUTPUT_ZONES", "OUTPUT_POINTS"))

    @cached_property
    def with_maps(self) -> Posterior:
        """`posterior`, holding a map of each covariate field that the job interpolates."""
        fields = self.request.fields
        return self.memo.get(
            "field maps", [term.name for term in fields.interpolated], lambda: fields.with_maps(self.posterior)
        )

    @cached_property
    def at_pixels(self) -> Posterior:
        """The posterior for places where no field is known: it estimates those that the job interpolates."""
        return estimating(self.with_maps, self.request.fields.interpolated)


class Tile(_Sharing):
    """A batch of pixels: their (n, 2) centres, and their covariates at each time to map, or else just once.

    With a `number`, its predictions stay in the fit's memo for the next run.
    """

    def __init__(
        self, fit: Fit, xy: Array, covariates: list[Array], lattice: Lattice | None = None, number: int | None = None
    ) -> None:
        super().__init__()
        self._lattice, self._number = lattice, number
        self.fit, self.xy, self._covariates = fit, xy, covariates
        self._times = [frame.level for frame in fit.request.frames]

    @property
    def covariates(self) -> list[Array]:
        return self._covariates

    def each(self, method: Callable[..., _Value]) -> list[_Value]:
        """Call a method like `Posterior.predict` at these pixels, for every response at every time."""
        indexes, pairs = range(len(self.fit.posterior.data.responses)), list(zip(self._covariates, self._times))
        if pairs:
            return [method(self.xy, x, response=index, times=time) for index in indexes for x, time in pairs]
        return [method(self.xy, self._covariates[0], response=index) for index in indexes]

    def on_lattice(self, posterior: Posterior) -> Posterior:
        """The same fit, for when it is asked for exactly these pixels."""
        return replace(posterior, lattice=self._lattice)

    @computed_once
    def predictions(self) -> list[Prediction]:
        """One for every mapped value at every time."""
        if self._number is None:
            return self._predict()
        inputs = (
            digest(self.xy, *self._covariates),
            self._times,
            self.fit.request.job.field_at_pixels,
            self._lattice is None,
        )
        return self.fit.memo.get(f"tile {self._number}", inputs, self._predict)

    def _predict(self) -> list[Prediction]:
        posterior = self.on_lattice(self.fit.at_pixels)
        if self._times:
            indexes = range(len(posterior.data.mapped_names))
            return [
                each for i in indexes for each in posterior.series(self.xy, self._times, self._covariates, response=i)
            ]
        return posterior.predictions(self.xy, self._covariates[0])


class Product:
    """It is created before the fit. A subclass reads and checks its input then, so that a fault there costs no fit."""

    rasters: tuple[str, ...] = ()  # the keys of those that it reads from `Fit.rasters`, asked for or not

    def __init__(self, request: Request) -> None:
        self.request = request

    @classmethod
    def is_called_for(cls, data: Data) -> bool:
        """Whether to make it when it is among `Job.unasked`."""
        return True


class RasterProduct(Product, ABC):
    latent = False  # whether it shows the fitted surfaces, such as an angle's sine and cosine, and not what they make
    by_frame = True  # whether it has a band for each time or depth

    @property
    def response_names(self) -> list[str]:
        data = self.request.observations.data
        return [response.name for response in data.responses] if self.latent else list(data.mapped_names)

    def bands(self, fit: Fit) -> list[Band]:
        """By default one for every response at every time."""
        return self.named_bands(self.response_names)

    def named_bands(self, names: Sequence[str]) -> list[Band]:
        """One for each name at every time. A lone name goes without saying."""
        frames = self.request.frames
        timed = [Band(frame.label + f" {name}" * (len(names) > 1), name) for name in names for frame in frames]
        return timed or [Band(name, name) for name in names]

    def event_bands(self, events: Sequence[str]) -> list[Band]:
        """A probability means nothing without its event, such as "zinc > 500", so the band and the layer name it."""
        if frames := self.request.frames:
            return [Band(f"{frame.label} P({event})", event) for event in events for frame in frames]
        return [Band(f"P({event})", event) for event in events]

    @abstractmethod
    def values(self, tile: Tile) -> Array:
        """An array of (bands, pixels)."""

    def ceilings(self, fit: Fit) -> Mapping[str, float]:
        """By subject, the value at which the colour scale stops."""
        return {}

    def middles(self, fit: Fit) -> Mapping[str, float]:
        """By subject, the value at the middle of a diverging colour scale, if that is not zero."""
        return {}

    def classes(self) -> list[tuple[float, str]]:
        """The code and the name of each class, if the values are such codes."""
        return []

    def review(self, fit: Fit, views: Sequence[View]) -> None:
        """Called once the raster is written, to warn of anything odd in it."""


class LayerProduct(Product, ABC):
    @abstractmethod
    def table(self, fit: Fit) -> Table:
        """The features of the layer."""


class FileProduct(Product, ABC):
    @abstractmethod
    def write(self, fit: Fit, stream: IO[bytes]) -> None:
        """Write the whole file."""
