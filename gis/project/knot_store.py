"""Knot designs in the project file, one for each point layer.

Format 1 is a project entry Knotfield/knots/layer_<hash of the layer's id>, holding the JSON
{"version": 1, "knots": [[x, y], ...]}. The coordinates are the layer's own, so correcting its CRS moves
the knots with the points.
"""

from __future__ import annotations

import hashlib

import numpy as np
from qgis.core import QgsProject

from ...core.arrays import Array
from ...core.text import tr
from .entries import read_entry, write_entry

VERSION = 1


def _key(layer_id: str) -> str:
    """A key must be a valid XML name, which a layer's id need not be."""
    return f"knots/layer_{hashlib.sha256(layer_id.encode()).hexdigest()[:16]}"


def save(project: QgsProject, layer_id: str, knots: Array) -> None:
    write_entry(project, _key(layer_id), VERSION, {"knots": knots.tolist()})


def load(project: QgsProject, layer_id: str) -> Array:
    knots = read_entry(
        project,
        _key(layer_id),
        VERSION,
        lambda stored: np.array(stored["knots"], dtype=float).reshape(-1, 2),
        tr("The knots saved in this project are damaged. Draw or load them again."),
        tr("The knots in this project were saved by a newer Knotfield. Update the plugin; drawing now replaces them."),
    )
    return np.empty((0, 2)) if knots is None else knots[np.isfinite(knots).all(axis=1)]
