"""The outputs of a fit: what they need is read before it, and they are made after it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...core.arrays import Array
from ...core.checks.assessment import Assessment
from ...core.compute.runtime import checkpoint, monitor, running
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ...report.failures import sparing_the_run
from ...report.results.compounds import expected_rmse
from ...report.verdicts.statements import state
from ..job.description import Job
from ..job.memo import Memo
from ..job.monitors import Unhurried, dropped_if_hurried
from ..job.outputs import OUTPUTS
from ..job.results import FirstMap, Result, Series
from ..layers.units import check_units
from ..reading.depth_line import warn_beyond_samples
from ..reading.observations import Observations
from ..writing.netcdf import is_netcdf
from ..writing.run import Run
from .bare_fields import BareFields
from .estimate import choose_estimate, explain_estimate
from .planning.sample_plan import SamplePlanning
from .points.section import has_sections, section_of
from .points.series import series_at
from .points.targets import PointPredictions
from .product import FileProduct, Fit, LayerProduct, Product, RasterProduct, Request
from .rasters.first_map import first_map
from .rasters.maps import Canvas, write_maps
from .rasters.novelty import state_novelty
from .reports.checking import assessed, casts_doubt
from .time_files import check_netcdf, copy_as_netcdf
from .unsuited import refuse_unsuited


def _maker(maker: str) -> type[Product]:
    """The class that `maker` names, as "folder.module.Class" from this folder."""
    module, name = maker.rsplit(".", 1)
    # QGIS watches __import__, and not importlib, to learn which modules to drop when the plugin is upgraded.
    product: type[Product] = getattr(__import__(f"{__package__}.{module}", fromlist=["*"]), name)
    return product


class Products:
    """All the outputs that a job asks for. Creating this reads and checks their input."""

    def __init__(self, job: Job, observations: Observations, mask: Polygon | None, out: Run) -> None:
        timeline = observations.records.timeline
        frames = timeline.frames(job.map_depths if job.depth else job.map_times, job.forecast) if timeline else []
        if job.saved and job.map_depths and not observations.data.depth:
            raise InputError(tr("This fit has no depths, so none can be mapped. Clear the depths to map."))
        warn_beyond_samples(observations.data, [end for frame in frames for end in frame.ends or ()])
        self._request = request = Request(job, observations, mask, frames, BareFields(job, observations.terms))
        makers = {key: _maker(output.maker) for key, output in OUTPUTS.items() if key in job.outputs and output.maker}
        wanted = [key for key in makers if key not in job.unasked or makers[key].is_called_for(observations.data)]
        refuse_unsuited(wanted, observations.data)
        check_units(job.units, observations.data.mapped_names)
        self._paths = {key: path for key, path in out.raster_paths.items() if key in wanted}
        self._netcdf = {key: path for key, path in self._paths.items() if is_netcdf(path)}
        for key in self._netcdf:
            check_netcdf(key, makers[key])
            self._paths[key] = out.scratch(OUTPUTS[key].ending)
        needed = {key for each in wanted for key in makers[each].rasters}
        if job.median and ("MEAN" in needed or {"MEAN", "REPORT"} <= set(job.outputs)):
            needed.add("MEDIAN")  # to trace or to draw in its place
        for key in sorted(needed.difference(wanted)):
            makers[key], self._paths[key] = _maker(OUTPUTS[key].maker), out.scratch(OUTPUTS[key].ending)
            wanted.append(key)
        self._products = {key: makers[key](request) for key in wanted}
        self._out, self._canvas = out, None
        if self._paths:
            self._canvas = Canvas(request.grid, request.clip, observations, frames)
            self._canvas.check()
        self._at_pixels = any(OUTPUTS[key].at_pixels for key in wanted)
        if self._at_pixels:
            request.fields.announce()
        if self._at_pixels and self._canvas:
            state_novelty(self._canvas)

    @property
    def pixels(self) -> float:
        """About how many are predicted, counting each time to map; 0 if no raster is asked for."""
        return self._canvas.filled * max(len(self._request.frames), 1) if self._canvas else 0

    @property
    def interpolated(self) -> int:
        """How many columns of covariates get a fit of their own."""
        return self._at_pixels * sum(len(term.names) for term in self._request.fields.interpolated)

    def first_map(self) -> FirstMap | None:
        return first_map(self._request) if self._canvas else None

    def _report(self, fit: Fit, assessment: Assessment | None, unchecked: bool) -> str:
        from .reports.reporting import checked_page, unchecked_page  # on first use: it imports matplotlib

        grid, warnings = self._canvas.grid if self._canvas else None, self._out.warnings
        if unchecked:
            return unchecked_page(fit, grid, warnings)
        return checked_page(fit, assessment, grid, warnings) if assessment else ""

    def _series(self, fit: Fit) -> Callable[[Array], Series] | None:
        """For a model with time, the function that gives the series at a clicked place."""
        request = self._request
        if not request.frames:
            return None
        return partial(
            series_at,
            frames=request.frames,
            posterior=fit.with_maps,
            observations=request.observations,
            interpolated=request.fields.interpolated,
            names=request.names,
        )

    def make(self, posterior: Posterior, memo: Memo) -> Result:
        """Check the fit, unless the run is hurried, and make the outputs."""
        fit, assessment, unchecked = Fit(self._request, posterior, memo), None, False
        if "REPORT" in self._request.job.outputs:
            with sparing_the_run(), dropped_if_hurried():
                checkpoint()
                points = self._products.get("OUTPUT_POINTS")
                assessment = assessed(
                    fit, self._canvas, points.targets if isinstance(points, PointPredictions) else None
                )
            if unchecked := assessment is None and monitor().hurried():
                state(
                    tr("The fit was not checked."),
                    tr("The run was stopped before that, so nothing shows whether its intervals are honest."),
                )
        with running(monitor() if posterior.draws.stopped else Unhurried(monitor())):
            return self._write(fit, assessment, unchecked)

    def _write(self, fit: Fit, assessment: Assessment | None, unchecked: bool) -> Result:
        """The rasters, then the layers and files, and last the report, which repeats their warnings."""
        request, out, posterior = self._request, self._out, fit.posterior
        if self.interpolated:
            monitor().begin("fields")
            fit.with_maps  # noqa: B018  (it fits them, and keeps them)
        monitor().begin("map")
        fit.estimate = choose_estimate(fit, self._canvas if "MEDIAN" in self._paths else None)
        explain_estimate(fit)
        assessment = assessment.of_median() if assessment and fit.estimate == "MEDIAN" else assessment
        rasters = {key: each for key, each in self._products.items() if isinstance(each, RasterProduct)}
        if fit.estimate == "MEAN" and ("MEDIAN" in request.job.unasked or "MEDIAN" not in request.job.outputs):
            rasters.pop("MEDIAN", None)
        fit.rasters = write_maps(rasters, fit, self._canvas, self._paths) if self._canvas else {}
        views = {key: list(each.views) for key, each in fit.rasters.items() if key in request.job.outputs}
        monitor().begin("write")
        for key in self._netcdf.keys() & fit.rasters.keys():
            copy_as_netcdf(key, fit, self._netcdf[key])
        for key, product in self._products.items():
            if isinstance(product, LayerProduct):
                out.add_table(key, partial(product.table, fit))
            elif isinstance(product, FileProduct):
                out.add_file(key, partial(product.write, fit))
        for term in request.observations.terms:
            term.warn_of_unseen_values()
        report = out.add_text("REPORT", partial(self._report, fit, assessment, unchecked))
        captured = assessment.captured if assessment else None
        return Result(
            request.job,
            out.tables,
            views,
            report,
            posterior,
            request.frames,
            self._series(fit),
            captured,
            request.fields.note,
            amounts=fit.amounts,
            assessment=assessment,
            warnings=out.warnings,
            sampling=SamplePlanning(fit),
            estimate=fit.estimate,
            expected_rmse=expected_rmse(assessment) if assessment else None,
            section=partial(section_of, fit) if has_sections(posterior.data) else None,
            trusted=assessment is not None and not any(map(casts_doubt, out.warnings)),
        )
