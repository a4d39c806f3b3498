"""The report on one fit: first what a client reads, then what a reviewer checks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date

from ..core.checks.assessment import MOST_SUMMED, Assessment
from ..core.prediction.factors import Factors
from ..core.prediction.posterior import Posterior
from ..core.text import number, tr
from .context import Context, Maps
from .failures import sparing_the_page
from .model.coregional import add_coregional, add_variation_verdict
from .model.diagnostics import add_diagnostics
from .model.direction import add_direction
from .model.drift import add_drift
from .model.method import add_method
from .model.parameters import add_parameters
from .model.through_time import add_series
from .page import depth_figures, figures
from .page.document import Document
from .page.labels import on_model_scale, units_of
from .page.map_series import add_small_maps
from .page.maps import add_maps
from .plot_count import plots_of
from .results.accuracy import add_accuracy
from .results.choices import add_choices
from .results.compounds import has_latent_surfaces
from .results.data_summary import add_summary
from .results.effects import add_effects, residual_variograms
from .results.kinds import add_kinds
from .results.section import Section
from .verdicts.findings import convergence, findings
from .verdicts.outliers import contradicted, outlier_findings
from .verdicts.statements import add_statements, headlines
from .verdicts.verdict import Finding

__all__ = ["Context", "add_settings", "findings_in", "fit_report", "unchecked_report"]

_MOST_HEADLINES = 5


def _model_scores(page: Document, assessment: Assessment) -> None:
    """Those by which models are compared."""
    if has_latent_surfaces(assessment.posterior.data):
        return
    page.heading(tr("Scores for comparing models"))
    measured = not assessment.posterior.data.responses[0].counts
    for own, plain, criteria in zip(assessment.validations, assessment.baselines, assessment.criteria):
        of, names = own.on_map.of, (tr("This model"), tr("No spatial effect"))
        page.table(
            [on_model_scale(of) if measured else of.name, *["CRPS"] * measured, "G", "P", "D"],
            (
                [name, *[number(each.scale * each.on_map.scores[2])] * measured, *map(number, criterion)]
                for name, each, criterion in zip(names, (own, plain), criteria)
            ),
        )
    notes = [
        *[tr("CRPS is the error of the whole predicted distribution, to be expected on this map.")] * measured,
        tr("G is the misfit, P the predictive variance, and D their sum. Lower is better."),
        *[tr("They are estimated from some of the points.")] * (len(assessment.posterior.data.xy) > MOST_SUMMED),
    ]
    page.paragraph(" ".join(notes), small=True)


def _variograms(page: Document, assessment: Assessment, unit: str) -> None:
    posterior = assessment.posterior
    responses = posterior.data.responses
    if has_latent_surfaces(posterior.data) or responses[0].counts:
        return
    page.heading(tr("Variogram"))
    page.figures(
        (
            figures.variogram(residual_variograms(posterior, index, [None])[0], model, unit, name=on_model_scale(of)),
            tr("The fitted variogram over that of the residuals"),
        )
        for index, (of, model) in enumerate(zip(responses, assessment.variograms))
    )
    note = tr(
        "Dots are the experimental variogram of what the trend leaves. The line is fitted to the samples themselves "
        "and not to the dots, so it need not pass through them."
    )
    if posterior.recipe.options.holds_variogram:
        note = tr("Dots are the experimental variogram of what the trend leaves. The line follows what was held.")
    page.paragraph(note, small=True)


def _section(page: Document, section: Section, unit: str) -> None:
    page.heading(tr("Cross-section"))
    page.figures([(depth_figures.section(section, unit), tr("The mean and its SD along a line through the samples"))])
    page.paragraph(section.caption(unit), small=True)


def _factors(page: Document, factors: Factors | None) -> None:
    if factors:
        page.heading(tr("Spatial factors"))
        page.figures([(figures.scree(factors.shares, factors.count), tr("Scree plot"))])
        page.paragraph(
            tr("How the uncertainty that remains at the knots divides among independent patterns."), small=True
        )


def _every_time(page: Document, maps: Maps) -> None:
    for read in maps.through_time:
        add_small_maps(page, read())


def add_settings(page: Document, context: Context) -> None:
    page.heading(tr("To repeat this run"))
    page.table([tr("Setting"), tr("Value")], context.settings, numeric=False)


class _Report:
    """A page whose parts fail alone, and are made only once for the same fit and inputs."""

    def __init__(self, posterior: Posterior, context: Context, found: Sequence[Finding]) -> None:
        self._posterior, self._context, self._found = posterior, context, found
        self._messages = [each for each in context.warnings if each != posterior.draws.verdict()]
        title = tr("Interpolation of {name}", name=", ".join(posterior.data.mapped_names))
        self.page = Document(title, plots_of(posterior))

    def add(self, name: str, inputs: object, add_part: Callable[[], None]) -> None:
        with sparing_the_page(self.page):
            self.page.reuse(self._context.keep, f"report: {name}", inputs, add_part)

    def add_opening(self) -> None:
        """The verdict in a line, so that it is the first thing in view."""
        page, context, data = self.page, self._context, self._posterior.data
        units = units_of(data, context.units)
        values = [tr("Values in {units}", units=tr("degrees") if units == "°" else units)] * bool(units)
        page.paragraph(" · ".join([date.today().isoformat(), *values, context.software]), small=True)
        crosses = [each.headline for each in self._found if not each.good]
        if problems := list(dict.fromkeys([*crosses, *headlines(self._messages)])):
            if more := len(problems[_MOST_HEADLINES:]):
                problems[_MOST_HEADLINES:] = [tr("Further warnings: {count}.", count=more)]
            page.notice(tr("Read the verdict below before using these results."), " ".join(problems))
        elif remarks := " ".join(dict.fromkeys(each.headline for each in self._found if each.remark)):
            page.finding(True, tr("No check failed."), remarks)
        else:
            page.finding(True, tr("No check found a problem."), "")
        if self._posterior.recipe.spec.all_vary:
            self.add("variation", None, lambda: add_variation_verdict(page, self._posterior))

    def add_verdict(self) -> None:
        page = self.page
        page.heading(tr("Verdict"))
        add_statements(page, self._messages)
        for finding in self._found:
            page.finding(*finding)

    def add_data(self) -> None:
        page, context, data = self.page, self._context, self._posterior.data
        page.heading(tr("Data"))
        self.add("summary", (context.survey, context.units), lambda: add_summary(page, data, context))

    def add_results(self) -> None:
        page, posterior = self.page, self._posterior
        self.add("kinds", None, lambda: add_kinds(page, posterior))
        self.add("choices", None, lambda: add_choices(page, posterior))
        for section in self._context.sections:
            page.insert(section)

    def add_parameters(self) -> None:
        unit = self._context.unit
        self.add("parameters", unit, lambda: add_parameters(self.page, self._posterior, unit))


def _mark_of(assessment: Assessment) -> list[float]:
    """What tells apart the assessments of one fit, for maps of different places."""
    return [each.rmse for each in assessment.validations]


def findings_in(assessment: Assessment, context: Context) -> list[Finding]:
    inputs = context.unit, context.elsewhere, context.units
    found: list[Finding] = context.keep(
        "report: findings", (inputs, _mark_of(assessment)), lambda: findings(assessment, *inputs)
    )
    doubted = context.keep("report: outliers", None, lambda: contradicted(assessment))
    return sorted([*found, *outlier_findings(doubted, context.ids)], key=lambda each: (each.good, not each.remark))


def unchecked_report(posterior: Posterior, context: Context) -> str:
    """The page for a run that was told to stop: only what is known without validation, and no plots."""
    report = _Report(posterior, context, [convergence(posterior.draws)])
    report.add_opening()
    report.add_verdict()
    report.add_data()
    report.add_results()
    report.add_parameters()
    add_settings(report.page, context)
    return report.page.html()


def fit_report(assessment: Assessment, context: Context) -> str:
    """One HTML page: the verdict, the data, the maps, the errors, the method, the model, settings and diagnostics."""
    posterior, unit, units, factors = assessment.posterior, context.unit, context.units, context.factors
    report, checked = _Report(posterior, context, findings_in(assessment, context)), (units, _mark_of(assessment))
    page = report.page
    report.add_opening()
    report.add_verdict()
    report.add_data()
    if (maps := context.maps) is not None:
        report.add("maps", maps.inputs, lambda: add_maps(page, maps.read()))
    if (section := context.section) is not None:
        report.add("section", (unit, context.survey), lambda: _section(page, section(), unit))
    report.add_results()
    report.add("accuracy", checked, lambda: add_accuracy(page, assessment, units))
    report.add("effects", context.classes, lambda: add_effects(page, posterior, context.classes))
    if maps is not None and maps.through_time:
        report.add("small maps", maps.inputs, lambda: _every_time(page, maps))
    report.add("drift", unit, lambda: add_drift(page, posterior, unit))
    page.notice(tr("The rest is for reviewers."), tr("It has the method, the model and the settings."))
    report.add("method", (unit, checked, context.survey), lambda: add_method(page, assessment, context))
    report.add_parameters()
    report.add("coregional", None, lambda: add_coregional(page, posterior))
    report.add("series", None, lambda: add_series(page, posterior))
    report.add("variograms", unit, lambda: _variograms(page, assessment, unit))
    report.add("direction", unit, lambda: add_direction(page, assessment, unit))
    report.add("factors", factors and factors.count, lambda: _factors(page, factors))
    report.add("scores", checked, lambda: _model_scores(page, assessment))
    add_settings(page, context)
    report.add("diagnostics", None, lambda: add_diagnostics(page, assessment))
    return page.html()
