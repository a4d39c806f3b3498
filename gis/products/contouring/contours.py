"""Contours of the mean or the median, and the classed map: the polygons between them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsFeature, QgsFields, QgsWkbTypes

from ....core.arrays import Column
from ....core.compute.runtime import checkpoint, monitor
from ....core.errors import WriteError
from ....core.text import tr
from ...job.results import View
from ...layers.round_numbers import in_full
from ...layers.tables import Table
from ...writing.geotiff import NODATA
from ..points.series import time_columns
from ..product import Fit, LayerProduct, Request, Written
from . import tracing
from .levels import Levels

MAX_VERTICES = 30_000_000  # the features are held in memory, at 16 bytes a vertex
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 100, 500


def _bands_of(raster: Written, view: View) -> list[int]:
    """The numbers of the raster's bands that hold this value: one, or one for each time."""
    return [number for number, band in enumerate(raster.bands, 1) if band.subject == view.subject]


def _median(raster: Written, view: View) -> tuple[float, float]:
    """The median of a sample of the pixels, and the rounding error of a stored value."""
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
    known = values[values != NODATA]
    rounding = np.finfo(np.float64 if precise else np.float32).eps * max(abs(view.least), abs(view.most))
    return float(np.median(known)) if len(known) else (view.low + view.high) / 2, float(rounding)


def _levels(fit: Fit) -> dict[str, list[float]]:
    """For each mapped value. All times share them, so that the frames of an animation can be compared."""
    job, raster = fit.request.job, fit.rasters[fit.estimate]
    levels: dict[str, list[float]] = {}
    wanted = Levels.read(job.levels or "", job.settings.maps_probability)
    for view in raster.views:
        median, rounding = _median(raster, view)
        if np.isinf([view.least, view.most]).any():
            levels[view.subject] = []
            monitor().warn(tr("The map of '{name}' overflows in places, so it has no contours.", name=view.subject))
        elif view.most - view.least > 20 * rounding:
            levels[view.subject] = wanted.crossing(view, median)
        else:
            levels[view.subject] = []
            monitor().warn(tr("The map of '{name}' is flat, so it has no contours.", name=view.subject))
    return levels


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

    def table(self, fit: Fit) -> Table:
        raster, frames = fit.rasters[fit.estimate], self.request.frames
        times = time_columns(frames, 1) if frames else {}
        features, parts, vertices = [], [], 0
        for view in raster.views:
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
                if len(raster.views) > 1:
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
    """The lowest and the highest band end at the extremes of the map. For classes, each class is a band."""

    wkb_type = QgsWkbTypes.Type.MultiPolygon

    def shapes(self, fit: Fit, view: View, band: int) -> list[tracing.Shape]:
        if view.classes:
            return tracing.classes(fit.rasters[fit.estimate], band, [code for code, _ in view.classes])
        return tracing.bands(fit.rasters[fit.estimate], band, fit.shared(_levels)[view.subject], view.least, view.most)

    def by_rank(self, fit: Fit, view: View) -> dict[str, Column]:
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
