"""The method as a study would state it, written from what was fitted."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...core.checks.assessment import Assessment
from ...core.covariance.priors import EVERY_PRIOR, parse_priors
from ...core.data.compound import ANGLE, CLASSES
from ...core.geometry.barrier_space import barriers_of
from ...core.geometry.line_space import lines_of
from ...core.models.specs import HELD
from ...core.prediction.posterior import Posterior
from ...core.text import number, tr, with_units
from ..context import Context
from ..page.document import Document
from ..page.labels import length, on_model_scale, quantity, units_of
from ..results.compounds import compound_scores, has_latent_surfaces
from ..results.limits import bounds_of
from .held import held_draws, held_values
from .references import cited_in

_FAMILIES = {
    "exponential": "exponential",
    "matern32": "Matérn 3/2",
    "matern52": "Matérn 5/2",
    "matern": "Matérn, with estimated smoothness",
    "spherical": "spherical",
    "gaussian": "Gaussian",
}
_CHOICES = {
    "transform": "transform",
    "covariance": "covariance",
    "anisotropy": "anisotropy",
    "effects": "form of the trend",
    "noise": "distribution of the noise",
    "spread": "local scaling of the variance",
}


def _listed(names: Iterable[str]) -> str:
    """
    >>> _listed("a"), _listed("abc")
    ('a', 'a, b and c')
    """
    *first, last = names
    return tr("{first} and {second}", first=", ".join(first), second=last) if first else last


def _values(posterior: Posterior, context: Context) -> Iterator[str]:
    data = posterior.data
    yield tr(
        "Values of {names} from {count:,} samples{places} were interpolated by Bayesian kriging (Diggle and Ribeiro, "
        "2007) with {software}.",
        names=with_units(_listed(data.mapped_names), units_of(data, context.units)),
        count=len(data.xy),
        places=tr(" at {count:,} locations", count=data.places) if data.places < len(data.xy) else "",
        software=context.software,
    )
    family, first = data.compound.family if data.compound else "", data.responses[0]
    if family == ANGLE:
        yield tr("The sine and the cosine of the angle were modelled separately, and combined into a direction.")
    elif family == CLASSES:
        yield tr("Each class was modelled against the rest, and the probabilities were scaled to sum to one.")
    elif data.compound:
        yield tr("The predicted parts were rescaled to sum to {total}.", total=number(data.compound.total or 1, 6))
    if first.counts:
        yield tr(
            "The data were taken as {kind} with a {link} link (Diggle et al., 1998), and the likelihood was "
            "approximated by expectation propagation (Minka, 2001).",
            kind=tr("binomial") if first.counts.likelihood.size_name == "trials" else "Poisson",
            link=first.transform.name,
        )
    elif transformed := [on_model_scale(of) for of in data.responses if of.transform.name != "none"]:
        yield tr(
            "The model was fitted to {scales}, and the whole predictive distribution was transformed back, {how}.",
            scales=_listed(transformed),
            how=tr("so that the mean map estimates the arithmetic mean")
            if posterior.recipe.options.unbiased
            else tr("for the underlying surface without the nugget"),
        )


def _measurements(posterior: Posterior) -> Iterator[str]:
    data, options = posterior.data, posterior.recipe.options
    if count := sum(np.count_nonzero(of.non_detects) for of in data.responses):
        yield tr(
            "Non-detects ({count:,}) were treated as censored, by expectation propagation (Minka, 2001); no value was "
            "substituted for them.",
            count=count,
        )
    for of in () if data.compound else data.responses:
        for bound, words in zip(bounds_of(of), (tr("at or above"), tr("at or below"))):
            if np.isfinite(bound):
                yield tr(
                    "Predictions of {name} were kept {side} {bound}.", name=of.name, side=words, bound=number(bound, 6)
                )
    if any(of.errors is not None for of in data.responses):
        yield tr("The known error variance of each measurement was added to the nugget.")
    if data.groups is not None:
        yield tr("Each of {count:,} groups had a random offset, left out of the map.", count=data.groups.max() + 1)
    if options.noise == "heavy":
        yield tr("The noise followed a Student t distribution, which gives outliers less weight.")
    elif options.noise == "correlated":
        yield tr("The noise of the values measured on one sample was correlated.")
    elif options.noise == "none" and not options.holds_variogram:
        yield tr("The nugget was held near zero.")


def _trend(posterior: Posterior, context: Context) -> Iterator[str]:
    data, survey = posterior.data, context.survey
    owners = {f"{name}={label}": name for name, labels in context.classes.items() for label in labels}
    names = list(dict.fromkeys(owners.get(name, name) for name in data.covariate_names))
    if not names:
        if not (data.regions or posterior.recipe.spec.steps):
            yield tr("The mean was an unknown constant, as in ordinary kriging.")
        return
    curved = any(name.startswith("curve_") for name in set(posterior.draws.names) - set(data.covariate_names))
    form = tr("a non-linear function") if curved else tr("a linear function")
    yield tr("The mean was {form} of {names}, as in kriging with external drift.", form=form, names=_listed(names))
    columns = sorted({int(c) for own in posterior.model.varying for c in own if 0 < c <= len(data.covariate_names)})
    if varying := dict.fromkeys(owners.get(name, name) for name in (data.covariate_names[c - 1] for c in columns)):
        yield tr("The effect of {names} varied in space (Gelfand et al., 2003).", names=_listed(varying))
    if survey.held:
        yield tr("The maps were made with {held}.", held=survey.held)
    if survey.interpolated:
        yield tr("For the maps, values of {names} were kriged from the samples.", names=_listed(survey.interpolated))


def _held(posterior: Posterior, context: Context) -> Iterator[str]:
    words = {
        "nugget": tr("the nugget at {value}"),
        "sill": tr("the sill, nugget included, at {value}"),
        "range": tr("the range at {value}"),
    }
    each = [
        words[name].format(value=quantity(value, (context.unit or tr("layer units")) * (name == "range"), 6))
        for name, value in held_values(posterior.recipe.options).items()
    ]
    if each:
        yield tr("The analyst held {values}.", values=_listed(each))


def _covariance(posterior: Posterior, context: Context) -> Iterator[str]:
    data, draws, (spec, options) = posterior.data, posterior.draws, posterior.recipe
    if spec.kernels:
        yield tr(
            "The spatial pattern was a convolution of {kind} Bézier kernels on a lattice of {count:,} knots (Lemos and "
            "Sansó, 2012).",
            kind=tr("locally adaptive") if "semi_major" in draws.names else tr("circular"),
            count=len(posterior.knots),
        )
        return
    families = [tr(_FAMILIES.get(name, name)) for name in options.covariance.split("+")]
    if held := parse_priors(options.priors, EVERY_PRIOR).get("nu"):
        fixed = tr("Matérn, with a smoothness of {nu:g}", nu=held[0][0])
        families = [fixed if name == tr(_FAMILIES["matern"]) else name for name in families]
    directions = {
        "estimate": tr("with geometric anisotropy"),
        "local": tr("with a range, anisotropy and sill that varied smoothly (Paciorek and Schervish, 2006)"),
    }
    yield tr(
        "The covariance was {families}, {direction}.",
        families=families[0] if len(families) == 1 else tr("nested ({names})", names=_listed(families)),
        direction=directions.get(posterior.settings.get("anisotropy", ""), tr("the same in every direction")),
    )
    if data.regions:
        yield tr(
            "Each of {count} regions had its own mean level and range (Paciorek and Schervish, 2006).",
            count=len(data.regions.names),
        )
    if context.survey.shrink:
        words = tr("Distances are in the units of the CRS; on the ground they are {shrink:.2f} times as long.")
        yield words.format(shrink=context.survey.shrink)
    if barriers_of(data.space):
        yield tr("Distances were measured around barriers.")
    if (lines := lines_of(data.space)) and lines.stretch:
        words = tr("Distances across the given lines counted {ratio:.1f} times, a ratio chosen by maximum likelihood.")
        yield words.format(ratio=lines.ratio)
    if len(data.responses) > 1 and not has_latent_surfaces(data):
        if options.independent:
            yield tr("The spatial patterns of the values were independent of each other.")
        else:
            yield tr("The values were cokriged with a linear model of coregionalisation (Gelfand et al., 2004).")
    if options.coregionalisation == "varying":
        yield tr("The coregionalisation varied smoothly over the area (Banerjee et al., 2008).")
    if spec.steps:
        yield tr(
            "Time was divided into steps, in a dynamic model (Finley et al., 2012) whose coefficients followed a "
            "random walk, with {pattern}.",
            pattern=tr("a lasting spatial pattern and autoregressive anomalies")
            if options.evolution == "persistent"
            else tr("a spatial pattern that did the same"),
        )
        if options.basis == "kernels":
            yield tr("What changed was a convolution of Bézier kernels on a lattice (Lemos and Sansó, 2012).")
        if options.transition == "drift":
            yield tr("At each step the anomalies were shifted and spread, at an estimated velocity.")
    elif data.depth:
        yield tr(
            "The trend had a smooth curve in depth. The covariance was the sum of a part that faded with "
            "depth, a part common to all depths, and a part within each hole. The scale of depth was finer near the "
            "top, and the variance changed with depth."
        )
    elif spec.time and options.interaction == "gneiting":
        yield tr("The covariance in space and time was non-separable (Gneiting, 2002).")
    elif spec.time:
        yield tr("The covariance in space and time was separable, and exponential in time.")
    if {"sigma2", "tau2", "range"} <= set(draws.names) and not spec.steps:

        def median(name: str) -> float:
            return float(np.median(draws[name]))

        def reach(end: str) -> str:
            axes = ("range_major", "range_minor") if f"range_major{end}" in draws.names else ("range",)
            return tr(" by ").join(length(median(name + end), context.unit or tr("layer units")) for name in axes)

        ranges = reach("") + (tr(" (second scale: {range})", range=reach("_2")) if len(families) > 1 else "")
        medians = {
            "sigma2": tr("{value} for the partial sill", value=number(median("sigma2"))),
            "tau2": tr("{value} for the nugget", value=number(median("tau2"))),
            "range": tr("{value} for the effective range", value=ranges),
        }
        known = held_draws(options) - ({"range"} if posterior.settings.get("anisotropy") in directions else set())
        yield from _held(posterior, context)
        if free := [words for name, words in medians.items() if name not in known]:
            words = tr("The posterior medians were {values}.") if free[1:] else tr("The posterior median was {values}.")
            yield words.format(values=_listed(free))


def _approximation(assessment: Assessment) -> Iterator[str]:
    model, count = assessment.posterior.model, len(assessment.posterior.knots)
    if model.uses_neighbours:
        yield tr(
            "The process was approximated by {count:,} knots (Banerjee et al., 2008) and, for the detail between "
            "them, by nearest neighbours (Vecchia, 1988; Gyger et al., 2025).",
            count=count,
        )
    elif model.approximation == "plain":
        yield tr("A predictive process on {count:,} knots was used (Banerjee et al., 2008).", count=count)
    elif count >= model.data.places and (assessment.captured or 0) > 0.9999:
        yield tr("A knot at every sample made the predictive process (Banerjee et al., 2008) exact.")
    elif model.approximation:
        yield tr(
            "The process was approximated by a modified predictive process on {count:,} knots (Banerjee et al., 2008; "
            "Finley et al., 2009).",
            count=count,
        )


def _inference(posterior: Posterior) -> Iterator[str]:
    draws, data = posterior.draws, posterior.data
    if posterior.spreads:
        yield tr("The prediction variance was scaled locally by the cross-validation errors nearby.")
    if posterior.model.boosted:
        yield tr("Boosted regression trees on the covariates (scikit-learn) were a further term of the trend.")
    if posterior.trees:
        yield tr(
            "The prediction was averaged with regression trees on the covariates (scikit-learn), which had "
            "a weight of {weight:.2f} and could scale its variance.",
            weight=posterior.trees.weight,
        )
    if posterior.shapes:
        yield tr("Intervals for a new measurement followed the shape of the leave-one-out errors.")
    if posterior.recipe.options.anchored:
        yield tr("The trend was held to pass through the mean of the samples.")
    left_open = set(posterior.choices.open if posterior.choices else ())
    left_open -= set() if data.covariate_names else {"effects"}
    left_open -= {"transform", "noise", "spread"} if data.responses[0].counts else set()
    left_open -= {"transform"} if has_latent_surfaces(data) else set()
    if chosen := [tr(words) for name, words in _CHOICES.items() if name in left_open]:
        yield tr("Trial fits to the same data chose the {choices}.", choices=_listed(chosen))
    if draws.method == "mcmc":
        how = tr(
            "Markov chain Monte Carlo ({chains} chains; R-hat at most {rhat:.3f}; Vehtari et al., 2021)",
            chains=len(draws.values),
            rhat=draws.rhat.max(),
        )
    elif draws.importance:
        how = tr("importance sampling from a Laplace approximation")
    else:
        how = tr("a Laplace approximation") + (tr(" on a subset of the samples") if draws.held else "")
    priors = tr("priors set by the analyst") if posterior.recipe.options.priors else tr("the default priors")
    held = held_values(posterior.recipe.options)
    others = any(name.startswith(("nu", "azimuth", "curve", "group_sd")) for name in draws.names) or data.regions
    if len(held) == len(HELD) and not others:
        yield tr("No parameter of the variogram was estimated, and the uncertainty takes it as known.")
    elif held:
        yield tr("The parameters that were not held were estimated by {how}, under {priors}.", how=how, priors=priors)
    else:
        yield tr("The parameters were estimated by {how}, under {priors}.", how=how, priors=priors)
    if draws.stopped:
        yield tr("The estimation was stopped before its end, so the results are provisional.")
    elif not draws.converged:
        yield tr("The estimation failed its convergence check, so the results are provisional.")


def _validation(assessment: Assessment, context: Context) -> Iterator[str]:
    data = assessment.posterior.data
    if context.survey.pixel:
        yield tr(
            "Predictions were made at the centres of a grid with a spacing of {pixel}.", pixel=context.survey.pixel
        )
    results = []
    for each in () if has_latent_surfaces(data) else assessment.validations:
        (rmse, _, bias), units = each.errors(), units_of(data, context.units, each.on_map.of.name)
        words = tr(
            "an RMSE of {rmse} and a bias of {bias}, with {coverage:.0%} of the values inside their 95% intervals",
            rmse=quantity(rmse, units),
            bias=quantity(bias, units, 2),
            coverage=each.on_map.scores.coverage,
        )
        results.append(f"{words} ({each.on_map.of.name})" if len(data.responses) > 1 else words)
    yield tr(
        "Cross-validation, with held-out groups matched to the distances of the map from the samples (after Milà et "
        "al., 2022) and with the covariance parameters of the full fit, gave {results}.",
        results="; ".join(results) or compound_scores(assessment),
    )


def method_text(assessment: Assessment, context: Context) -> str:
    posterior = assessment.posterior
    return " ".join(
        [
            *_values(posterior, context),
            *_trend(posterior, context),
            *_covariance(posterior, context),
            *_measurements(posterior),
            *_approximation(assessment),
            *_inference(posterior),
            *_validation(assessment, context),
        ]
    )


def add_method(page: Document, assessment: Assessment, context: Context) -> None:
    text = method_text(assessment, context)
    page.heading(tr("Method"))
    page.paragraph(text)
    page.heading(tr("References"))
    for entry in cited_in(text):
        page.paragraph(entry)
