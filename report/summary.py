"""One table for several fields, classes or polygons that were mapped separately."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..core.checks.assessment import Assessment
from ..core.prediction.posterior import Posterior
from ..core.text import number, tr
from .csv_files import as_csv, as_text
from .page.document import Document
from .results.amounts import Figures, with_interval
from .verdicts.statements import add_statements, headlines


class Outcome(NamedTuple):
    """Of one field. It has a fit, or else a problem."""

    name: str
    posterior: Posterior | None = None
    assessment: Assessment | None = None
    amounts: Figures | None = None
    warnings: Sequence[str] = ()
    problem: str = ""
    units: str = ""

    def columns(self) -> dict[str, float | str]:
        columns: dict[str, float | str] = {}
        if self.posterior is not None:
            columns.update(points=len(self.posterior.data.xy), transform=self.posterior.settings["transform"])
        if self.assessment is not None and not self.assessment.posterior.data.compound:
            validation = self.assessment.validations[0]
            rmse, _, bias = validation.errors().tolist()
            columns.update(rmse=rmse, bias=bias, coverage=validation.on_map.scores.coverage)
        if self.amounts is not None:
            columns.update(self.amounts.all_columns())
        return columns


def summary_csv(outcomes: Sequence[Outcome]) -> str:
    rows = [outcome.columns() for outcome in outcomes]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return as_csv(
        ["value", *names, "problem"],
        (
            [as_text(outcome.name), *(row.get(name, "") for name in names), as_text(outcome.problem)]
            for outcome, row in zip(outcomes, rows)
        ),
    )


def _cells(outcome: Outcome) -> dict[str, str]:
    columns, amounts, units = outcome.columns(), outcome.amounts, outcome.units
    cells = {tr("Points"): f"{columns['points']:,}"} if "points" in columns else {}
    if "rmse" in columns:
        cells[tr("RMSE")] = f"{number(float(columns['rmse']))} {units}".strip()
        cells[tr("Coverage")] = f"{columns['coverage']:.0%}"
    if amounts is not None and amounts.threshold is not None:
        cells[tr("Threshold")] = f"{amounts.threshold:.12g}"
        cells[tr("Area above")] = "{} ({})".format(*with_interval(amounts.above, *amounts.area_unit))
    elif amounts is not None:
        cells[tr("Mean")] = "{} ({})".format(*with_interval(amounts.mean, units))
    return cells


def summary_page(
    layer: str, outcomes: Sequence[Outcome], warnings: Sequence[str] = (), reports: Sequence[str] = ()
) -> str:
    """`warnings` are of the whole run. The fits' own `reports`, if given, follow the table and hold their warnings."""
    page, rows = Document(tr("Knotfield: {name}", name=layer)), list(map(_cells, outcomes))
    add_statements(page, warnings)
    for outcome in (each for each in outcomes if each.problem):
        page.notice(tr("'{name}' was not mapped.", name=outcome.name), outcome.problem)
    names = list(dict.fromkeys(name for row in rows for name in row))
    page.table(
        [tr("Value"), *names],
        ([each.name, *(row.get(name, "") for name in names)] for each, row in zip(outcomes, rows)),
    )
    page.paragraph(
        tr(
            "RMSE is the typical error to expect on the map. Coverage is the share of held-out values inside their 95% "
            "interval. Brackets hold 95% intervals."
        ),
        small=True,
    )
    for outcome in outcomes:
        for warning in dict.fromkeys(headlines(outcome.warnings) if reports else outcome.warnings):
            page.notice(f"{outcome.name}:", warning)
    for outcome, report in zip((each for each in outcomes if not each.problem), reports):
        page.insert("<hr>")
        page.paragraph(tr("The fit for '{name}':", name=outcome.name))
        page.insert(report.partition("<body>")[2].rpartition("</body>")[0])
    return page.html()
