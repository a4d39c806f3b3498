"""Noticing that each line of a survey has an offset of its own, and finding the field that names the lines.

A point's bulge is its value less the mean of those beside it on the two next lines. An offset makes the bulge last all
along its line, and gives the next line the opposite one. A rough surface does only the second, a smooth one the first.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, Indexes
from ...core.geometry.survey import line_spacing

_MOST_POINTS, _PROBES, _FEWEST_PROBES = 20_000, 600, 50
_FAR = 6  # spacings along a line, by which the ground's own detail has faded
_LASTING, _OPPOSED = 0.4, -0.2  # correlations of bulges: along a line, and between neighbouring lines
_VISIBLE = 0.01  # the least variance of the offsets, as a share of that of the values


def _bulges(values: Array, triples: Indexes) -> Array:
    """Centred, and clipped so that a cliff along one line does not pass for stripes."""
    bulges = values[triples[:, 1]] - (values[triples[:, 0]] + values[triples[:, 2]]) / 2
    reach = 1.5 * np.quantile(np.abs(bulges - np.median(bulges)), 0.75)
    bulges = np.clip(bulges - np.median(bulges), -reach, reach)
    return bulges - bulges.mean()


def _correlation(first: Array, second: Array) -> float:
    return float(np.mean(first * second) / (first.std() * second.std() or np.inf))


class Stripes(NamedTuple):
    """The evidence: triples of rows across the lines, triples further along the same lines, and their bulges."""

    here: Indexes
    further: Indexes
    bulges: Array  # (2, triples)

    def _left_by(self, labels: Indexes) -> float:
        """The share of the lasting bulge that offsets by these labels would leave."""
        if np.mean(labels[self.here[:, 1]] == labels[self.further[:, 1]]) < 0.8:
            return 1.0
        kind = np.unique(labels[self.here], axis=0, return_inverse=True)[1].ravel()
        rest = self.bulges - (np.bincount(kind, self.bulges.mean(axis=0)) / np.bincount(kind))[kind]
        return float(np.mean(rest[0] * rest[1]) / np.mean(self.bulges[0] * self.bulges[1]))

    def explained_by(self, fields: Mapping[str, Indexes]) -> str | None:
        """The field whose groups best account for the stripes, if any does. Each has a whole number for each row."""
        left = {name: self._left_by(labels) for name, labels in fields.items()}
        return min((name for name in left if left[name] < 0.5), key=left.__getitem__, default=None)


def _along(tree: cKDTree, probes: Indexes, values: Array, heading: Array, spacing: float) -> Stripes | None:
    """The stripes of lines that run along `heading`, if there are any."""
    across = spacing * np.array([-heading[1], heading[0]])
    # Four places across the lines at each probe, then three further along.
    offsets = np.array(
        [*(k * across for k in (-1, 0, 1, 2)), *(k * across + _FAR * spacing * heading for k in (-1, 0, 1))]
    )
    wanted = tree.data[probes, None] + offsets
    rows = tree.query(wanted)[1]
    misses = tree.data[rows] - wanted
    found = (np.abs(misses @ across) < 0.4 * spacing**2) & (np.abs(misses @ heading) < spacing)
    rows = rows[found.all(axis=1)]
    if len(rows) < _FEWEST_PROBES:
        return None
    here, beside, further = (_bulges(values, rows[:, start : start + 3]) for start in (0, 1, 4))
    lasting = _correlation(here, further) > max(_LASTING, 4 / np.sqrt(len(rows)))
    visible = np.mean(here * further) / 1.5 > _VISIBLE * values.var()
    if lasting and visible and _correlation(here, beside) < _OPPOSED:
        return Stripes(rows[:, :3], rows[:, 4:], np.array([here, further]))
    return None


def _directions(steps: Array) -> list[float]:
    """In which lines might run, given the steps to each probe's nearest points as complex numbers."""
    half, quarter = (
        np.mean(np.exp(1j * k * np.angle(to)) * (to != 0)) for k, to in ((2, steps[:, -1]), (4, steps[:, 0]))
    )
    if abs(half) > 0.9:  # even the furthest is on the same line
        return [np.angle(half) / 2]
    return [np.angle(quarter) / 4, np.angle(quarter) / 4 + np.pi / 2] if abs(quarter) > 0.3 else []


def find_stripes(chart: Array, values: Array) -> Stripes | None:
    """Stripes along straight, parallel lines, or along the rows or columns of a grid. NaN is missing."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < 2 * _FEWEST_PROBES:
        return None
    if len(rows) > _MOST_POINTS:  # the middle of the survey, whole
        reach = np.abs(chart[rows] - np.median(chart[rows[:: len(rows) // 1000]], axis=0))
        rows = rows[np.argpartition(np.maximum(*reach.T), _MOST_POINTS)[:_MOST_POINTS]]
    places = chart[rows]
    tree = cKDTree(places, balanced_tree=False, compact_nodes=False)
    probes = np.random.default_rng(0).choice(len(rows), min(len(rows), _PROBES), replace=False)
    steps = places[tree.query(places[probes], 13)[1][:, 1:]] - places[probes, None]
    for angle in _directions(steps[..., 0] + 1j * steps[..., 1]):
        heading = np.array([np.cos(angle), np.sin(angle)])
        sideways = np.abs(steps @ [-heading[1], heading[0]])
        beside = np.where(sideways > 2 * np.abs(steps @ heading), sideways, np.inf)
        spacing = float(np.median(beside.min(axis=1)))
        if not np.isfinite(spacing):  # the lines are further apart than a dozen of their points
            spacing = line_spacing(places) or 0.0
        if spacing and (found := _along(tree, probes, values[rows], heading, spacing)):
            return Stripes(rows[found.here], rows[found.further], found.bulges)
    return None
