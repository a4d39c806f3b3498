"""What the outputs of the long-term change share: the mapped times as years, and the curve through them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ...core.errors import InputError
from ...core.prediction.change import Changes, Curve
from ...core.prediction.posterior import Posterior
from ...core.text import own_units, tr
from ..job.results import Frame
from .product import Request


def _year(moment: datetime) -> float:
    start, end = datetime(moment.year, 1, 1), datetime(moment.year + 1, 1, 1)
    return moment.year + (moment - start) / (end - start)


def units_of_value(request: Request, name: str) -> str:
    return own_units(request.job.map_units, list(request.observations.data.mapped_names))[name]


class Period:
    """The mapped times, less any forecast. Creating it raises `InputError` if they give no change a year."""

    def __init__(self, request: Request) -> None:
        timeline, self._seed = request.observations.records.timeline, request.job.settings.seed
        if not (timeline and timeline.dated):
            raise InputError(
                tr("A change a year needs dates, and the times are plain numbers. Give dates, or skip that output.")
            )
        self.frames: Sequence[Frame] = [frame for frame in request.frames if frame.time <= timeline.last + 0.5]
        if len(self.frames) < 2:
            raise InputError(
                tr(
                    "A change is taken over the mapped times, and fewer than two of those lie within the record. Add "
                    "some under Times to map, or clear that."
                )
            )
        middles = (each.start + (each.end - each.start) / 2 * timeline.stepped for each in self.frames)
        self.curve = Curve(np.array(list(map(_year, middles))))
        self.label = tr("{low} to {high}", low=self.frames[0].label, high=self.frames[-1].label)

    def changes(self, posterior: Posterior) -> list[Changes]:
        """One for each mapped value."""
        times, indexes = [frame.time for frame in self.frames], range(len(posterior.data.mapped_names))
        return [Changes(posterior, times, self.curve, index, self._seed) for index in indexes]
