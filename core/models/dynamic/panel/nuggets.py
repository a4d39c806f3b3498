"""Coordinates in which the posterior of a nugget, the noise's variance or the sites', is nearly normal.

The data see a nugget v only beside a rival c, the variation of the fields between near stations. Their likelihood is
about normal in log(v + c). In log v that makes a wall above and a long shelf below, which no one stride suits.
Here log(1 + v/c) is the softplus of the coordinate, in units of its SD, so the coordinate is log v only on the shelf.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ....arrays import Array
from ....inference.target import Evaluation
from ..one_field import FieldLayout
from .table import Panel

_LEAST_RIVAL = 0.01  # as a share of the nugget


class Softening(NamedTuple):
    """The change from the layout's *plain* coordinates to these. For a variance by step, it acts on their mean."""

    members: Array  # (nuggets, coordinates), 1 at the coordinates of each and else 0
    log_rivals: Array
    sds: Array  # of log(v + c)
    shifts: Array

    @classmethod
    def none(cls, size: int) -> Softening:
        return cls(np.zeros((0, size)), *np.zeros((3, 0)))

    @classmethod
    def about(cls, layout: FieldLayout, panel: Panel, mode: Array, covariance: Array) -> tuple[Softening, Array]:
        """The softening that suits a normal approximation in plain coordinates, and its mode in the new ones.

        A variance from n values has a log with SD √(2/n). The rival is what accounts for any wider posterior.
        """
        members = np.zeros((1 + layout.persistent, len(mode)))
        layout.split(members[0]).tau2[:] = layout.split(members[-1]).site[:] = 1
        averages = members / members.sum(axis=1, keepdims=True)
        sds = np.sqrt(2 / np.array([panel.seen.sum(), len(panel.positions)][: len(members)]))
        rivals = np.maximum(np.sqrt((averages @ covariance * averages).sum(axis=1)) / sds - 1, _LEAST_RIVAL)
        heights, levels = np.log1p(1 / rivals) / sds, averages @ mode
        softening = cls(members, levels + np.log(rivals), sds, heights + np.log(-np.expm1(-heights)))
        return softening, mode - levels @ members

    @property
    def _averages(self) -> Array:
        return self.members / self.members.sum(axis=1, keepdims=True)

    def _levels(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log of each nugget, its slope, and the slope of the log of that."""
        shifted = self._averages @ theta + self.shifts
        excess, rise = self.sds * np.logaddexp(0, shifted), self.sds * expit(shifted)  # log(1 + v/c), and its slope
        share = -np.expm1(-excess)
        return self.log_rivals + excess + np.log(share), rise / share, expit(-shifted) + rise - rise / share

    def plain(self, theta: Array) -> Array:
        return theta + (self._levels(theta)[0] - self._averages @ theta) @ self.members

    def jacobian(self, theta: Array) -> Array:
        """The Jacobian of `plain`, which is symmetric."""
        return np.eye(len(theta)) + (self.members.T * (self._levels(theta)[1] - 1)) @ self._averages

    def evaluation(self, theta: Array, plain: Evaluation) -> Evaluation:
        (_, slopes, bends), gradient = self._levels(theta), plain.gradient
        if gradient is not None:
            gradient = gradient + ((slopes - 1) * (self.members @ gradient) + bends) @ self._averages
        return Evaluation(theta, plain.log_density + float(np.log(slopes).sum()), plain.draw, gradient)
