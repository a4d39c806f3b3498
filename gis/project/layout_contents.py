"""What the print layout of a run shows, worked out from the Layers panel alone. Main thread only."""

from __future__ import annotations

from typing import NamedTuple

from qgis.core import (
    QgsDateTimeRange,
    QgsFeatureRequest,
    QgsLayerTree,
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.text import tr
from .layer_order import SAMPLES, holds_results
from .legends import OUTPUT
from .slices import depth_shown, is_slice


class Contents(NamedTuple):
    """Layers are listed from the top."""

    drawn: list[QgsMapLayer]
    results: list[QgsMapLayer]  # those of the group, which the map is fitted to
    listed: list[QgsMapLayer]  # in the legend
    samples: QgsMapLayer | None
    period: QgsDateTimeRange | None  # for a model with time
    period_name: str


def _ticked(node: QgsLayerTreeNode, skip_results: bool = False) -> list[QgsMapLayer]:
    """The layers under `node` that show when it does."""
    layers = []
    for child in node.children():
        if not child.itemVisibilityChecked():
            continue
        if QgsLayerTree.isGroup(child):
            layers += [] if skip_results and holds_results(child) else _ticked(child, skip_results)
        elif (layer := child.layer()) is not None and layer.isValid() and layer.isSpatial():
            layers.append(layer)
    return layers


def _is_animated(layer: QgsMapLayer) -> bool:
    return bool(layer.customProperty(OUTPUT) and layer.temporalProperties().isActive())


def _frames(layers: list[QgsMapLayer]) -> list[tuple[QgsDateTimeRange, str]]:
    """The periods of the animated results in order, each with its name if a vector layer gives that."""
    periods, names = {}, {}
    for layer in filter(_is_animated, layers):
        if isinstance(layer, QgsRasterLayer):
            properties = layer.temporalProperties()
            by_band = properties.fixedRangePerBand() if hasattr(properties, "fixedRangePerBand") else {}
            periods.update({each.begin(): each for each in by_band.values() or [properties.fixedTemporalRange()]})
            names.update({each.begin(): layer.bandName(band).partition(": ")[2] for band, each in by_band.items()})
        elif "period" in layer.fields().names():
            for feature in layer.getFeatures(QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)):
                start = feature["time_start"]
                periods[start] = QgsDateTimeRange(start, feature["time_end"], True, False)
                names[start] = str(feature["period"])
    return [(periods[start], names.get(start, "")) for start in sorted(periods)]


def _shows_during(layer: QgsMapLayer, period: QgsDateTimeRange | None) -> bool:
    return period is None or not _is_animated(layer) or layer.temporalProperties().isVisibleInTemporalRange(period)


def _covers(layer: QgsMapLayer) -> bool:
    """Whether it is an opaque map of the whole area, which hides the other maps of its run."""
    is_map = isinstance(layer, QgsRasterLayer) or layer.customProperty(OUTPUT) == "OUTPUT_BANDS"
    return bool(is_map and layer.customProperty(OUTPUT) and layer.opacity() == 1)


def _is_backdrop(layer: QgsMapLayer) -> bool:
    return not isinstance(layer, QgsVectorLayer) or layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry


def contents_of(project: QgsProject, group: QgsLayerTreeGroup, time: QgsDateTimeRange | None) -> Contents:
    """The group's ticked layers, even if the group is off, among the project's other visible layers.

    Other runs are left out. Of an animation it takes the frame in which `time` begins, or else the first.
    """
    root, results = project.layerTreeRoot(), _ticked(group)
    frames = _frames(results)
    current = (frame for frame in frames if time is not None and frame[0].contains(time.begin()))
    period, period_name = next(current, frames[0] if frames else (None, ""))
    results = [layer for layer in results if _shows_during(layer, period)]
    if not results:
        raise InputError(
            tr("No layer of '{name}' is switched on. Tick those to print in the Layers panel.", name=group.name())
        )
    period_name = period_name or next((depth_shown(layer) for layer in results if is_slice(layer)), "")
    top_map = next(filter(_covers, results), None)
    results = [layer for layer in results if layer is top_map or not _covers(layer)]
    samples = project.mapLayer(group.customProperty(SAMPLES) or "")
    own = group.findLayerIds()
    others = [layer for layer in _ticked(root) if layer is samples]
    others += [layer for layer in _ticked(root, skip_results=True) if not layer.customProperty(OUTPUT)]
    others = [layer for layer in others if layer.id() not in own]
    drawn = [layer for layer in dict.fromkeys(root.layerOrder()) if layer in results or layer in others]
    lowest = max(map(drawn.index, results))
    listed = [
        layer
        for place, layer in enumerate(drawn)
        if layer in results or (isinstance(layer, QgsVectorLayer) and (place < lowest or not _is_backdrop(layer)))
    ]
    return Contents(drawn, results, listed, samples, period, period_name)
