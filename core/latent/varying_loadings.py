"""Coregionalisation that varies over the map: w(s) = A(s)·u(s) (Banerjee and others, 2008).

Each entry of the triangular A(s) is its constant plus a smooth surface; a diagonal entry is so on a log scale. The
surfaces are sums of a few fixed patterns, with normal coefficients. Their SD is itself unknown, and may well be zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, logs
from ..data.dataset import Data
from ..errors import InputError
from ..geometry.places import Places
from ..geometry.space import distinct
from ..knots.clusters import cluster
from ..text import tr
from .derived import Derived
from .measurements import Layout, Rows
from .parameters import Block, Parameters
from .process import Process

MOST_PROCESSES = 6
_CENTRES, _MOST_PATTERNS, _COEFFICIENTS = 16, 6, 36  # the last: about as many in all
_WIDTH = 0.25  # of a bump, as a share of the data's width
_LOG_SDS, _LOG_SPREAD = np.log([0.1, 0.15]), 1.5  # the log-normal priors of the SDs, on and below the diagonal


def _sds(coordinates: Array) -> Array:
    return np.exp(_LOG_SDS + _LOG_SPREAD * np.clip(coordinates, -6, 4))


def _pattern_count(entries: int) -> int:
    return min(max(_COEFFICIENTS // entries, 2), _MOST_PATTERNS)


def varying_size(processes: int) -> int:
    """The number of coordinates that varying adds."""
    entries = processes * (processes + 1) // 2
    return 2 + entries * _pattern_count(entries)


@dataclass(frozen=True)
class Patterns:
    """The leading principal components of Gaussian bumps, over the data: with mean 0, and variances that sum to 1."""

    centres: Array
    width: float
    weights: Array  # (centres + 1, patterns), the last row for a constant

    @classmethod
    def of(cls, data: Data, count: int, derived: Derived) -> Patterns:
        def centres() -> Array:
            chart = data.space.flatten(distinct(data.xy))
            own = cluster(chart[:: len(chart) // 2000 + 1], min(_CENTRES, len(chart)), np.random.default_rng(0))[0]
            return data.space.embed(data.space.unflatten(own))

        def weights() -> Array:
            bumps = cls(places, width, np.eye(len(places) + 1)[:, :-1])(data.positions[:: len(data.xy) // 2000 + 1])
            variances, axes = (each[..., ::-1][..., :count] for each in np.linalg.eigh(np.cov(bumps.T)))
            return np.vstack([axes, -bumps.mean(axis=0) @ axes]) / np.sqrt(variances.sum())

        places = derived("pattern_centres", centres)
        width = float(derived("pattern_width", lambda: _WIDTH * data.diameter))
        return cls(places, width, derived("pattern_weights", weights))

    def __call__(self, positions: Array) -> Array:
        bumps = np.exp(cdist(positions, self.centres, "sqeuclidean") / (-2 * self.width**2))
        return np.einsum("ij,jk->ik", bumps, self.weights[:-1]) + self.weights[-1]


class VaryingProcess(Process):
    """Column `index` of A(s). `surfaces` has a row of coefficients for each entry, and zeros above the diagonal."""

    def __init__(self, constant: Process, index: int, patterns: Patterns, surfaces: Array, sds: Array) -> None:
        super().__init__(constant.knots, constant.correlation, constant.loading, constant.detailed)
        self._index, self.patterns, self._surfaces, self.sds = index, patterns, surfaces, sds

    def loadings(self, patterns: Array) -> Array:
        """This column of A(s) as (places, entries), from the values of the patterns at those places."""
        own, heights = self.loading[self._index], np.einsum("ik,jk->ij", patterns, self._surfaces)
        loadings = self.loading + own * heights
        loadings[:, self._index] = own * np.exp(np.clip(heights[:, self._index], -8, 8))
        return loadings

    def weights(self, rows: Rows) -> Array:
        return np.einsum("ij,ij->i", rows.loadings, self.loadings(self.patterns(rows.places.positions)))

    def weight_changes(self, others: Sequence[Process], rows: Rows, slopes: Array) -> Array:
        patterns, pulls = self.patterns(rows.places.positions), slopes[:, None] * rows.loadings
        here = self.loadings(patterns)
        return np.array(
            [np.einsum("ij,ij->", pulls, o.loadings(patterns) - here) for o in others if isinstance(o, VaryingProcess)]
        )

    def _knot_loadings(self) -> Array:
        return self.loadings(self.patterns(self.knots.positions))[:, 0]

    def at_knots(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        (mean, covariance), local = self.basis.at_knots(mean, covariance), self._knot_loadings()
        return local * mean, covariance * np.outer(local, local)

    def interpolate(self, places: Places, values: Array) -> Array:
        local = self.loadings(self.patterns(places.positions))[:, :1]
        return local * self.basis.interpolate(places, values / self._knot_loadings()[:, None])

    def is_loaded_like(self, other: Process) -> bool:
        same = isinstance(other, VaryingProcess) and np.array_equal(other._surfaces, self._surfaces)
        return same and super().is_loaded_like(other)


class VaryingLoadings:
    """Wraps a block of processes to let its loadings vary. It adds the logs of two SDs, then the coefficients.

    A coefficient's unit is about its posterior SD, 1/√(1/SD² + information). That leaves the posterior as it is, but
    straightens its funnel, so that the mode has the SDs that are likeliest once the coefficients are integrated out.
    """

    def __init__(self, constant: Block, layout: Layout, independent: bool, derived: Derived) -> None:
        data, scales = layout.data, layout.process_scales
        if not 2 <= len(scales) <= MOST_PROCESSES or independent:
            raise InputError(
                tr(
                    "Coregionalisation can vary only among 2 to {most} processes that are not independent. Choose "
                    "constant, or change the number of values and varying coefficients.",
                    most=MOST_PROCESSES,
                )
            )
        self._constant, self._entries = constant, np.tril_indices(len(scales))
        rows, columns = self._entries
        self._kinds, self._ratios = 1 * (rows != columns), scales[rows] / scales[columns]
        self._patterns = Patterns.of(data, _pattern_count(len(rows)), derived)

        def information() -> Array:
            counts = np.repeat([of.observed.sum() for of in data.responses], list(map(len, layout.varying)))
            variances = self._patterns(data.positions[:: len(data.xy) // 2000 + 1]).var(axis=0)
            return np.outer((counts * scales**4)[rows] * (0.05 if data.responses[0].counts else 1), variances)

        self._information = derived("pattern_information", information)
        self._shape, self._own = (len(scales), len(scales), self._information.shape[1]), 2 + self._information.size
        self.size, self.names = constant.size + self._own, (*constant.names, "vary_sd", "vary_link")

    def _varied(self, constant: Parameters, log_sds: Array, scores: Array, log_jacobian: float = 0.0) -> Parameters:
        """The `constant` parameters with varying loadings. `log_sds` and `scores` are standard normal a priori."""
        sds, surfaces = _sds(log_sds), np.zeros(self._shape)
        surfaces[self._entries] = (self._ratios * sds[self._kinds])[:, None] * scores
        terms = [
            VaryingProcess(term, index, self._patterns, surfaces[:, index], sds) if isinstance(term, Process) else term
            for index, term in enumerate(constant.terms)
        ]
        log_prior = constant.log_prior + log_jacobian - float(log_sds @ log_sds + np.sum(scores**2)) / 2
        return constant._replace(terms=terms, log_prior=log_prior)

    def at(self, coordinates: Array) -> Parameters:
        constant, log_sds, own = np.split(coordinates, [self._constant.size, self._constant.size + 2])
        units = 1 / np.sqrt(1 + _sds(log_sds)[self._kinds, None] ** 2 * self._information)
        scores = units * own.reshape(units.shape)
        return self._varied(self._constant.at(constant), log_sds, scores, float(logs(units.ravel()).sum()))

    def starts(self) -> Array:
        starts = np.pad(self._constant.starts(), [(0, 0), (0, self._own)])
        starts[:, self._constant.size + 1] = 1.0
        return starts

    def values(self, parameters: Parameters, variance: float) -> list[float]:
        first = parameters.terms[0]
        assert isinstance(first, VaryingProcess)  # nosec B101
        return [*self._constant.values(parameters, variance), *first.sds]

    def draw(self, rng: np.random.Generator) -> Parameters:
        constant = self._constant.draw(rng)
        return self._varied(constant, rng.standard_normal(2), rng.standard_normal(self._information.shape))
