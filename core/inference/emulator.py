"""Reusing work between evaluations: a polynomial stands in for the passes over the data.

With many points and few coordinates, all that a pass yields changes very smoothly around the mode. A few dozen passes
then give it everywhere that the chains usually go. The polynomial is used only if it predicts each of those passes from
the others, and only near the mode; elsewhere the model itself is evaluated.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from itertools import product
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..arrays import Array
from ..compute.runtime import distribute, monitor
from .mode import Mode
from .target import Evaluation, Target, evaluate_all, guarded, log_densities

# By the number of coordinates: the degrees to try, and the radius in posterior SDs that the polynomial covers.
_DEGREES = {2: (6, 9), 3: (5, 7), 4: (4, 6)}
_RADII = {2: 4.0, 3: 4.3, 4: 4.6}
TOLERANCE = 0.01  # of the log density: the root mean square over the posterior of the leave-one-out errors
_HOPELESS = 30 * TOLERANCE


@runtime_checkable
class Summarised(Target, Protocol):
    def summarise(self, theta: Array) -> Array:
        """All that `evaluate` needs from the data."""

    def from_summary(self, theta: Array, summary: Array) -> Evaluation: ...


def _terms(points: Array, degree: int) -> Array:
    powers = np.array([each for each in product(range(degree + 1), repeat=points.shape[1]) if sum(each) <= degree])
    return np.prod([chebvander(axis, degree)[:, own] for axis, own in zip(points.T, powers.T)], axis=0)


class Emulated:
    """A target that evaluates the polynomial inside a ball around `centre`, whose radii are the rows of `axes`."""

    def __init__(self, target: Summarised, centre: Array, axes: Array, degree: int, coefficients: Array) -> None:
        self._target, self.names, self._centre, self._to_ball = target, target.names, centre, np.linalg.inv(axes)
        self._degree, self._coefficients = degree, coefficients

    def starts(self) -> Array:
        return self._target.starts()

    def evaluate(self, theta: Array) -> Evaluation:
        return self.evaluate_all(theta[None])[0]

    def evaluate_all(self, thetas: Array) -> list[Evaluation]:
        points = (thetas - self._centre) @ self._to_ball
        inside = (points**2).sum(axis=1) <= 1
        near = map(self._target.from_summary, thetas[inside], _terms(points[inside], self._degree) @ self._coefficients)
        far = iter(evaluate_all(self._target, thetas[~inside]))
        return [next(near if flag else far) for flag in inside]


def summary_at(target: Summarised, theta: Array) -> Array | None:
    """The target's `summarise`, or None where the arithmetic fails."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        summary = target.summarise(theta)
        return summary if np.isfinite(summary).all() else None
    return None


def _spread_out(points: Array, count: int, degree: int, rng: np.random.Generator) -> Array:
    """More points in the unit ball, each where the polynomial is least certain given those before it."""
    directions = rng.standard_normal((2000, points.shape[1]))
    pool = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.random((2000, 1)) ** 0.35
    terms, known = _terms(pool, degree), _terms(points, degree)
    scaled = np.linalg.solve(known.T @ known + 1e-4 * np.eye(terms.shape[1]), terms.T).T
    doubts, chosen, updates = (scaled * terms).sum(axis=1), [], np.zeros((count, len(pool)))
    for step in range(count):
        chosen.append(best := int(doubts.argmax()))
        updates[step] = (scaled @ terms[best] - updates[:step, best] @ updates[:step]) / np.sqrt(1 + doubts[best])
        doubts -= updates[step] ** 2
    return pool[chosen]


def _heights(target: Summarised, thetas: Array, rows: Array) -> Array:
    return log_densities([guarded(partial(target.from_summary, summary=row))(t) for t, row in zip(thetas, rows)])


def emulate(target: Summarised, mode: Mode, rng: np.random.Generator) -> Target:
    """The stand-in, or the target itself where none is accurate enough."""
    size = len(mode.theta)
    if size not in _DEGREES or not mode.found:
        return target
    axes = _RADII[size] * np.linalg.cholesky(mode.covariance).T
    points, summaries = np.empty((0, size)), []
    for degree in _DEGREES[size]:
        added = _spread_out(points, 2 * _terms(points, degree).shape[1] - len(points), degree, rng)
        for summary in distribute(partial(summary_at, target), mode.theta + added @ axes):
            if summary is None:
                return target
            summaries.append(summary)
            monitor().advance(0.4 + 0.3 * len(summaries) / (len(summaries) + 50))
        points, values = np.vstack([points, added]), np.array(summaries)
        terms, thetas = _terms(points, degree), mode.theta + points @ axes
        solver = np.linalg.pinv(terms)
        left_out = values - (values - terms @ (solver @ values)) / (1 - (terms * solver.T).sum(axis=1))[:, None]
        exact, guessed = _heights(target, thetas, values), _heights(target, thetas, left_out)
        weights = np.exp((exact - exact.max()) / 2)  # flattened, so that the tails count too
        error = np.sqrt(weights @ np.minimum(np.abs(exact - guessed), 1e3) ** 2 / weights.sum())
        if error < TOLERANCE:
            return Emulated(target, mode.theta, axes, degree, solver @ values)
        if not error < _HOPELESS:
            break
    return target
