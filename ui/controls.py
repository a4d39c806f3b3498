"""The usual control of each declared option: making it, showing it for a model, and reading it."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import partial, reduce
from operator import or_
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsVectorLayer
from qgis.gui import QgsExtentWidget
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSpinBox, QWidget

from ..core.models.specs import AUTO, Spec
from ..core.text import tr
from ..gis.job.description import Settings
from ..gis.job.options import OPTIONS, read_options
from ..gis.job.options import value_types as types
from ..gis.job.options.declaration import Option
from . import widgets
from .control_state import set_state, state_for, state_of

_LAYERS = {
    types.POINTS: QgsMapLayerProxyModel.Filter.PointLayer,
    types.LINES: QgsMapLayerProxyModel.Filter.LineLayer,
    types.POLYGONS: QgsMapLayerProxyModel.Filter.PolygonLayer,
    types.RASTER: QgsMapLayerProxyModel.Filter.RasterLayer,
    types.TABLES: QgsMapLayerProxyModel.Filter.NoGeometry,
}


def _entries(option: Option, of: types.Choice, spec: Spec) -> dict[str, str]:
    return {**({"": option.unset or "None"} if option.default is None else {}), **of.of(spec)}


def _usual(option: Option) -> tuple[QWidget, Any]:
    """The control for its type, and the signal that tells of a change."""
    of, unset = option.type, tr(option.unset)
    box: Any
    if isinstance(of, types.Flag):
        return (box := QCheckBox(tr(option.title))), box.toggled
    if isinstance(of, types.Choice):
        return (box := widgets.NarrowingChoice(_entries(option, of, AUTO))), box.currentIndexChanged
    if isinstance(of, types.Field):
        return (box := widgets.FieldBox(optional=True)), box.currentIndexChanged
    if isinstance(of, types.Layer):
        return (box := widgets.OptionalLayer(reduce(or_, map(_LAYERS.get, of.shapes)), unset)), box.currentTextChanged
    if isinstance(of, types.Number):
        return (box := widgets.RealBox(0 if of.positive else -1e15, unset)), box.valueChanged
    if isinstance(of, types.Count):
        return (box := widgets.count_box(of.lowest, of.highest, option.default, unset)), box.valueChanged
    if isinstance(of, types.Expression):
        return (box := widgets.ExpressionBox()), box.expressionChanged
    if isinstance(of, types.Extent):
        box = QgsExtentWidget()
        box.setNullValueAllowed(True, unset)
        return box, box.extentChanged
    return (box := widgets.text_box(unset)), box.textChanged


def _held(box: Any) -> Any:
    """In the form in which Processing's parameter of the same type gives it."""
    if isinstance(box, widgets.OptionalLayer):
        return box.source()
    if isinstance(box, widgets.RealBox):
        return box.optional()
    if isinstance(box, (QCheckBox, QLineEdit, widgets.ExpressionBox)):
        return state_of(box)
    if isinstance(box, QgsExtentWidget):
        return tuple(state_of(box) or ()) or None
    if isinstance(box, widgets.FieldBox):
        return box.currentField() or None
    unset = isinstance(box, QSpinBox) and box.specialValueText() and box.value() == box.minimum()
    return None if unset else box.value()


class Controls(QObject):
    """Those of all the pages of one dialog, by the names of their options. `changed` carries such a name."""

    changed = pyqtSignal(str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.boxes: dict[str, QWidget] = {}
        self._forms: dict[str, widgets.Form] = {}

    def make(self, name: str) -> QWidget:
        """For a page that places it itself."""
        option = OPTIONS[name]
        box, signal = _usual(option)
        self.boxes[name] = widgets.explain(box, name)
        set_state(box, state_for(option, option.in_dialog))
        signal.connect(partial(self._tell, name))
        if isinstance(box, widgets.OptionalLayer):
            box.layerChanged.connect(partial(self.use_layer, name))
        return box

    def _tell(self, name: str, *_: object) -> None:
        self.changed.emit(name)

    def add(self, form: widgets.Form, name: str) -> QWidget:
        self._forms[name], box = form, self.make(name)
        return form.add("" if isinstance(box, QCheckBox) else tr(OPTIONS[name].title), box, name)

    def fill(self, owner: QObject, form: widgets.Form, page: str, until: str = "") -> None:
        """Add the rows that are declared for `page` and not yet there, up to and with `until`.

        Each control becomes an attribute of `owner`, under its option's name in lower case.
        """
        for name, option in OPTIONS.items():
            if option.page == page and name not in self.boxes:
                setattr(owner, name.lower(), self.add(form, name))
            if name == until:
                break

    def use_layer(self, name: str, layer: QgsVectorLayer | None) -> None:
        """Offer the fields of the layer that the option `name` now has."""
        for each, box in self.boxes.items():
            of = OPTIONS[each].type
            if isinstance(of, (types.Field, types.Expression)) and getattr(of, "layer", "INPUT") == name:
                if name == "INPUT":
                    box.offer(layer)
                elif box.layer() is not layer:
                    box.setLayer(layer)
                    box.setField("")
        if name != "INPUT":
            self.changed.emit(name)

    def is_set(self, name: str) -> bool:
        return bool(state_of(self.boxes[name]) not in self._blank(name))

    def in_words(self, name: str) -> str:
        """An option that is set, as a line of text."""
        box, title = self.boxes[name], tr(OPTIONS[name].title)
        shown = box.currentText() if isinstance(box, QComboBox) else state_of(box)
        return title if shown is True else f"{title}: {shown}"

    def _blank(self, name: str) -> tuple[Any, ...]:
        box, start = self.boxes[name], state_for(OPTIONS[name], OPTIONS[name].in_dialog)
        return (start, box.minimum()) if start is None and hasattr(box, "minimum") else (start,)

    def reset(self, name: str) -> None:
        set_state(self.boxes[name], self._blank(name)[0])

    def applies(self, name: str, spec: Spec) -> bool:
        option = OPTIONS[name]
        return option.models(spec) and (not option.needs or (option.needs in self.boxes and self.is_set(option.needs)))

    def show(self, form: widgets.Form, spec: Spec, hidden: Collection[str] = ()) -> None:
        """Show the rows of `form` that apply to this model, with the choices that it takes."""
        for name in (name for name, own in self._forms.items() if own is form):
            option, box = OPTIONS[name], self.boxes[name]
            if isinstance(option.type, types.Choice) and option.models(spec):
                box.offer(_entries(option, option.type, spec))
            form.show_row(box, self.applies(name, spec) and name not in hidden)

    def values(self, names: Iterable[str], settings: Settings) -> dict[str, Any]:
        """The fields of a job or of its settings that these options set, as far as they apply. Raises `InputError`."""
        used = (name for name in names if name in self.boxes and self.applies(name, settings.spec))
        return read_options({name: _held(self.boxes[name]) for name in used}, settings, by_label=True)
