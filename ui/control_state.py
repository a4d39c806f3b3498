"""What a control shows, as a value for JSON. Layers are their ids, and paths follow the project's own setting."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRectangle
from qgis.gui import QgsCheckableComboBox, QgsExtentWidget, QgsFileWidget
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QCheckBox, QLineEdit

from ..gis.job.options import value_types as types
from ..gis.job.options.declaration import Option
from .widgets import FieldBox, LayerBox


def state_of(control: Any) -> Any:
    if isinstance(control, LayerBox):
        return control.currentLayer().id() if control.currentLayer() else ""
    if isinstance(control, FieldBox):
        return control.currentField()
    if type(control) is QgsCheckableComboBox:
        return control.checkedItems()
    if isinstance(control, QCheckBox):
        return control.isChecked()
    if isinstance(control, QLineEdit):
        return control.text()
    if isinstance(control, QgsFileWidget):
        return QgsProject.instance().writePath(control.filePath())
    if isinstance(control, QgsExtentWidget):
        box = control.outputExtent()
        edges = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        return edges if control.isValid() else None
    return control.value()


def set_state(control: Any, value: Any) -> None:
    if isinstance(control, LayerBox):
        control.setLayer(layer := QgsProject.instance().mapLayer(value))
        if layer is None and control.allowEmptyLayer():
            control.setCurrentIndex(0)
    elif isinstance(control, FieldBox):
        control.setField(value)
    elif type(control) is QgsCheckableComboBox:
        control.deselectAllOptions()
        control.setCheckedItems(value)
    elif isinstance(control, QCheckBox):
        control.setChecked(value)
    elif isinstance(control, QLineEdit):
        control.setText(value)
    elif isinstance(control, QgsFileWidget):
        control.setFilePath(QgsProject.instance().readPath(value))
    elif isinstance(control, QgsExtentWidget):
        control.clear()
        if value:
            control.setOutputExtentFromUser(QgsRectangle(*value), QgsCoordinateReferenceSystem(control.outputCrs()))
    elif isinstance(control, QAbstractSpinBox):
        control.setValue(control.minimum() if value is None else value)
    else:
        control.set_value(value)


def state_for(option: Option, value: Any) -> Any:
    """The state in which the usual control gives the option this value. Empty text stands for the default."""
    if isinstance(option.type, (types.Text, types.Field, types.Layer)):
        return "" if value in (None, option.default) else option.type.written(value)
    return value
