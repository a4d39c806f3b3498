"""The last fit, held in memory so that a run which changes only the outputs need not fit again."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable

import numpy as np

from ...core.compute import compiling
from ...core.geometry.polygon import Polygon
from ...core.geometry.sketch import Sketch
from ...core.prediction.posterior import Posterior
from ...core.prediction.storage import data_contents
from ..job.description import Job
from ..job.memo import Memo, digest
from ..reading.observations import Observations

_held: dict[str, Memo] = {}  # the latest comes last
_unwritten: dict[str, Memo] = {}  # one at most
_lock = threading.Lock()


def fingerprint(job: Job, observations: Observations, mask: Polygon | None, sketch: Sketch) -> str:
    """All that decides a fit. A mask does so only through a knot design, or as a barrier among the data.

    A fit from before numba was installed is another: it would repeat that numba is missing.
    """
    header, arrays = data_contents(observations.data)
    settings = repr((job.settings, job.responses, observations.model_options(job.settings), job.points.crs.toWkt()))
    words = json.dumps(
        [settings, header, list(arrays), compiling.generation()], default=lambda each: np.asarray(each).tolist()
    )
    rings = mask.rings if mask and job.settings.knot_design else []
    return words + digest(*arrays.values(), sketch.knots, sketch.ellipses, *rings)


class Claim:
    """One run's use of the fit with this fingerprint. Its `memo` is empty unless that fit is in hand."""

    def __init__(self, key: str) -> None:
        self._key, self.memo = key, _held.get(key) or _unwritten.get(key, Memo())
        self.reused, self._stopped = "fit" in self.memo, False

    def fit(self, make: Callable[[], Posterior], room: int = 1) -> Posterior:
        """The fit in hand, or a new one. Only the latest `room` stay."""
        posterior = self.memo.get("fit", None, make)
        self._stopped = posterior.draws.stopped
        with _lock:
            _held.pop(self._key, None)
            _held[self._key] = self.memo
            for old in list(_held)[:-room]:
                del _held[old]
        return posterior

    def pin(self) -> None:
        """A fit whose outputs could not be written stays, whatever else is fitted, until it is released."""
        with _lock:
            _unwritten.clear()
            _unwritten[self._key] = self.memo

    def release(self) -> None:
        """A stopped fit goes altogether: whoever runs it again wants it to go on to its end."""
        with _lock:
            _unwritten.pop(self._key, None)
            if self._stopped:
                _held.pop(self._key, None)


def forget() -> None:
    with _lock:
        _held.clear()
        _unwritten.clear()
