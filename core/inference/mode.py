"""The posterior mode and the curvature there."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array
from ..compute.runtime import checkpoint, distribute, monitor
from ..errors import InputError
from ..text import tr
from .target import Coarse, Differentiable, Evaluation, Target, evaluate_all, guarded, log_densities

_MAX_STEPS = 30
_LONGEST_STEP = 2.0
_WIDEST_SD = 2.5
_NUDGE = 2e-3
_FURTHEST_BELOW = 40.0  # a start that is this much lower than the mode is not worth a climb
_LEAST_MASS = 0.005
_FEW = 12  # coordinates


class Mode(NamedTuple):
    theta: Array
    covariance: Array
    found: bool  # False if the search ended on a slope
    height: float = 0.0  # the log density there
    held: bool = False  # whether it comes from a trial on some of the data, and is taken as it is

    @property
    def log_mass(self) -> float:
        return self.height + float(np.linalg.slogdet(self.covariance)[1]) / 2

    def extended(self, size: int) -> Mode:
        """With further coordinates, standard normal, up to `size` in all."""
        covariance, own = np.eye(size), len(self.theta)
        covariance[:own, :own] = self.covariance
        return self._replace(theta=np.pad(self.theta, (0, size - own)), covariance=covariance)


def _derivatives(target: Target, theta: Array, height: float, probes: Array) -> tuple[Array, Array] | None:
    """The gradient and Hessian from differences along the rows of `probes`; None if one has zero density."""
    size = len(theta)
    pairs = list(combinations(range(size), 2))
    offsets = np.vstack([probes, *(probes[i] + probes[j] for i, j in pairs)])
    heights = log_densities(evaluate_all(target, np.vstack([theta + offsets, theta - offsets])))
    if not np.isfinite(heights).all():
        return None
    ahead, behind = np.split(heights, 2)
    bend = ahead + behind - 2 * height
    hessian = np.diag(bend[:size])
    for index, (i, j) in enumerate(pairs, size):
        hessian[i, j] = hessian[j, i] = (bend[index] - bend[i] - bend[j]) / 2
    inverse = np.linalg.inv(probes)
    return inverse @ (ahead - behind)[:size] / 2, inverse @ hessian @ inverse.T


def _climb(target: Target, theta: Array, height: float, step: Array) -> tuple[Array, float]:
    """The best of a pair of steps, then of longer or of shorter ones; the starting point if none is higher.

    Longer ones pay where a variance is on its way to zero, which Newton's method approaches one unit at a time.
    """
    step = step * min(1, _LONGEST_STEP / max(float(np.linalg.norm(step)), 1e-300))
    best, lengths = 0.0, [(1.0, 1.8)]
    while lengths:
        pair = lengths.pop()
        heights = log_densities(evaluate_all(target, theta + np.outer(pair, step)))
        if heights.max() > height:
            best, height = pair[heights.argmax()], float(heights.max())
        if best == pair[1] == 1.8:
            lengths.append((2.8, 4.5))
        elif not best and pair[0] > 0.1:
            lengths.append((0.5, 0.2) if pair[0] == 1 else (0.08, 0.03))
    return theta + best * step, height


def normal_axes(hessian: Array) -> tuple[Array, Array]:
    """The axes and SDs of the normal approximation; capped, and mended where the curvature is wrong."""
    curvatures, axes = np.linalg.eigh(-(hessian + hessian.T) / 2)
    return axes, np.maximum(np.abs(curvatures), _WIDEST_SD**-2) ** -0.5


def ascend(
    differentiate: Callable[[Array], Evaluation], start: Array, most_calls: int = 400, covariance: Array | None = None
) -> Evaluation:
    """The highest point that quasi-Newton steps reach. A guess at the posterior's `covariance` makes them few."""
    differentiate = guarded(differentiate)
    best, calls = differentiate(start), count(1)
    axes = np.eye(len(start)) if covariance is None else np.linalg.cholesky(covariance)

    def objective(steps: Array) -> tuple[float, Array]:
        nonlocal best
        checkpoint()
        theta = start + axes @ steps
        quicker = guarded(partial(best.nearby, precise=False)) if best.nearby else differentiate
        here = best if np.array_equal(theta, best.theta) else quicker(theta)
        done = next(calls)
        monitor().advance(0.8 - 0.8 * 0.96**done)
        if done > 12 and monitor().hurried():
            raise StopIteration
        if here.gradient is None:
            return 1e3 - best.log_density, steps - np.linalg.solve(axes, best.theta - start)
        best = max(best, here, key=lambda each: each.log_density)
        return -here.log_density, -here.gradient @ axes

    slope, gain = (0.05, 1e-4) if covariance is None else (0.15, 5e-3)  # under a covariance, steps are in SDs
    options = {"maxcor": 40, "maxfun": most_calls, "gtol": slope, "ftol": gain / (1 + abs(best.log_density))}
    with suppress(StopIteration):
        minimize(objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return best


def curvature_at(differentiate: Callable[[Array], Evaluation], top: Evaluation) -> Array:
    """The covariance of the normal approximation, from differences of the gradient."""
    nudge = _NUDGE
    if top.nearby:  # an iteration that begins so close would not notice a small nudge
        top, nudge = guarded(top.nearby)(top.theta), 15 * _NUDGE
    if top.gradient is None:
        raise _incomputable()
    nearby = distribute(guarded(top.nearby or differentiate), top.theta + nudge * np.eye(len(top.theta)))
    changes = [(top.gradient if each.gradient is None else each.gradient) - top.gradient for each in nearby]
    axes, sds = normal_axes(np.array(changes) / nudge)
    return (axes * sds**2) @ axes.T


def _by_gradients(target: Differentiable, starts: Array, guess: Array | None) -> Mode:
    """Find the mode by gradients, from each start in case there are several. A single climb has all the threads.

    The curvature costs a gradient for each coordinate, so with many a `guess` from some of the data is kept.
    """
    climb = partial(ascend, target.differentiate, covariance=guess)
    top = max(distribute(climb, starts) if len(starts) > 1 else map(climb, starts), key=lambda each: each.log_density)
    covariance = curvature_at(target.differentiate, top) if guess is None or len(guess) <= _FEW else guess
    found = top.gradient is not None and bool(top.gradient @ covariance @ top.gradient < 1)
    return Mode(top.theta, covariance, found, top.log_density)


def _incomputable() -> InputError:
    return InputError(tr("The model cannot be computed for these data. Try other priors or another covariance."))


def _searched(target: Target, roughly: bool = False) -> tuple[Mode, Array, Array]:
    """The mode, with the starts that were tried and their heights.

    A mode that only starts another search is found `roughly`: by gradients, from the best start alone.
    """
    if rough := target.rough() if isinstance(target, Coarse) else None:
        near = _searched(rough[0], roughly=True)[0]
        variances, axes = np.linalg.eigh(near.covariance)
        from_data = np.maximum(1 / variances - 1, 0)  # a prior gives a precision of about one, however many the data
        near = near._replace(covariance=(axes / (1 / variances + from_data * (1 / rough[1] - 1))) @ axes.T)
        if not monitor().hurried() and isinstance(target, Differentiable):
            near = _by_gradients(target, near.theta[None], near.covariance)
        return near, near.theta[None], np.array([near.height])
    starts = target.starts()
    heights = log_densities(evaluate_all(target, starts))
    if not np.isfinite(heights.max()):
        raise _incomputable()
    if roughly and isinstance(target, Differentiable) and not target.by_gradients:
        return _by_gradients(target, starts[[heights.argmax()]], None), starts, heights
    return _climbed(target, starts, heights), starts, heights


def _climbed(target: Target, starts: Array, heights: Array) -> Mode:
    if isinstance(target, Differentiable) and target.by_gradients:
        return _by_gradients(target, starts[np.argsort(-heights)[: min(2, np.isfinite(heights).sum())]], None)
    return _by_differences(target, starts[heights.argmax()], float(heights.max()))


def find_mode(target: Target) -> Mode:
    return _searched(target)[0]


def find_modes(target: Target) -> list[Mode]:
    """One mode or two, the weightier first. Noisy data often fit both a large nugget and a very short range.

    The second is sought from the highest start that has a valley between it and the first.
    """
    first, starts, heights = _searched(target)
    starts, heights = (each[heights > first.height - _FURTHEST_BELOW] for each in (starts, heights))
    if len(starts) < 2 or monitor().hurried():
        return [first]
    apart = np.flatnonzero(log_densities(evaluate_all(target, (starts + first.theta) / 2)) < heights)
    if not len(apart):
        return [first]
    best = apart[[heights[apart].argmax()]]
    both = sorted([first, _climbed(target, starts[best], heights[best])], key=lambda mode: -mode.log_mass)
    gap = both[0].theta - both[1].theta
    distinct = all(gap @ np.linalg.solve(mode.covariance, gap) > 4 for mode in both)
    return both if distinct and both[1].log_mass > both[0].log_mass + np.log(_LEAST_MASS) else both[:1]


def _coast(target: Target, theta: Array, height: float, covariance: Array, probes: Array) -> tuple[Array, float]:
    """Further steps under the same curvature, for as long as they gain about what it promises."""
    for _ in range(4):
        ahead, behind = np.split(log_densities(evaluate_all(target, np.vstack([theta + probes, theta - probes]))), 2)
        if not np.isfinite([ahead, behind]).all():
            break
        gradient, before = np.linalg.solve(probes, ahead - behind) / 2, height
        promised = float(gradient @ covariance @ gradient) / 2
        theta, height = _climb(target, theta, height, covariance @ gradient)
        if promised < 1 or height - before < promised / 2:
            break
    return theta, height


def _by_differences(target: Target, theta: Array, height: float) -> Mode:
    """Find the mode by Newton steps. Differences span about half a posterior SD, which smooths rounding and kinks."""
    covariance = np.eye(len(theta))
    probes, remaining = 0.1 * covariance, np.inf
    for done in range(1, _MAX_STEPS + 1):
        monitor().advance(done / (done + 3))
        derivatives = _derivatives(target, theta, height, probes)
        if derivatives is None:
            probes = probes / 4
            continue
        gradient, hessian = derivatives
        axes, sds = normal_axes(hessian)
        covariance = (axes * sds**2) @ axes.T
        probes = (axes * np.minimum(0.5 * sds, 0.3)).T
        step = covariance @ gradient
        remaining = float(gradient @ step)  # the squared distance to the mode, in posterior SDs
        if remaining < 0.02:
            break
        before = height
        theta, height = _climb(target, theta, height, step)
        if (remaining < 1 or height - before < 0.01) and done > 1:
            break
        if len(theta) > 3 and remaining > 4:
            theta, height = _coast(target, theta, height, covariance, probes)
    return Mode(theta, covariance, bool(remaining < 1), height)
