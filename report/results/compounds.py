"""How well angles and classes are predicted, in degrees and in classes rather than on their latent surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indexes, Selection
from ...core.checks.assessment import Assessment
from ...core.checks.cross_validation import CrossValidation
from ...core.data.dataset import Data
from ...core.prediction.compound import AnglePrediction, ClassPrediction, combined
from ...core.prediction.mixture import Mixture, Prediction
from ...core.text import tr
from ..page.document import Document
from ..verdicts.verdict import Finding, coverage_finding

_MOST_CONFUSED = 12  # classes; a wider table does not fit the page


def has_latent_surfaces(data: Data) -> bool:
    """Whether the responses are only the makings of what is mapped."""
    return data.compound is not None and data.compound.is_latent


class HeldOutAngles(NamedTuple):
    observed: Array
    predicted: AnglePrediction

    @property
    def errors(self) -> Array:
        """The shorter turn from the prediction to the measurement, clockwise positive."""
        return (self.observed - self.predicted.mean + 180) % 360 - 180

    @property
    def coverage(self) -> float:
        low, high = self.predicted.obs_lower, self.predicted.obs_upper
        width = (high - low) % 360
        return float(np.mean(((self.observed - low) % 360 <= width) | np.isclose(width, 0)))


class HeldOutClasses(NamedTuple):
    names: Sequence[str]
    observed: Indexes
    predicted: ClassPrediction

    @property
    def right(self) -> float:
        return float(np.mean(self.predicted.likeliest == self.observed))

    @property
    def confusion(self) -> Indexes:
        """A row for each observed class, and a column for each predicted one."""
        count = len(self.names)
        return np.bincount(self.observed * count + self.predicted.likeliest, minlength=count**2).reshape(count, count)


def held_out_compound(
    data: Data, latent: Sequence[Mixture], rows: Selection = slice(None)
) -> HeldOutAngles | HeldOutClasses:
    """From the prediction of each latent surface at these rows, on its transformed scale."""
    compound = data.compound
    assert compound is not None  # nosec B101
    parts = [Prediction(each, each).through(of.transform) for each, of in zip(latent, data.responses)]
    (predicted,) = combined(compound, parts)
    if isinstance(predicted, AnglePrediction):
        return HeldOutAngles(compound.values[rows] % 360, predicted)
    assert isinstance(predicted, ClassPrediction)  # nosec B101
    return HeldOutClasses(compound.classes, np.argmax([of.values[rows] for of in data.responses], axis=0), predicted)


def _held_out(
    data: Data, validations: Sequence[CrossValidation], on_map: bool = True
) -> HeldOutAngles | HeldOutClasses:
    each = [own.on_map if on_map else own.among_points for own in validations]
    return held_out_compound(data, [own.predicted for own in each], each[0].rows)


def expected_rmse(assessment: Assessment) -> float | None:
    """On the map of the first value. For angles it is in degrees, and classes have none."""
    if not has_latent_surfaces(assessment.posterior.data):
        return assessment.validations[0].rmse
    own = _held_out(assessment.posterior.data, assessment.validations)
    return float(np.sqrt(np.mean(own.errors**2))) if isinstance(own, HeldOutAngles) else None


def _help(helps: bool, seen: str) -> Finding:
    if helps:
        return Finding(True, tr("Nearby points help."), seen)
    advice = tr("The points may be too far apart for the pattern; covariates or closer points would help.")
    return Finding(False, tr("Nearby points do not help."), f"{seen} {advice}")


def _of_angles(own: HeldOutAngles, plain: HeldOutAngles, name: str, count: float) -> list[Finding]:
    error, baseline = (float(np.abs(each.errors).mean()) for each in (own, plain))
    seen = tr(
        "Expect '{name}' to be off by {error:.1f}° on average, against {baseline:.1f}° with no spatial effect.",
        name=name,
        error=error,
        baseline=baseline,
    )
    return [_help(error < 0.98 * baseline, seen), coverage_finding(own.coverage, count, name)]


def _of_classes(own: HeldOutClasses, plain: HeldOutClasses, name: str, count: float) -> list[Finding]:
    """A rare class can be mapped well without ever being the likeliest, so help is judged by the Brier score."""
    truth = np.eye(len(own.names))[:, own.observed]
    error, baseline = (np.mean((each.predicted.probabilities - truth) ** 2) for each in (own, plain))
    seen = tr(
        "Expect '{name}' to be right on {right:.0%} of the map. Always naming the commonest class would get "
        "{commonest:.0%}.",
        name=name,
        right=own.right,
        commonest=truth.mean(axis=1).max(),
    )
    sure = own.predicted.confidence
    gap, slack = sure.mean() - own.right, max(0.05, 2.5 * np.sqrt(np.mean(sure * (1 - sure)) / count))
    claim = tr(
        "The likeliest class is given {sure:.0%} on average, and is right at {right:.0%} of the held-out points.",
        sure=sure.mean(),
        right=own.right,
    )
    if abs(gap) <= slack:
        honesty = Finding(True, tr("The probabilities are honest."), claim)
    elif gap > 0:
        advice = tr("Look for wrong labels in the residual layer.")
        honesty = Finding(False, tr("The probabilities are too sure."), f"{claim} {advice}")
    else:
        advice = tr("The map is right more often than it says.")
        honesty = Finding(False, tr("The probabilities are too cautious."), f"{claim} {advice}")
    return [_help(error < 0.98 * baseline, seen), honesty]


def compound_findings(assessment: Assessment) -> list[Finding]:
    data = assessment.posterior.data
    own, plain = _held_out(data, assessment.validations), _held_out(data, assessment.baselines)
    count = assessment.validations[0].on_map.independent
    if isinstance(own, HeldOutAngles) and isinstance(plain, HeldOutAngles):
        return _of_angles(own, plain, data.mapped_names[0], count)
    assert isinstance(own, HeldOutClasses) and isinstance(plain, HeldOutClasses)  # nosec B101
    return _of_classes(own, plain, data.mapped_names[0], count)


def compound_scores(assessment: Assessment) -> str:
    """What cross-validation gave, as part of a sentence."""
    own = _held_out(assessment.posterior.data, assessment.validations)
    if isinstance(own, HeldOutClasses):
        return tr("the right class on {right:.0%} of the map", right=own.right)
    return tr("a mean absolute error of {error:.1f}°", error=np.abs(own.errors).mean())


def _angle_row(name: str, held_out: HeldOutAngles) -> list[str]:
    errors = np.abs(held_out.errors)
    degrees = (errors.mean(), *np.quantile(errors, [0.5, 0.95]))
    return [name, *(f"{each:.1f}°" for each in degrees), f"{held_out.coverage:.0%}"]


def _add_confusion(page: Document, held_out: HeldOutClasses) -> None:
    names = held_out.names if len(held_out.names) <= _MOST_CONFUSED else ()
    page.table(
        [tr("Observed"), *names, tr("Points"), tr("Right")],
        (
            [
                name,
                *(f"{count:,}" for count in (*row[: len(names)], row.sum())),
                f"{row[index] / max(row.sum(), 1):.0%}",
            ]
            for index, (name, row) in enumerate(zip(held_out.names, held_out.confusion))
        ),
    )
    if names:
        note = tr("Each row counts the points of one class by what was likeliest there when the point was left out.")
        page.paragraph(note, small=True)


def add_compound_validation(page: Document, assessment: Assessment) -> None:
    data = assessment.posterior.data
    page.heading(tr("How well {name} is predicted", name=data.mapped_names[0]))
    own = _held_out(data, assessment.validations)
    if isinstance(own, HeldOutClasses):
        each_once = _held_out(data, assessment.validations, on_map=False)
        assert isinstance(each_once, HeldOutClasses)  # nosec B101
        _add_confusion(page, each_once)
        return
    plain = _held_out(data, assessment.baselines)
    assert isinstance(plain, HeldOutAngles)  # nosec B101
    page.table(
        [tr("To expect on this map"), tr("Mean error"), tr("Median error"), tr("95% are within"), tr("Coverage")],
        [_angle_row(tr("This model"), own), _angle_row(tr("No spatial effect"), plain)],
    )
