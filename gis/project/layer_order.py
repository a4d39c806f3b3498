"""Where results go in the Layers panel, so that they hide no samples and nothing hides them. Main thread only."""

from __future__ import annotations

from qgis.core import QgsLayerTree, QgsLayerTreeGroup, QgsLayerTreeLayer, QgsMapLayer, QgsVectorLayer, QgsWkbTypes

from ...core.text import tr
from ..job.results import Result

_MARK = "knotfield/results"  # a custom property, which survives renaming the group
SAMPLES = "knotfield/samples"  # a custom property of the group: the id of the layer of points
LOW_LAYERS = ("OUTPUT_CONTOURS", "OUTPUT_BANDS")  # from the top: over the rasters, and under other vector results
MOST_SAMPLES = 3000  # at QGIS's usual marker size, these cover about a third of the canvas


def sparse_samples(layer_id: str, places: int) -> str:
    """The id of the layer to keep above the maps; empty if its points are so many that they would hide them."""
    return "" if places > MOST_SAMPLES else layer_id


def _samples_id(result: Result) -> str:
    """The layer that shows where the samples are."""
    return (result.job.locations or result.job.points).layer_id


def samples_on_top(result: Result) -> str:
    """Polygons and a coarse raster would hide the maps altogether."""
    data = result.posterior.data if result.posterior else None
    return "" if data and not data.are_points.any() else sparse_samples(_samples_id(result), data.places if data else 0)


def _fills_the_map(layer: QgsMapLayer | None) -> bool:
    if isinstance(layer, QgsVectorLayer):
        return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry)
    return layer is not None


def _showing(root: QgsLayerTree, layer_id: str) -> QgsLayerTreeLayer | None:
    node = root.findLayer(layer_id)
    return node if node is not None and node.isVisible() else None


def _is_covered(root: QgsLayerTree, samples: QgsLayerTreeLayer) -> bool:
    nodes = root.findLayers()
    return any(node.isVisible() and _fills_the_map(node.layer()) for node in nodes[: nodes.index(samples)])


def _lift(root: QgsLayerTree, node: QgsLayerTreeLayer) -> None:
    root.insertChildNode(0, node.clone())  # first, or the project would drop a layer that has no node
    node.parent().removeChildNode(node)


def uncover(root: QgsLayerTree, layer_id: str) -> None:
    """Move a layer to the top, if it is switched on and lies under a raster or polygons."""
    if (node := _showing(root, layer_id)) is not None and _is_covered(root, node):
        _lift(root, node)


def holds_results(group: QgsLayerTreeGroup) -> bool:
    return bool(group.customProperty(_MARK) or group.name().startswith(tr("Knotfield: {name}", name="")))


def _switch_off_results(parent: QgsLayerTreeGroup, samples_id: str) -> None:
    for group in filter(QgsLayerTree.isGroup, parent.children()):
        if holds_results(group) and group.findLayer(samples_id) is None:
            group.setItemVisibilityChecked(False)
            group.setExpanded(False)
        else:
            _switch_off_results(group, samples_id)


def place_for_maps(root: QgsLayerTree, samples_id: str) -> tuple[QgsLayerTreeGroup, int]:
    """A group and a place in it: just under the samples, or at the top if they do not show."""
    if (samples := _showing(root, samples_id)) is None:
        return root, 0
    if _is_covered(root, samples) or samples.parent().isMutuallyExclusive():
        _lift(root, samples)
        return root, 1
    return samples.parent(), samples.parent().children().index(samples) + 1


def new_results_group(root: QgsLayerTree, name: str, result: Result) -> QgsLayerTreeGroup:
    """An empty group just under the samples, or at the top if they do not show or are too dense.

    Earlier groups of results are switched off: they would show wherever the new maps have no value.
    """
    _switch_off_results(root, _samples_id(result))
    parent, place = place_for_maps(root, samples_on_top(result))
    group = parent.insertGroup(place, name)
    group.setCustomProperty(_MARK, True)
    group.setCustomProperty(SAMPLES, _samples_id(result))
    return group
