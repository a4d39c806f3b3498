"""Matching the bands of a raster to the times of a model by their dates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import datetime

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.compute.runtime import monitor
from ...core.errors import InputError
from ...core.text import tr
from ..job.description import BAND_A_STEP, Covariate
from ..layers.dates import EPOCH
from ..layers.sources import RasterSource
from .timeline import Timeline

_TIMES_SHOWN = 6


def _text(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s").astype("datetime64[D]"))


def _seconds(moment: datetime) -> float:
    return (moment - EPOCH).total_seconds()


class DatedBands:
    """A step takes the mean of the bands that it overlaps, and a moment takes the band that it falls in.

    A forecast beyond the last band takes that one. Any other time without a band has no value.
    """

    def __init__(self, raster: RasterSource, timeline: Timeline) -> None:
        if not raster.periods:
            raise InputError(
                tr(
                    "The model reads its raster by date, but the bands of '{name}' have none. Give one with a time "
                    "axis, or with descriptions such as 2001-03-15.",
                    name=raster.name,
                )
            )
        self._raster, self._timeline = raster, timeline
        self._starts, self._ends = np.array(raster.periods).T
        self._missed: set[float] = set()
        self.outrun = False  # whether a forecast went beyond the last band

    @classmethod
    def matching(cls, covariate: Covariate, timeline: Timeline | None, times: Array | None) -> DatedBands | None:
        """None unless both the data and the bands have dates, some of them shared, and no bands are chosen."""
        raster, chosen = covariate.raster, covariate.bands not in ((), (BAND_A_STEP,))
        if raster is None or not raster.periods or chosen or timeline is None or times is None or not timeline.dated:
            return None
        bands = cls(raster, timeline)
        if any(bands._overlaps(time).any() for time in np.unique(times[np.isfinite(times)])):
            bands._refuse_repeats()
            return bands
        seen = tr(
            "{span} The data run from {first} to {last}, so no band is for any of their times.",
            span=bands._span,
            first=timeline.label(0),
            last=timeline.label(timeline.last),
        )
        if timeline.stepped and raster.bands > timeline.last and not covariate.bands:
            cure = tr(
                "Use a raster of those dates. To take its bands in order, choose One for each step (BANDS=steps)."
            )
            raise InputError(f"{seen} {cure}")
        monitor().warn(f"{seen} {tr('Their dates were ignored.')}")
        return None

    def apart(self) -> DatedBands:
        """The same, with its own record of the times that had no band."""
        return DatedBands(self._raster, self._timeline)

    def _refuse_repeats(self) -> None:
        starts = self._starts[self._ends > self._starts]
        if len(np.unique(starts)) < len(starts):
            raise InputError(
                tr(
                    "'{name}' has several bands for one date, as for several depths. Make a raster of one of those, or "
                    "choose its bands.",
                    name=self._raster.name,
                )
            )

    @property
    def _span(self) -> str:
        first, last = self._starts[self._ends > self._starts].min(), self._ends[self._ends > self._starts].max() - 1
        text = tr("The bands of '{name}' run from {first} to {last}.")
        return text.format(name=self._raster.name, first=_text(first), last=_text(last))

    def _overlaps(self, time: float) -> Array:
        """The seconds that each band shares with the step, or with the second that starts at `time`."""
        start = _seconds(self._timeline.moment(time))
        end = _seconds(self._timeline.moment(time + 1)) if self._timeline.stepped else start + 1
        return np.maximum(np.minimum(self._ends, end) - np.maximum(self._starts, start), 0)

    def _weights(self, time: float) -> Array:
        weights, timeline = self._overlaps(time), self._timeline
        if not weights.any():
            if time > timeline.last and _seconds(timeline.moment(time)) >= self._ends.max():
                weights[self._ends.argmax()], self.outrun = 1, True
            else:
                self._missed.add(time)
        return weights

    def sample(self, read: Callable[[Array, int], Array], xy: Array, times: Array, classes: bool) -> Array:
        """The values at `xy`, each at its time; `read` gives those of one band. `classes` take the longest overlap."""
        order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
        wanted: dict[int, list[tuple[Indexes, float]]] = {}  # by band, so that each is read once
        for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1) if len(order) else ():
            weights = self._weights(float(times[rows[0]]))
            for band in np.flatnonzero(weights == weights.max())[:1] if classes else np.flatnonzero(weights):
                if weights[band]:
                    wanted.setdefault(int(band) + 1, []).append((rows, 1 if classes else weights[band] / weights.sum()))
        sums, shares = np.zeros((2, len(xy)))
        for number, parts in wanted.items():
            rows = np.concatenate([own for own, _ in parts])
            weights = np.repeat([weight for _, weight in parts], [len(own) for own, _ in parts])
            values = read(xy[rows], number)
            sums[rows] += weights * np.nan_to_num(values)
            shares[rows] += weights * np.isfinite(values)
        return sums / np.where(shares > 0, shares, np.nan)

    def _listed(self, times: Iterable[float]) -> str:
        labels = list(dict.fromkeys(map(self._timeline.label, sorted(times))))
        if len(labels) <= _TIMES_SHOWN:
            return ", ".join(labels)
        return tr("{count} times from {first} to {last}", count=len(labels), first=labels[0], last=labels[-1])

    def warn_of_gaps(self, consequence: str) -> None:
        """Name the times that were asked for since the last call, and that have no band."""
        if self._missed:
            gaps = tr("It has none for {times}.", times=self._listed(self._missed))
            monitor().warn(f"{self._span} {gaps} {consequence}")
        self._missed = set()
