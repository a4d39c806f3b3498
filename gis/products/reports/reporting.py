"""Gathering what the report needs from the GIS. Whatever is costly is kept in the fit's memo."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from qgis.core import Qgis

from ....core.checks.assessment import Assessment
from ....core.compute.runtime import monitor
from ....core.errors import InputError
from ....core.knots.area import Area
from ....core.text import tr
from ....report.context import Context, Survey
from ....report.failures import sparing_the_page
from ....report.fit_report import findings_in, fit_report, unchecked_report
from ....report.page.document import Document
from ....report.results.amounts import add_amounts
from ....report.verdicts.findings import Elsewhere
from ...layers.crs import distance_unit
from ...reading.grid import Grid
from ...reading.knot_shares import share_over_area
from ...writing.provenance import settings_of, version
from ..points.section import has_sections, long_axis, section_of
from ..product import Fit
from ..rasters.factors import leading_factors
from .report_ground import hull_area, shrinkage
from .report_maps import maps_of, outline_of
from .report_plume import add_plumes


def _survey(fit: Fit, grid: Grid | None) -> Survey:
    request, data = fit.request, fit.posterior.data
    frame, timeline, period, pixel = request.observations.frame, request.observations.records.timeline, "", ""
    crs = frame.crs
    if data.depth:
        period = tr("{low:g} to {high:g}", low=data.depth.top, high=data.depth.bottom)
    elif timeline and data.times is not None:
        first, last = (timeline.label(float(time)) for time in (data.times.min(), data.times.max()))
        period = tr("{low} to {high}", low=first, high=last)
    if grid:
        pixel = f"{grid.pixel:g}" + ("°" if crs.isGeographic() else f" {distance_unit(crs) or tr('layer units')}")
    return Survey(
        request.job.points.name,
        (", ".join(filter(None, (crs.description(), crs.authid()))) or tr("Custom")) if crs.isValid() else tr("None"),
        *fit.memo.get("report ground", None, lambda: (hull_area(data.xy, frame), shrinkage(data.xy, frame))),
        period,
        pixel,
        request.fields.note if grid else "",
        tuple(term.name for term in request.fields.interpolated if grid),
    )


def _context(fit: Fit, grid: Grid | None, warnings: Sequence[str]) -> Context:
    job, observations, amounts = fit.request.job, fit.request.observations, Document()
    if fit.amounts:
        add_amounts(amounts, fit.amounts, job.map_units)
    if fit.amounts and not monitor().hurried():
        with sparing_the_page(amounts):
            add_plumes(amounts, fit)
    return Context(
        distance_unit(observations.frame.crs),
        settings_of(job, fit.posterior, grid),
        warnings,
        classes={term.name: term.classes for term in observations.terms if term.categorical},
        units=job.units,
        software=f"Knotfield {version()} (QGIS {Qgis.QGIS_VERSION.partition('-')[0]})",
        survey=_survey(fit, grid),
        ids=observations.ids,
        sections=[amounts.body()],
        keep=fit.memo.get,
    )


def _elsewhere(fit: Fit, assessment: Assessment) -> Elsewhere:
    request, posterior = fit.request, assessment.posterior

    def over_area() -> float | None:
        if assessment.captured is not None:
            with suppress(InputError):  # a mask too thin to measure
                area = Area(posterior.data.xy, posterior.data.space, request.mask)
                return share_over_area(area, posterior.knots, posterior.main_correlation)
        return None

    return Elsewhere(fit.memo.get("report knots", outline_of(fit), over_area))


def unchecked_page(fit: Fit, grid: Grid | None, warnings: Sequence[str]) -> str:
    return unchecked_report(fit.posterior, _context(fit, grid, warnings))


def checked_page(fit: Fit, assessment: Assessment, grid: Grid | None, warnings: Sequence[str]) -> str:
    """The report. It warns of failed checks."""
    data = fit.posterior.data
    context = replace(
        _context(fit, grid, warnings),
        factors=fit.shared(leading_factors) if "FACTORS" in fit.request.job.outputs else None,
        elsewhere=_elsewhere(fit, assessment),
        maps=maps_of(fit),
        section=partial(section_of, fit, long_axis(data.xy)) if grid and data.depth and has_sections(data) else None,
    )
    page = fit_report(assessment, context)
    if failed := " ".join(dict.fromkeys(each.headline for each in findings_in(assessment, context) if not each.good)):
        monitor().warn(tr("A check failed: {headlines} The report says what to do.", headlines=failed))
    return page
