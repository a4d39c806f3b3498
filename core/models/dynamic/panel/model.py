"""The dynamic model on the direct or the iterative solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from ....arrays import Array, Flags
from ....compute.runtime import monitor, parallel_map, tracked
from ....inference.draws import Draws
from ....inference.laplace import Need, laplace
from ....inference.sampler import Sampling, run_chains, sample
from ....latent.coefficient_prior import given_prior
from ....latent.derived import Derived
from ....latent.interface import Sampled
from ..model import Dynamic
from ..one_field import OneField
from ..preset import DynamicPreset
from .detail import NEIGHBOURS
from .direct import Direct
from .ensemble import Ensemble
from .gibbs import Gibbs
from .iterative import Iterative, Point
from .quick import AroundMode
from .scoring import FEW_PROBES, climb, normal_approximation
from .states import Setting, Start, States
from .table import Panel

# The time to draw a map goes with knots × draws of the states, so many knots get fewer draws.
_KNOT_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 40_000, 128, 400
_KEPT_NUMBERS, _BAREST_DRAWS = 30_000_000, 48  # a very long record gets fewer still, as does a hurried run
_THETAS, _FEW_THETAS = 64, 16  # at which they are drawn
_MOST_COUNTED = 14  # coordinates; any more are of Σ_η, one for each pair of coefficients, and hardly move the map


class PanelModel(Dynamic):
    """The model. With `direct`, it integrates the states out and uses the general samplers; the posterior is the same.

    A fit keeps Σ_η as the lower triangle of its Cholesky factor, in place of the coordinates that are sampled.
    """

    unknowns: OneField
    offers_detail = True

    def __init__(self, preset: DynamicPreset, knots: Array, derived: Derived, direct: bool) -> None:
        super().__init__(preset, knots, derived, preset.one_field(derived))
        local = self.approximation == "fullscale" and not self.saturated
        self._need = Need(
            self.records.filled[0] / min(self.work.coordinates, _MOST_COUNTED), self.work.weighed_evaluations
        )
        neighbours, start = int(derived("nearest_stations", lambda: NEIGHBOURS * local)), None
        if "beta" in preset.given:
            rows = given_prior(preset.given, self.unknowns.coefficients, self._origin, self._to_user)
            start = Start(np.linalg.solve(rows[:, :-1], rows[:, -1]).astype(float), rows[:, :-1].T)
        self.layout, self.uses_neighbours = self.unknowns.layout, bool(neighbours)
        restored = float(self.approximation != "plain")
        self.setting = Setting(
            Panel.of(self.records), self.knot_places, restored, self.saturated, neighbours, direct, start
        )

    def with_walk(self, theta: Array, walk: Array) -> Array:
        """The coordinates that a fit keeps."""
        return np.append(theta[: self.layout.size], np.linalg.cholesky(walk)[np.tril_indices(len(walk))])

    def _ensemble(self, theta: Array, states: Sequence[States] = (), rows: Flags | None = None) -> Ensemble:
        factor = np.zeros(self._to_user.shape)
        factor[np.tril_indices(len(factor))] = theta[self.layout.size :]
        setting = self.setting if rows is None else self.setting._replace(panel=Panel.of(self.records, rows))
        return Ensemble(setting, self.layout.parameters(theta), factor @ factor.T, states, guarded=rows is not None)

    def condition(self, theta: Array, rows: Flags | None = None) -> Ensemble:
        return self._ensemble(theta) if rows is None else self._ensemble(theta, (), rows).prepare()

    def restored(self, theta: Array, arrays: Mapping[str, Array]) -> Ensemble:
        return self._ensemble(theta, list(map(States, *(arrays[name] for name in States._fields)))).prepare()

    def target(self, quick: bool = False) -> Direct:
        return Direct(self.setting, self.layout, self.unknowns.walk_prior, self.sampled_names, self.named)

    def iterative(self) -> Iterative:
        return Iterative(self.setting, self.layout, self.unknowns.walk_prior)

    def _states_at(self, thetas: Array, most: int, rng: np.random.Generator) -> tuple[Array, list[States]]:
        """Draws of the states at `most` of these coordinates at most, and the coordinates of each."""
        total = int(np.clip(_KNOT_DRAWS // len(self.knots), _FEWEST_DRAWS, _MOST_DRAWS))
        total = min(total, max(_KEPT_NUMBERS // (self.layout.steps * len(self.knots)), _BAREST_DRAWS))
        chosen = thetas[np.linspace(0, len(thetas) - 1, min(most, total // 2)).astype(int)]
        count, seeds = total // len(chosen), rng.integers(2**63, size=len(chosen))
        given = self.target().marginal if self.setting.direct else partial(Point, self.iterative())

        def at(index: int) -> list[States]:
            return given(chosen[index]).draw(count, np.random.default_rng(seeds[index]))

        monitor().begin("summarise")
        jobs = takewhile(lambda index: index * count < _BAREST_DRAWS or not monitor().hurried(), range(len(chosen)))
        states = [each for part in tracked(parallel_map(at, jobs), len(chosen)) for each in part]
        return np.repeat(chosen, count, axis=0)[: len(states)], states

    def _approximate(self, rng: np.random.Generator) -> tuple[Draws, Array, list[States]]:
        """The iterative solver's Laplace path. Its only draws of the coefficients are those among the states."""
        top = climb(self.iterative(), rng)
        mode, seeds = normal_approximation(top, rng), rng.integers(2**63, size=FEW_PROBES).tolist()
        target = AroundMode(top.point.moved(mode.theta), np.linalg.inv(mode.covariance).astype(float), seeds)
        draws = laplace(target, rng, self._need, [mode])
        thetas, states = self._states_at(draws.values[0], _THETAS, rng)
        values = np.array([self.named(theta, each.beta) for theta, each in zip(thetas, states)])
        return replace(draws, names=self.sampled_names, values=values[None], thetas=thetas[None]), thetas, states

    def _draw(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> tuple[Draws, Array, list[States]]:
        """The parameters first, and then the states at some of their draws."""
        if self.setting.direct:
            draws = laplace(self.target(), rng, self._need) if quick else sample(self.target(), settings, rng)
        elif quick:
            return self._approximate(rng)
        else:
            draws = run_chains(Gibbs(self.iterative(), self.sampled_names, self.named, settings, rng), settings)
        return draws, *self._states_at(np.vstack(list(draws.thetas)), _FEW_THETAS if quick else _THETAS, rng)

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        draws, thetas, states = self._draw(settings, rng, quick and self.work.quick)

        def kept(theta: Array) -> Array:
            return self.with_walk(theta, self.unknowns.walk(theta))

        draws = replace(self.completed(draws), thetas=np.apply_along_axis(kept, 2, draws.thetas))
        thetas = np.apply_along_axis(kept, 1, thetas)
        centred = (thetas - thetas.mean(axis=0))[:, : self.layout.size]
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        groups = np.array_split(order, 4 if self.records.few else 1)
        centres = np.array([thetas[group].mean(axis=0) for group in groups])
        ensembles = tuple(self._ensemble(at, [states[i] for i in own]).prepare() for at, own in zip(centres, groups))
        return Sampled(draws, np.array([len(group) / len(states) for group in groups]), centres, ensembles)
