"""Showing one depth at a time of results that have several. Main thread only.

A raster has a layer for each depth, in a group of which only one shows. A vector layer is filtered to one depth.
"""

from __future__ import annotations

from qgis.core import QgsExpression, QgsLayerTreeGroup, QgsMapLayer, QgsVectorLayer

from ..job.results import DEPTH_FIELD

DEPTH = "knotfield/depth"  # the custom property that names the depth which a layer shows
_FILTERED = ("OUTPUT_CONTOURS", "OUTPUT_BANDS", "OUTPUT_EXTRAPOLATED", "OUTPUT_ZONES")


def _filter(layer: QgsVectorLayer, label: str) -> None:
    layer.setCustomProperty(DEPTH, label)
    layer.setSubsetString(QgsExpression.createFieldEqualityExpression(DEPTH_FIELD, label))


def slice_features(layer: QgsVectorLayer, key: str, label: str) -> None:
    """Show only this depth, if the layer is of an output whose depths would cover each other."""
    if label and key in _FILTERED and DEPTH_FIELD in layer.fields().names():
        _filter(layer, label)


def depth_shown(layer: QgsMapLayer) -> str:
    return str(layer.customProperty(DEPTH))


def is_slice(layer: QgsMapLayer | None) -> bool:
    return bool(layer and layer.customProperty(DEPTH))


def show_depth(group: QgsLayerTreeGroup, label: str) -> None:
    """Turn all the results in the group to the depth with this label."""
    for node in (node for node in group.findLayers() if is_slice(node.layer())):
        if isinstance(layer := node.layer(), QgsVectorLayer):
            _filter(layer, label)
        elif node.parent().isMutuallyExclusive() and layer.customProperty(DEPTH) == label:
            shown = node.parent().itemVisibilityChecked()
            node.setItemVisibilityChecked(True)
            node.parent().setItemVisibilityChecked(shown)
            for each in node.parent().children():
                each.setExpanded(each is not node)  # the panel hears only of changes
                each.setExpanded(each is node)
