"""Ranking candidate settings by how well they predict held-out rows, on one design that mirrors the map."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..compute.runtime import Silent, distribute, monitor, running, tracked
from ..data.dataset import Data
from ..prediction.posterior import Posterior
from ..text import tr
from .cross_validation import CrossValidation, CrossValidator
from .judge import Gain, accepts, gain
from .validation import Validation, validate, validate_regression

DEFAULT_COVARIANCES = ("exponential", "matern32", "spherical")


@dataclass(frozen=True)
class Candidate:
    """One covariance and number of knots, with its scores. With no `covariance` it is the non-spatial regression."""

    covariance: str | None
    knots: int
    validations: list[Validation]
    on_map: list[CrossValidation]
    converged: bool = True
    parameters: Mapping[str, Array] = field(default_factory=dict)  # the median and the 95% interval of each
    stepped: bool = False  # whether it is a model of station records

    @cached_property
    def losses(self) -> Array:
        """The score of every case that stands for the map."""
        return np.concatenate([each.on_map.losses for each in self.on_map])

    def gain_over(self, other: Candidate) -> Gain:
        """How much lower its losses are than the other's, as a share of its own."""
        groups = np.concatenate([each.on_map.groups for each in self.on_map])
        return gain((other.losses - self.losses) / self.losses.mean(), np.full(len(groups), 1 / len(groups)), groups)


def default_counts(usual: int) -> list[int]:
    """A quarter, a half and all of the usual number of knots."""
    return sorted({max(usual // share, min(usual, 4)) for share in (4, 2, 1)})


def _candidate(fit: Callable[..., Posterior], validator: CrossValidator, setting: tuple[str, int]) -> Candidate:
    with running(Silent(monitor())):
        posterior = fit(covariance=setting[0], knot_count=setting[1])
        draws = posterior.draws
        parameters = dict(zip(draws.names, np.quantile(draws.values, [0.5, 0.025, 0.975], axis=(0, 1)).T))
        stepped = posterior.recipe.spec.steps
        scores = validate(posterior), validator.of_fit(posterior)
        return Candidate(setting[0], len(posterior.knots), *scores, draws.converged, parameters, stepped)


def compare(
    data: Data,
    fit: Callable[..., Posterior],
    covariances: Sequence[str],
    counts: Sequence[int],
    xy: Array | None = None,
    heavy: bool = False,
) -> list[Candidate]:
    """`fit` every `covariance` with every `knot_count`; return them, and the regression, best first.

    The map is at the places `xy`, as in `cross_validate`. `heavy` says whether the fits have heavy-tailed noise.
    """
    settings = [(covariance, count) for count in sorted(counts, reverse=True) for covariance in covariances]
    with running():
        monitor().begin("compare")
        validator = CrossValidator(data, xy, whole_places=heavy)
        candidates = list(tracked(distribute(partial(_candidate, fit, validator), settings), len(settings)))
        dynamic = any(each.stepped for each in candidates)
        plain = validator.of_regression([each.on_map.transform for each in candidates[0].on_map], dynamic)
        candidates.insert(0, Candidate(None, 0, validate_regression(data, dynamic), plain))
        candidates.sort(key=lambda candidate: candidate.losses.mean())
        monitor().inform(tr("{count} candidates were compared.", count=len(candidates)))
    return candidates


def ties_with(best: Candidate, other: Candidate) -> bool:
    """Whether the automatic model would not have given up the other for the best."""
    return not accepts(best.gain_over(other))
