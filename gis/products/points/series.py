"""Predictions through time at fixed places: the stations' records with their gaps filled, or any one place."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ....core.arrays import Array, Column, Indexes
from ....core.errors import InputError
from ....core.geometry.space import distinct
from ....core.prediction.posterior import Posterior
from ....core.text import tr
from ...job.results import DEPTH_FIELD, Frame, Series
from ...layers.tables import Table
from ...reading.covariates import Term
from ...reading.observations import Observations
from ...reading.place_names import Place
from ..bare_fields import estimating
from ..product import Fit, LayerProduct, Request
from .columns import per_response
from .point_columns import POINT_COLUMNS

MAX_RECORDS = 1_000_000


def time_columns(frames: Sequence[Frame], repeats: int) -> dict[str, Column]:
    """The columns that the Temporal Controller reads, for a table with `repeats` features in each frame.

    For depths they are the label, the top and the bottom.
    """
    if frames and frames[0].ends:
        tops, bottoms = np.repeat(np.array([frame.ends for frame in frames], dtype=float), repeats, axis=0).T
        labels = np.repeat([frame.label for frame in frames], repeats)
        return {DEPTH_FIELD: labels, "map_top": tops, "map_bottom": bottoms}
    return {
        "period": np.repeat([frame.label for frame in frames], repeats),
        "time_start": np.repeat(np.array([frame.start for frame in frames], "datetime64[s]"), repeats),
        "time_end": np.repeat(np.array([frame.end for frame in frames], "datetime64[s]"), repeats),
    }


def station_of(xy: Array, stations: Array) -> Indexes:
    """For each place its index in the sorted `stations`, or −1 if it is none of them."""
    keys, wanted = stations @ [1, 1j], np.nan_to_num(xy) @ [1, 1j]
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def _covariate(term: Term, observations: Observations, stations: Array, times: Array) -> Array:
    """A covariate as (times, stations, columns). A field is read from the station's record nearest in time."""
    records = observations.records
    assert records.times is not None  # nosec B101
    xy, when = np.tile(stations, (len(times), 1)), np.repeat(times, len(stations))
    columns = term.at(xy, {}, when).reshape(len(times), len(stations), -1)
    if term.covariate.field is not None:
        known = term.expand(term.at_data)
        owner = np.where(
            np.isfinite(known).all(axis=1) & np.isfinite(records.times), station_of(records.xy, stations), -1
        )
        order = np.argsort(owner, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
            if (station := owner[rows[0]]) >= 0:
                gaps = np.abs(times[:, None] - records.times[rows])
                use = (gaps.min(axis=1) == 0) | (not term.changes_with_time)
                columns[use, station] = known[rows[gaps.argmin(axis=1)]][use]
    return columns


def station_covariates(observations: Observations, stations: Array, times: Array) -> Array:
    """As (times, stations, columns), with NaN where there is none. `stations` must be sorted."""
    parts = [_covariate(term, observations, stations, times) for term in observations.terms]
    return np.concatenate([np.empty((len(times), len(stations), 0)), *parts], axis=2)


def station_names(request: Request, stations: Array) -> dict[str, Column]:
    """The column `name`, if the table has names."""
    return {"name": np.array([request.names.get((x, y), "") for x, y in stations.tolist()])} if request.names else {}


def _series(
    places: Array, frames: Sequence[Frame], posterior: Posterior, observations: Observations, response: int = 0
) -> Series:
    """Predict at every place in every frame. `places` must be sorted, as `distinct` leaves them."""
    data, times = posterior.data, np.array([frame.time for frame in frames])
    covariates = station_covariates(observations, places, times)
    predictions = posterior.series(places, times.tolist(), list(np.nan_to_num(covariates)), response=response)
    assert data.times is not None  # nosec B101
    frame, place = np.minimum(np.searchsorted(times, data.times), len(times) - 1), station_of(data.xy, places)
    here = (times[frame] == data.times) & (place >= 0) & data.responses[response].observed
    sums, counts, sides = np.zeros((3, len(times), len(places)))
    np.add.at(sums, (frame[here], place[here]), data.responses[response].values[here])
    np.add.at(counts, (frame[here], place[here]), 1)
    np.add.at(sides, (frame[here], place[here]), data.responses[response].non_detects[here])
    known = np.where(np.isfinite(covariates).all(axis=2), 1, np.nan)
    counts, log = np.where(counts, counts, np.nan), data.responses[response].transform.name == "log"
    return Series(frames, predictions, known, sums / counts, np.trunc(sides / counts), log=log)


def _between(first: float, last: float) -> Array:
    """A hundred times; on whole days or numbers, if the range has enough of those."""
    times = np.linspace(first, last, 100)
    return times.round() if last - first > 30 else times


def series_at(
    xy: Array,
    frames: Sequence[Frame],
    posterior: Posterior,
    observations: Observations,
    interpolated: Sequence[Term],
    names: Mapping[Place, str],
) -> Series:
    """The series at one place, with every measurement made there.

    A station has its own values of the covariate fields. Elsewhere those in `interpolated` are estimated.
    """
    if not (posterior.data.xy == xy).all(axis=1).any():
        posterior = estimating(posterior, interpolated)
    data, timeline = posterior.data, observations.records.timeline
    assert data.times is not None and timeline is not None  # nosec B101
    times = np.union1d([frame.time for frame in frames], data.times[(data.xy == xy).all(axis=1)])
    dense = np.arange(times.max() + 1) if timeline.stepped else np.union1d(times, _between(times[0], times[-1]))
    dense = np.union1d(times, data.depth.levels(60)) if data.depth else dense
    series = _series(xy[None], list(map(timeline.frame, dense.tolist())), posterior, observations)
    if np.isnan(series.known).all():
        raise InputError(tr("A covariate has no value there. Click inside the map."))
    return series._replace(name=names.get((xy[0], xy[1]), ""))


def record_steps(frames: Sequence[Frame], observations: Observations) -> list[Frame]:
    """Every step up to the last that is measured or forecast. The table is built in memory, hence the limit."""
    timeline = observations.records.timeline
    assert timeline is not None  # nosec B101
    count = int(max(timeline.last, frames[-1].time)) + 1
    if count * observations.data.places > MAX_RECORDS:
        raise InputError(
            tr(
                "The filled records would have {count:,} features, and the limit is {most:,}. Skip that output, and "
                "predict at the points and times that you need.",
                count=count * observations.data.places,
                most=MAX_RECORDS,
            )
        )
    return [timeline.frame(step) for step in range(count)]


def station_table(steps: Sequence[Frame], posterior: Posterior, request: Request) -> Table:
    """One feature for each station and step."""
    stations, observations = distinct(posterior.data.xy), request.observations

    def of_value(response: int) -> dict[str, Column]:
        series = _series(stations, steps, posterior, observations, response)
        predicted = {name: series.values(attribute).ravel() for name, attribute in POINT_COLUMNS.items()}
        observed = series.observed.ravel()
        return {
            "observed": observed,
            "filled": np.where(np.isnan(observed), predicted["pred_mean"], observed),
            **predicted,
        }

    columns = {
        "station": np.tile(np.arange(1, len(stations) + 1), len(steps)),
        **{key: np.tile(own, len(steps)) for key, own in station_names(request, stations).items()},
        **time_columns(steps, len(stations)),
        **per_response(posterior.data, of_value),
    }
    return Table.of_points(np.tile(stations, (len(steps), 1)), observations.frame.crs).with_columns(columns)


class FilledRecords(LayerProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._steps = record_steps(request.frames, request.observations)

    def table(self, fit: Fit) -> Table:
        return station_table(self._steps, fit.posterior, self.request)
