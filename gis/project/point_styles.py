"""How the layers of stations and of arrows look."""

from __future__ import annotations

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRendererCategory,
    QgsSimpleMarkerSymbolLayer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.text import tr


def _field(layer: QgsVectorLayer, ending: str) -> str:
    """The first with this ending, as it is written in an expression."""
    names = (name for name in layer.fields().names() if name.endswith(ending))
    return str(QgsExpression.quotedColumnRef(next(names, ending)))


def _marker(shape: str, colour: str, size: float, angle: float = 0) -> QgsMarkerSymbol:
    look = {"name": shape, "color": colour, "size": str(size), "angle": str(angle), "outline_color": "#222222"}
    return QgsMarkerSymbol.createSimple(look)


def label_by_name(layer: QgsVectorLayer) -> None:
    """If its places have names."""
    if "name" in layer.fields().names():
        settings, text = QgsPalLayerSettings(), QgsTextFormat()
        text.setSize(8)
        text.buffer().setEnabled(True)
        text.buffer().setSize(0.7)
        settings.setFormat(text)
        settings.fieldName, settings.dist = "name", 1.8
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)


def style_rates(layer: QgsVectorLayer) -> None:
    categories = [
        QgsRendererCategory("rising", _marker("equilateral_triangle", "#d7402b", 5), tr("Rising")),
        QgsRendererCategory("falling", _marker("equilateral_triangle", "#5cb0f0", 5, 180), tr("Falling")),
        QgsRendererCategory("unclear", _marker("circle", "white", 2.4), tr("No clear change")),
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(_field(layer, "trend"), categories))


def style_arrows(layer: QgsVectorLayer) -> None:
    """The less sure the direction, the smaller and fainter the arrow."""
    classes = [(tr("Within 20°"), 7.0, 255), (tr("Within 60°"), 6.0, 150), (tr("Unsure"), 4.0, 40)]
    categories = []
    for rank, (label, size, alpha) in enumerate(classes):
        symbol = _marker("arrow", "white", size)
        part: QgsSimpleMarkerSymbolLayer = symbol.symbolLayer(0)
        part.setColor(QColor(255, 255, 255, alpha))
        part.setStrokeColor(QColor(0, 0, 0, 110))
        symbol.setDataDefinedAngle(QgsProperty.fromExpression(_field(layer, "azimuth")))
        categories.append(QgsRendererCategory(rank, symbol, label))
    reach = _field(layer, "azimuth_95")
    layer.setRenderer(QgsCategorizedSymbolRenderer(f"({reach} > 20) + ({reach} > 60)", categories))
