"""Lines as data: points at even distances along them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry

from ...core.arrays import Array
from ...core.compute.runtime import checkpoint

_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 50_000
_SAMPLES_A_GAP = 4  # along a stretch as long as the lines are apart
_WKB_HEADER = 9  # byte order, type and count


def line_parts(geometry: QgsGeometry) -> list[Array]:
    """The (vertices, 4) x, y, z and m of each part, with curves as short segments. NaN where there is no z or m."""
    parts = []
    for part in geometry.constParts():
        line = part.curveToLine()
        present = np.array([True, True, line.is3D(), line.isMeasure()])
        vertices = np.full((line.numPoints(), 4), np.nan)
        vertices[:, present] = np.frombuffer(bytes(line.asWkb()), offset=_WKB_HEADER).reshape(-1, present.sum())
        if len(vertices := vertices[np.isfinite(vertices[:, :2]).all(axis=1)]):
            parts.append(vertices)
    return parts


def _distances(line: Array, geographic: bool) -> Array:
    """The distance along a line to each vertex; in degrees of latitude if `geographic`."""
    east, north = np.diff(line[:, :2], axis=0).T
    if geographic:
        east = east * np.cos(np.radians(line[1:, 1] - north / 2))
    return np.concatenate([[0], np.cumsum(np.hypot(east, north))])


def _spacing(lines: Sequence[Array], lengths: Sequence[float]) -> float:
    """Lines of total length L that fill a square of side s are about s²/L apart. A repeated line counts once."""
    total = sum({line[:, :2].tobytes(): length for line, length in zip(lines, lengths)}.values())
    if not total:
        return 1.0
    side = float(np.ptp(np.vstack(lines)[:, :2], axis=0).max())
    return float(np.clip(side**2 / total / _SAMPLES_A_GAP, total / _MOST_SAMPLES, total / _FEWEST_SAMPLES))


def sample_lines(lines: Sequence[Array], geographic: bool) -> list[Array]:
    """For each of `line_parts`, the middles of equal stretches, and one at least. Z and m are interpolated.

    All lines share one spacing, so the number of vertices that a line was drawn with gives it no weight.
    """
    distances = [_distances(line, geographic) for line in lines]
    spacing, samples = _spacing(lines, [along[-1] for along in distances]), []
    for line, along in zip(lines, distances):
        checkpoint()
        count = max(round(along[-1] / spacing), 1)
        middles = (np.arange(count) + 0.5) * along[-1] / count
        samples.append(np.column_stack([np.interp(middles, along, values) for values in line.T]))
    return samples
