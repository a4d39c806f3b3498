"""A rough fit in a second or so, to look at while the real one goes on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Indexes
from .checks.trials import trial_model
from .compute.runtime import Silent, monitor, running
from .data.dataset import Data
from .data.preparation import prepare_like
from .geometry.vecchia import shuffled
from .inference.draws import Draws
from .inference.mode import ascend
from .inference.target import evaluate_all, log_densities
from .models.specs import SPACETIME, UNIVARIATE, Options
from .prediction.posterior import Posterior, Recipe

_MOST_MAPPED, _MOST_FITTED = 10_000, 800  # points
_MOST_COUNTS = 2000  # each costs several passes
_MOST_CALLS = 12


def _rows(data: Data, time: float | None) -> Indexes:
    """Some rows that have the first response, in a random order: from all over, or else those nearest in time."""
    of = data.responses[0]
    rows, most = np.flatnonzero(of.observed), _MOST_COUNTS if of.counts else _MOST_MAPPED
    if time is not None and data.times is not None and not data.depth:
        rows = rows[np.argsort(np.abs(data.times[rows] - time), kind="stable")[: most // 2]]
    return rows[shuffled(data.xy[rows])[:most]]


def _plain_data(data: Data, rows: Indexes, covariates: Sequence[str], in_time: bool) -> Data:
    """The first response at these rows, with no regions."""
    of, times = data.responses[0], data.times[rows] if in_time and data.times is not None else None
    sizes = {of.counts.likelihood.size_name: of.counts.sizes[rows]} if of.counts else {}
    return prepare_like(
        data,
        rows,
        (of.counts or of).values[rows],
        covariates=data.covariates[
            np.ix_(rows, np.array([data.covariate_names.index(name) for name in covariates], np.intp))
        ],
        covariate_names=covariates,
        response_name=of.name,
        transform="none" if of.counts else of.transform.name,
        times=times if times is not None and np.ptp(times) else None,
        family=of.likelihood.name,
        **sizes,
    )


def first_look(data: Data, covariates: Sequence[str] = (), time: float | None = None) -> Posterior:
    """The first response under the plain model with these covariates, near its mode, from a bounded number of points.

    For data in time, `time` is the one to be mapped. The result has a mean worth showing, and an SD that is not.
    It says nothing to the monitor and uses none of the run's random numbers.
    """
    with running(Silent(monitor())):
        some = _plain_data(data, _rows(data, time), covariates, time is not None)
        in_time, options = some.times is not None, Options(anisotropy="none", nonnegative=True)
        model = trial_model(some, options, in_time)
        few = some.take(np.arange(min(len(some.xy), _MOST_FITTED)), 0)
        trial = trial_model(few, options, in_time) if len(few.xy) < len(some.xy) else model
        starts = trial.starts()
        start = starts[log_densities(evaluate_all(trial, starts)).argmax()]
        guess = np.eye(len(start)) * min(100 / len(few.xy), 0.5)
        top = ascend(trial.differentiate, start, _MOST_CALLS, guess)
        values = trial.evaluate(top.theta).draw(np.random.default_rng(0))
        draws = Draws(trial.names, values[None, None], top.theta[None, None], normal_fit=0.0)
        recipe = Recipe(SPACETIME if in_time and not some.depth else UNIVARIATE, options)
        return Posterior(model, draws, np.ones(1), top.theta[None], (model.condition(top.theta),), recipe)
