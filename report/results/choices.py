"""What was chosen automatically, in a few plain sentences, and what that gained."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.models.specs import COVARIANCES
from ...core.prediction.choices import Errors
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ..page.document import Document
from .compounds import has_latent_surfaces
from .limits import bounds_of

_SAME = 0.01  # errors that differ by a smaller share count as equal
_TRANSFORMS = {
    "none": "'{name}' is modelled as it is, with no transform.",
    "sqrt": "'{name}' is modelled by its square root.",
    "log": "'{name}' is modelled by its logarithm.",
}
_PATTERNS = {"exponential": "The pattern is rough", "matern32": "The pattern is fairly smooth"}
_PARTS = {
    ("effects", "linear"): "Covariates act along straight lines.",
    ("effects", "curved"): "Covariates act along curves.",
    ("effects", "trees"): "Trees follow the covariates, beside the spatial model.",
    ("anisotropy", "local"): "Its direction and range change over the map.",
    ("noise", "heavy"): "Outliers are given less weight.",
    ("spread", "local"): "The SD is wider where the values vary more.",
}


def _pattern(posterior: Posterior, left_open: dict[str, str]) -> str:
    """The covariance and the direction, as far as they were chosen."""
    covariance, direction = left_open.get("covariance"), left_open.get("anisotropy")
    if covariance is None:
        return tr("The pattern depends on direction.") if direction == "estimate" and not posterior.data.regions else ""
    pattern = tr(_PATTERNS.get(covariance, "The pattern is {name}"), name=covariance)
    if covariance not in COVARIANCES:
        pattern = tr("The pattern has two scales, a fine and a broad one")
    if direction == "estimate" and not posterior.data.regions:
        return tr("{pattern}, and depends on direction.", pattern=pattern)
    return f"{pattern}."


def _chosen(posterior: Posterior) -> Iterator[str]:
    if posterior.choices is None:
        return
    left_open = {name: value for name, value in posterior.settings.items() if name in posterior.choices.open}
    if "transform" in left_open and not has_latent_surfaces(posterior.data):
        for of in posterior.data.responses:
            if of.transform.name in _TRANSFORMS:
                yield tr(_TRANSFORMS[of.transform.name], name=of.name)
    yield _pattern(posterior, left_open)
    if not posterior.data.covariate_names:
        left_open.pop("effects", None)
    yield from (tr(words) for (name, value), words in _PARTS.items() if left_open.get(name) == value)


def _meaning(posterior: Posterior) -> Iterator[str]:
    """What follows for the map, whether the choices were automatic or not."""
    options = posterior.recipe.options
    responses = () if has_latent_surfaces(posterior.data) else posterior.data.responses
    measured = {index: of for index, of in enumerate(responses) if not of.counts}
    kept = [of.name for i, of in measured.items() if posterior.transform(i).lowest >= 0 > bounds_of(of)[0]]
    if options.nonnegative and kept:
        names = ", ".join(f"'{name}'" for name in kept)
        yield tr("No value of {names} is negative, so no prediction is.", names=names)
    if options.unbiased and any(of.transform.name != "none" for of in measured.values()):
        yield tr("The mean map is the mean of what would be measured at each place, in the field's own units.")
    if options.tempered and any(of.transform.name == "log" for of in measured.values()):
        yield tr("Above the highest measurement, the logarithm is undone along a straight line, so no mean runs away.")
    if options.levelled and posterior.data.covariate_names:
        yield tr("Beyond the sampled range of a covariate, its effect levels off and the SD grows.")
    if options.held:
        yield tr("The points lie along survey lines, so direction was judged from points that are evenly spread.")


def _gain(errors: Errors) -> str:
    gain = 1 - errors.chosen[0] / errors.plain[0] if errors.plain[0] else 0.0
    if abs(gain) < _SAME:
        return tr("In trials, the RMSE was the same as with the plain model.")
    words = tr("In trials, the RMSE was {share:.0%} smaller than with the plain model.")
    if gain < 0:
        words = tr("In trials, the RMSE was {share:.0%} larger than with the plain model; the intervals count too.")
    return words.format(share=abs(gain))


def add_choices(page: Document, posterior: Posterior) -> None:
    choices, sentences = posterior.choices, list(filter(None, _chosen(posterior)))
    if choices and choices.errors:
        sentences.append(_gain(choices.errors))
    if sentences:
        page.lead(tr("What was chosen."), " ".join(sentences))
    if meaning := " ".join(_meaning(posterior)):
        page.paragraph(meaning)
