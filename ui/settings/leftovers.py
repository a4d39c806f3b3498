"""Clearing the settings that were made for other data: they sit on other pages, and would shape the next map unseen."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qgis.core import QgsCoordinateReferenceSystem

from ...core.text import tr
from ...gis.job.options import MAP_OPTIONS, OPTIONS
from ...gis.job.options.declaration import OF_LAYER, OF_VALUE
from ..controls import Controls
from ..widgets import RealBox
from .kept_choices import KeptChoices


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


class Leftovers:
    """Knows which controls belong to one layer (places, lengths, times) and which to one value (its units)."""

    def __init__(self, controls: Controls, spacing: RealBox, kept: KeptChoices) -> None:
        self._subject: Subject | None = None
        self._controls, self._spacing, self._kept = controls, spacing, kept

    def _left(self, belonging: str) -> dict[str, Callable[[], None]]:
        """By caption, how to clear each control that is set."""
        names = (name for name, option in {**MAP_OPTIONS, **OPTIONS}.items() if option.belongs == belonging)
        controls = self._controls
        left: dict[str, Callable[[], None]] = {
            tr(OPTIONS[name].title): partial(controls.reset, name) for name in names if controls.is_set(name)
        }
        if belonging == OF_LAYER and self._spacing.optional():
            left[tr("Fill spacing")] = self._spacing.clear
        if belonging == OF_VALUE and self._kept.in_use:
            left[tr("Kept choices")] = self._kept.clear
        return left

    def forget(self) -> None:
        """In a new project, whatever is set next belongs to the first subject that follows."""
        self._subject = None

    def follow(self, subject: Subject) -> str:
        """Clear what was set for the subject before. Returns a message that lists it, or an empty one."""
        before, self._subject = self._subject, subject
        if before is None:
            return ""
        if not subject.shares_layer(before):
            left, owner = {**self._left(OF_LAYER), **self._left(OF_VALUE)}, before.layer_name
        elif subject.fields and before.fields and subject.fields != before.fields:
            left, owner = self._left(OF_VALUE), ", ".join(before.fields)
        else:
            self._subject = subject._replace(fields=subject.fields or before.fields)
            return ""
        for clear in left.values():  # listed first, since clearing one can clear another
            clear()
        message = tr("Cleared what was set for '{name}': {settings}.", name=owner, settings=", ".join(left))
        return message if left else ""
