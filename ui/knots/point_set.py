"""Points that are being edited on the map, with their undo history."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.arrays import Array
from ...core.geometry.sketch import Sketch
from ...core.geometry.space import diameter, space_of
from ...core.knots.designs import merge_coincident
from ...core.text import tr
from ...gis.layers.geometry import Frame

NONE = np.empty((0, 2))


class PointSet(QObject):
    """A design of points in one CRS, as the knots of a `Sketch`. A subclass gives its limit and its words."""

    changed = pyqtSignal()
    edited = pyqtSignal()  # an edit was finished, undone or redone
    said = pyqtSignal(str)

    most: int
    too_many: str
    merged: str

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._crs = QgsCoordinateReferenceSystem()
        self.sketch = Sketch()  # as it shows now, which may be in mid-drag
        self._history, self._position = [self.sketch], 0
        self.selected = np.zeros(0, dtype=bool)

    @property
    def frame(self) -> Frame:
        return Frame(self._crs, QgsProject.instance().transformContext())

    @property
    def xy(self) -> Array:
        return self.sketch.knots

    @property
    def settled(self) -> Sketch:
        """The design as of the last finished edit."""
        return self._history[self._position]

    @property
    def can_undo(self) -> bool:
        return self._position > 0

    @property
    def can_redo(self) -> bool:
        return self._position < len(self._history) - 1

    def start(self, sketch: Sketch, crs: QgsCoordinateReferenceSystem) -> None:
        """Begin again with this design, and no history."""
        self._crs, self._history, self._position = crs, [sketch], 0
        self._show(sketch)

    def _show(self, sketch: Sketch, keep_selection: bool = False) -> None:
        if not keep_selection or len(sketch.knots) != len(self.xy):
            self.selected = np.zeros(len(sketch.knots), dtype=bool)
        self.sketch = sketch
        self.changed.emit()

    def select(self, chosen: np.ndarray) -> None:
        self.selected = chosen
        self.changed.emit()

    def try_out(self, sketch: Sketch | None) -> None:
        """Show a design in mid-drag, leaving the history alone; None goes back to the last finished edit."""
        self._show(sketch or self.settled, keep_selection=True)

    def edit(self, xy: Array, keep_selection: bool = False) -> None:
        """Put these points in place of those that show, as one step that can be undone."""
        self.adopt(self.sketch.with_knots(xy), keep_selection)

    def adopt(self, sketch: Sketch, keep_selection: bool = False) -> None:
        """Make this the design, as one step that can be undone."""
        xy = sketch.knots
        merged, message = xy, ""
        if len(xy) > 1 and np.isfinite(xy).all():
            space = space_of(xy, self._crs.isGeographic())
            merged = merge_coincident(xy, space, diameter(space.embed(xy)))
        sketch = sketch.with_knots(merged) if len(merged) < len(xy) else sketch
        if not np.isfinite(np.vstack([xy, *sketch.lines])).all():
            message = tr("That place does not exist in the CRS of the points.")
        elif len(merged) > self.most:
            message = tr(self.too_many, count=len(merged), most=self.most)
        elif not sketch.equals(self.settled):
            self._history[self._position + 1 :] = [sketch]
            self._step(1, keep_selection)
        if len(merged) < len(xy) and not message:
            message = tr(self.merged, count=len(xy) - len(merged))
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
        self.edited.emit()
