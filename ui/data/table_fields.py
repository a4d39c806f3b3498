"""The rows of the Data page that say where the points of a table without geometry are."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox

from ...core.errors import InputError
from ...core.text import tr
from ...gis.layers.plain_tables import coordinate_fields, named_as_degrees
from ...gis.layers.sources import VectorSource, crs_text
from ..widgets import FieldBox, Form, explain, note, row


class CrsBox(QgsProjectionSelectionWidget):
    """A CRS or none, whose value is text that can be saved."""

    def __init__(self) -> None:
        super().__init__()
        self.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.setNotSetText(tr("That of the other layers"))
        explain(self.findChild(QComboBox), "TABLE_CRS")

    def value(self) -> str:
        return crs_text(self.crs())

    def set_value(self, text: str) -> None:
        self.setCrs(QgsCoordinateReferenceSystem(text))


class TableFields(QObject):
    """Shown only for a table. The CRS is set on the layer itself, where the other pages look for it."""

    changed = pyqtSignal()

    def __init__(self, form: Form, parent: QObject) -> None:
        super().__init__(parent)
        self._form, self._layer_id, self._guessed_crs = form, "", False
        self.x = explain(FieldBox(), tr("The column with the easting or the longitude."))
        self.y = explain(FieldBox(), tr("The column with the northing or the latitude."))
        self.crs = CrsBox()
        tip = tr("The columns with the easting or longitude, and with the northing or latitude.")
        self._columns = form.add(tr("X and Y"), row(self.x, self.y), tip)
        self._crs_row = form.add(tr("CRS"), row(self.crs), "TABLE_CRS")  # the box overwrites its own tooltip
        self.problem = form.add("", note(), tip)
        for box in (self.x, self.y):
            box.fieldChanged.connect(self._use_columns)
        self.crs.crsChanged.connect(self._use_crs)

    @property
    def _table(self) -> QgsVectorLayer | None:
        return QgsProject.instance().mapLayer(self._layer_id)

    def set_layer(self, layer: QgsVectorLayer | None) -> None:
        table = layer if layer and layer.isValid() and not layer.isSpatial() else None
        names, before = table.fields().names() if table else [], (self.x.currentField(), self.y.currentField())
        self._layer_id = ""  # so that nothing is set on either layer meanwhile
        for box, name in zip(
            (self.x, self.y), before if set(before) <= set(names) else coordinate_fields(names) or ("", "")
        ):
            box.setLayer(table)
            box.setField(name)
        self.crs.setCrs(table.crs() if table else QgsCoordinateReferenceSystem())
        self._layer_id, self._guessed_crs = table.id() if table else "", False
        self._use_columns()

    def _use_columns(self) -> None:
        problem = ""
        if (table := self._table) is not None:
            if self._guessed_crs or not self.crs.crs().isValid():
                degrees = named_as_degrees((self.x.currentField(), self.y.currentField()))
                self.crs.set_value("EPSG:4326" if degrees else "")
                self._use_crs()
                self._guessed_crs = degrees
            try:
                self.locate(VectorSource.of(table))
            except InputError as error:
                problem = str(error)
        self.problem.setText(problem)
        self.changed.emit()

    def _use_crs(self) -> None:
        self._guessed_crs = False
        if (table := self._table) is not None and table.crs() != self.crs.crs():
            table.setCrs(self.crs.crs())

    def show(self, wanted: bool) -> None:
        """If `wanted`, and the layer is a table."""
        shown = wanted and bool(self._layer_id)
        for widget in (self._columns, self._crs_row):
            self._form.show_row(widget, shown)
        self._form.show_row(self.problem, shown and bool(self.problem.text()))

    def follow_crs(self) -> None:
        """Show a CRS that the layer was given elsewhere."""
        if (table := self._table) is not None and table.crs() != self.crs.crs():
            self.crs.setCrs(table.crs())

    def locate(self, source: VectorSource) -> VectorSource:
        return source.located(self.x.currentField(), self.y.currentField())
