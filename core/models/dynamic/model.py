"""The dynamic model as the rest of the package sees it, whichever solver it runs on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array
from ...compute.runtime import monitor
from ...inference.draws import Draws
from ...latent.derived import Derived
from ...latent.interface import Model
from ...text import tr
from .preset import DynamicPreset
from .unknowns import Unknowns


class Dynamic(Model):
    """The base of each solver's model. A draw has each coefficient at all steps, any other terms, and the unknowns."""

    def __init__(
        self, preset: DynamicPreset, knots: Array, derived: Derived, unknowns: Unknowns, others: tuple[str, ...] = ()
    ) -> None:
        data, records, options = preset.data, preset.records, preset.options
        self.data, self.records, self.unknowns, self._derived = data, records, unknowns, derived
        self.knots, self.knot_places, self.work = knots, data.places_of(knots), preset.work(len(knots))
        self.varying, self.approximation = preset.layout.varying, options.approximation or ""
        furthest = cKDTree(self.knot_places.positions).query(records.places.positions)[0].max()
        self.saturated = bool(furthest <= 1e-12 * data.diameter)  # whether every station has a knot
        self.bounded_range = "phi" in preset.given
        self.step_names = tuple(options.step_names or map(str, range(records.length)))[: records.length]
        self.series_names = (*unknowns.coefficients, *unknowns.stepwise)
        series = (f"{name}_{step}" for name in self.series_names for step in self.step_names)
        self.sampled_names = (*series, *others, *unknowns.names)
        self.names = (*self.sampled_names, *unknowns.appended)
        merged = sum(int(of.observed.sum()) for of in data.responses) - sum(records.filled)
        if preset.averaged and merged:
            monitor().warn(
                tr("{count} measurements share a station and a step with another, and were averaged.", count=merged)
            )
        self._to_user, self._origin = preset.layout.coefficients_to_user()

    def named(self, theta: Array, beta: Array, others: Sequence[float] = ()) -> Array:
        """The values of `sampled_names`, from the coordinates of the unknowns and the (steps, coefficients)."""
        coefficients = self._origin[:, None] + self._to_user @ beta.T
        return np.concatenate([coefficients.ravel(), others, self.unknowns.values(theta)])[: len(self.sampled_names)]

    def completed(self, draws: Draws) -> Draws:
        """The draws with the appended parameters added, which are worked out from the coordinates."""
        if not (count := len(self.unknowns.appended)):
            return draws
        values = np.apply_along_axis(self.unknowns.values, 2, draws.thetas[:, :, : self.unknowns.size])
        return replace(draws, names=self.names, values=np.dstack([draws.values, values[:, :, -count:]]), appended=count)

    def prior_draw(self, rng: np.random.Generator) -> Array:
        values = self.unknowns.prior_values(rng)
        return np.append(np.full(len(self.names) - len(values), np.nan), values)
