"""Giving a model a covariance that changes over the map, and judging whether that predicts better.

A structure has hundreds of values, so it flatters any row that it was fitted to. Its errors are therefore measured with
structures that were each fitted without a third of the places.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, Flags
from ..compute.runtime import Silent, monitor, parallel_map, running
from ..covariance.structure import RANGE, SD, Blend, Structure
from ..data.dataset import Data
from ..errors import InputError
from ..geometry.space import distinct_rows
from ..knots.designs import design_knots
from ..latent.interface import Model
from ..latent.model import LatentModel
from ..latent.structure_search import StructurePrior, likeliest_structure
from ..models.specs import SPACETIME, Options, Spec
from ..text import tr
from .held_out import first_theta, left_out
from .judge import Judge, harms
from .trials import even_rows

_PLACES_A_KNOT, _FEWEST_KNOTS, _USUAL_MOST, _MOST_KNOTS = 25, 8, 200, 400
_FEWEST_TO_TRY = 200  # places
_FOLDS = 3
_ONE_FOLD_FROM = 3000  # places, with which a third are enough to judge by
_MOST_ROWS = 10_000  # that a structure is fitted to
_CALLS = 7  # of the gradient, in one climb
_LIKELIER = 1.5  # what the log likelihood must gain for each knot; on stationary data it gains under 1
_WIDEST = 16.0  # the most that one squared error counts for


def check_local(data: Data, spec: Spec, options: Options) -> None:
    """Refuse a local structure that was asked for, and that this model rules out."""
    reasons = {
        tr("another model, such as {model}", model=SPACETIME.title): spec.steps,
        tr("a model with a covariance function"): spec.kernels,
        tr("a covariance other than spherical"): "spherical" in options.covariance,
        tr("a separable covariance in time"): options.interaction != "separable",
        tr("samples without depths"): data.depth,
        tr("a map without regions"): data.regions,
        tr("a nugget, sill and range that are not held"): options.holds_variogram,
        tr("a value that is no angle and no class"): data.compound and data.compound.is_latent,
    }
    if lacking := next((words for words, applies in reasons.items() if applies), ""):
        raise InputError(tr("A direction that changes over the map needs {what}. Change one of them.", what=lacking))


def usual_count(data: Data) -> int:
    """How many knots hold a structure, unless the user places them."""
    return min(max(data.places // _PLACES_A_KNOT, _FEWEST_KNOTS), _USUAL_MOST, data.places)


def _prior(data: Data, knots: Array | None, given: Array | None) -> tuple[StructurePrior, Array]:
    """At the user's knots, unless those are too many. Also the ellipse that is given at each, or NaN."""
    own = np.zeros((0, 2)) if knots is None else knots
    pairs = np.full(own.shape, np.nan) if given is None else given
    if not 0 < len(own) <= _MOST_KNOTS:
        count = usual_count(data)
        usual, known = design_knots(data.xy, count=count, geographic=data.space.geographic), np.isfinite(pairs[:, 0])
        own, pairs = np.vstack([own[known], usual]), np.vstack([pairs[known], np.nan * usual])
    return StructurePrior.of(Blend.of(own, data.space, data.diameter / 3), pairs), pairs


def _mean_square(data: Data, moments: Array, rows: Flags) -> float:
    squares = np.array([of.squared_errors(*own) for of, *own in zip(data.responses, *moments)])
    return float(np.nanmean(np.minimum(squares[:, rows], _WIDEST)))


def _centred(structure: Structure, data: Data) -> Structure:
    """So that the model's own SD and range are the typical ones."""
    values, means = structure.values.copy(), structure(data.positions[:: len(data.xy) // 2000 + 1]).mean(axis=0)
    values[-1, [SD, RANGE]] -= means[[SD, RANGE]]
    return replace(structure, values=values)


def _cross_fitted(
    model: LatentModel, theta: Array, prior: StructurePrior, plain: Array, quick: bool
) -> tuple[Array, Flags]:
    """The moments of rows left out singly, under a structure that never saw them; and which rows have those."""
    data = model.data
    folds = (np.random.default_rng(0).permutation(data.places) % _FOLDS)[distinct_rows(data.xy)[1]]
    hidden = [folds == fold for fold in range(_FOLDS if data.places < _ONE_FOLD_FROM / (3 if quick else 1) else 1)]

    def without(rows: Flags) -> Array:
        structure = likeliest_structure(model.keeping(~rows).thinned(_MOST_ROWS), theta, prior, _CALLS)
        return left_out(model.under(structure), theta)

    each = list(parallel_map(without, hidden))
    return np.select(hidden, each, plain), np.any(hidden, axis=0)


def with_local_structure(
    model: Model,
    options: Options,
    insist: bool,
    knots: Array | None = None,
    given: Array | None = None,
    quick: bool = False,
) -> Model:
    """The model with a local structure, if you `insist`, or if the rows are far likelier and predicted no worse.

    The structure is held at any `knots`, and `given` has the (a, b) of the ellipse at each, or NaN. It is not tried
    unasked on lines whose points are much closer than the lines are, where it would learn the survey. A `quick` one,
    for a trial, is fitted and judged more roughly.
    """
    data = model.data
    suited = data.places >= _FEWEST_TO_TRY and not (data.regions or data.depth or monitor().hurried())
    if not isinstance(model, LatentModel) or not (insist or (suited and "spherical" not in options.covariance)):
        return model
    judge = Judge.for_map(data)
    if judge.design.along_lines and given is None and even_rows(judge) is not None:
        if not insist:
            return model
        monitor().warn(
            tr(
                "The points lie along lines, so a direction that changes over the map may follow the survey and not "
                "the ground. Set the direction to Automatic."
            )
        )
    monitor().begin("tune")
    with running(Silent(monitor())):
        theta, some, (prior, pairs) = first_theta(model), model.thinned(_MOST_ROWS), _prior(data, knots, given)
        structure = likeliest_structure(some, theta, prior, _CALLS)
        gained = some.under(structure).evaluate(theta).log_density - some.evaluate(theta).log_density
        if not insist and gained < _LIKELIER * len(structure.values):
            return model
        honest, unseen = _cross_fitted(model, theta, prior, plain := left_out(model, theta), quick)
        if not insist and harms(judge.gain_singly(plain, honest, options)):
            return model
        structure = structure if quick else likeliest_structure(some, theta, prior, _CALLS, structure.values)
        flattered = left_out(model.under(structure), theta)
        optimism = max(_mean_square(data, honest, unseen) / _mean_square(data, flattered, unseen), 1.0)
        return model.under(replace(_centred(structure, data), given=pairs, optimism=optimism)).starting_at(theta)
