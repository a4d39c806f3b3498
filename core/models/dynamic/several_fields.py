"""The parameters of the dynamic model for several values or varying coefficients, or with a drift or kernels."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...arrays import Array, end_to_end
from ...covariance import Correlation
from ...covariance.mixing import Mixing, stretch_of, variances_and_correlations
from ...covariance.priors import Given, log_logistic
from ...inference.mode import Mode
from ...latent.derived import Derived
from ...latent.measurements import Layout
from ..base import coefficient_names
from ..specs import Options
from . import transition
from .records import Records
from .transition import ShiftPrior
from .unknowns import LogVariance, Parameters, Unknowns, field_shape
from .walk import WalkPrior

_MOST_JOINT = 4  # coefficients whose changes are all correlated; beyond that, only those of one covariate are
_TYPICAL_DISTANCE = 0.2  # in widths of the data


class _Coordinates(NamedTuple):
    mixing: Array
    shapes: Array
    ellipse: Array
    noise: Array
    changes: Array
    memories: Array
    lasting_mixing: Array
    lasting_shapes: Array
    site: Array
    shift: Array


class SeveralFields(Unknowns):
    """The unknowns for correlated fields, each with an anomaly and a lasting pattern. All share any ellipse."""

    def __init__(self, records: Records, layout: Layout, options: Options, given: Given, derived: Derived) -> None:
        data, columns, (variances, changes) = records.data, np.concatenate(layout.varying), records.regressions()
        responses, self._count, self._persistent = data.responses, len(columns), options.evolution == "persistent"
        units, self._scales = derived("units", lambda: variances), np.array([of.scale for of in responses])
        self._intercepts = np.flatnonzero(columns == 0)
        self._noise, self._site = zip(*(LogVariance.nuggets(data, given, unit, r) for r, unit in enumerate(units)))

        self._sds = np.repeat(np.sqrt(units), list(map(len, layout.varying)))[:, None]
        self._to_user, self._widths = layout.processes_to_user(), layout.process_scales
        self._mixing = Mixing(self._to_user * self._sds.T, self._widths, self._count == 1, given)
        self._pairs = list(combinations(range(self._count), 2))
        self._distance = np.array([_TYPICAL_DISTANCE * data.diameter])

        direction = (0.0, 0.0) if options.anisotropy == "estimate" else None
        shapes = [field_shape(data, options.covariance, given, direction, process) for process in range(self._count)]
        self._shapes, self._tied = [shape for shape, _ in shapes], shapes[0][1]

        self._beta_to_user = layout.coefficients_to_user()[0]
        owners = np.concatenate([of.columns for of in responses])
        kinds = owners * (len(owners) > _MOST_JOINT)
        self._groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        self._changes = [
            WalkPrior(self._beta_to_user[np.ix_(own, own)], float(units.min()), given, changes[:, own])
            for own in self._groups
        ]
        self._change_edges = np.cumsum([len(own) * (len(own) + 1) // 2 for own in self._groups])
        self._shift = ShiftPrior(data.diameter, data.space.axes) if options.transition == "drift" else None

        free, count = self._count * int((~self._tied).sum()), len(responses)
        sizes = [self._mixing.size, free, self._tied.sum(), count, self._change_edges[-1]]
        sizes += [size * self._persistent for size in (self._count, self._mixing.size, free, count)]
        self._spans = end_to_end([*sizes, ShiftPrior.size * bool(self._shift)])
        self.size = self._spans[-1].stop
        self._name(layout)

    def _name(self, layout: Layout) -> None:
        taken = ["sigma2", "tau2", "eta", "memory", "lasting", "site", *self._shapes[0].names]
        labels, endings = coefficient_names(layout.data, taken), layout.endings
        self.coefficients, fields = layout.coefficient_names(labels), layout.process_names(labels)
        suffixes = [f"_{name}" for name in fields] if self._count > 1 else [""]

        def of_processes(kind: str) -> list[str]:
            return [
                *(f"sigma2{kind}{suffix}" for suffix in suffixes),
                *(f"corr{kind}_{fields[i]}_{fields[j]}" for i, j in self._pairs),
                *(f"{name}{kind}{suffix}" for suffix in suffixes for name in self._shapes[0].names),
            ]

        lasting = [*(f"memory{s}" for s in suffixes), *of_processes("_lasting"), *(f"sigma2_site{e}" for e in endings)]
        self.names = (
            *(f"eta_{name}" for name in self.coefficients),
            *of_processes(""),
            *(f"tau2{end}" for end in endings),
            *lasting * self._persistent,
            *transition.NAMES * bool(self._shift),
        )

    def _split(self, theta: Array) -> _Coordinates:
        return _Coordinates(*(theta[span] for span in self._spans))

    def _correlations(self, own: Array, ellipse: Array) -> tuple[list[Correlation], float]:
        """Each process's correlation function, and their log prior without the standard normal of the ellipse."""
        rows = np.empty((self._count, len(self._tied)))
        rows[:, ~self._tied], rows[:, self._tied] = own.reshape(self._count, -1), ellipse
        correlations, densities = zip(*(shape.correlation(row) for shape, row in zip(self._shapes, rows)))
        return list(correlations), sum(densities) + self._count * float(ellipse @ ellipse) / 2

    @staticmethod
    def _variances(priors: Sequence[LogVariance], coordinates: Array) -> tuple[Array, float]:
        """The variances of the noise or the sites, and their log prior. Coordinates count from the priors' centres."""
        logs = coordinates + [prior.centre for prior in priors]
        return np.exp(logs), sum(prior.density([log]) for prior, log in zip(priors, logs))

    def _memories(self, coordinates: Array) -> tuple[Array, Array]:
        """The share of each process that lasts a step, and the SD of its innovation."""
        if not self._persistent:
            return np.ones(self._count), np.ones(self._count)
        memories = (1 - 1e-6) * expit(coordinates)
        return memories, np.sqrt(1 - memories**2)

    def at(self, theta: Array) -> tuple[Parameters, float]:
        """The parameters and the log prior density. The priors of the anomalies are on their innovations."""
        parts = self._split(theta)
        correlations, density = self._correlations(parts.shapes, parts.ellipse)
        (memories, new), (noise, of_noise) = self._memories(parts.memories), self._variances(self._noise, parts.noise)
        # A spread renews a pattern too.
        stretch = stretch_of(correlations, self._distance) * (new if self._shift else 1)
        mixing = self._sds * self._mixing.matrix(parts.mixing, stretch) / new
        density += of_noise + self._mixing.log_prior(parts.mixing, stretch) - float(parts.ellipse @ parts.ellipse) / 2
        changes = np.zeros(self._beta_to_user.shape)
        for own, prior, coordinates in zip(self._groups, self._changes, np.split(parts.changes, self._change_edges)):
            changes[np.ix_(own, own)] = prior.covariance(coordinates)
            density += prior.log_density(coordinates)
        shift, of_shift = self._shift.at(parts.shift) if self._shift else (None, 0.0)
        lasting, site, lasting_mixing = list[Correlation](), np.zeros(self._count), np.zeros((self._count, 0))
        if self._persistent:
            lasting, of_shapes = self._correlations(parts.lasting_shapes, parts.ellipse)
            stretch = stretch_of(lasting, self._distance)
            site[self._intercepts], of_site = self._variances(self._site, parts.site)
            lasting_mixing = self._sds * self._mixing.matrix(parts.lasting_mixing, stretch)
            density += of_shapes + of_site + self._mixing.log_prior(parts.lasting_mixing, stretch)
            density += sum(map(log_logistic, parts.memories))
        parameters = Parameters(mixing, correlations, memories, shift, lasting_mixing, lasting, site, noise, changes)
        return parameters, density + of_shift

    def starts(self) -> Array:
        theta = np.zeros(self.size)
        parts, shapes = self._split(theta), np.concatenate([each.starts()[2][~self._tied] for each in self._shapes])
        parts.shapes[:], parts.mixing[:] = shapes, self._mixing.coordinates(np.diag(0.5 * self._widths**2))
        parts.changes[:] = np.concatenate([prior.start for prior in self._changes])
        if self._persistent:
            parts.lasting_shapes[:], parts.lasting_mixing[:], parts.memories[:] = shapes, parts.mixing, 0.5
        if not self._shift:
            return theta[None]
        parts.memories[:] = 1.5
        return np.array([np.append(theta[: -ShiftPrior.size], start) for start in self._shift.starts()])

    def broad_mode(self, mode: Mode) -> Mode | None:
        """Under a drift, the part of the posterior where little is remembered, and any velocity will do."""
        if not self._shift:
            return None
        where = self._split(np.arange(self.size, dtype=float))
        free = np.append(where.memories, where.shift).astype(np.intp)
        theta, covariance = mode.theta.copy(), mode.covariance.copy()
        theta[free] = np.append(np.full(self._count, -1.0), np.zeros(ShiftPrior.size))
        covariance[free] = covariance[:, free] = 0
        covariance[free, free] = np.append(np.full(self._count, 1.5), ShiftPrior.sds) ** 2
        return mode._replace(theta=theta, covariance=covariance)

    def values(self, theta: Array) -> Array:
        return self._values(self.at(theta)[0])

    def _values(self, parameters: Parameters) -> Array:
        def of_processes(mixing: Array, correlations: Sequence[Correlation]) -> list[float]:
            shapes = (value for shape, each in zip(self._shapes, correlations) for value in shape.values(each))
            return [*variances_and_correlations(self._to_user @ mixing, self._pairs), *shapes]

        new = np.sqrt(1 - parameters.memories**2) if self._persistent else 1.0
        values = [
            *np.diag(self._beta_to_user @ parameters.walk @ self._beta_to_user.T),
            *of_processes(parameters.mixing * new, parameters.correlations),
            *(self._scales**2 * parameters.noise),
        ]
        if self._persistent:
            values += [*parameters.memories, *of_processes(parameters.lasting_mixing, parameters.lasting_correlations)]
            values += [*(self._scales**2 * parameters.site[self._intercepts])]
        return np.array(values + (parameters.shift.values() if parameters.shift else []))

    def prior_values(self, rng: np.random.Generator) -> Array:
        return self._values(self.draw(rng))

    def draw(self, rng: np.random.Generator) -> Parameters:
        ellipse = rng.standard_normal(int(self._tied.sum()))

        def processes() -> tuple[Array, list[Correlation]]:
            own = np.concatenate([shape.draw(rng)[~self._tied] for shape in self._shapes])
            return self._sds * self._mixing.draw(rng), self._correlations(own, ellipse)[0]

        def variances(priors: Sequence[LogVariance]) -> Array:
            return np.exp([prior.draw(rng) for prior in priors])

        (mixing, correlations), (memories, new) = processes(), self._memories(rng.logistic(size=self._count))
        changes, site = np.zeros(self._beta_to_user.shape), np.zeros(self._count)
        for own, prior in zip(self._groups, self._changes):
            changes[np.ix_(own, own)] = prior.draw(rng)
        site[self._intercepts] = self._persistent * variances(self._site)
        lasting = processes() if self._persistent else (np.zeros((self._count, 0)), [])
        shift = self._shift.at(self._shift.draw(rng))[0] if self._shift else None
        return Parameters(mixing / new, correlations, memories, shift, *lasting, site, variances(self._noise), changes)
