"""The link between the rows in the plots and the features on the map. It changes selections, and never a layer."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY, QgsRectangle, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaObject, QObject, QPoint, QRect, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ...core.arrays import Array, Flags, Indexes
from ...core.errors import InputError
from ...gis.reading.preview import Preview
from ...report.explore.cloud import some_of
from ..data.data_page import DataPage
from .chart import SELECTED

_MOST_DOTS, _MOST_LINES = 2000, 300


class Link(QObject):
    """`rows` are those of the selected features. Where a selection would not show, their places are marked on the map.

    While only the selected features are used, the selection is the data, and the plots leave it alone.
    """

    changed = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, data: DataPage, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._data = canvas, data
        self._preview: Preview | None = None
        self._layers: list[tuple[QgsVectorLayer, Indexes]] = []  # each with the feature of every row
        self._connections: list[QMetaObject.Connection] = []
        self._bands: list[QgsRubberBand] = []
        self._selecting = False
        self.rows: Flags = np.zeros(0, dtype=bool)
        self.pairs: Indexes | None = None  # their rows, if the selection was made in the cloud
        canvas.destinationCrsChanged.connect(self._mark)

    def follow(self, preview: Preview | None) -> None:
        """None ends the link."""
        for connection in self._connections:
            QObject.disconnect(connection)
        self._preview, self._layers, self.pairs = preview, [], None
        layer, places = self._data.layer.currentLayer(), self._data.places
        self.rows = np.zeros(len(preview.data.xy) if preview else 0, dtype=bool)
        if preview and layer and not self._data.selected.isChecked():
            self._layers.append((layer, preview.observations.ids))
            if preview.place_ids is not None and places is not layer:
                self._layers.append((places, preview.place_ids))
        self._connections = [each.selectionChanged.connect(self._read_sender) for each, _ in self._layers]
        for each, _ in self._layers:
            if not self.rows.any():
                self._read(each)
        self._tell()

    def _read(self, layer: QgsVectorLayer) -> None:
        ids = next(ids for each, ids in self._layers if each is layer)
        self.rows = np.isin(ids, np.array(layer.selectedFeatureIds(), dtype=ids.dtype))

    def _read_sender(self) -> None:
        if not self._selecting:
            self._read(self.sender())
            self.pairs = None
            self._tell()

    def select(self, rows: Flags, adding: bool = False, pairs: Indexes | None = None) -> None:
        self.rows, self.pairs, self._selecting = rows | self.rows if adding else rows, pairs, True
        try:
            for layer, ids in self._layers:
                if not sip.isdeleted(layer):
                    layer.selectByIds(np.unique(ids[self.rows]).tolist())
        finally:
            self._selecting = False
        self._tell()

    def _tell(self) -> None:
        self._mark()
        self.changed.emit()

    def _on_map(self, xy: Array) -> list[QgsPointXY]:
        """Empty if any of them has no place in the map's CRS."""
        with suppress(InputError):
            if self._preview:
                moved = self._preview.frame.give_out(xy, self._canvas.mapSettings().destinationCrs())
                return [QgsPointXY(x, y) for x, y in moved.tolist()] if np.isfinite(moved).all() else []
        return []

    def _add_band(self, geometry: QgsGeometry) -> None:
        band = QgsRubberBand(self._canvas, geometry.type())
        band.setToGeometry(geometry, None)
        if geometry.type() == QgsWkbTypes.GeometryType.PointGeometry:
            band.setIcon(QgsRubberBand.IconType.ICON_CIRCLE)
            band.setIconSize(9)
            band.setFillColor(SELECTED)
        band.setStrokeColor(QColor(60, 50, 0, 170))
        self._bands.append(band)

    def _mark(self) -> None:
        for band in self._bands:
            self._canvas.scene().removeItem(band)
        self._bands = []
        if self._preview is None or not self.rows.any():
            return
        xy, rows = self._preview.data.xy, np.flatnonzero(self.rows)
        if self.pairs is not None and len(self.pairs) <= _MOST_LINES and (ends := self._on_map(xy[self.pairs.ravel()])):
            self._add_band(QgsGeometry.fromMultiPolylineXY([ends[at : at + 2] for at in range(0, len(ends), 2)]))
        points = QgsWkbTypes.GeometryType.PointGeometry
        shown = (each for each, _ in self._layers if not sip.isdeleted(each) and each.selectedFeatureCount())
        if any(each.geometryType() == points for each in shown):
            return
        if dots := self._on_map(xy[rows[some_of(len(rows), _MOST_DOTS)]]):
            self._add_band(QgsGeometry.fromMultiPointXY(dots))

    def zoom(self, view: Array, cover: QRect) -> None:
        """To a box, given by two corners in the data's coordinates; beside the part of the screen under `cover`."""
        if self._preview and self._preview.frame.crs.isGeographic():
            view = np.clip(view, [-np.inf, -85], [np.inf, 85])
        if not (corners := self._on_map(view)):
            return
        canvas, box = self._canvas, QgsRectangle(*corners)
        whole = free = QRect(canvas.mapToGlobal(QPoint(0, 0)), canvas.size())
        if whole.intersects(cover):
            sides = (
                whole.adjusted(0, 0, cover.left() - whole.right(), 0),
                whole.adjusted(cover.right() - whole.left(), 0, 0, 0),
            )
            free = max(sides, key=QRect.width)
            free = free if 4 * free.width() > whole.width() else whole
        scale = max(box.width() / max(free.width(), 1), box.height() / max(free.height(), 1))
        x, y = box.center().x() + scale * (whole.center().x() - free.center().x()), box.center().y()
        across, up = scale * whole.width() / 2, scale * whole.height() / 2
        canvas.setExtent(QgsRectangle(x - across, y - up, x + across, y + up))
        canvas.refresh()

    def shut_down(self) -> None:
        self.follow(None)
        with suppress(TypeError):  # it was shut down before
            self._canvas.destinationCrsChanged.disconnect(self._mark)
