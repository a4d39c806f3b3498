"""The errors of cross-validation in the user's own units. An error is the prediction less the measurement."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..core.arrays import Array, Flags, Indexes
from ..core.checks.assessment import Assessment
from ..core.checks.scores import CountScores, outcome_of, predictable
from ..core.checks.validation import Validation
from ..core.data.dataset import Response, hazard
from ..core.data.transforms import Transform
from ..core.prediction.mixture import Mixture
from ..core.text import number, tr, with_units
from . import figures
from .compounds import add_compound_validation, has_latent_surfaces
from .document import Document
from .labels import on_model_scale, units_of
from .limits import non_detects
from .zeros import add_zero_calibration


class HeldOut(NamedTuple):
    """Predictions of a response's observed values from other points, on its transformed scale, and the way back."""

    of: Response
    predicted: Mixture
    transform: Transform

    @property
    def scored(self) -> Flags:
        """All but the points that the others say nothing of."""
        return predictable(self.predicted, self.of.nearest(self.predicted.mean))

    def pairs(self) -> tuple[Array, Array]:
        """The measurements and their predictions. A non-detect gives way to a prediction on its true side."""
        of = self.of
        if of.counts:
            return of.values, outcome_of(of, self.predicted).latent.mean
        values, means = of.values[of.observed], replace(self.predicted, transform=self.transform).mean
        with np.errstate(invalid="ignore"):
            values = np.where(non_detects(of)[of.observed] * (means - values) > 0, means, values)
        return values[self.scored], means[self.scored]

    def errors(self) -> tuple[float, float, float]:
        """The RMSE, the MAE and the bias."""
        values, means = self.pairs()
        with np.errstate(over="ignore", invalid="ignore"):
            errors = means - values
            rmse, bias = float(np.sqrt(np.mean(errors**2))), float(errors.mean())
            return rmse, float(np.abs(errors).mean()), 0.0 if abs(bias) < 1e-9 * rmse else bias  # but for rounding

    def _in_sds(self) -> tuple[Array, Indexes]:
        """Each error in its predicted SD, on the transformed scale; and on which side of any limit the truth lies."""
        of = self.of
        z = (self.predicted.mean - of.transformed[of.observed]) / self.predicted.sd
        return z[self.scored], of.sides[of.observed][self.scored]

    def standardised(self) -> tuple[float, float]:
        """The mean and the root mean square of those. At a limit, each is what the prediction expects beyond it."""
        z, sides = self._in_sds()
        beyond = -sides * hazard(sides * z)
        first, second = np.where(sides == 0, z, beyond), np.where(sides == 0, z**2, 1 + z * beyond)
        return float(first.mean()), float(np.sqrt(second.mean()))

    def normal_scores(self) -> Array:
        """Standard normal if the model is right. At a limit, the error is drawn from those that agree with it."""
        z, sides = self._in_sds()
        chances = np.random.default_rng(0).random(len(z)) * np.exp(log_ndtr(sides * z))
        return np.where(sides == 0, z, np.where(chances > 0, sides * ndtri(np.maximum(chances, 1e-300)), z))


def held_out(assessment: Assessment, index: int, baseline: bool = False, blocks: bool = False) -> HeldOut:
    validation = (assessment.baselines if baseline else assessment.validations)[index]
    predicted = validation.held_out_blocks if blocks else validation.held_out
    return HeldOut(validation.response, predicted, assessment.posterior.transform(index))


def _column(predictions: HeldOut, validation: Validation, blocks: bool) -> list[str]:
    scores = validation.blocks if blocks else validation.leave_one_out
    if isinstance(scores, CountScores):
        more = [number(scores.brier), number(scores.log_score)]
    else:
        more = [f"{round(each, 2) + 0.0:.2f}" for each in predictions.standardised()]
    rmse, mae, bias = predictions.errors()
    return [number(rmse), number(mae), number(bias, 2), *more, f"{scores.coverage:.0%}"]


def _add_table(page: Document, assessment: Assessment, index: int, units: str) -> None:
    own, plain = assessment.validations[index], assessment.baselines[index]
    columns = [
        _column(held_out(assessment, index, each is plain, blocks), each, blocks)
        for blocks in (False, True)
        for each in (own, plain)
    ]
    names = [with_units(name, units) for name in ("RMSE", "MAE", tr("Bias"))]
    if own.response.counts:
        names += [tr("Brier score"), tr("Log score")]
    else:
        names += [tr("Mean standardised error"), tr("RMS standardised error")]
    page.table(
        ["", *[tr("This model"), tr("No spatial effect")] * 2],
        zip([*names, tr("Coverage of 95% intervals")], *columns),
        pairs=[tr("Each point left out"), tr("Blocks left out")],
    )


def _explanation(of: Response) -> str:
    words = [
        tr(
            "Leaving out each point shows the error among the samples, and leaving out blocks shows it far from any. "
            "RMSE and MAE are typical errors. Bias is the mean of predicted less measured, and should be near 0."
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
    exact = non_detects(of)[of.observed][predictions.scored] == 0  # the others would lie on the line, as if predicted
    scatter = figures.observed_against_predicted(values[exact], means[exact], with_units(of.name, units))
    page.figures(
        [
            (scatter, tr("Observed against predicted")),
            (figures.normal_quantiles(predictions.normal_scores()), tr("QQ plot of the standardised errors")),
        ]
    )
    note = tr(
        "Each point is predicted from the others. In the QQ plot the standardised errors follow the line if they are "
        "normal and the SD is right. The band shows how far chance alone would move them."
    )
    if of.sides.any():
        note += " " + tr("There, a value at a limit is given a random error that agrees with the limit.")
    if not exact.all():
        note += " " + tr("The first plot leaves out the non-detects.")
    page.paragraph(note, small=True)


def add_accuracy(page: Document, assessment: Assessment, units: str) -> None:
    data = assessment.posterior.data
    if has_latent_surfaces(data):
        add_compound_validation(page, assessment)
        return
    units = units_of(data, units)
    for index, validation in enumerate(assessment.validations):
        page.heading(tr("How well {name} is predicted", name=validation.response.name))
        _add_table(page, assessment, index, units)
        page.paragraph(_explanation(validation.response), small=True)
        add_zero_calibration(page, validation)
        _add_plots(page, held_out(assessment, index), units)
