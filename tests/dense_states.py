"""The covariance matrix of the richer dynamic models, written out in full for the exponential correlation."""

import numpy as np
from scipy.spatial.distance import cdist

from knotfield.core.knots.quality import spacing


class Dense:
    """Rows are lists of sites. What the knots miss is independent from row to row. `first` is the variance of β₀."""

    def __init__(self, model, parameters, first=1e6):
        self.model, self.p, self.first = model, parameters, first

    def correlate(self, correlation, a, b, spread=0.0):
        warp = correlation.ellipse.matrix(-1) if correlation.ellipse else np.eye(2)
        return np.exp(-correlation.phi * np.hypot(cdist(a @ warp, b @ warp), spread))

    def evolving(self, process, xy, times):
        p, knots = self.p, self.model.knots
        correlation, memory = p.correlations[process], p.memories[process]
        among = self.correlate(correlation, knots, knots)
        if self.model.basis.kernels:
            weights = np.maximum(1 - (cdist(xy, knots) / (1.75 * spacing(knots))) ** 2, 0) ** 2
            sds = np.sqrt(np.diag(weights @ among @ weights.T)) + 1e-300
            weights *= (np.minimum(2 * weights.sum(axis=1), 1) / sds)[:, None]
        else:
            weights = self.correlate(correlation, xy, knots) @ np.linalg.inv(among)
        onward = memory * np.eye(len(knots))
        if p.shift:
            upstream = knots - [p.shift.east, p.shift.north]
            onward = memory * self.correlate(correlation, upstream, knots, p.shift.spread) @ np.linalg.inv(among)
        lags, result = times[:, None] - times, np.zeros((len(xy), len(xy)))
        for lag in range(lags.max() + 1):
            block = weights @ np.linalg.matrix_power(onward, lag) @ among @ weights.T
            result += block * (lags == lag) + block.T * (lags == -lag) * (lag > 0)
        if self.model.approximation != "plain":
            np.fill_diagonal(result, 1)
        return result * (np.minimum.outer(times, times) + 1 if memory == 1 else 1)

    def covariance(self, each):
        p, responses = self.p, self.model.data.responses

        def stacked(part, columns):
            blocks = [[getattr(s, part)[:, own] * (r == s.response) for r, own in enumerate(columns)] for s in each]
            return np.block(blocks)

        x, z = stacked("fixed", [of.columns for of in responses]), stacked("varying", self.model.varying)
        xy, times = np.vstack([s.positions[:, :2] for s in each]), np.concatenate([s.times for s in each]).astype(int)
        total = self.first * x @ x.T + np.minimum.outer(times, times) * (x @ p.walk @ x.T)
        total += (z * p.site) @ z.T * (cdist(xy, xy) == 0)
        for process, weights in enumerate((z @ p.mixing).T):
            total += np.outer(weights, weights) * self.evolving(process, xy, times)
        for weights, correlation in zip((z @ p.lasting_mixing).T, p.lasting_correlations):
            total += np.outer(weights, weights) * self.correlate(correlation, xy, xy)
        return total

    def given(self, new=(), rows=True):
        """The data's values and covariance, and the mean and covariance of the new sites."""
        data = self.model.data
        used = [of.observed & rows for of in data.responses]
        values = np.concatenate([of.standard[own] for of, own in zip(data.responses, used)])
        whole, n = self.covariance([*(data.sites(r).take(own) for r, own in enumerate(used)), *new]), len(values)
        known = whole[:n, :n] + np.diag(np.repeat(self.p.noise, [own.sum() for own in used]))
        weights = np.linalg.solve(known, whole[:n, n:]).T
        return values, known, weights @ values, whole[n:, n:] - weights @ whole[:n, n:]
