"""The errors to expect on the map, in the user's own units, beside those of two simpler methods."""

from __future__ import annotations

from ...core.checks.assessment import Assessment
from ...core.checks.cross_validation import CrossValidation
from ...core.checks.predicted import HeldOut
from ...core.checks.scores import CountScores
from ...core.data.dataset import Response
from ...core.text import number, tr, with_units
from ..page import figures
from ..page.document import Document
from ..page.labels import on_model_scale, quantity, units_of
from .compounds import add_compound_validation, has_latent_surfaces
from .zeros import add_zero_calibration


def _column(validation: CrossValidation) -> list[str]:
    scores, (rmse, mae, bias) = validation.on_map.scores, validation.errors()
    if isinstance(scores, CountScores):
        more = [number(scores.brier), number(scores.log_score)]
    else:
        more = [f"{round(each, 2) + 0.0:.2f}" for each in validation.on_map.standardised()]
    return [number(rmse), number(mae), number(bias, 2), *more, f"{scores.coverage:.0%}"]


def _add_table(page: Document, own: CrossValidation, plain: CrossValidation, units: str) -> None:
    names, (rmse, mae, bias) = (
        [with_units(name, units) for name in ("RMSE", "MAE", tr("Bias"))],
        own.errors(own.inverse_distance),
    )
    if own.on_map.of.counts:
        names += [tr("Brier score"), tr("Log score")]
    else:
        names += [tr("Mean standardised error"), tr("RMS standardised error")]
    simplest = [number(rmse), number(mae), number(bias, 2), "", "", ""]
    page.table(
        [tr("To expect on this map"), tr("This model"), tr("Inverse distance"), tr("No spatial effect")],
        zip([*names, tr("Coverage of 95% intervals")], _column(own), simplest, _column(plain)),
    )


def _add_gaps(page: Document, singly: HeldOut, units: str) -> None:
    words = tr(
        "Filling a gap in a record is another question, since the other times at that place are known. There the RMSE "
        "is {rmse}, and the intervals hold {coverage:.0%}.",
        rmse=quantity(singly.errors()[0], units),
        coverage=singly.scores.coverage,
    )
    page.paragraph(words)


def _explanation(of: Response) -> str:
    words = [
        tr(
            "Points were held out so as to lie as far from the rest as the map's pixels do, and were predicted as "
            "pixels are. RMSE and MAE are typical errors against a new measurement. Bias is the mean of predicted "
            "less measured, and should be near 0."
        )
    ]
    if of.counts:
        words.append(tr("The Brier and log scores judge the predicted chances. Lower is better."))
    else:
        words.append(
            tr(
                "A standardised error is an error divided by its predicted SD. Their mean should be near 0 and their "
                "root mean square (RMS) near 1; above 1, the SD is too small."
            )
        )
        if of.transform.name != "none":
            words.append(tr("They are taken on the scale of {scale}.", scale=on_model_scale(of)))
    return " ".join(words)


def _add_plots(page: Document, predictions: HeldOut, units: str) -> None:
    of = predictions.of
    values, means = predictions.pairs()
    if of.counts:
        what = tr("Observed proportion") if of.counts.likelihood.size_name == "trials" else tr("Observed rate")
        page.figures([(figures.calibration(means, values, of.counts.sizes, what), tr("Calibration"))])
        page.paragraph(tr("Points are grouped by their prediction. Honest predictions follow the line."), small=True)
        return
    exact = of.non_detects[predictions.scored] == 0  # the others would lie on the line, as if predicted
    scatter = figures.observed_against_predicted(values[exact], means[exact], with_units(of.name, units))
    page.figures(
        [
            (scatter, tr("Observed against predicted")),
            (figures.normal_quantiles(predictions.normal_scores()), tr("QQ plot of the standardised errors")),
        ]
    )
    note = tr(
        "These are the held-out points that lay nearest to the rest. In the QQ plot the standardised errors follow the "
        "line if they are normal and the SD is right. The band shows how far chance alone would move them."
    )
    if of.sides.any():
        note += " " + tr("There, a value at a limit is given a random error that agrees with the limit.")
    if not exact.all():
        note += " " + tr("The first plot leaves out the non-detects.")
    page.paragraph(note, small=True)


def add_accuracy(page: Document, assessment: Assessment, given: str) -> None:
    data = assessment.posterior.data
    if has_latent_surfaces(data):
        add_compound_validation(page, assessment)
        return
    for own, plain in zip(assessment.validations, assessment.baselines):
        units = units_of(data, given, own.on_map.of.name)
        page.heading(tr("How well {name} is predicted", name=own.on_map.of.name))
        _add_table(page, own, plain, units)
        page.paragraph(_explanation(own.on_map.of), small=True)
        if assessment.posterior.recipe.spec.time and data.places < len(data.xy) / 2:
            _add_gaps(page, own.singly, units)
        add_zero_calibration(page, own.among_points)
        _add_plots(page, own.among_points, units)
