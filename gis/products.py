"""The outputs of a fit: what they need is read before it, and they are made after it."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path

from ..core.checks.assessment import Assessment, assess
from ..core.checks.validation import leave_one_out
from ..core.compute.runtime import monitor
from ..core.errors import InputError
from ..core.fitting import quick_correlation
from ..core.geometry.polygon import Polygon
from ..core.knots.area import Area
from ..core.prediction.posterior import Posterior
from ..report.csv_files import draws_csv
from ..report.failures import sparing_the_run
from ..report.findings import Elsewhere
from .bare_fields import BareFields, estimating
from .crs import distance_unit
from .features import ellipse_table, knot_table, residual_table
from .grid import plan_grid
from .job import Job
from .knot_shares import share_over_area
from .maps import Canvas, write_maps
from .observations import Observations
from .outputs import AT_PIXELS
from .provenance import settings_of
from .results import Result
from .run import Run
from .saved_fit import write_fit
from .series import record_steps, series_at, station_table
from .surfaces import Surfaces
from .targets import Targets
from .thresholds import check_thresholds, warn_of_blank_maps
from .zones import Zones


class Products:
    def __init__(self, job: Job, observations: Observations, mask: Polygon | None, out: Run) -> None:
        self._job, self._observations, self._mask, self._out = job, observations, mask, out
        timeline, wanted = observations.records.timeline, job.outputs
        if "EXCEEDANCE" in wanted:
            check_thresholds(job.threshold or (), observations.data)
        self._frames = frames = timeline.frames(job.map_times, job.forecast) if timeline else []
        self._steps = record_steps(frames, observations) if "OUTPUT_STATIONS" in wanted else []
        self._targets = self._canvas = None
        if job.predict_at and "OUTPUT_POINTS" in wanted:
            self._targets = Targets.read(job.predict_at, job, observations, frames)
        self._zones = Zones.read(job.zones, observations, mask) if job.zones and "OUTPUT_ZONES" in wanted else None
        if out.raster_paths:
            self._canvas = Canvas(plan_grid(job, observations.data.xy, mask), mask, observations, frames)
            self._canvas.check()
        self._fields = BareFields(job, observations.terms)
        if any(key in AT_PIXELS for key in wanted):
            self._fields.announce()

    def _add_tables(self, posterior: Posterior) -> None:
        observations, out, targets, zones = self._observations, self._out, self._targets, self._zones
        out.add_table("OUTPUT_ELLIPSES", lambda: ellipse_table(posterior, observations.frame))
        out.add_table("OUTPUT_KNOTS", lambda: knot_table(posterior, observations.frame))
        out.add_table("RESIDUALS", lambda: residual_table(leave_one_out(posterior), observations))
        out.add_table("OUTPUT_STATIONS", lambda: station_table(self._steps, posterior, observations))
        if targets:
            out.add_table("OUTPUT_POINTS", lambda: targets.predicted(posterior))
        if zones:
            out.add_table(
                "OUTPUT_ZONES",
                lambda: zones.averaged(estimating(posterior, self._fields.interpolated), self._job.settings.seed),
            )

    def _report(self, assessment: Assessment, surfaces: Surfaces) -> str:
        from ..report.fit_report import Context, fit_report  # on first use: it imports matplotlib

        job, posterior, data, over_area = self._job, assessment.posterior, assessment.posterior.data, None
        if assessment.captured is not None:
            with suppress(InputError):  # a mask too thin to measure
                area = Area(data.xy, data.space, self._mask)
                over_area = share_over_area(area, posterior.knots, posterior.main_correlation)
        context = Context(
            distance_unit(self._observations.frame.crs),
            settings_of(job, posterior, self._canvas.grid if self._canvas else None),
            self._out.warnings,
            surfaces.factors if "FACTORS" in job.outputs else None,
            Elsewhere(quick_correlation(data, job.settings.covariance).effective_range, over_area),
        )
        return fit_report(assessment, context)

    def make(self, posterior: Posterior) -> Result:
        job, observations, out, canvas, frames = self._job, self._observations, self._out, self._canvas, self._frames
        assessment, fields = None, self._fields
        if "REPORT" in job.outputs:
            with sparing_the_run():
                assessment = assess(posterior)
        monitor().begin("map")
        posterior = fields.with_maps(posterior)
        surfaces = Surfaces(job, estimating(posterior, fields.interpolated), frames)
        views = write_maps(surfaces, canvas, out.raster_paths) if canvas else {}
        warn_of_blank_maps(job.threshold or (), posterior.data, views.get("EXCEEDANCE", ()))
        monitor().begin("write")
        self._add_tables(posterior)
        out.add_text("DRAWS", lambda: draws_csv(posterior.draws))
        folder = Path(job.outputs.get("MODEL", "")).resolve().parent
        out.add_file("MODEL", lambda stream: write_fit(stream, folder, job, observations, posterior))
        for term in observations.terms:
            term.warn_of_unseen_values()
        report = out.add_text("REPORT", lambda: self._report(assessment, surfaces) if assessment else "")
        series = (
            partial(
                series_at,
                frames=frames,
                posterior=posterior,
                observations=observations,
                interpolated=fields.interpolated,
            )
            if frames
            else None
        )
        return Result(
            job,
            out.tables,
            views,
            report,
            posterior,
            frames,
            series,
            assessment.captured if assessment else None,
            fields.note,
        )
