"""A parameter for several named choices that also works in the widgets of QGIS 3.22."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterEnum


def by_name(chosen: Iterable[Any], options: Sequence[str]) -> list[str]:
    """`chosen`, with each position in `options` replaced by the name there."""
    names = {str(position): name for position, name in enumerate(options)}
    return [names.get(word, word) for word in (str(each).strip() for each in chosen)]


class SeveralChoices(QgsProcessingParameterEnum):
    """Scripts give names. The widget of QGIS 3.22 gives positions, which QGIS's own parameter then rejects."""

    def __init__(self, name: str, title: str, options: Iterable[str]) -> None:
        super().__init__(name, title, list(options), allowMultiple=True, optional=True, usesStaticStrings=True)

    def _named(self, value: Any) -> Any:
        return by_name(value, self.options()) if isinstance(value, (list, tuple)) else value

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        return bool(super().checkValueIsAcceptable(self._named(value), context))

    def valueAsPythonString(self, value: Any, context: QgsProcessingContext) -> str:
        """QGIS 3.22 writes a list of names as empty text, which would drop them from the history."""
        named = self._named(value)
        return repr(named) if isinstance(named, list) else str(super().valueAsPythonString(value, context))

    def clone(self) -> SeveralChoices:
        copy = SeveralChoices(self.name(), self.description(), self.options())
        copy.fromVariantMap(self.toVariantMap())
        return copy
