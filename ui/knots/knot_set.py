"""The knots, ellipses and lines being drawn, which the project keeps."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject

from ...core.errors import InputError
from ...core.geometry.sketch import Sketch
from ...core.knots.designs import MAX_KNOTS
from ...core.text import tr
from ...gis.layers.sketches import sketch_table
from ...gis.layers.sources import crs_of
from ...gis.layers.tables import as_layer
from ...gis.project import knot_store
from .point_set import PointSet


class KnotSet(PointSet):
    """The design of one point layer, in that layer's CRS. Each finished edit is stored in the project."""

    most = MAX_KNOTS
    too_many = "That would make {count:,} knots, and the limit is {most:,}."
    merged = "Coincident knots were merged: {count} fewer."

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._layer_id = ""
        self.edited.connect(self._store)

    def follow(self, layer: QgsVectorLayer | None, reload: bool = False) -> None:
        """Switch to the design that the project holds for `layer`."""
        owner = (layer.id(), crs_of(layer)) if layer else ("", QgsCoordinateReferenceSystem())
        if owner == (self._layer_id, self._crs) and not reload:
            return
        self._layer_id = owner[0]
        try:
            stored = knot_store.load(QgsProject.instance(), self._layer_id)
        except InputError as error:
            stored = Sketch()
            self.said.emit(str(error))
        self.start(stored, owner[1])

    def _store(self) -> None:
        if self._layer_id:
            knot_store.save(QgsProject.instance(), self._layer_id, self.sketch)

    def as_layer(self, sketch: Sketch) -> QgsVectorLayer:
        """All or part of the design, as a knot layer."""
        return as_layer(sketch_table(sketch, self.frame), tr("Drawn knots"))
