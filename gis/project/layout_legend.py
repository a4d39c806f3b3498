"""The legend of a print layout. Main thread only."""

from __future__ import annotations

import textwrap

from qgis.core import (
    QgsColorRampLegendNode,
    QgsLayerTreeLayer,
    QgsLayerTreeModelLegendNode,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutUtils,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsRasterLayer,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSizeF
from qgis.PyQt.QtGui import QFont

from ...core.text import tr, with_units
from .layout_contents import Contents
from .legends import UNITS, literal

_STYLE = QgsLegendStyle.Style
_LINE = 24  # characters
_LINE_GAP = 1  # mm
_RAMP = QSizeF(6, 35)  # mm
_RULE_KEY = QgsLayerTreeModelLegendNode.LegendNodeRoles.RuleKeyRole


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.wrap(literal(text), _LINE))


def _switched_off(layer: QgsMapLayer) -> set[str]:
    """The keys of the classes that are not ticked, or that are under one that is not."""
    off: set[str] = set()
    if not isinstance(layer, QgsVectorLayer) or (renderer := layer.renderer()) is None:
        return off
    for entry in renderer.legendSymbolItems():
        if entry.parentRuleKey() in off or (
            entry.isCheckable() and not renderer.legendSymbolItemChecked(entry.ruleKey())
        ):
            off.add(entry.ruleKey())
    return off


def _tidy(legend: QgsLayoutItemLegend, node: QgsLayerTreeLayer, contents: Contents) -> None:
    """Give the entry one title, which has the units, and labels that are plain text of a width that fits."""
    layer, model = node.layer(), legend.model()
    title = with_units(layer.name(), layer.customProperty(UNITS) or "")
    if layer is contents.samples:
        title = tr("Samples: {name}", name=title)
    node.setCustomProperty("legend/title-label", _wrapped(title))
    entries = model.layerOriginalLegendNodes(node)
    for index, entry in enumerate(entries):
        if isinstance(entry, QgsColorRampLegendNode):
            QgsMapLayerLegendUtils.setLegendNodeSymbolSize(node, index, _RAMP)
        elif len(entries) > 1 or not entry.isEmbeddedInParent():
            label = str(entry.data(0) or "")
            if _wrapped(label) != label:
                QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, index, _wrapped(label))
    bands = layer.renderer().usesBands() if isinstance(layer, QgsRasterLayer) else []
    first = int(
        len(bands) == 1 and bool(entries) and entries[0].data(0).startswith(layer.bandName(bands[0]))
    )  # "Band 1"
    off = _switched_off(layer)
    kept = [index for index in range(first, len(entries)) if entries[index].data(_RULE_KEY) not in off]
    if len(kept) < len(entries):
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, kept)
    model.refreshLayerLegend(node)


def _set_font(legend: QgsLayoutItemLegend, style: QgsLegendStyle.Style, font: QFont) -> None:
    """Set the font of one kind of text in the legend, and the gap between its lines."""
    if hasattr(QgsLegendStyle, "setTextFormat"):  # from QGIS 3.30
        text = QgsTextFormat.fromQFont(font)
        text.setLineHeightUnit(QgsUnitTypes.RenderUnit.RenderPoints)
        text.setLineHeight(font.pointSizeF() + _LINE_GAP * 72 / 25.4)
        legend.rstyle(style).setTextFormat(text)
    else:
        legend.setStyleFont(style, font)
        legend.setLineSpacing(_LINE_GAP)


def make_legend(item: QgsLayoutItemMap, contents: Contents, font: QFont) -> QgsLayoutItemLegend:
    """It lists only the layers and classes that the map shows."""
    legend = QgsLayoutItemLegend(item.layout())
    item.layout().addLayoutItem(legend)
    legend.setLinkedMap(item)
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in contents.listed:
        _tidy(legend, root.addLayer(layer), contents)
    bold = QFont(font)
    bold.setBold(True)
    for style, own in ((_STYLE.Subgroup, bold), (_STYLE.SymbolLabel, font)):
        _set_font(legend, style, own)
    legend.setStyleMargin(_STYLE.Subgroup, QgsLegendStyle.Side.Top, 4)
    legend.setStyleMargin(_STYLE.Symbol, QgsLegendStyle.Side.Top, 1.5)
    legend.setSymbolWidth(6)
    legend.setSymbolHeight(3.5)
    legend.setBoxSpace(0)
    legend.setBackgroundEnabled(False)
    legend.setLegendFilterByMapEnabled(True)
    legend.setColumnSpace(8)
    return legend


def legend_size(legend: QgsLayoutItemLegend) -> QSizeF:
    """In mm. The item itself learns that only when it is first drawn."""
    context = QgsLayoutUtils.createRenderContextForLayout(legend.layout(), None)
    return QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize(context)
