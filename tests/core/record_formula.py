"""Station records with every kind of measurement, and their covariance written out in full."""

from typing import NamedTuple

import numpy as np
from building import build
from dense_states import Dense
from scipy import stats

from knotfield.core.data.preparation import prepare

MODEL, STATIONS, STEPS, GROUPS = "dynamic", 7, 4, 3
PARTS = ("errors", "groups", "curves", "weights")
# Each with its family, and its trials or its exposure.
COUNTS = {"presence": ("logit", 1), "shares": ("probit", 5), "counts": ("poisson", 1)}


class Setting(NamedTuple):
    kind: str  # "measured", "limits", or one of `COUNTS`
    parts: tuple = ()
    varying: bool = False
    knots: int = 0  # by default, one at every station

    def __str__(self):
        return "-".join([self.kind, *self.parts, *["varying"] * self.varying, *["knots"] * bool(self.knots)])


class Case:
    """The records have gaps, and three samples that share a station and a step with another."""

    def __init__(self, setting):
        self.kind, self.parts, rng = setting.kind, setting.parts, np.random.default_rng(5)
        cells = rng.permutation(STATIONS * STEPS)[:22]
        times, station = np.divmod(np.append(cells, cells[: 3 * (setting != Setting("measured"))]), STATIONS)
        stations, n = rng.uniform(0, 100, (STATIONS, 2)), len(times)
        x = rng.normal(3, 2, n)
        eta = 0.7 * rng.normal(size=STATIONS)[station] + 0.2 * (x - 3)
        self.values, given = 10 + 3 * (eta + rng.normal(0, 0.7, n)), {}
        self.below = (self.values < (limit := np.quantile(self.values, 0.2))) & (self.kind == "limits")
        if self.kind == "limits":
            self.values, given["censored"] = np.maximum(self.values, limit), -1 * self.below
        if self.kind in COUNTS:
            family, size = COUNTS[self.kind]
            self.values = (
                rng.poisson(3 * np.exp(eta)) if family == "poisson" else rng.binomial(size, stats.norm.cdf(eta))
            )
            given = {"family": family, "exposure" if family == "poisson" else "trials": size}
        self.errors, self.groups = rng.uniform(0.5, 3, n) * ("errors" in self.parts), rng.integers(GROUPS, size=n)
        given.update({name: getattr(self, name) for name in ("groups",) if name in self.parts})
        given.update({"error": self.errors} if "errors" in self.parts else {})
        self.weights = rng.lognormal(0, "weights" in self.parts, n)
        self.data = prepare(stations[station], self.values, x, times=times, **given)
        self.model = build(
            self.data,
            rng.uniform(0, 100, (setting.knots, 2)) if setting.knots else stations,
            MODEL,
            derived={"noise_weights": self.weights[None], "steps": np.zeros((0, 2, 4))},
            effects="curved" if "curves" in self.parts else "linear",
            noise="heavy" if "weights" in self.parts else "normal",
            varying=["x1"] * setting.varying,
            anisotropy="none",
        )
        # At stations and elsewhere; within the record and beyond its end.
        xy = np.vstack([stations[:3], [(20, 30), (70, 60), (300, 50)]])
        self.sites = self.data.sites_at(xy, np.linspace(0, 6, 6), 0, [0, 2, 5, 3, 4, 1])

    def theta(self, seed):
        start = self.model.starts()[-1]
        return start + np.random.default_rng(seed).normal(0, 0.5, len(start))

    def covariance(self, theta):
        """Of the measurements with their noise, and then of the surface at the `sites`; on the standard scale."""
        model, (of,), n = self.model, self.data.responses, len(self.values)
        told = dict(zip(model.names, model.evaluate(theta).draw(np.random.default_rng(0))))
        parameters = model.unknowns.at(theta[: model.unknowns.size])[0]
        total = Dense(model, parameters, 25 if of.counts else 1e6).covariance([self.data.sites(0), self.sites])
        total[:n, :n] += np.diag((told["tau2"] * self.weights + self.errors**2) / of.scale**2)
        if "groups" in self.parts:
            total[:n, :n] += (told["group_sd"] / of.scale) ** 2 * (self.groups[:, None] == self.groups)
        if "curves" in self.parts:
            x, numbers = np.append(self.data.design[:, 1], self.sites.fixed[:, 1]), np.arange(1, 13)
            ranks = np.interp(x, np.quantile(x[:n], np.linspace(0, 1, 65)), np.linspace(0, 1, 65))
            waves, power = np.cos(np.pi * np.outer(ranks, numbers)), (4 + numbers**2.0) ** -2
            total += (told["curve_x1"] / of.scale) ** 2 * 2 * (waves * power / power.sum()) @ waves.T
        return total
