"""The samples being planned, with their undo history."""

from __future__ import annotations

from ...core.geometry.sketch import Sketch
from ...core.prediction.planner import MOST_SAMPLES
from ...gis.layers.sources import VectorSource
from ..knots.point_set import PointSet


class SampleSet(PointSet):
    most = MOST_SAMPLES
    too_many = "That would make {count:,} samples, and the limit is {most:,}."
    merged = "Samples at one place were merged: {count} fewer."

    _owner: tuple[str, str] | None = None

    def belong_to(self, points: VectorSource) -> None:
        """Start afresh, unless the plan is already for these points."""
        if (owner := (points.layer_id, points.name)) != self._owner or points.crs != self.frame.crs:
            self._owner = owner
            self.start(Sketch(), points.crs)
