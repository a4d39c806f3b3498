"""What was drawn on the Knots page, in the project file: one sketch for each point layer.

Format 1 is a project entry Knotfield/knots/layer_<hash of the layer's id>, holding the JSON
{"version": 1, "knots": [[x, y], ...]}. The coordinates are the layer's own, so correcting its CRS moves
the knots with the points.

Format 2 adds "ellipses": [[index of a knot, ratio, azimuth], ...] and "lines": [[[x, y], ...], ...]. It is written only
when there are any, so that an older Knotfield still reads plain knots, and says so when it would miss something.
"""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
from qgis.core import QgsProject

from ...core.geometry.sketch import Sketch
from ...core.text import tr
from .entries import read_entry, write_entry

VERSION = 2


def _key(layer_id: str) -> str:
    """A key must be a valid XML name, which a layer's id need not be."""
    return f"knots/layer_{hashlib.sha256(layer_id.encode()).hexdigest()[:16]}"


def save(project: QgsProject, layer_id: str, sketch: Sketch) -> None:
    ellipses = [[row, *sketch.ellipses[row].tolist()] for row in np.flatnonzero(sketch.given).tolist()]
    more = {"ellipses": ellipses, "lines": [line.tolist() for line in sketch.lines]} if ellipses or sketch.lines else {}
    write_entry(project, _key(layer_id), VERSION if more else 1, {"knots": sketch.knots.tolist(), **more})


def _parsed(stored: dict[str, Any]) -> Sketch:
    knots = np.array(stored["knots"], dtype=float).reshape(-1, 2)
    ellipses, placed = np.full(knots.shape, np.nan), np.isfinite(knots).all(axis=1)
    for row, ratio, azimuth in stored.get("ellipses", ()):
        if not (1 <= ratio < np.inf and np.isfinite(azimuth)):
            raise ValueError(ratio, azimuth)
        ellipses[row] = ratio, azimuth
    lines = tuple(np.array(line, dtype=float).reshape(-1, 2) for line in stored.get("lines", ()))
    if not all(len(line) > 1 and np.isfinite(line).all() for line in lines):
        raise ValueError(lines)
    return Sketch(knots[placed], ellipses[placed], lines)


def load(project: QgsProject, layer_id: str) -> Sketch:
    stored = read_entry(
        project,
        _key(layer_id),
        VERSION,
        _parsed,
        tr("The knots saved in this project are damaged. Draw or load them again."),
        tr("The knots in this project were saved by a newer Knotfield. Update the plugin; drawing now replaces them."),
    )
    return stored or Sketch()
