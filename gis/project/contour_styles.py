"""How contours and the bands between them look. With several values, the legend has a tick for each."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import (
    Qgis,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLabeling,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from .legends import literal

_INK = "#1a1a1a"
_Rule = QgsRuleBasedRenderer.Rule

if Qgis.QGIS_VERSION_INT >= 33200:
    _CURVED, _ON_LINE = Qgis.LabelPlacement.Curved, Qgis.LabelLinePlacementFlag.OnLine
else:
    _CURVED, _ON_LINE = QgsPalLayerSettings.Placement.Curved, QgsLabeling.LinePlacementFlag.OnLine


def _labels_by_variable(layer: QgsVectorLayer) -> dict[str, dict[int, str]]:
    """For each value in the order of the layer, the label of each band. A lone value has no name."""
    found: dict[str, dict[int, str]] = {}
    names = layer.fields().names()
    for feature in layer.getFeatures(QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)):
        labels = found.setdefault(str(feature["variable"]) if "variable" in names else "", {})
        if "band" in names:
            labels[int(feature["band"])] = str(feature["label"])
    return found


def _variable_rule(name: str, shown: bool, symbol: QgsLineSymbol | None = None) -> QgsRuleBasedRenderer.Rule:
    rule = _Rule(symbol, filterExp=f'"variable" = {QgsExpression.quotedString(name)}', label=literal(name))
    rule.setActive(shown)
    return rule


def _line() -> QgsLineSymbol:
    """Dark on a faint pale casing, so that it shows at both ends of a colour ramp."""
    symbol = QgsLineSymbol.createSimple({"color": "255,255,255,140", "width": "0.55", "joinstyle": "round"})
    ink = QgsLineSymbol.createSimple({"color": _INK, "width": "0.18", "joinstyle": "round"})
    symbol.appendSymbolLayer(ink.symbolLayer(0).clone())
    return symbol


def _labelling() -> QgsVectorLayerSimpleLabeling:
    text = QgsTextFormat()
    text.setSize(7)
    text.setColor(QColor(_INK))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.6)
    text.buffer().setColor(QColor("white"))
    settings = QgsPalLayerSettings()
    settings.setFormat(text)
    settings.fieldName, settings.placement = "label", _CURVED
    settings.lineSettings().setPlacementFlags(_ON_LINE)
    settings.repeatDistance = 90  # mm
    settings.thinningSettings().setMinimumFeatureSize(18)
    return QgsVectorLayerSimpleLabeling(settings)


def style_contours(layer: QgsVectorLayer, shown: str) -> None:
    """Of several values, only the one named `shown` is switched on. The polygons of a split run all are."""
    if "variable" in layer.fields().names():
        root = _Rule(None)
        for name in (names := _labels_by_variable(layer)):
            root.appendChild(_variable_rule(name, name == shown or shown not in names, _line()))
        layer.setRenderer(QgsRuleBasedRenderer(root))
    else:
        layer.setRenderer(QgsSingleSymbolRenderer(_line()))
    layer.setLabeling(_labelling())
    layer.setLabelsEnabled(True)


def style_bands(layer: QgsVectorLayer, shown: str, colour: Callable[[int, int], QColor], highest_first: bool) -> None:
    """`colour` takes the index of a band and the number of bands."""
    root = _Rule(None)
    for name, labels in (names := _labels_by_variable(layer)).items():
        parent = _variable_rule(name, name == shown or shown not in names) if name else root
        if name:
            root.appendChild(parent)
        count = max(labels) if shown in names else max(map(max, names.values()))  # polygons share one scale
        for band in sorted(labels, reverse=highest_first):
            shade = colour(band - 1, count).name()
            # Without an outline of its own colour, the background would show between two bands.
            symbol = QgsFillSymbol.createSimple({"color": shade, "outline_color": shade, "outline_width": "0"})
            parent.appendChild(_Rule(symbol, filterExp=f'"band" = {band}', label=literal(labels[band])))
    layer.setRenderer(QgsRuleBasedRenderer(root))
