"""Variogram curves in the three numbers that can be held, and the band of a fitted one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...core.arrays import Array
from ...core.covariance import Correlation
from ...core.covariance.variogram import Variogram, VariogramModel
from ...core.prediction.posterior import Posterior

_DRAWS = 200


class Curve(NamedTuple):
    """One structure. The sill includes the nugget; the range is where 95% of the rise is made, or all if spherical.

    >>> Curve.of(Curve(1.0, 3.0, 40.0, "spherical").model)[:3]
    (1.0, 3.0, 40.0)
    """

    nugget: float
    sill: float
    range: float
    family: str
    nu: float = 0.5

    @classmethod
    def of(cls, model: VariogramModel) -> Curve:
        """Several structures become one, with their whole sill and range and the family of the largest."""
        main, rise = max(model.parts, key=lambda part: part[0])[1], sum(sill for sill, _ in model.parts)
        reach = 1 / main.phi if main.family == "spherical" else main.effective_range
        if len(model.parts) > 1:
            distances = np.linspace(0, max(each.effective_range for _, each in model.parts), 500)
            reach = float(np.interp(model.nugget + 0.95 * rise, model(distances), distances))
        return cls(float(model.nugget), float(model.nugget + rise), reach, main.family, main.nu)

    @property
    def model(self) -> VariogramModel:
        spherical = self.family == "spherical"
        own = Correlation(self.family, 1 / self.range) if spherical else None
        own = own or Correlation.with_range(self.family, self.range, self.nu)
        return VariogramModel(self.nugget, [(self.sill - self.nugget, own)])

    def holding(self, held: Mapping[str, float], observed: Variogram) -> Curve:
        """With the `held` values, and the others fitted to the dots."""
        top = max(self.sill, held.get("nugget", 0)) or 1.0
        weights = np.sqrt(np.sqrt(observed.pairs) / (observed.distances / (observed.distances.max() or 1) + 0.05))

        def curve(free: Array) -> Curve:
            nugget = held.get("nugget", free[0] * held.get("sill", top))
            sill, reach = held.get("sill", nugget + free[1] * top), held.get("range", self.range * np.exp(free[2]))
            return Curve(float(nugget), float(sill), float(reach), self.family, self.nu)

        def misfit(free: Array) -> Array:
            return weights * (curve(free).model(observed.distances) - observed.semivariances) / top

        start = np.array([0.3, 0.7, 0])
        if len(held) == len(start):
            return curve(start)
        return curve(least_squares(misfit, start, bounds=([0, 0.001, -3], [0.999, 10, 3]), max_nfev=30).x)


def drawn_variograms(posterior: Posterior, fitted: VariogramModel) -> list[VariogramModel]:
    """Some posterior draws of the `fitted` variogram; none for a model whose draws do not name just one."""
    draws, ends = posterior.draws, ("", "_2")[: len(fitted.parts)]
    needed = {"sigma2", "tau2", *(f"range{end}" for end in ends), *["share_2"] * (len(ends) - 1)}
    if posterior.recipe.spec.steps or len(fitted.parts) > len(ends) or not needed <= set(draws.names):
        return []
    table = draws.values.reshape(-1, len(draws.names))
    extra, models = fitted.nugget - float(np.median(draws["tau2"])), []  # such as known errors
    for row in table[:: len(table) // _DRAWS + 1]:
        own = dict(zip(draws.names, row.tolist()))
        shares = 1 - own.get("share_2", 0), own.get("share_2", 0)
        parts = [
            (share * own["sigma2"], Correlation.with_range(each.family, own[f"range{end}"], each.nu))
            for end, share, (_, each) in zip(ends, shares, fitted.parts)
        ]
        models.append(VariogramModel(max(own["tau2"] + extra, 0), parts))
    return models
