"""The two scales of a covariance that is a sum, as the report speaks of them."""

from __future__ import annotations

from typing import NamedTuple

from ...core.prediction.posterior import Posterior


class Scale(NamedTuple):
    reach: float  # the effective range
    share: float  # of its process's variance
    parameter: str  # the name of its range among the draws, if the model has one process and no regions


def has_two_scales(posterior: Posterior) -> bool:
    return "+" in posterior.recipe.options.covariance


def main_scales(posterior: Posterior) -> list[Scale]:
    """The scales of the process that matters most to the first response, the one with the greater share first."""
    parts, parameters = posterior.components(), ("range", "range_2")[: 1 + has_two_scales(posterior)]
    greatest = max(range(len(parts)), key=lambda index: parts[index].variance)
    own = parts[greatest - greatest % len(parameters) :][: len(parameters)]
    if posterior.recipe.spec.steps and greatest:  # the lasting pattern comes after the anomalies
        parameters = ("range_lasting",)
    total = sum(part.variance for part in own) or 1.0
    scales = (
        Scale(part.correlation.effective_range, part.variance / total, name) for part, name in zip(own, parameters)
    )
    return sorted(scales, key=lambda scale: -scale.share)
