"""Expectation propagation (Minka, 2001): counts become Gaussian measurements, which the shared engine takes.

Each count is replaced by the normal measurement of η that leaves η with the same mean and variance as the count does,
given all the others. That integrates out β and the knot values, with an error far below that of the chains. Unlike a
Laplace approximation it stays accurate for presence and absence.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compute.runtime import spans
from ..data.dataset import Counts, Response
from ..data.transforms import normal_nodes
from .engine import Solution
from .system import System

_NODES, _WEIGHTS = normal_nodes(20)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_LEAST_PRECISION = 1e-8
_MOST_ROUNDS = 200


class PseudoObservations(NamedTuple):
    """The Gaussian measurements, of η less the response's centre."""

    values: Array
    variances: Array

    @classmethod
    def guessed(cls, counts: Counts, centre: float) -> PseudoObservations:
        eta = counts.likelihood.empirical(counts.values, counts.sizes)
        slope, curvature = counts.likelihood.slopes(counts.values, counts.sizes, eta)
        return cls(eta + slope / (curvature + 1e-3) - centre, 1 / (curvature + 1e-3))


class Observed(NamedTuple):
    """A system whose values and noise stand for the data, and its solution."""

    system: System
    solution: Solution
    offset: float = 0.0  # what the log likelihood of the data has beyond that of the system
    cavities: tuple[Array, Array] | None = None  # for counts, the mean and variance of each η given the other counts
    pseudo_observations: PseudoObservations | None = None

    @property
    def freedom(self) -> int:
        residual = self.system.residual
        return max(residual.count - residual.sample.rows.fixed.shape[1], 1)

    def by_origin(self, count: int) -> PseudoObservations:
        """The pseudo-observations in the order of the data's `count` rows."""
        table = np.full((2, count), np.nan)
        table[:, self.system.residual.sample.origins] = self.pseudo_observations
        return PseudoObservations(*table)


def tilted(counts: Counts, mean: Array, variance: Array, start: Array) -> Array:
    """For a normal η: the log probability of each count, and the mean and variance of η given it. (3, n)."""
    likelihood, values, sizes = counts
    mode = start
    for _ in range(60):
        slope, curvature = likelihood.slopes(values, sizes, mode)
        sd = (curvature + 1 / variance) ** -0.5
        step = np.clip((slope + (mean - mode) / variance) * sd**2, -1.5, 1.5)
        mode = mode + step
        if not (np.abs(step) > 0.2 * sd).any():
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


def observe(system: System, of: Response, start: PseudoObservations | None = None, precise: bool = False) -> Observed:
    """Solve the system under the response's likelihood. `start` is in the order of the data's rows."""
    if of.counts is None:
        return Observed(system, system.solve())
    origins, start = system.residual.sample.origins, start or PseudoObservations.guessed(of.counts, of.centre)
    start = PseudoObservations(start.values[origins], start.variances[origins])
    return _propagate(system, of.counts.take(origins), of.centre, start, 1e-7 if precise else 1e-4)


def _propagate(system: System, counts: Counts, centre: float, pseudo: PseudoObservations, tolerance: float) -> Observed:
    """It ends when the moments that remain to be matched come to less than `tolerance`, in units of log density."""
    own, pace, before = system.noise, 1.0, np.inf  # each η has an independent term of its own
    for _ in range(_MOST_ROUNDS):
        values, variances = pseudo
        system = system.observing(values, own + variances)
        solution = system.solve()
        left_out = system.leave_one_out(solution)
        mean, variance = values - left_out.errors, np.maximum(left_out.variances - variances, own) + 1e-12
        held_variance = variance * variances / (variance + variances)
        held_mean = held_variance * (mean / variance + values / variances)
        log_masses, new_mean, new_variance = tilted(counts, centre + mean, variance, centre + held_mean)
        new_mean -= centre
        precision = np.maximum(1 / new_variance - 1 / variance, _LEAST_PRECISION)
        pull = new_mean * (precision + 1 / variance) - mean / variance
        change = (precision - 1 / variances) * held_variance
        error = float(((new_mean - held_mean) ** 2 / held_variance).sum() + change @ change / 2) / 2
        if not error > tolerance:
            misfit = np.log(variance + variances) + (values - mean) ** 2 / (variance + variances)
            return Observed(system, solution, float(log_masses.sum() + misfit.sum() / 2), (mean, variance), pseudo)
        if error > (0.7 if pace > 0.5 else 1.0) * before:  # all move at once, so they can overshoot together
            pace = max(0.6 * pace, 0.1)
        before = error
        precision = pace * precision + (1 - pace) / variances
        pseudo = PseudoObservations((pace * pull + (1 - pace) * values / variances) / precision, 1 / precision)
    raise np.linalg.LinAlgError("expectation propagation did not settle")
