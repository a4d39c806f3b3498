"""Expectation propagation (Minka, 2001): counts and limits become Gaussian measurements, which any solver takes.

Each count is replaced by the normal measurement of η that leaves η with the same mean and variance as the count does,
given all the others. That integrates out β and the knot values, with an error far below that of the chains. Unlike a
Laplace approximation it stays accurate for presence and absence. A limit is replaced in the same way, and the measured
values beside it stay as they are.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Array, Indexes
from ..compute.runtime import spans
from ..data.dataset import Counts, Response, hazard
from ..data.transforms import normal_nodes
from .measurements import Measurements

_NODES, _WEIGHTS = normal_nodes(20)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_LEAST_PRECISION, _LEAST_AT_A_LIMIT = 1e-8, 1e-5
_MOST_ROUNDS, _WIDE = 200, 25.0
# Tolerances, in units of log density.
PRECISE, USUAL, FOR_A_CLIMB = 1e-7, 1e-4, 1e-3
ROUGH_A_ROW = 2e-5  # enough for a prediction
_PATIENCE = 100_000  # rounds times rows, after which that will do for anything
_System = TypeVar("_System", bound="GaussianSystem")


class LeftOut(NamedTuple):
    """The leave-one-out error and variance of each measurement, given the other sites, in the system's own units."""

    errors: Array
    variances: Array
    squares: Array | float = 0.0  # what its site adds to the residual sum of squares
    counts: Indexes | int = 1  # the measurements at its site


class GaussianSystem(Protocol):
    """A solver at fixed parameters: normal `values` of the `sample`, each with its own variance of `noise`."""

    sample: Measurements
    values: Array
    noise: Array

    def observing(self: _System, values: Array, noise: Array) -> _System: ...

    def solve(self) -> Any: ...

    def leave_one_out(self, solution: Any, singly: bool = False) -> LeftOut: ...


class PseudoObservations(NamedTuple):
    """The Gaussian measurements, of η less the response's centre."""

    values: Array
    variances: Array

    @classmethod
    def guessed(cls, counts: Counts, centre: float) -> PseudoObservations:
        eta = counts.likelihood.empirical(counts.values, counts.sizes)
        slope, curvature = counts.likelihood.slopes(counts.values, counts.sizes, eta)
        return cls(eta + slope / (curvature + 1e-3) - centre, 1 / (curvature + 1e-3))


@dataclass(frozen=True)
class Observed(Generic[_System]):
    """A system whose values and noise stand for the data, and its solution."""

    system: _System
    solution: Any
    offset: float = 0.0  # what the log likelihood of the data has beyond that of the system
    cavities: tuple[Array, Array] | None = None  # for counts, the mean and variance of each η given the other counts
    pseudo_observations: PseudoObservations | None = None

    def by_origin(self, responses: int, rows: int) -> PseudoObservations:
        """The pseudo-observations for each response, in the order of the data's rows."""
        table, sample = np.full((2, responses, rows), np.nan), self.system.sample
        table[:, sample.rows.responses, sample.origins] = self.pseudo_observations
        return PseudoObservations(*table)


def tilted(counts: Counts, mean: Array, variance: Array, start: Array) -> Array:
    """For a normal η: the log probability of each count, and the mean and variance of η given it. (3, n)."""
    likelihood, values, sizes = counts
    # Under a wide normal the nodes miss a little, by an amount that must not depend on where the search stopped.
    mode, enough = start, np.where(variance > _WIDE, 1e-4, 0.2)
    for _ in range(60):
        slope, curvature = likelihood.slopes(values, sizes, mode)
        sd = (curvature + 1 / variance) ** -0.5
        step = np.clip((slope + (mean - mode) / variance) * sd**2, -1.5, 1.5)
        mode = mode + step
        if not (np.abs(step) > enough * sd).any():
            break
    result = np.empty((3, len(mean)))
    for span in spans(len(mean), 2048):
        eta = mode[span] + sd[span] * _NODES[:, None]
        heights = likelihood.log_kernel(values[span], sizes[span], eta) - (eta - mean[span]) ** 2 / (2 * variance[span])
        heights += _LOG_WEIGHTS[:, None]
        top = heights.max(axis=0)
        masses = np.exp(heights - top)
        total = masses.sum(axis=0)
        first, second = _NODES @ masses / total, _NODES**2 @ masses / total
        result[:, span] = top + np.log(total), mode[span] + sd[span] * first, sd[span] ** 2 * (second - first**2)
    result[0] += np.log(sd / np.sqrt(variance))
    return result


def truncated(limits: Array, sides: Indexes, mean: Array, variance: Array, start: Array) -> Array:
    """As `tilted`, for a normal value that is known only to lie on these sides of these limits."""
    sd = np.sqrt(variance)
    z = sides * (mean - limits) / sd
    shift = hazard(z)
    return np.array([log_ndtr(z), mean + sides * sd * shift, variance * np.maximum(1 - shift * (shift + z), 1e-8)])


class _Stand(NamedTuple):
    """The measurements that pseudo-observations stand for, and their `tilted` moments."""

    rows: Indexes | slice
    moments: Callable[[Array, Array, Array], Array]
    least_precision: float


def observe(
    system: _System, responses: Sequence[Response], start: PseudoObservations | None = None, tolerance: float = USUAL
) -> Observed[_System]:
    """Solve the system under the responses' likelihood. `start` is what `Observed.by_origin` gave."""
    of, sample = responses[0], system.sample
    if not any(each.propagated for each in responses):
        return Observed(system, system.solve())
    pseudo = start and PseudoObservations(*(each[sample.rows.responses, sample.origins] for each in start))
    if of.counts is None:
        sides = sample.picked([each.sides for each in responses])
        rows = np.flatnonzero(sides)
        stand = _Stand(rows, partial(truncated, sample.values[rows], sides[rows]), _LEAST_AT_A_LIMIT)
        pseudo = pseudo or PseudoObservations(sample.values + 0.5 * sides, np.abs(sides) * 1.0)
        return replace(_propagate(system, stand, pseudo, tolerance), cavities=None)
    counts, shift = of.counts.take(sample.origins), np.array([[0], [of.centre], [0]])

    def moments(mean: Array, variance: Array, start: Array) -> Array:
        return tilted(counts, of.centre + mean, variance, of.centre + start) - shift

    pseudo = pseudo or PseudoObservations(
        *(each[sample.origins] for each in PseudoObservations.guessed(of.counts, of.centre))
    )
    return _propagate(system, _Stand(slice(None), moments, _LEAST_PRECISION), pseudo, tolerance)


def _propagate(system: _System, stand: _Stand, pseudo: PseudoObservations, tolerance: float) -> Observed[_System]:
    """Update the pseudo-observations until their moments match to within `tolerance`, in units of log density.

    Under neighbours a cavity depends a little on its own pseudo-observation. Among thousands of limits a few therefore
    drift for hundreds of rounds, which are not waited for.
    """
    own, rows, pace, before = system.noise, stand.rows, 1.0, np.inf  # each η has an independent term of its own
    patience = np.clip(_PATIENCE // len(own), 12, _MOST_ROUNDS // 2)
    for done in range(_MOST_ROUNDS):
        system = system.observing(pseudo.values, own + pseudo.variances)
        solution, (values, variances) = system.solve(), (each[rows] for each in pseudo)
        left_out = system.leave_one_out(solution, singly=True)
        mean = values - left_out.errors[rows]
        variance = np.maximum(left_out.variances[rows] - variances, own[rows]) + 1e-12
        held_variance = variance * variances / (variance + variances)
        held_mean = held_variance * (mean / variance + values / variances)
        log_masses, new_mean, new_variance = stand.moments(mean, variance, held_mean)
        precision = np.maximum(1 / new_variance - 1 / variance, stand.least_precision)
        pull = new_mean * (precision + 1 / variance) - mean / variance
        change = (precision - 1 / variances) * held_variance
        error = float(((new_mean - held_mean) ** 2 / held_variance).sum() + change @ change / 2) / 2
        if not error > max(tolerance, (done >= patience) * ROUGH_A_ROW * len(mean)):
            misfit = np.log(variance + variances) + (values - mean) ** 2 / (variance + variances)
            return Observed(system, solution, float(log_masses.sum() + misfit.sum() / 2), (mean, variance), pseudo)
        if error > (0.7 if pace > 0.5 else 1.0) * before:  # all move at once, so they can overshoot together
            pace = max(0.6 * pace, 0.1)
        before = error
        precision, pseudo = pace * precision + (1 - pace) / variances, PseudoObservations(*map(np.copy, pseudo))
        pseudo.values[rows] = (pace * pull + (1 - pace) * values / variances) / precision
        pseudo.variances[rows] = 1 / precision
    raise np.linalg.LinAlgError("expectation propagation did not settle")
