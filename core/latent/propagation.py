"""Expectation propagation (Minka, 2001): counts become Gaussian measurements, which the shared engine takes.

Each count is replaced by the normal measurement of η that leaves η with the same mean and variance as the count does,
given all the others. That integrates out β and the knot values, with an error far below that of the chains. Unlike a
Laplace approximation it stays accurate for presence and absence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compute import backend, blas
from ..compute.runtime import spans
from ..data.dataset import Counts
from ..data.transforms import normal_nodes
from . import engine

COEFFICIENT_SD = (
    5.0  # the prior of the standardised coefficients; a flat one fails where a covariate separates outcomes
)
_NODES, _WEIGHTS = normal_nodes(20)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_LEAST_PRECISION = 1e-8
_MOST_ROUNDS = 200


class Standins(NamedTuple):
    """The Gaussian measurements, of η less the response's centre."""

    values: Array
    variances: Array

    @classmethod
    def guessed(cls, counts: Counts, centre: float) -> Standins:
        eta = counts.likelihood.empirical(counts.values, counts.sizes)
        slope, curvature = counts.likelihood.slopes(counts.values, counts.sizes, eta)
        return cls(eta + slope / (curvature + 1e-3) - centre, 1 / (curvature + 1e-3))


class Propagated(NamedTuple):
    solution: engine.Solution
    standins: Standins
    offset: float  # what the log likelihood of the counts has beyond that of the stand-ins
    left_out: tuple[Array, Array]  # the mean and variance of each η given the other counts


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


def propagate(
    parts: Callable[[], Iterable[tuple[slice, Array]]],
    sizes: tuple[int, int],
    own: Array,
    counts: Counts,
    centre: float,
    standins: Standins,
    tolerance: float,
) -> Propagated:
    """`parts` gives spans with their rows [V, X, 0], `sizes` the widths of V and X, and `own` each η's own variance.

    It ends when the moments that remain to be matched come to less than `tolerance`, in units of log density.
    """
    prior = np.eye(sizes[1], sum(sizes) + 1, sizes[0]) / COEFFICIENT_SD
    pace, before = 1.0, np.inf
    for _ in range(_MOST_ROUNDS):
        values, variances = standins

        def blocks(values: Array = values, total: Array = own + variances) -> Iterator[engine.Block]:
            yield engine.Block(prior, float(np.log(total).sum()))
            for span, rows in parts():
                white = rows / np.sqrt(total[span, None])
                white[:, -1] = values[span] / np.sqrt(total[span])
                yield engine.Block(white, 0.0)

        solution = engine.solve(blocks(), *sizes)
        inverse, (fitted, spread) = solution.inverse_factor(), np.empty((2, len(own)))
        for span, rows in parts():
            rows = rows.copy()
            blas.multiply_rows(rows[:, :-1], inverse)
            fitted[span] = np.einsum("ij,j->i", rows[:, :-1], solution.projection)
            spread[span] = backend.active().square_norms(rows, len(inverse))
        leverage = np.minimum(spread / (own + variances), 1 - 1e-12)
        mean, variance = (fitted - leverage * values) / (1 - leverage), spread / (1 - leverage) + own + 1e-12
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
            return Propagated(solution, standins, float(log_masses.sum() + misfit.sum() / 2), (mean, variance))
        if error > (0.7 if pace > 0.5 else 1.0) * before:  # all move at once, so they can overshoot together
            pace = max(0.6 * pace, 0.1)
        before = error
        precision = pace * precision + (1 - pace) / variances
        standins = Standins((pace * pull + (1 - pace) * values / variances) / precision, 1 / precision)
    raise np.linalg.LinAlgError("expectation propagation did not settle")
