"""Finding, among the project's layers, the one that holds the places of a table without coordinates."""

from __future__ import annotations

from contextlib import suppress

from qgis.core import QgsProject, QgsVectorLayer

from ...core.errors import InputError
from ...core.text import tr
from ...gis.layers.linking import MOST_PLACES, find_link
from ...gis.layers.sources import VectorSource
from ...report.verdicts.suspicions import Suspicion


def link_offer(table: QgsVectorLayer) -> Suspicion | None:
    """Of several layers that would do, the smallest, which is likeliest to be a plain list of places."""
    layers = [each for each in QgsProject.instance().mapLayers().values() if isinstance(each, QgsVectorLayer)]
    for layer in sorted((each for each in layers if each is not table), key=lambda each: each.featureCount()):
        with suppress(InputError):
            places = VectorSource.of(layer).located()
            if (
                places.count <= MOST_PLACES
                and places.has_points
                and (link := find_link(VectorSource.of(table), places))
            ):
                message = tr("'{rows}' has no coordinates, but '{places}' has a place for each '{key}'.")
                return Suspicion(
                    message.format(rows=table.name(), places=layer.name(), key=link[0]),
                    {"locations": layer.id(), "key": link[0], "location_key": link[1]},
                    tr("Link them"),
                )
    return None
