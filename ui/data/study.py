"""What is known about the chosen data, kept up to date in the background."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.arrays import Array
from ...core.checks.station_knots import knot_loss
from ...core.covariance import Correlation
from ...core.errors import InputError
from ...core.prediction.ellipses import KnotEllipses
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ...gis.job.description import Job
from ...gis.job.results import Result
from ...gis.reading.cures import CurableError
from ...gis.reading.preview import Preview
from ...report.verdicts.suspicions import Suspicion
from ..running.latest import Latest

_SETTLE_MS = 250


class Fitted(NamedTuple):
    """What the last fit of these data found, so that every page can give the report's figures."""

    correlation: Correlation
    has_range: bool  # adaptive kernels have no one range, and their report gives none
    knots: Array
    captured: float | None  # by those knots, at the points
    loss: float  # what station records lose by having only those
    posterior: Posterior
    rmse: float | None  # to expect on its map, if it was checked
    ellipses: KnotEllipses | None

    def captured_by(self, knots: Array) -> float | None:
        """None for other knots than the fit's."""
        return self.captured if np.array_equal(knots, self.knots) else None


def _previewed(job: Job) -> Preview | CurableError:
    try:
        return Preview.read(job)
    except CurableError as error:
        return error


class Study(QObject):
    """It has a `preview`, or else a `problem` that says why not. Either may come with `offers`."""

    changed = pyqtSignal()

    def __init__(self, job: Callable[[], Job], parent: QObject) -> None:
        super().__init__(parent)
        self._job = job
        self.preview: Preview | None = None
        self.problem, self.offers = "", list[Suspicion]()
        self.refused = False  # whether the problem would stop a run too
        self.fitted: Fitted | None = None
        self.revision = 0  # counts changes of the data, so that a fit of older data can be told apart
        self._active = self._stale = False
        self._reader = Latest(self)
        self._reader.done.connect(self._accept)
        self._reader.failed.connect(self._refuse)
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._read)

    @property
    def correlation(self) -> Correlation | None:
        """That of the last fit of these data, or else of their variogram."""
        known = self.fitted or self.preview
        return known.correlation if known else None

    def invalidate(self) -> None:
        self.revision += 1
        self.fitted, self._stale = None, True
        self._reader.cancel()
        self._refuse(tr("Reading the points…"), refused=False)
        self.set_active(self._active)

    def set_active(self, active: bool) -> None:
        """Nothing is read while nobody looks."""
        self._active = active
        if active and self._stale:
            self._timer.start()
        else:
            self._timer.stop()

    def learn(self, result: Result, revision: int) -> None:
        if revision == self.revision and (posterior := result.posterior) is not None:
            has_range = bool(posterior.model.approximation)
            self.fitted = Fitted(
                posterior.main_correlation,
                has_range,
                posterior.knots,
                result.captured,
                knot_loss(posterior),
                posterior,
                result.expected_rmse,
                posterior.ellipses(),
            )
            self.changed.emit()

    def _read(self) -> None:
        self._stale = False
        try:
            self._reader.request(partial(_previewed, self._job()))
        except CurableError as error:
            self._accept(error)
        except InputError as error:
            self._refuse(str(error))

    def _accept(self, found: Preview | CurableError) -> None:
        if isinstance(found, CurableError):
            self.preview, self.problem, self.refused, self.offers = None, found.problem, True, [found.suspicion]
        else:
            self.preview, self.problem, self.refused, self.offers = found, "", False, found.offers
        self.changed.emit()

    def _refuse(self, problem: str, refused: bool = True) -> None:
        self.preview, self.problem, self.refused, self.offers = None, problem, refused, []
        self.changed.emit()
