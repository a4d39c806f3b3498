"""Planning samples for a fit: over the run's area, with its covariate rasters, and into a layer."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....core.arrays import Array, Column, Flags
from ....core.compute.runtime import Monitor, monitor
from ....core.errors import InputError
from ....core.prediction.planner import Outlook, Planner, check_count, refusal
from ....core.text import number, own_units, tr
from ...job.description import Job
from ...job.memo import Memo
from ...layers.geometry import read_mask
from ...layers.tables import Table
from ...reading.covariates import columns_at
from ...writing.run import opened
from ...writing.saved_fit import read_fit
from ...writing.staging import Staging
from ...writing.vector_file import write_table
from ..bare_fields import BareFields
from ..points.columns import per_response
from ..product import Fit, Request
from ..rasters.exceedance import check_thresholds, written
from .sample_area import SampleArea


class SamplePlanning:
    """Creating it costs nothing. Its methods are for a worker, one at a time, and take places in the points' CRS."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._job, self._data = fit, fit.request.job, fit.posterior.data
        self.refusal = refusal(self._data, self._job.has_time)

    @cached_property
    def area(self) -> SampleArea:
        return SampleArea.of(self._fit.request)

    def _covariates(self, xy: Array) -> Array:
        return columns_at(self._fit.request.observations.terms, xy)

    @cached_property
    def _planner(self) -> Planner:
        xy, threshold = self.area.xy, self._job.threshold
        return Planner(
            self._fit.at_pixels, xy, self._covariates(xy), threshold=threshold, areas=self.area.sizes, most=len(xy)
        )

    @cached_property
    def now(self) -> Outlook:
        return self._planner.outlook()

    def covered(self, xy: Array) -> Flags:
        """Which samples have every covariate. The others count for nothing."""
        return np.isfinite(self._covariates(xy).sum(axis=1))

    def _usable(self, xy: Array) -> tuple[Array, Array]:
        xy = xy[self.covered(xy)]
        return xy, self._covariates(xy)

    def outlook(self, xy: Array) -> Outlook:
        return self._planner.outlook(*self._usable(xy))

    def extended(self, xy: Array, count: int, settle: bool = True) -> Array:
        """The plan with so many more samples."""
        return np.vstack([xy, self.area.xy[self._planner.suggest(count, *self._usable(xy), settle=settle)]])

    def summary(self, left: Outlook | None) -> list[str]:
        """A line for each figure, such as "Mean SD 118 → 96 mg/kg". Without an outlook, how things stand."""
        names, lines = [of.name for of in self._data.responses], []
        each = [self.now, left] if left else [self.now]
        for index, name in enumerate(names):
            figures = " → ".join(number(one.mean_sd[index]) for one in each)
            own = [
                tr("Mean SD {figures} {units}", figures=figures, units=own_units(self._job.units, names)[name]).strip()
            ]
            if limits := self._job.threshold:
                shares = (f"{one.misclassified[index]:.1%}" for one in each if one.misclassified is not None)
                words = tr("Area expected on the wrong side of {threshold}: {figures}")
                own.append(words.format(threshold=written(limits[index % len(limits)]), figures=" → ".join(shares)))
            lines += [f"{name}: {line}" if len(names) > 1 else line for line in own]
        return lines

    def table(self, xy: Array, settle: bool = True) -> Table:
        """The samples, the most useful first. Any that lack a covariate come last, with no figures."""
        covered = self.covered(xy)
        if not covered.any():
            raise InputError(tr("No planned sample lies where every covariate raster has a value. Move them there."))
        plan = self._planner.ranked(*self._usable(xy), settle=settle)
        xy = np.vstack([plan.coordinates, xy[~covered]])
        figures = {
            "pred_mean": plan.mean,
            "pred_sd": plan.sd,
            "sd_left": plan.mean_sd,
            "wrong_left": plan.misclassified,
        }

        def columns(response: int) -> dict[str, Array]:
            lacking = np.full((~covered).sum(), np.nan)
            return {name: np.append(own[response], lacking) for name, own in figures.items() if own is not None}

        first: dict[str, Column] = {"rank": np.arange(1, len(xy) + 1), "x": xy[:, 0], "y": xy[:, 1]}
        return Table.of_points(xy, self._job.points.crs).with_columns({**first, **per_response(self._data, columns)})


def write_plan(table: Table, path: str, job: Job) -> None:
    """Whole or not at all, and never over an input."""
    with Staging([path], [job.saved or "", *(file for source in job.sources for file in source.files)]) as staging:
        write_table(table, path, staging, job.transforms)
        staging.commit()


def plan_from_saved(job: Job, count: int, watcher: Monitor | None = None) -> Table:
    """The best samples to add to the job's saved fit."""
    assert job.saved is not None  # nosec B101
    check_count(count)
    with opened(job, watcher):
        observations, posterior = read_fit(job.saved, job)
        mask = read_mask(job.mask, observations.frame) if job.mask else None
        request = Request(job, observations, mask, (), BareFields(job, observations.terms))
        planning = SamplePlanning(Fit(request, posterior, Memo()))
        if planning.refusal:
            raise InputError(planning.refusal)
        if job.threshold:
            check_thresholds(job.threshold, posterior.data)
        if not posterior.draws.converged:
            monitor().warn(posterior.draws.verdict())
        request.fields.announce()
        monitor().begin("plan")
        xy = planning.extended(np.empty((0, 2)), count)
        for line in planning.summary(planning.outlook(xy)):
            monitor().inform(line)
        return planning.table(xy)
