"""How a total or a denominator is spread within polygons: evenly, by the cells of a raster, or by other polygons."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry, QgsSpatialIndex

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.text import tr
from .areas import area_scale
from .cutting import as_geometry, even_places, parts_of
from .geometry import Frame, as_polygon, require_polygons
from .sampling import sample
from .sources import RasterSource, VectorSource
from .values import as_numbers

_MOST_CELLS = 4_000_000  # around one polygon, for its cells to be summed
_FEWEST_CELLS, _FEWEST_PLACES = 16, 4
_SLIVER = 1e-6  # of a polygon


def _refuse_negative(values: Array, name: str) -> None:
    if (values < 0).any():
        raise InputError(
            tr("The weights '{name}' have a value below zero. Correct it, or declare it as NoData.", name=name)
        )


class Weights:
    """Every square kilometre counts as one."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def places(self, polygon: Polygon, count: int) -> tuple[Array, Array]:
        """About `count` places in the polygon, and the area of each in square units of the CRS."""
        checkpoint()
        xy = even_places(polygon, count)
        return xy, np.full(len(xy), polygon.area / len(xy))

    def within(self, polygons: list[Polygon], count: int) -> list[tuple[Array, Array, Array]]:
        """For each polygon: about `count` places, the area of each in square units of the CRS, and its weight."""
        each = [self.places(polygon, count) for polygon in polygons]
        scales = area_scale(np.vstack([np.empty((0, 2)), *(xy[:: len(xy) // 4 + 1] for xy, _ in each)]), self.frame)
        cuts = np.cumsum([len(xy[:: len(xy) // 4 + 1]) for xy, _ in each])[:-1]
        return [(xy, areas, areas * own.mean() / 1e6) for (xy, areas), own in zip(each, np.split(scales, cuts))]


class RasterWeights(Weights):
    """Each cell holds an amount, such as its people. NoData counts as none."""

    def __init__(self, frame: Frame, raster: RasterSource) -> None:
        super().__init__(frame)
        self._raster = raster

    def _at(self, xy: Array) -> Array:
        values = np.nan_to_num(sample(self._raster, xy))
        _refuse_negative(values, self._raster.name)
        return values

    def _within(self, polygon: Polygon, count: int) -> tuple[Array, Array, Array]:
        """The places only sample the cells, so they are scaled to the sum of all those in the polygon."""
        raster, (xy, areas) = self._raster, self.places(polygon, count)
        there = Polygon([self.frame.give_out(ring, raster.crs) for ring in polygon.rings], raster.crs.isGeographic())
        cell, corner = np.array(raster.cell), np.array([raster.bounds[0], raster.bounds[3]])
        weights = self._at(self.frame.give_out(xy, raster.crs)) * there.area / cell.prod() / len(xy)
        low, high = np.floor((there.low - corner) / cell), np.ceil((there.high - corner) / cell)
        if weights.any() and there.area / cell.prod() > _FEWEST_CELLS and (high - low).prod() < _MOST_CELLS:
            centres = corner + cell * (np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1).reshape(-1, 2) + 0.5)
            weights *= self._at(centres[there.contains(centres)]).sum() / weights.sum()
        return xy, areas, weights

    def within(self, polygons: list[Polygon], count: int) -> list[tuple[Array, Array, Array]]:
        return [self._within(polygon, count) for polygon in polygons]


class PolygonWeights(Weights):
    """Each polygon holds an amount, which is spread evenly over it."""

    def __init__(self, frame: Frame, source: VectorSource, field: str) -> None:
        super().__init__(frame)
        require_polygons(source)
        index, self._index = source.index(field), QgsSpatialIndex()
        read = [(as_polygon([each.geometry()], source.crs, frame), each[index]) for each in source.read([field])]
        amounts = np.nan_to_num(as_numbers([value for _, value in read], field))
        _refuse_negative(amounts, field)
        shapes = [(as_geometry(polygon), amount) for (polygon, _), amount in zip(read, amounts) if polygon]
        self._shapes: list[tuple[QgsGeometry, float]] = [(shape, amount) for shape, amount in shapes if shape.area()]
        for number, (shape, _) in enumerate(self._shapes):
            self._index.addFeature(number, shape.boundingBox())

    def _within(self, polygon: Polygon, count: int) -> tuple[Array, Array, Array]:
        checkpoint()
        whole, pieces = as_geometry(polygon), []
        for shape, amount in (self._shapes[number] for number in sorted(self._index.intersects(whole.boundingBox()))):
            rings = [ring for part in parts_of(shape.intersection(whole)) for ring in part]
            if rings and (piece := Polygon(rings, polygon.geographic)).area > _SLIVER * polygon.area:
                xy, areas = self.places(piece, max(round(count * piece.area / polygon.area), _FEWEST_PLACES))
                pieces.append((xy, areas, areas * amount / shape.area()))
        if not pieces:
            xy, areas = self.places(polygon, count)
            return xy, areas, 0 * areas
        xy, areas, weights = map(np.concatenate, zip(*pieces))
        return xy, areas, weights

    def within(self, polygons: list[Polygon], count: int) -> list[tuple[Array, Array, Array]]:
        return [self._within(polygon, count) for polygon in polygons]


def read_weights(source: VectorSource | RasterSource | None, field: str | None, frame: Frame) -> Weights:
    if isinstance(source, RasterSource):
        return RasterWeights(frame, source)
    if source is not None and not field:
        raise InputError(tr("Choose the field of '{name}' that holds the weights (WEIGHT_FIELD).", name=source.name))
    return PolygonWeights(frame, source, field) if source is not None and field else Weights(frame)
