"""Contours of the mean or the median, and the classed map: the polygons between them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsFeature, QgsFields, QgsWkbTypes

from ....core.arrays import Array, Column, Indexes
from ....core.compute.runtime import checkpoint, monitor
from ....core.errors import InputError, WriteError
from ....core.geometry.zoning import Clusters, cluster
from ....core.text import Aside, tr
from ....report.results.amounts import HECTARE
from ...job.results import View, family_of
from ...layers.round_numbers import in_full
from ...layers.tables import Table
from ...layers.zoning import zoning
from ...writing.geotiff import NODATA
from ..points.series import time_columns
from ..product import Fit, LayerProduct, Request, Written
from . import tracing
from .levels import Levels
from .pieces import UNMAPPED, pieces
from .pixels import Pixels

MAX_VERTICES = 30_000_000  # the features are held in memory, at 16 bytes a vertex
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 100, 500


def _bands_of(raster: Written, view: View) -> list[int]:
    """The numbers of the raster's bands that hold this value: one, or one for each time."""
    return [number for number, band in enumerate(raster.bands, 1) if band.subject == view.subject]


def _sample(raster: Written, view: View) -> tuple[Array, float]:
    """Some of the pixels, the same ones for every view, with NaN for none; and the rounding error of a stored value."""
    grid, bands, sample = raster.grid, _bands_of(raster, view), []
    dataset = gdal.Open(raster.path)
    try:
        for index, row in enumerate(np.linspace(0, grid.rows - 1, _SAMPLED_ROWS).astype(int).tolist()):
            checkpoint()
            width, band = min(grid.columns, _SAMPLED_COLUMNS), [bands[index * 37 % len(bands)]]
            cells = dataset.ReadRaster(0, row, grid.columns, 1, width, 1, gdal.GDT_Float64, band)
            sample.append(np.frombuffer(cells))
        precise = dataset.GetRasterBand(1).DataType == gdal.GDT_Float64
    finally:
        dataset = None  # a traceback would keep the file open
    values = np.concatenate(sample)
    rounding = np.finfo(np.float64 if precise else np.float32).eps * max(abs(view.least), abs(view.most))
    return np.where(values == NODATA, np.nan, values), float(rounding)


def _levels(fit: Fit) -> dict[str, list[float]]:
    """For each mapped value. All times share them, so that the frames of an animation can be compared."""
    job, raster = fit.request.job, fit.rasters[fit.estimate]
    levels: dict[str, list[float]] = {}
    wanted = Levels.read(job.levels or "", job.settings.maps_probability)
    for view in raster.views:
        sample, rounding = _sample(raster, view)
        known = sample[~np.isnan(sample)]
        median = float(np.median(known)) if len(known) else (view.low + view.high) / 2
        if np.isinf([view.least, view.most]).any():
            levels[view.subject] = []
            monitor().warn(tr("The map of '{name}' overflows in places, so it has no contours.", name=view.subject))
        elif view.most - view.least > 20 * rounding:
            levels[view.subject] = wanted.crossing(view, median, known)
        else:
            levels[view.subject] = []
            monitor().warn(tr("The map of '{name}' is flat, so it has no contours.", name=view.subject))
    return levels


def _clusters(fit: Fit) -> Clusters | None:
    """Those of all the mapped values together, if there are several and zones are asked for."""
    raster, wanted = fit.rasters[fit.estimate], zoning(fit.request.job.levels)
    if not (wanted and wanted.clustered and len(raster.views) > 1):
        return None
    sample = np.column_stack([_sample(raster, view)[0] for view in raster.views])
    if not (known := np.isfinite(sample).all(axis=1)).any():
        raise InputError(tr("Too little of the extent is mapped to find zones in. Draw a smaller extent."))
    return cluster(sample[known], wanted.zones)


def _pixels(fit: Fit) -> Pixels:
    return Pixels(fit.request.grid, fit.request.observations.frame)


def band_labels(levels: Sequence[float], least: float, most: float, units: str) -> list[str]:
    """
    >>> band_labels([200, 500], 113, 1839, "mg/kg")
    ['< 200 mg/kg', '200 – 500 mg/kg', '> 500 mg/kg']
    """

    def between(low: str, high: str) -> str:
        if low == high:
            return low
        return tr("{low} to {high}", low=low, high=high) if low.startswith("-") else f"{low} – {high}"

    texts = list(map(in_full, levels))
    if texts:
        labels = [f"< {texts[0]}", *map(between, texts, texts[1:]), f"> {texts[-1]}"]
    else:
        labels = [between(f"{least:.4g}", f"{most:.4g}")]
    return [f"{label} {units}".strip() for label in labels]


class _Traced(LayerProduct):
    """Shapes from each band of the estimate, with the name of the value if there are several, and any time."""

    rasters = ("MEAN",)
    wkb_type: Any

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        job, data = request.job, request.observations.data
        levels = Levels.read(job.levels or "", job.settings.maps_probability)
        if not job.settings.counts and not data.compound:  # a probability, rate or part has another scale than its data
            for of in data.responses:
                levels.check(of.name, float(np.ptp(np.quantile(of.values[of.observed], [0.05, 0.95]))))

    @abstractmethod
    def shapes(self, fit: Fit, view: View, band: int) -> list[tracing.Shape]:
        """Those of one band of the raster."""

    @abstractmethod
    def by_rank(self, fit: Fit, view: View) -> dict[str, Column]:
        """The attributes, with a row for each rank that a shape can have."""

    def views(self, fit: Fit) -> Sequence[View]:
        """Those that get shapes of their own."""
        return fit.rasters[fit.estimate].views

    def measures(self, fit: Fit, view: View, frame: int, shapes: Sequence[tracing.Shape]) -> dict[str, Column]:
        """Further attributes, with a row for each of the shapes of one time."""
        return {}

    def table(self, fit: Fit) -> Table:
        raster, frames = fit.rasters[fit.estimate], self.request.frames
        times = time_columns(frames, 1) if frames else {}
        features, parts, vertices = [], [], 0
        for view in self.views(fit):
            attributes = self.by_rank(fit, view)
            for frame, band in enumerate(_bands_of(raster, view)):
                shapes = self.shapes(fit, view, band)
                vertices += sum(shape.geometry.constGet().nCoordinates() for shape in shapes)
                if vertices > MAX_VERTICES:
                    raise WriteError(
                        tr(
                            "The contours have over {most:,} vertices. Use fewer levels or times, or larger pixels.",
                            most=MAX_VERTICES,
                        )
                    )
                for shape in shapes:
                    features.append(QgsFeature())
                    features[-1].setGeometry(shape.geometry)
                ranks = np.array([shape.rank for shape in shapes], dtype=int)
                part = {name: column[ranks] for name, column in attributes.items()}
                part.update(self.measures(fit, view, frame, shapes))
                if len(self.views(fit)) > 1:
                    part["variable"] = np.repeat([view.subject], len(shapes))
                parts.append({**part, **{name: column[frame].repeat(len(shapes)) for name, column in times.items()}})
        table = Table(QgsFields(), self.wkb_type, self.request.observations.frame.crs, features)
        return table.with_columns({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


class Contours(_Traced):
    wkb_type = QgsWkbTypes.Type.LineString

    def shapes(self, fit: Fit, view: View, band: int) -> list[tracing.Shape]:
        return tracing.lines(fit.rasters[fit.estimate], band, fit.shared(_levels)[view.subject], view.least, view.most)

    def by_rank(self, fit: Fit, view: View) -> dict[str, Column]:
        levels = fit.shared(_levels)[view.subject]
        return {"level": np.array(levels, dtype=float), "label": np.array(list(map(in_full, levels)), dtype=str)}


class Bands(_Traced):
    """The lowest and the highest band end at the extremes of the map. For classes, each class is a band.

    Zones, and bands with a smallest piece, follow the edges of the pixels and reach exactly to the edge of the mask.
    """

    wkb_type = QgsWkbTypes.Type.MultiPolygon

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        job = request.job
        self._zoning = None if family_of(request.observations.data) == "classes" else zoning(job.levels)
        if job.zone_rates and not self._zoning:
            raise InputError(tr("Rates are for zones. Give levels such as 3 zones, or clear the rates (ZONE_RATES)."))
        if job.zone_rates and self._zoning and (len(job.zone_rates) != self._zoning.zones or min(job.zone_rates) < 0):
            raise InputError(
                tr(
                    "Give {count} rates of 0 or more, from the lowest zone to the highest, with no separator within "
                    "thousands.",
                    count=self._zoning.zones,
                )
            )

    def views(self, fit: Fit) -> Sequence[View]:
        return super().views(fit)[: 1 if fit.shared(_clusters) else None]

    def _ranks(self, fit: Fit, view: View, band: int) -> Indexes:
        """That of the band or zone of each pixel."""
        raster, pixels = fit.rasters[fit.estimate], fit.shared(_pixels)
        values = pixels.read(raster, band)
        if clusters := fit.shared(_clusters):
            frame = _bands_of(raster, view).index(band)
            every = [pixels.read(raster, _bands_of(raster, each)[frame]) for each in raster.views]
            ranks = clusters.nearest(np.column_stack(every))
        elif view.classes:
            ranks = np.select([values == code for code, _ in view.classes], list(range(len(view.classes))))
        else:
            ranks = np.searchsorted(fit.shared(_levels)[view.subject], values)
        return np.where(np.isnan(values), UNMAPPED, ranks)

    def shapes(self, fit: Fit, view: View, band: int) -> list[tracing.Shape]:
        if (smallest := self.request.job.smallest_area or 0) or self._zoning:
            shapes = pieces(fit.shared(_pixels), self._ranks(fit, view, band), self.request.clip, smallest)
            if self._zoning and len(shapes) < self._zoning.zones and not self.request.frames:
                words = tr("Only {count} of the {asked} zones are left. Ask for fewer, or allow smaller pieces.")
                monitor().warn(Aside(words.format(count=len(shapes), asked=self._zoning.zones)))
            return shapes
        if view.classes:
            return tracing.classes(fit.rasters[fit.estimate], band, [code for code, _ in view.classes])
        return tracing.bands(fit.rasters[fit.estimate], band, fit.shared(_levels)[view.subject], view.least, view.most)

    def measures(self, fit: Fit, view: View, frame: int, shapes: Sequence[tracing.Shape]) -> dict[str, Column]:
        """The mean is that of the mean map, even where the bands follow the median."""
        pixels, mean, polygons = fit.shared(_pixels), fit.rasters["MEAN"], [shape.geometry for shape in shapes]
        owners = pixels.owners(polygons)
        names = {"zone_mean": view} if not view.classes else {}
        if fit.shared(_clusters):
            names = {f"{each.subject}_zone_mean": each for each in mean.views}
        values = ((name, pixels.read(mean, _bands_of(mean, each)[frame])) for name, each in names.items())
        return {
            "area_ha": pixels.areas(polygons, owners) / HECTARE,
            **{name: pixels.means(owners, own, len(shapes)) for name, own in values},
        }

    def by_rank(self, fit: Fit, view: View) -> dict[str, Column]:
        clusters = fit.shared(_clusters)
        columns = {"band": np.arange(len(clusters.centres)) + 1} if clusters else self._ranges(fit, view)
        if not self._zoning:
            return columns
        count, rates = len(columns["band"]), self.request.job.zone_rates
        if rates and len(rates) != count:
            raise InputError(
                tr("The map varies too little for {count} zones. Ask for fewer, with a rate each.", count=len(rates))
            )
        names = [tr("Zone {number}", number=number) for number in range(1, count + 1)]
        labels = names if clusters else [f"{name}: {label}" for name, label in zip(names, columns["label"])]
        return {**columns, "label": np.array(labels), "rate": np.array(rates or [np.nan] * count, dtype=float)}

    def _ranges(self, fit: Fit, view: View) -> dict[str, Column]:
        if view.classes:
            codes, names = zip(*view.classes)
            return {"band": np.arange(len(codes)) + 1, "code": np.array(codes, dtype=float), "label": np.array(names)}
        levels = fit.shared(_levels)[view.subject]
        return {
            "band": np.arange(len(levels) + 1) + 1,
            "lower": np.array([view.least, *levels]),
            "upper": np.array([*levels, view.most]),
            "label": np.array(band_labels(levels, view.least, view.most, view.units)),
        }
