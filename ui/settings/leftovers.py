"""Clearing the settings that were made for other data: they sit on other pages, and would shape the next map unseen."""

from __future__ import annotations

from typing import Any, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsExtentWidget
from qgis.PyQt.QtWidgets import QCheckBox, QLineEdit

from ...core.text import tr
from ..knots.page import KnotsPage
from ..widgets import OptionalLayer
from .kept_choices import KeptChoices
from .model_page import ModelPage
from .output_page import OutputPage


class Subject(NamedTuple):
    """What is being mapped. A saved fit has no `layer_id`, and `fields` is empty while none is chosen."""

    layer_id: str
    layer_name: str
    crs: QgsCoordinateReferenceSystem
    fields: tuple[str, ...]

    def shares_layer(self, other: Subject) -> bool:
        if self.layer_id and other.layer_id:
            return self.layer_id == other.layer_id
        return self.layer_name == other.layer_name and bool(self.crs == other.crs)


def _is_set(control: Any) -> bool:
    """`control` is a layer box, an extent, a line of text, a spin box, a tick or the kept choices."""
    if isinstance(control, KeptChoices):
        return control.in_use
    if isinstance(control, OptionalLayer):
        return control.currentLayer() is not None
    if isinstance(control, QCheckBox):
        return bool(control.isChecked())
    if isinstance(control, QgsExtentWidget):
        return bool(control.isValid())
    return bool(control.text().strip() if isinstance(control, QLineEdit) else control.value() != control.minimum())


def _clear(control: Any) -> None:
    if isinstance(control, OptionalLayer):
        control.setLayer(None)  # only this tells the page
        control.setCurrentIndex(0)
    elif isinstance(control, QCheckBox):
        control.setChecked(False)
    else:
        control.clear()


class Leftovers:
    """Knows which controls belong to one layer (places, lengths, times) and which to one value (its units)."""

    def __init__(self, model: ModelPage, knots: KnotsPage, outputs: OutputPage, kept: KeptChoices) -> None:
        self._subject: Subject | None = None
        self._of_value = {
            tr("Threshold"): outputs.threshold,
            tr("Units"): outputs.units,
            tr("Levels"): outputs.levels,
            tr("Priors"): model.priors,
            tr("Kept choices"): kept,
        }
        self._of_layer = {
            tr("Clip to"): outputs.mask,
            tr("Extent"): outputs.extent,
            tr("Pixel size"): outputs.pixel_size,
            tr("Predict at"): outputs.predict_at,
            tr("Summarise by"): outputs.zones,
            tr("Times to map"): outputs.map_times,
            tr("Steps to forecast"): outputs.forecast,
            tr("Regions"): model.regions,
            tr("Barriers"): model.barriers,
            tr("Keep distances inside the mask"): model.within_mask,
            tr("Semi-axes"): model.semi_axes,
            tr("Fill spacing"): knots.spacing,
            **self._of_value,
        }

    def forget(self) -> None:
        """In a new project, whatever is set next belongs to the first subject that follows."""
        self._subject = None

    def follow(self, subject: Subject) -> str:
        """Clear what was set for the subject before. Returns a message that lists it, or an empty one."""
        before, self._subject = self._subject, subject
        if before is None:
            return ""
        if not subject.shares_layer(before):
            controls, owner = self._of_layer, before.layer_name
        elif subject.fields and before.fields and subject.fields != before.fields:
            controls, owner = self._of_value, ", ".join(before.fields)
        else:
            self._subject = subject._replace(fields=subject.fields or before.fields)
            return ""
        left = {caption: control for caption, control in controls.items() if _is_set(control)}
        for control in left.values():  # listed first, since clearing one can clear another
            _clear(control)
        message = tr("Cleared what was set for '{name}': {settings}.", name=owner, settings=", ".join(left))
        return message if left else ""
