"""What the editors of knots and of samples draw over the map."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPolygonF, QTransform

from ...core.arrays import Array
from ...gis.project.styles import RAMPS
from ...gis.reading.grid import Grid

_SHADE = (176, 20, 90)  # magenta, which is in neither of the result ramps' middles nor in most base maps
_MOST_OPACITY, _COVERING_OPACITY = 110, 230


def to_pixels(canvas: QgsMapCanvas, xy: Array) -> Array:
    """Map coordinates as positions on the canvas, rotation included."""
    centre, step = canvas.center(), canvas.mapUnitsPerPixel() * 1000
    corners = [QgsPointXY(centre.x() + i * step, centre.y() + j * step) for i, j in ((0, 0), (1, 0), (0, 1))]
    origin, east, north = (np.array(tuple(canvas.getCoordinateTransform().transform(each))) for each in corners)
    return origin + (xy - tuple(centre)) / step @ np.array([east - origin, north - origin])


def nearest_on_screen(canvas: QgsMapCanvas, xy: Array, pixel: ArrayLike, reach: float) -> int | None:
    """The row of `xy`, in map coordinates, that is nearest to `pixel`; None if none is within `reach` pixels."""
    gaps = np.linalg.norm(to_pixels(canvas, xy) - np.asarray(pixel), axis=1)
    return int(np.nanargmin(gaps)) if (gaps <= reach).any() else None


class Sheet(QgsMapCanvasItem):
    """An item as large as the canvas."""

    def __init__(self, canvas: QgsMapCanvas, level: float) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self.setZValue(level)

    def boundingRect(self) -> QRectF:
        return QRectF(0, 0, 20_000, 20_000)

    def updatePosition(self) -> None:
        self.update()

    def remove(self) -> None:
        self._canvas.scene().removeItem(self)


class Markers(Sheet):
    """Diamonds, or else discs of this `radius`."""

    def __init__(self, canvas: QgsMapCanvas, colour: str = "#ffffff", radius: float = 0) -> None:
        super().__init__(canvas, 20)
        self._colour, self._radius = colour, radius
        self.xy: Array = np.empty((0, 2))
        self._selected = np.zeros(0, dtype=bool)

    def set_points(self, xy: Array, selected: np.ndarray) -> None:
        """`xy` is in the map's CRS."""
        self.xy, self._selected = xy, selected
        self.update()

    def paint(self, painter: QPainter, *unused: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor("#111111"))
        pixels = to_pixels(self._canvas, self.xy)
        visible = ((pixels > -10) & (pixels < (self._canvas.width() + 10, self._canvas.height() + 10))).all(axis=1)
        for selected, colour, size in ((False, self._colour, 5), (True, "#ffd400", 7)):
            painter.setBrush(QColor(colour))
            diamond = QPolygonF([QPointF(size, 0), QPointF(0, size), QPointF(-size, 0), QPointF(0, -size)])
            for x, y in pixels[visible & (self._selected == selected)].tolist():
                if self._radius:
                    painter.drawEllipse(QPointF(x, y), self._radius + 2 * selected, self._radius + 2 * selected)
                else:
                    painter.drawPolygon(diamond.translated(x, y))


class Shade(Sheet):
    """Darker as its values go from 0 to 1. At 0 it is clear; or white if it is `covering`, for use over a map whose own
    colours would be taken for it."""

    def __init__(self, canvas: QgsMapCanvas, covering: bool = False) -> None:
        super().__init__(canvas, 5)
        self._covering = covering
        self.values: Array | None = None
        self.grid: Grid | None = None
        self._image = QImage()

    def set_values(self, values: Array | None, grid: Grid | None = None) -> None:
        self.values, self.grid = values, grid
        if values is not None:
            self._image = self.image(values)
        self.update()

    def _colours(self, values: Array) -> Array:
        """The red, green, blue and opacity of each value, from 0 to 255."""
        if self._covering:
            return np.dstack(
                [255 - values[..., None] * np.subtract(255, _SHADE), np.full(values.shape, _COVERING_OPACITY)]
            )
        return np.dstack([np.broadcast_to(_SHADE, (*values.shape, 3)), _MOST_OPACITY * values])

    def image(self, values: Array) -> QImage:
        """Of a table of values, which is clear where they are NaN."""
        colours = self._colours(np.nan_to_num(values)).astype(np.uint8)
        colours[np.isnan(values), 3] = 0
        return QImage(colours.tobytes(), *values.shape[::-1], QImage.Format.Format_RGBA8888).copy()

    def paint(self, painter: QPainter, *unused: object) -> None:
        if self.grid is None:
            return
        corners = np.array([self.grid.left, self.grid.top]) + self.grid.pixel * np.array([(0, 0), (1, 0), (0, -1)])
        origin, right, down = to_pixels(self._canvas, corners)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setTransform(QTransform(*(right - origin), *(down - origin), *origin), True)
        painter.drawImage(0, 0, self._image)


class RoughMap(Shade):
    """Values from 0 to 1 in the colours of a run's own map."""

    def _colours(self, values: Array) -> Array:
        stops = np.array([QColor(name).getRgb()[:3] for name in RAMPS["viridis"].split()])
        channels = (np.interp(values, np.linspace(0, 1, len(stops)), each) for each in stops.T)
        return np.dstack([*channels, np.full(values.shape, 255)])
