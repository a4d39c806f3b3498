"""From a model to its posterior: by the Laplace path, by chains, or by chains only where that path fails."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .compute import runtime
from .inference.draws import Draws
from .inference.laplace import PLENTIFUL, Need, laplace
from .inference.mode import Mode, find_modes
from .inference.sampler import Sampling, sample
from .latent.interface import Model, Sampled
from .latent.model import LatentModel
from .latent.parts import PartsModel
from .prediction.posterior import Posterior, Recipe
from .text import tr

_MANY_POINTS = 800
_MOST_SDS = 3  # of curves and the like, that count as coordinates; doubts about more of them average out
_MOMENT = 0.4  # nominal seconds, which importance sampling may spend on more precision than the map needs


def _need(model: Model, automatic: bool) -> Need:
    """A count says less than a measurement does. A model that was itself chosen is not worth following as closely."""
    data, work = model.data, model.work
    most = data.places if data.times is None else len(data.xy)
    rows = sum(min(int(of.observed.sum()), most) for of in data.responses)
    coordinates = work.coordinates
    if automatic and isinstance(model, LatentModel):
        coordinates = min(coordinates, model.blocks[0].size + _MOST_SDS)
    rows_a_coordinate = rows / coordinates * (2.5 if automatic else 0.25 if data.responses[0].counts else 1)
    least = 10 if automatic else np.clip(work.evaluations_in(_MOMENT), 10, 400)
    return Need(rows_a_coordinate, work.weighed_evaluations, least)


class _Drawing:
    """Both paths start from the same modes."""

    def __init__(self, model: Model, need: Need, rng: np.random.Generator) -> None:
        self.model, self._need, self._rng = model, need, rng
        self.modes: Sequence[Mode] = ()

    def __call__(self, quick: bool, sampling: Sampling) -> tuple[Draws, Sampled | None]:
        model, rng = self.model, self._rng
        with runtime.serially(model.work.mostly_overhead):
            if sampled := model.sample(sampling, rng, quick):
                return sampled.draws, sampled
            target = model.target(quick)
            if not self.modes:
                runtime.monitor().begin("tune")
                self.modes = find_modes(target)
            target = target.near(self.modes[0].theta) if isinstance(target, PartsModel) else target
            if quick:
                return laplace(target, rng, self._need, self.modes), None
            return sample(target, sampling, rng, len(model.data.xy) >= _MANY_POINTS, self.modes), None


def _drawn(
    drawing: _Drawing, recipe: Recipe, inference: str, sampling: Sampling | None, held: Mode | None = None
) -> tuple[Draws, Sampled | None]:
    """Under `auto`, affordable chains run if the Laplace fit is poor, or if `sampling` or priors are given.

    Someone who gives those wants the parameters, and not only the map.
    """
    monitor, model, work = runtime.monitor(), drawing.model, drawing.model.work
    if inference == "laplace" and not work.quick:
        monitor.inform(tr("This model has no Laplace approximation, so MCMC is used."))
    may_escalate = inference == "auto" and work.affords_chains
    quick = work.quick and inference != "mcmc" and not ((sampling or recipe.options.priors) and may_escalate)
    if held and quick:
        drawing.modes = [held.extended(model.target().starts().shape[1])]
    draws, sampled = drawing(quick, sampling or Sampling())
    if quick and may_escalate and not draws.converged and not monitor.hurried():
        monitor.inform(tr("The Laplace approximation suits these data poorly, so MCMC is used."))
        chains = drawing(False, Sampling(patient=False))
        if chains[0].converged or chains[0].ess.min() > (draws.importance or (0,))[0]:
            draws, sampled = chains
        else:
            monitor.inform(tr("The chains did not mix, so the Laplace approximation is kept after all."))
    return draws, sampled


def _side_by_side(each: Sequence[Draws]) -> Draws:
    """Unless all come from chains, they become one row of draws, which has converged if they all have."""
    chains = all(draws.method == "mcmc" for draws in each)
    tables = [np.dstack([draws.values, draws.thetas]) for draws in each]
    tables = tables if chains else [table.reshape(1, -1, table.shape[2]) for table in tables]
    length = min(table.shape[1] for table in tables)
    values, thetas = zip(*(np.dsplit(table[:, :length], [len(draws.names)]) for table, draws in zip(tables, each)))
    fit = None if chains else float(all(draws.converged for draws in each))
    return Draws((), np.dstack(values), np.dstack(thetas), each[0].wanted_ess / 2, fit, plentiful=True)


def infer(
    model: Model, recipe: Recipe, inference: str, sampling: Sampling | None, rng: np.random.Generator, held: Mode | None
) -> Posterior:
    """The parts of a stacked model are each mapped at the mean of their draws."""
    if model.parts:
        each = [_drawn(_Drawing(part, Need(PLENTIFUL), rng), recipe, inference, sampling)[0] for part in model.parts]
        return Posterior.from_draws(model, replace(_side_by_side(each), names=model.names), recipe, rng)
    drawing = _Drawing(model, _need(model, recipe.spec.automatic), rng)
    draws, sampled = _drawn(drawing, recipe, inference, sampling, held)
    if sampled and sampled.conditionals:
        return Posterior(model, *sampled, recipe)
    cheap = model.work.evaluations_in(_MOMENT) > 300 and not recipe.spec.automatic
    fit = Posterior.from_draws(model, draws, recipe, rng, exact=cheap or draws.method == "mcmc")
    if not (mended := model.with_sound_level(draws, fit.conditionals[int(fit.weights.argmax())])):
        return fit
    conditionals = tuple(runtime.parallel_map(mended[0].condition, fit.thetas))
    recipe = recipe._replace(options=replace(recipe.options, anchored=True))
    return Posterior(*mended, fit.weights, fit.thetas, conditionals, recipe)
