"""The iterative solver's search for the mode: Newton steps on the average information."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compute.runtime import monitor, parallel_map
from ....inference.mode import Mode, curvature_at, normal_axes
from .iterative import Iterative, Point
from .nuggets import Softening

_MOST_STEPS, _MOST_POLISHES = 40, 5
_LONGEST_STEP = 1.5  # in any one coordinate
_STALE = 0.3  # the information is worked out again once a coordinate has moved so far
FEW_PROBES, _PROBES = 4, 24  # the mode that they find is off by 1/√probes of a posterior SD
_NEAR = 0.1  # a mean squared distance from the mode, in posterior SDs
_REACH = 0.5  # of differences, in posterior SDs
_WIDEST = 1.6  # times the SD that the information gives; a flat spot would otherwise send the steps far off


class Top(NamedTuple):
    """Where the search ended, and the curvature there, in coordinates that make the nuggets near normal (`nuggets`)."""

    point: Point
    information: Array  # of the likelihood
    precision: Array  # of the posterior


def _shortened(step: Array) -> Array:
    return step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)


def _precision(target: Iterative, point: Point, information: Array, gradient: Array) -> Array:
    """The posterior's precision: the information, the prior's, and a log variance's own curvature near zero."""
    assert point.prior.gradient is not None  # nosec B101
    bends, variances = np.zeros(len(gradient)), target.layout.variances()
    bends[variances] = np.maximum(point.prior.gradient - gradient, 0)[variances]
    return information + np.diag(bends) + np.linalg.inv(curvature_at(target.prior, point.prior))


def climb(target: Iterative, rng: np.random.Generator) -> Top:
    """Climb to within about a posterior SD of the mode. Probes keep their seeds, so that the steps converge."""
    monitor().begin("tune")
    seeds, point = rng.integers(2**63, size=FEW_PROBES).tolist(), Point(target, target.start())
    gradient, information, informed = point.gradients(seeds).mean(axis=0), point.information(), point.theta
    for done in range(1, _MOST_STEPS + 1):
        precision = _precision(target, point, information, gradient)
        step = np.linalg.solve(precision, gradient)
        if gradient @ step < _NEAR * len(step) or monitor().hurried():
            break
        monitor().advance(0.5 * done / (done + 2))
        start, step = point.theta, _shortened(step)
        before, point = float(gradient @ step), point.moved(start + step)
        gradient = point.gradients(seeds).mean(axis=0)
        if (after := float(gradient @ step)) < -0.7 * before:  # it overshot, so go back to where the slope is level
            point = point.moved(start + step * max(before / (before - after), 0.2))
            gradient = point.gradients(seeds).mean(axis=0)
        if np.abs(point.theta - informed).max() > _STALE:
            information, informed = point.information(), point.theta
    covariance = np.linalg.inv(precision).astype(float)
    softening, centre = Softening.about(target.layout, target.setting.panel, point.theta, covariance)
    jacobian = softening.jacobian(centre)
    information, precision = (jacobian @ each @ jacobian for each in (information, precision))
    return Top(Point(target, centre, point, softening), information, precision)


def normal_approximation(top: Top, rng: np.random.Generator) -> Mode:
    """Refine the `top` of the climb into the mode and its covariance, with more probes and the true curvature.

    On real data that can be half the information, along the ridge on which a variance and its range rise together.
    """
    point, _, precision = top
    seeds, theta = rng.integers(2**63, size=_PROBES).tolist(), point.theta
    root = rough = np.linalg.cholesky(np.linalg.inv(precision)).astype(float)
    for done in range(1, _MOST_POLISHES + 1):
        if monitor().hurried():
            break
        point = point if done == 1 else point.moved(theta)
        gradients = point.gradients(seeds)
        nearby = np.array(list(parallel_map(partial(point.gradient_beside, seeds[:FEW_PROBES]), _REACH * rough.T)))
        axes, sds = normal_axes((nearby - gradients[:FEW_PROBES].mean(axis=0)) @ rough / _REACH)
        root = rough @ (axes * np.minimum(sds, _WIDEST))
        white = gradients.mean(axis=0) @ root
        theta = theta + _shortened(root @ white)
        monitor().advance(1 - 0.5 * 0.4**done)
        if white @ white < 2 * _NEAR * len(white):
            return Mode(theta, root @ root.T, True)
    return Mode(theta, root @ root.T, False)
