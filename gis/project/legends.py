"""The text of legends. Main thread only."""

from __future__ import annotations

import re

from qgis.core import QgsLayerTreeLayer, QgsMapLayer, QgsMapLayerLegendUtils

# Custom properties of a result layer, which are saved with the project.
OUTPUT = "knotfield/output"  # the key of its output
UNITS = "knotfield/units"  # of a raster
HEADING = "knotfield/heading"  # of a raster's legend


def literal(text: str) -> str:
    """Text that a layout prints as it stands, where it would evaluate [% … %] and $CURRENT_DATE.

    An invisible word joiner breaks up those marks. Quoting would not do: a legend may evaluate a label twice.
    """
    return re.sub(r"(?<=\[)(?=%)|(?<=\$)(?=CURRENT_DATE)", "\N{WORD JOINER}", text)


def head_legend(node: QgsLayerTreeLayer | None) -> None:
    """Put a styled raster's heading in place of "Band 1 (Gray)". QGIS keeps that on the entry in the Layers panel."""
    layer: QgsMapLayer | None = None if node is None else node.layer()
    if layer is not None and (heading := layer.customProperty(HEADING)):
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, literal(heading))
        layer.legendChanged.emit()
