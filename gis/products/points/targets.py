"""Predictions at the points of a layer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature

from ....core.arrays import Array, Column, Flags, Indexes
from ....core.compute.runtime import monitor, spans
from ....core.data.counting import checked_sizes
from ....core.errors import InputError
from ....core.geometry.space import spatial_order
from ....core.prediction.posterior import Posterior
from ....core.text import Aside, tr
from ....report.verdicts.statements import state
from ...job.description import Job
from ...job.results import Frame as TimeFrame
from ...layers.geometry import Points, read_points
from ...layers.sources import VectorSource
from ...layers.tables import Table
from ...layers.values import as_numbers, is_missing
from ...reading.covariates import BLANK, Term
from ...reading.depth_line import depth_fields, read_ends, warn_beyond_samples
from ...reading.observations import Observations
from ..bare_fields import BareFields, estimating
from ..product import Fit, LayerProduct, Request
from .point_columns import point_columns
from .series import time_columns


def _one_feature_a_point(source: VectorSource) -> list[QgsFeature]:
    """The features, with multipoints split so that they match the rows of `read_points`."""
    features = []
    for feature in source.read():
        geometry = feature.geometry()
        if not geometry.isMultipart() or geometry.constGet().partCount() < 2:
            features.append(feature)
            continue
        for part in geometry.asGeometryCollection():
            part.convertToMultiType()
            features.append(QgsFeature(feature))
            features[-1].setGeometry(part)
    return features


def table_of(source: VectorSource, points: Points, crs: QgsCoordinateReferenceSystem) -> Table:
    """A feature for each of the `points`. Those along lines or from a table's columns are made here."""
    if not (source.is_table or source.is_lines):
        return Table(source.fields, source.wkb_type, source.crs, _one_feature_a_point(source))
    attributes = {feature.id(): feature.attributes() for feature in source.read()}
    table = Table.of_points(points.xy, source.crs if source.crs.isValid() else crs)
    for feature, feature_id in zip(table.features, points.ids):
        feature.setAttributes(attributes[feature_id])
    return replace(table, fields=source.fields)


def located_like(source: VectorSource, job: Job) -> VectorSource:
    """A table has its coordinates in the columns that the data's were in, or else in those that are named so."""
    axes = (job.locations or job.points).xy_fields or job.saved_xy_fields
    if axes and all(map(source.has, axes)):
        return source.located(*axes, source.crs if source.crs.isValid() else job.points.crs)
    return source.located()


def _lacks(term: Term, columns: Mapping[str, Sequence[Any]], count: int) -> Flags:
    """Which of the `count` points have no value in the field of `term`. A blank is one, if the data have such."""
    values = columns.get(term.covariate.field or "")
    if values is None:
        return np.ones(count, dtype=bool)
    return np.array(list(map(is_missing, values)), dtype=bool) & (BLANK not in term.classes)


@dataclass(frozen=True)
class Targets:
    """The points to predict at. They are read before the fit, so that a fault in them does not cost one."""

    table: Table
    xy: Array
    covariates: Array
    times: Array | None
    sizes: dict[str, Array]  # the trials or the exposure, if the layer has them; NaN where they are unusable
    lacking: dict[Term, Flags]  # for each field that is interpolated, the points with no value of their own
    ends: Array | None = None  # the top and the bottom of each, with depths

    @classmethod
    def read(cls, source: VectorSource, job: Job, observations: Observations, frames: Sequence[TimeFrame]) -> Targets:
        """With time or depth, a point is predicted at that in its own fields, or else in every frame."""
        source = located_like(source, job)
        timeline = observations.records.timeline
        time_field = job.time if timeline and job.time and source.has(job.time) else None
        own_depths = list(filter(source.has, depth_fields(job))) if timeline and source.has(job.depth or "") else []
        fields = [time_field] if time_field else list(own_depths)
        interpolated = BareFields(job, observations.terms).interpolated
        for term in observations.terms:
            covariate = term.covariate
            if covariate.field and source.has(covariate.field):
                fields.append(covariate.field)
            elif covariate.raster is None and term.held is None and not interpolated:
                raise InputError(
                    tr(
                        "The layer '{layer}' has no field '{field}', which is a covariate. Add the field, pair the "
                        "covariate with a raster, or have it interpolated (FIELD_AT_PIXELS).",
                        layer=source.name,
                        field=covariate.field,
                    )
                )
        size_field = job.size_field if job.size_field and source.has(job.size_field) else None
        if job.size_field and not size_field:
            monitor().inform(
                tr(
                    "'{layer}' has no field '{field}', so a new count is for 1.",
                    layer=source.name,
                    field=job.size_field,
                )
            )
        points = read_points(source, [*fields, *filter(None, [size_field])])
        xy = observations.frame.take_in(points.xy, source.crs)
        table = table_of(source, points, observations.frame.crs)
        times, ends, columns = None, None, points.columns
        if timeline and time_field:
            times = timeline.read(columns[time_field], time_field)
            times[(times < 0) & timeline.stepped] = np.nan
        elif own_depths:
            times = (ends := read_ends(columns, own_depths)).mean(axis=1)
            warn_beyond_samples(observations.data, times)
        elif timeline:
            table = replace(table, features=table.features * len(frames)).with_columns(time_columns(frames, len(xy)))
            ends = np.repeat(np.array([frame.ends for frame in frames]), len(xy), axis=0) if job.depth else None
            times, xy = np.repeat([frame.time for frame in frames], len(xy)), np.tile(xy, (len(frames), 1))
            columns = {name: values * len(frames) for name, values in columns.items()}
        sizes = {}
        if size_field and (counts := observations.data.responses[0].counts):
            given, kind = as_numbers(columns[size_field], size_field), counts.likelihood.size_name
            sizes[kind] = np.where(given > 0, given, np.nan)
            filled = {kind: np.nan_to_num(sizes[kind], nan=1)}
            checked_sizes(counts.likelihood, filled, len(xy), np.array(points.ids), size_field)
        observations.warn_outside_regions(observations.outside_regions(xy), tr("points to predict at"))
        lacking = {term: _lacks(term, columns, len(xy)) for term in interpolated}
        parts = [term.at(xy, columns, times) for term in observations.terms]
        for term, part in zip(observations.terms, parts):
            if term in lacking:
                part[lacking[term]] = 0  # any number will do: the fit's own estimate replaces it
        if names := [f"'{term.name}'" for term, flags in lacking.items() if flags.any()]:
            state(
                tr(
                    "Points to predict at lack a field, so it is interpolated for them: {names}.",
                    names=", ".join(names),
                ),
                tr("Their SD includes the error of that. Points that have a value use their own."),
                warning=False,
            )
        return cls(table, xy, np.hstack([np.empty((len(xy), 0)), *parts]), times, sizes, lacking, ends)

    def _batches(self, posterior: Posterior, rows: Indexes) -> Iterator[tuple[Posterior, Indexes]]:
        """The `rows` in batches that lack the same fields, each with the fit that estimates those."""
        groups: list[tuple[list[Term], Indexes]] = [([], rows)]
        for term, flags in self.lacking.items():
            halves = (((terms, own[~flags[own]]), ([*terms, term], own[flags[own]])) for terms, own in groups)
            groups = [half for pair in halves for half in pair if len(half[1])]
        for terms, own in groups:
            for span in spans(len(own), 65536):
                yield estimating(posterior, terms), own[span]

    def predicted(self, posterior: Posterior) -> Table:
        usable = np.flatnonzero(
            np.isfinite(np.column_stack([self.xy, self.covariates, *([] if self.times is None else [self.times])])).all(
                axis=1
            )
        )
        if len(usable) < len(self.xy):
            monitor().warn(
                Aside(
                    tr(
                        "{count} of the points to predict at lack a geometry, a covariate or a {axis}, and got NULL.",
                        axis=tr("depth") if posterior.data.depth else tr("time"),
                        count=len(self.xy) - len(usable),
                    )
                )
            )

        usable = usable[spatial_order(self.xy[usable])] if len(usable) else usable  # neighbours share their work

        values: dict[str, Column] = {}
        for fit, rows in self._batches(posterior, usable) if len(usable) else [(posterior, usable)]:
            at = None if self.times is None else (self.times if self.ends is None else self.ends)[rows]
            sizes: dict[str, Any] = {kind: np.nan_to_num(each[rows], nan=1) for kind, each in self.sizes.items()}
            places = self.xy[rows], self.covariates[rows]
            predictions = [fit.predict(*places, times=at, **sizes)] if sizes else fit.predictions(*places, times=at)
            for name, part in point_columns(posterior.data, predictions).items():
                if name not in values:
                    values[name] = np.full(len(self.xy), "" if part.dtype.kind == "U" else np.nan, part.dtype)
                values[name][rows] = part
        for each in self.sizes.values():
            for name in (name for name in values if name.startswith("obs")):
                values[name][np.isnan(each)] = np.nan
        return self.table.with_columns(values)


class PointPredictions(LayerProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        job = request.job
        assert job.predict_at is not None  # nosec B101
        self.targets = Targets.read(job.predict_at, job, request.observations, request.frames)

    def table(self, fit: Fit) -> Table:
        estimates = any(flags.any() for flags in self.targets.lacking.values())
        return self.targets.predicted(fit.with_maps if estimates else fit.posterior)
