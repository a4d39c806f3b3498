"""The verdict on a fit, in plain words, each point with what to do about it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks.assessment import Assessment
from ...core.checks.cross_validation import CrossValidation
from ...core.checks.predicted import HeldOut
from ...core.checks.station_knots import TOLERABLE_LOSS, knot_loss
from ...core.inference.draws import Draws
from ...core.text import tr
from ..model.scales import has_two_scales, main_scales
from ..page.labels import knot_loss_hint, length, on_model_scale, quantity, transform_hint, units_of
from ..results.compounds import compound_findings, has_latent_surfaces
from ..results.zeros import zero_findings
from .shortcomings import with_shortcomings
from .suspicions import suggest_transform
from .verdict import Finding, coverage_finding

ENOUGH_CAPTURED = 0.8


class Elsewhere(NamedTuple):
    """Figures from the dialog's other pages. The verdict sets them beside its own, and says why they differ."""

    share_over_area: float | None = None  # captured by the knots, as on the Knots page


def convergence(draws: Draws) -> Finding:
    if draws.stopped:
        return Finding(False, tr("This is not a final map."), draws.verdict())
    if draws.converged:
        return Finding(True, tr("The fit is complete."), "")
    return Finding(False, tr("The fit is not reliable."), draws.verdict())


def _intervals(held_out: HeldOut, chosen: bool) -> Finding:
    """With `chosen`, the transform was automatic, so trying another is no advice."""
    more = "" if chosen else tr(", or try a transform")
    return coverage_finding(held_out.scores.coverage, held_out.independent, held_out.of.name, more)


def _knots(assessment: Assessment, over_area: float | None) -> Finding:
    if (loss := knot_loss(assessment.posterior)) > TOLERABLE_LOSS:
        return Finding(False, tr("There are too few knots."), knot_loss_hint(len(assessment.posterior.knots), loss))
    if assessment.captured is None:
        detail = tr("The knots carry the broad pattern, and the nearest points supply the rest.")
        return Finding(True, tr("Detail between the knots is recovered."), detail)
    seen = tr(
        "The {count} knots carry {share:.0%} of the spatial variation at the points.",
        count=len(assessment.posterior.knots),
        share=assessment.captured,
    )
    if over_area is not None:
        seen += " " + tr(
            "Over the whole area, gaps between the points included, they carry {share:.0%}.", share=over_area
        )
    if assessment.captured >= ENOUGH_CAPTURED:
        return Finding(True, tr("There are enough knots."), seen)
    advice = tr("The map is smoother than the data allow. Add knots on the Knots page, where the overlay is darkest.")
    if assessment.posterior.model.offers_detail:
        advice += " " + tr("Or tick Recover detail between knots on the Model page.")
    return Finding(False, tr("There are too few knots."), f"{seen} {advice}")


def _reach(assessment: Assessment, unit: str) -> str:
    """The fitted range, and how well it is known."""
    posterior = assessment.posterior
    main, *others = main_scales(posterior)
    known = "range" in posterior.draws.names and main.parameter in posterior.draws.names
    spread = np.quantile(posterior.draws[main.parameter], [0.025, 0.5, 0.975]) if known else [main.reach] * 3
    low, reach, high = (length(each, unit) for each in spread)
    words = [tr("Values are related up to about {range} apart.", range=reach)]
    if has_latent_surfaces(posterior.data):
        first = posterior.data.responses[0].name
        return " ".join([*words, tr("That is for the surface '{name}'; each has its own range.", name=first)])
    words += [tr("The data allow {low} to {high}.", low=low, high=high)] * (low != high)
    for other in others:
        words.append(
            tr(
                "That scale holds {share:.0%} of the spatial variation; the other reaches about {range}.",
                share=main.share,
                range=length(other.reach, unit),
            )
        )
    return " ".join(words)


def _ranges(assessment: Assessment, unit: str) -> Finding:
    """A range is at its prior's edge when much of its posterior lies in the prior's outer 1%.

    Two scales are there to be very short and very long, so they are held only to bounds that the user set.
    """
    if (held := assessment.posterior.recipe.options.range) is not None:
        seen = tr(
            "It is {range}, as you asked, and the SD allows for no doubt about it.", range=quantity(held, unit, 6)
        )
        return Finding(True, tr("The range was held."), seen)
    draws, reach = assessment.posterior.draws, _reach(assessment, unit)
    if has_two_scales(assessment.posterior) and not assessment.posterior.model.bounded_range:
        return Finding(True, tr("The pattern has two ranges."), reach)
    for index, name in enumerate(draws.names):
        prior = assessment.prior_draws[:, index]
        if (
            not name.startswith("range")
            or name.startswith(("range_major", "range_minor"))
            or not np.isfinite(prior).all()
        ):
            continue
        values, (low, high) = draws[name], np.quantile(prior, [0.01, 0.99])
        bounded = assessment.posterior.model.bounded_range
        seen = tr("'{name}' is about {range}.", name=name, range=length(float(np.median(values)), unit))
        if bounded and max(np.mean(values < 1.05 * prior.min()), np.mean(values > 0.9 * prior.max())) > 0.25:
            advice = tr("Widen the bounds of phi in the priors, or use the default priors.")
        elif not bounded and np.mean(values > high) > 0.25:
            advice = tr("That is far beyond the data, which suggests a broad trend. Add a covariate that explains it.")
        elif not bounded and np.mean(values < low) > 0.25 and np.ptp(np.log(np.quantile(values, [0.05, 0.95]))) > 1:
            advice = tr("That is too short for these points to pin down. Points closer together would help.")
        else:
            continue
        return Finding(False, tr("The data cannot pin the range down."), f"{seen} {advice} {reach}")
    return Finding(True, tr("The range is plausible."), reach)


def _gain(own: CrossValidation, plain: CrossValidation, units: str) -> Finding:
    """Nearby points must help on the model's scale, where a few high values do not decide, and in the figures shown."""
    of, rmse = own.on_map.of, (own.rmse, own.errors(own.inverse_distance)[0], plain.rmse)
    seen = tr(
        "On this map, expect an error (RMSE) of {0} in '{name}'. Inverse distance would have {1}, and no spatial "
        "effect {2}."
    ).format(*(quantity(each, units) for each in rmse), name=of.name)
    gain = 1 - own.scale * own.on_map.scores.error / plain.on_map.scores.error
    if not gain > (0.005 if of.counts else 0.02):  # a log score moves less than an RMSE
        advice = tr("The points may be too far apart for its pattern; covariates or closer points would help.")
        if own.rmse < 0.98 * plain.rmse:
            return Finding(False, tr("Nearby points help only with the highest values."), f"{seen} {advice}")
        return Finding(False, tr("Nearby points do not help."), f"{seen} {advice}")
    if of.counts:
        seen += " " + tr("The log score is {gain:.1%} lower than with none.", gain=gain)
    elif of.transform.name != "none":
        seen += " " + tr("In {scale} it is {gain:.0%} smaller than with none.", scale=on_model_scale(of), gain=gain)
    if own.rmse < plain.rmse:
        return Finding(True, tr("Nearby points help."), seen)
    advice = tr("The map shows where values are high or low, but not how high the peaks are. Sample around them.")
    return Finding(False, tr("The highest values are not predicted."), f"{seen} {advice}")


def findings(assessment: Assessment, unit: str, elsewhere: Elsewhere, units: str = "") -> list[Finding]:
    """Problems first."""
    choices = assessment.posterior.choices
    chosen = choices is not None and "transform" in choices.open
    latent = has_latent_surfaces(assessment.posterior.data)
    validations = [] if latent else assessment.validations
    found = [convergence(assessment.posterior.draws), *(compound_findings(assessment) if latent else ())]
    for validation in validations:
        found += [_intervals(validation.on_map, chosen), *zero_findings(validation.among_points)]
    if assessment.posterior.model.approximation:  # a convolution has no range, and approximates nothing
        found += [_knots(assessment, elsewhere.share_over_area), _ranges(assessment, unit)]
    data = assessment.posterior.data
    found += (
        _gain(own, plain, units_of(data, units, own.on_map.of.name))
        for own, plain in zip(validations, assessment.baselines)
    )
    for response in assessment.posterior.data.responses * (not latent):
        if not chosen and (transform := suggest_transform(response)):
            found.append(Finding(False, tr("The values are skewed."), transform_hint(response.name, transform)))
    return sorted(with_shortcomings(found, assessment.posterior.data), key=lambda finding: finding.good)
