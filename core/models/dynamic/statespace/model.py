"""The state-space model as the rest of the package sees it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array, Column, Flags, Indexes
from ....compute.cost import Work
from ....compute.runtime import BLOCK_ROWS, Shared, monitor, parallel_map
from ....data.dataset import Data
from ....errors import InputError
from ....inference.laplace import PLENTIFUL, Need, laplace
from ....inference.sampler import Sampling, sample
from ....latent.derived import Derived
from ....text import tr
from ...base import Sampled
from ...specs import Options
from ..panel.model import FEW_CELLS
from ..several_fields import SeveralFields
from .bases import Kernels, Knots
from .conditional import Conditional
from .entries import Entries
from .system import System
from .target import Marginal

_MIXED = 8  # values of the parameters that a small table's maps are mixed over


class StateSpace(Shared):
    """The data's times are whole steps from 0."""

    block_rows, uses_neighbours = BLOCK_ROWS, False

    def __init__(
        self, data: Data, knots: Array, varying: Sequence[Indexes], options: Options, work: Work, derived: Derived
    ) -> None:
        self.data, self.knots, self.varying, self.work, self._derived = data, knots, list(varying), work, derived
        self.knot_places, self.records = data.places_of(knots), Entries.of(data, varying)
        kernels = Kernels(data.space, self.knot_places, derived) if options.basis == "kernels" else None
        self.approximation = options.approximation or ""
        self.basis = Knots(self.knot_places, kernels, self.approximation != "plain")
        furthest = cKDTree(self.knot_places.positions).query(self.records.places.positions)[0].max()
        if options.evolution == "randomwalk" and not kernels and furthest > 1e-12 * data.diameter:
            raise InputError(
                tr(
                    "With varying coefficients or several values, a random walk needs a knot at every station. Leave "
                    "the knots to Knotfield, or choose the lasting pattern with anomalies that fade."
                )
            )
        if (merged := int((self.records.entries >= 0).sum()) - len(self.records)) > 0:
            monitor().warn(
                tr("{count} measurements share a station and a step with another, and were averaged.", count=merged)
            )
        self.unknowns = SeveralFields(data, self.records, varying, options, derived)
        self.bounded_range, steps = self.unknowns.bounded_range, self.records.length
        self.step_names = tuple(options.step_names or map(str, range(steps)))[:steps]
        self.coefficients = self.series_names = tuple(self.unknowns.coefficients)
        self.names = (*(f"{n}_{step}" for n in self.coefficients for step in self.step_names), *self.unknowns.names)

    def derived(self) -> dict[str, Column]:
        return self._derived.arrays

    def prior_draw(self, rng: np.random.Generator) -> Array:
        values = self.unknowns.values(self.unknowns.draw(rng))
        return np.append(np.full(len(self.names) - len(values), np.nan), values)

    def condition(self, theta: Array, rows: Flags | None = None) -> Conditional:
        records = self.records if rows is None else Entries.of(self.data, self.varying, rows)
        system = System(records, self.basis, self.unknowns.at(theta)[0])
        return Conditional(system, [of.columns for of in self.data.responses], self.varying)

    def variation(self, theta: Array, distances: Array) -> Array:
        """The SD of each varying coefficient among places this far apart, halfway through the record."""
        at = self.unknowns.at(theta)[0]
        mixing = at.mixing * np.sqrt(np.where(at.memories < 1, 1, (self.records.length + 1) / 2))
        apart = [1 - each(distances).mean() for each in (*at.correlations, *at.lasting_correlations)]
        return np.sqrt(np.hstack([mixing, at.lasting_mixing]) ** 2 @ apart)

    def target(self) -> Marginal:
        return Marginal(self.records, self.basis, self.unknowns, self.names)

    def sample(self, settings: Sampling, rng: np.random.Generator, quick: bool) -> Sampled:
        """A large table is mapped at the mean of the draws, and a small one at a few of them."""
        few = np.bincount(self.records.responses).max() < FEW_CELLS
        rows = len(self.records) / self.unknowns.size
        need = Need(rows if few else max(rows, PLENTIFUL), self.work.weighed_evaluations)
        monitor().begin("tune")
        modes = (target := self.target()).modes()
        draws = laplace(target, rng, need, modes) if quick else sample(target, settings, rng, modes=modes)
        monitor().begin("summarise")
        thetas = np.vstack(list(draws.thetas))
        centre = thetas.mean(axis=0)
        if few:  # in opposite pairs, so that their mean is that of all
            offsets = thetas[rng.choice(len(thetas), _MIXED // 2, replace=False)] - centre
            chosen = centre + np.vstack([offsets, -offsets])
        else:
            chosen = centre[None]
        return Sampled(
            draws, np.full(len(chosen), 1 / len(chosen)), chosen, tuple(parallel_map(self.condition, chosen))
        )
