"""The ranking of candidates, as a page and as CSV."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.checks.comparison import Candidate, ties_with
from ..core.text import number, tr
from .csv_files import as_csv, as_text
from .failures import sparing_the_page
from .fit_report import Context, add_settings
from .model.parameters import caption
from .page import figures
from .page.document import Document
from .page.labels import on_model_scale
from .verdicts.statements import add_statements

_MOST_ROWS = 40


def describe(candidate: Candidate) -> str:
    if candidate.covariance is None:
        return tr("no spatial effect")
    return tr("{covariance}, {count} knots", covariance=candidate.covariance, count=candidate.knots)


def comparison_csv(ranked: Sequence[Candidate]) -> str:
    """One row a candidate and response."""
    loo, block, on_map = (
        [f"{kind}_{name}" for name in ranked[0].validations[0].blocks._fields] for kind in ("loo", "block", "map")
    )
    rows = (
        [
            rank,
            each.covariance or "none",
            each.knots,
            as_text(v.response.name),
            *v.leave_one_out,
            *v.blocks,
            *v.criterion,
            *own.on_map.scores,
        ]
        for rank, each in enumerate(ranked, 1)
        for v, own in zip(each.validations, each.on_map)
    )
    return as_csv(["rank", "covariance", "knots", "response", *loo, *block, "G", "P", "D", *on_map], rows)


def _add_scores(page: Document, ranked: Sequence[Candidate], index: int) -> None:
    """Of one response, on its transformed scale."""

    def cells(candidate: Candidate) -> list[str]:
        scores, criterion = candidate.on_map[index].on_map.scores, candidate.validations[index].criterion
        return [describe(candidate), *map(number, scores[:3]), f"{scores.coverage:.0%}", *map(number, criterion)]

    own = [tr("Brier score"), tr("Log score")] if ranked[0].validations[index].response.counts else ["MAE", "CRPS"]
    page.table([tr("Candidate"), "RMSE", *own, tr("Coverage"), "G", "P", "D"], map(cells, ranked))


def _add_parameters(page: Document, ranked: Sequence[Candidate]) -> None:
    """A table for each covariance, with a column for each number of knots."""

    def cell(candidate: Candidate, name: str) -> str:
        return "{} ({}, {})".format(*map(number, candidate.parameters[name])) if name in candidate.parameters else ""

    for covariance in dict.fromkeys(each.covariance for each in ranked if each.parameters):
        own = sorted((each for each in ranked if each.covariance == covariance), key=lambda each: each.knots)
        page.heading(tr("Parameters: {covariance}", covariance=covariance))
        page.table(
            [tr("Parameter"), *(tr("{count} knots", count=each.knots) for each in own)],
            ([caption(name), *(cell(each, name) for each in own)] for name in list(own[-1].parameters)[:_MOST_ROWS]),
        )
    page.paragraph(
        tr("Medians, with 95% intervals. Parameters that still move with the number of knots call for more knots."),
        small=True,
    )


def comparison_report(ranked: Sequence[Candidate], context: Context) -> str:
    best = ranked[0]
    page = Document(tr("Knotfield: comparison"))
    add_statements(page, context.warnings)
    ties = sum(ties_with(best, other) for other in ranked[1:])
    detail = tr("Others that are as good within chance: {count}.", count=ties) if ties else tr("It is clearly ahead.")
    page.finding(best.covariance is not None, tr("Best: {name}.", name=describe(best)), detail)
    if doubtful := "; ".join(describe(each) for each in ranked if not each.converged):
        page.finding(False, tr("Some fits are rough."), tr("Their scores are less certain: {names}.", names=doubtful))
    gaps, errors = np.array([best.gain_over(each) for each in ranked]).T
    with sparing_the_page(page):
        page.figures([(figures.ranking(list(map(describe, ranked)), gaps, 2 * errors), tr("The ranking"))])
    for index, validation in enumerate(best.validations):
        page.heading(on_model_scale(validation.response))
        _add_scores(page, ranked, index)
    page.paragraph(
        tr(
            "Ranked by CRPS, or for counts by log score, at held-out points that lie as far from the rest as the map's "
            "pixels do. Bars are two standard errors. G is the misfit, P the predictive variance, and D their sum."
        ),
        small=True,
    )
    _add_parameters(page, ranked)
    add_settings(page, context)
    return page.html()
