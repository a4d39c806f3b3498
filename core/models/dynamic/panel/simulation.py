"""Joint realisations over places and steps.

One has three parts: a draw of the states; a draw from the prior of all that they leave out; and the correction of that
by the records, which a station takes from its own, and any other place from its nearest stations if the map has detail.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....arrays import Array, Indexes
from ....compute import blas
from ....compute.runtime import checkpoint, spans
from ....data.dataset import Sites
from ....geometry.places import Places
from ....geometry.space import spatial_order
from ..records import as_steps
from ..white_noise import white_noise
from .detail import Kriging
from .field import Field
from .own_terms import OwnTerms, accumulate
from .states import Setting, System, lasting_variances

_PATTERNS = 1024  # the most that are made for the innovations, unless there are more realisations than that
_SMOOTHED_CELLS = 1_000_000
_FORGOTTEN = 1e-9  # the weight below which an old innovation is left out


class Source(NamedTuple):
    """What a simulation takes from the fit."""

    setting: Setting
    system: System
    walk: Array
    beta: Array  # (steps, coefficients, draws of the states)
    carried: Callable[..., Iterator[Array]]  # `Ensemble._carried`: the same draws of the effect, step by step
    station_at: Callable[[Array], Indexes]  # −1 for a position that has none
    typical: int  # the index of the anomaly's typical basis
    future_variance: float  # of an innovation
    resolution: float  # positions that are much closer than this are one


class _Rows(NamedTuple):
    """Pairs of a place and a step, in the order of the steps."""

    place: Indexes
    step: Indexes

    def by_step(self) -> dict[int, slice]:
        steps, starts = np.unique(self.step, return_index=True)
        return dict(zip(steps.tolist(), map(slice, starts, [*starts[1:], None])))


class Simulation:
    """Draws surfaces through time. Their states are random combinations of the fit's, with the moments of its maps.

    What the knots miss of each innovation is one of a stock of independent patterns, with a random sign. A realisation
    takes another pattern at every step, so it is distributed as if all were made for it. Where the range changes by
    step, the patterns have the typical range, and each step's own variance.
    """

    def __init__(self, source: Source, count: int, rng: np.random.Generator) -> None:
        self._source, self._count, system = source, count, source.system
        self._steps, _, draws = source.beta.shape
        normals = rng.standard_normal((draws, count))
        self._mixing = 1 / draws + (normals - normals.mean(axis=0)) / np.sqrt(max(draws - 1, 1))
        self._stock = max(count, min(count * self._steps, _PATTERNS))
        basis = system.anomaly.bases[source.typical]
        self._patterns = basis.remainder(self._stock, rng)
        self._future_knots = rng.standard_normal((basis.size, self._stock))
        self._lasting = system.lasting.bases[0].remainder(count, rng) if system.lasting else None
        self._site_seeds, self._seed = rng.integers(2**63, size=count).astype(np.uint64), int(rng.integers(2**63))

    def _stream(self, purpose: int, index: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, purpose, index])

    def _left_out(self, anomaly: Field, wanted: Indexes) -> Iterator[Array]:
        """(places, count) at each of the ascending steps: what the knots miss, and all of any future innovation."""
        source, parameters, places = self._source, self._source.system.parameters, anomaly.places
        rho, sds = parameters.rho, np.sqrt(parameters.innovations)
        missed = source.setting.restored * self._patterns(places)
        whole = missed
        if wanted[-1] >= self._steps:
            whole = missed + blas.product(anomaly.rows[source.typical], self._future_knots)
        own = np.sqrt((anomaly.missed + 1e-9) / (anomaly.missed[source.typical] + 1e-9))
        first = np.arange(self._count) * (self._stock // self._count)
        memory = np.log(_FORGOTTEN) / np.log(max(rho, _FORGOTTEN)) if rho < 1 else np.inf
        running, done = np.zeros((len(places), self._count)), 0
        for target in wanted.tolist():
            for step in range(int(max(done, target - memory)), target + 1):
                checkpoint()
                past = step < self._steps
                new = (missed if past else whole).take((first + step) % self._stock, axis=1)
                sd = sds[step] if past else np.sqrt(source.future_variance)
                new *= np.copysign(sd, self._stream(0, step).random(self._count) - 0.5)
                if past and len(own) > 1:
                    new *= own[step, :, None]
                new += rho ** (step + 1 - done) * running
                running, done = new, step + 1
            yield running

    def _constants(self, places: Places) -> Array:
        """(places, count): what the knots miss of the lasting field, and each site's own offset."""
        source, parameters = self._source, self._source.system.parameters
        if self._lasting is None:
            return np.zeros((len(places), self._count))
        offsets = np.sqrt(parameters.site) * white_noise(places.positions, source.resolution, self._site_seeds)
        return offsets + source.setting.restored * np.sqrt(parameters.lasting) * self._lasting(places)

    def _corrections(self, stations: Indexes) -> tuple[Array, Array, Array]:
        """What the records correct: the stations' chains (steps × stations, count), the lasting field, the offsets."""
        source, panel, parameters = self._source, self._source.setting.panel, self._source.system.parameters
        places, steps, count = panel.places[stations], np.arange(self._steps), self._count
        anomaly, lasting = source.system.fields_at(places)
        fitted = np.array(list(source.carried(anomaly, lasting, steps))) + panel.design[:, stations] @ source.beta
        residuals = (panel.values[:, stations, None] - fitted).reshape(-1, len(self._mixing))
        residuals = blas.product(residuals, self._mixing).reshape(len(steps), len(stations), count)
        residuals -= self._constants(places)
        for now, left_out in zip(residuals, self._left_out(anomaly, steps)):
            now -= left_out
        for index, station in enumerate(stations.tolist()):
            noise = self._stream(1, station).standard_normal((len(steps), count))
            residuals[:, index] -= np.sqrt(parameters.tau2)[:, None] * noise
        innovations = np.repeat(parameters.innovations[:, None] * anomaly.missed, count, axis=1)
        constants = np.repeat(lasting_variances(parameters, anomaly, lasting), count)
        seen, rho = np.repeat(panel.seen[:, stations], count, axis=1), parameters.rho
        divided = OwnTerms(innovations, constants, parameters.tau2, seen, rho).divide(residuals.reshape(len(steps), -1))
        chains = accumulate(innovations * accumulate(divided, rho, backwards=True), rho)
        totals = divided.sum(axis=0).reshape(len(stations), count)
        share = parameters.lasting * lasting.missed[0][:, None] if lasting else 0.0
        return chains.reshape(-1, count), share * totals, parameters.site * totals

    def _weights(self, anomaly: Field, lasting: Field | None) -> list[sparse.csr_matrix]:
        """The (places, stations) weights that carry each of the three corrections from the stations to the places."""
        source, system, neighbours = self._source, self._source.system, self._source.setting.neighbours
        found = source.station_at(anomaly.places.positions)
        at, shape = np.flatnonzero(found >= 0), (len(found), len(source.setting.panel.positions))
        own = sparse.csr_matrix((np.ones(len(at)), (at, found[at])), shape=shape)

        def kriged(at_stations: Field | None, field: Field | None, index: int) -> sparse.csr_matrix:
            if not (neighbours and at_stations and field) or len(at) == len(found):
                return own
            return own + sparse.diags(1.0 * (found < 0)) @ Kriging.of(at_stations, field, index, neighbours).weights

        return [kriged(system.anomaly, anomaly, source.typical), kriged(system.lasting, lasting, 0), own]

    def _correct(self, effect: Array, rows: _Rows, weights: list[sparse.csr_matrix]) -> None:
        used = np.unique(np.concatenate([each.indices for each in weights])).astype(np.intp)
        last = np.minimum(rows.step, self._steps - 1)
        kept = self._source.system.parameters.rho ** (rows.step - last)
        for span in spans(len(used), _SMOOTHED_CELLS // (self._steps * max(self._mixing.shape)) + 1):
            fading, lasting, own = (each[:, used[span]] for each in weights)
            (chains, fields, offsets), pairs = self._corrections(used[span]), fading[rows.place].tocoo()
            cells = pairs.row, last[pairs.row] * len(offsets) + pairs.col
            effect += sparse.csr_matrix((kept[pairs.row] * pairs.data, cells), (len(effect), len(chains))) @ chains
            effect += (lasting @ fields + own @ offsets)[rows.place]

    def _future_trend(self, sites: Sites, by_step: dict[int, slice]) -> Iterator[tuple[slice, Array]]:
        """What the coefficients' changes after the last step add."""
        factor = np.linalg.cholesky(self._source.walk)
        changes = np.zeros((len(factor), self._count))
        for step in range(self._steps, max(by_step) + 1):
            changes += factor @ self._stream(2, step).standard_normal(changes.shape)
            if step in by_step:
                yield by_step[step], blas.product(sites.fixed[by_step[step]], changes)

    def _block(self, sites: Sites, places: Places, rows: _Rows) -> Array:
        anomaly, lasting = self._source.system.fields_at(places)
        by_step, weight = rows.by_step(), sites.varying[:, :1]
        wanted, beta = np.array(list(by_step)), self._source.beta
        states, effect = np.empty((len(weight), len(self._mixing))), self._constants(places)[rows.place]
        each = zip(by_step.items(), self._source.carried(anomaly, lasting, wanted), self._left_out(anomaly, wanted))
        for (step, now), carried, left_out in each:
            states[now] = weight[now] * carried[rows.place[now]]
            blas.subtract_product(states[now], -sites.fixed[now], beta[min(step, self._steps - 1)])
            effect[now] += left_out[rows.place[now]]
        self._correct(effect, rows, self._weights(anomaly, lasting))
        effect *= weight
        blas.subtract_product(effect, states, -self._mixing)
        for now, change in self._future_trend(sites, by_step):
            effect[now] += change
        return effect

    def __call__(self, sites: Sites) -> Array:
        steps, values = as_steps(sites.times, self._steps), np.empty((len(sites.positions), self._count))
        _, first, place = np.unique(sites.positions, axis=0, return_index=True, return_inverse=True)
        order = spatial_order(sites.positions[first]) if len(first) else first
        places, place = Places(sites.positions, regions=sites.regions)[first[order]], np.argsort(order)[place.ravel()]
        for span in spans(len(places)):
            rows = np.flatnonzero((span.start <= place) & (place < span.stop))
            rows = rows[np.argsort(steps[rows], kind="stable")]
            values[rows] = self._block(sites.take(rows), places[span], _Rows(place[rows] - span.start, steps[rows]))
        return values.T
