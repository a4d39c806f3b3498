"""The knots being designed, with their undo history."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.space import diameter, space_of
from ...core.knots.designs import MAX_KNOTS, merge_coincident
from ...core.text import tr
from ...gis.layers.geometry import Frame
from ...gis.layers.sources import crs_of
from ...gis.layers.tables import as_layer
from ...gis.products.knot_layer import numbered
from ...gis.project import knot_store

NONE = np.empty((0, 2))


class KnotSet(QObject):
    """The design of one point layer, in that layer's CRS. Each finished edit is stored in the project."""

    changed = pyqtSignal()
    said = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._layer_id, self._crs = "", QgsCoordinateReferenceSystem()
        self._history: list[Array] = [NONE]
        self._position = 0
        self.xy: Array = NONE
        self.selected = np.zeros(0, dtype=bool)

    @property
    def frame(self) -> Frame:
        return Frame(self._crs, QgsProject.instance().transformContext())

    @property
    def settled(self) -> Array:
        """The design as of the last finished edit."""
        return self._history[self._position]

    @property
    def can_undo(self) -> bool:
        return self._position > 0

    @property
    def can_redo(self) -> bool:
        return self._position < len(self._history) - 1

    def follow(self, layer: QgsVectorLayer | None, reload: bool = False) -> None:
        """Switch to the design that the project holds for `layer`."""
        owner = (layer.id(), crs_of(layer)) if layer else ("", QgsCoordinateReferenceSystem())
        if owner == (self._layer_id, self._crs) and not reload:
            return
        self._layer_id, self._crs = owner
        try:
            stored = knot_store.load(QgsProject.instance(), self._layer_id)
        except InputError as error:
            stored = NONE
            self.said.emit(str(error))
        self._history, self._position = [stored], 0
        self._show(stored)

    def _show(self, xy: Array, keep_selection: bool = False) -> None:
        if not keep_selection or len(xy) != len(self.xy):
            self.selected = np.zeros(len(xy), dtype=bool)
        self.xy = xy
        self.changed.emit()

    def select(self, chosen: np.ndarray) -> None:
        self.selected = chosen
        self.changed.emit()

    def try_out(self, xy: Array | None) -> None:
        """Show knots in mid-drag, leaving the history alone; None goes back to the last finished edit."""
        self._show(self.settled if xy is None else xy, keep_selection=True)

    def edit(self, xy: Array, keep_selection: bool = False) -> None:
        """Make `xy` the design, as one step that can be undone."""
        merged, message = xy, ""
        if len(xy) > 1 and np.isfinite(xy).all():
            space = space_of(xy, self._crs.isGeographic())
            merged = merge_coincident(xy, space, diameter(space.embed(xy)))
        if not np.isfinite(xy).all():
            message = tr("That place does not exist in the CRS of the points.")
        elif len(merged) > MAX_KNOTS:
            message = tr(
                "That would make {count:,} knots, and the limit is {most:,}.", count=len(merged), most=MAX_KNOTS
            )
        elif not np.array_equal(merged, self.settled):
            self._history[self._position + 1 :] = [merged]
            self._step(1, keep_selection)
        if len(merged) < len(xy) and not message:
            message = tr("Coincident knots were merged: {count} fewer.", count=len(xy) - len(merged))
        self.try_out(None)
        self.said.emit(message)

    def undo(self) -> None:
        if self.can_undo:
            self._step(-1)

    def redo(self) -> None:
        if self.can_redo:
            self._step(1)

    def _step(self, by: int, keep_selection: bool = False) -> None:
        self._position += by
        self._show(self.settled, keep_selection)
        if self._layer_id:
            knot_store.save(QgsProject.instance(), self._layer_id, self.xy)

    def as_layer(self) -> QgsVectorLayer:
        return as_layer(numbered(self.xy, self.frame), tr("Drawn knots"))
