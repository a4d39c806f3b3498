"""The knots of a convolution, and how its kernels and their shapes spread from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Array, Sets
from ...compute import backend
from ...compute.bezier_numpy import axes
from ...covariance import Correlation
from ...data.dataset import Data
from ...errors import InputError
from ...knots.quality import spacing
from ...latent.derived import Derived
from ...text import number, tr

CIRCLE = np.array([0.5, 0.5, 0.0, 0.5])  # the shape of the fixed kernel
USUAL_POWERS, USUAL_SEMI_AXES = (2.0, 4.0), (1.0, 4.0)  # the latter in knot spacings
_SHAPE_POWER = 16  # of the circular kernel that spreads the shapes
_MARGIN = 1.5  # in spacings, beyond the points
_MOST_NEAR = 400


def covering_lattice(data: Data, count: int) -> Array:
    """About `count` knots in squares, over the points' box and a margin, so that the edges are like the middle."""
    chart = data.space.flatten(data.xy)
    low, high = chart.min(axis=0), chart.max(axis=0)
    sides = np.geomspace(2, 1 / count, 600) * (high - low).max()
    shapes = np.ceil((high - low) / sides[:, None] + 2 * _MARGIN).astype(int) + 1
    best = int(np.argmin(np.abs(shapes.prod(axis=1) - count)[::-1]))
    side, shape = sides[::-1][best], shapes[::-1][best]
    knots = data.space.unflatten((low + high) / 2 + side * (np.indices(shape).reshape(2, -1).T - (shape - 1) / 2))
    return knots[np.isfinite(knots[:, 0])]


def _pair(given: Sequence[float] | None, usual: Array, name: str) -> Array:
    pair = np.array(usual if given is None else given, dtype=float).ravel()
    if len(pair) not in (1, 2) or not 0 < pair[0] <= pair[-1] < math.inf:
        raise InputError(tr("Give the {name} as the least and the greatest, both above zero.", name=name))
    return pair[[0, -1]]


class Around(NamedTuple):
    """Points in the lattice's units, their near knots, and the share of each in their shapes."""

    points: Array
    near: Sets
    shares: Array


class Lattice:
    """The knots, and the kernels around them, with lengths in knot spacings. Knots in a regular pattern suit best."""

    def __init__(
        self, chart: Array, powers: Sequence[float] | None, semi_axes: Sequence[float] | None, derived: Derived
    ) -> None:
        if len(chart) < 4:
            raise InputError(tr("A convolution needs 4 knots or more. Add some, or leave them to Knotfield."))
        self.spacing, self._origin = float(derived("spacing", lambda: spacing(chart))), chart.mean(axis=0)
        self.knots = self.scaled(chart)
        usual = derived("usual_semi_axes", lambda: self.spacing * np.array(USUAL_SEMI_AXES))
        lengths = _pair(semi_axes, usual, tr("semi-axes")) / self.spacing
        self.bounds = np.append(_pair(powers, derived("usual_powers", lambda: USUAL_POWERS), tr("powers")), lengths)
        self._tree = cKDTree(self.knots)
        self._most_near = int(self._tree.query_ball_point(self.knots, lengths[1] + 0.75, return_length=True).max())
        if lengths.mean() < 0.75 or self._most_near > _MOST_NEAR:
            raise InputError(
                tr(
                    "The semi-axes do not suit knots that are {spacing} apart. Try 1 to 4 times that. They are in the "
                    "layer's units, or in metres for a layer in degrees.",
                    spacing=number(self.spacing),
                )
            )

    def scaled(self, chart: Array) -> Array:
        return np.ascontiguousarray(chart - self._origin) / self.spacing

    def _around(self, points: Array, near: Sets, squares: Array) -> Around:
        weights = np.maximum(1 - squares / self.bounds[3] ** 2, 0)
        for _ in range(_SHAPE_POWER.bit_length() - 1):
            weights *= weights
        return Around(points, near, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))

    def around_each(self, chart: Array) -> Around:
        """Find the knots in reach of each point, as a row for each."""
        points = self.scaled(chart)
        count = max(int(self._tree.query_ball_point(points, self.bounds[3], return_length=True).max()), 2)
        distances, near = self._tree.query(points, count, distance_upper_bound=self.bounds[3])
        order = np.argsort(near, axis=1)
        distances, near = np.take_along_axis(distances, order, 1), np.take_along_axis(near, order, 1)
        return self._around(points, np.where(near < len(self.knots), near, -1).astype(np.int32), distances**2)

    def around_all(self, chart: Array) -> Around:
        """Find the knots in reach of any of these points, as one shared row. It suits points that lie close."""
        points, reach = self.scaled(chart), self.bounds[3]
        outside = np.maximum(np.maximum(points.min(axis=0) - self.knots, self.knots - points.max(axis=0)), 0)
        near = np.flatnonzero((outside**2).sum(axis=1) < reach**2).astype(np.int32)
        return self._around(points, near[None], cdist(points, self.knots[near], "sqeuclidean"))

    def shapes(self, around: Around, rho: Array | None) -> Array:
        """θ at each point: the weighted mean of the knots' `rho`. Without those it is the circle."""
        if rho is None:
            return np.tile(CIRCLE, (len(around.points), 1))
        offsets = rho[around.near] - 0.5
        return 0.5 + (
            around.shares @ offsets[0] if len(offsets) == 1 else np.einsum("nk,nkc->nc", around.shares, offsets)
        )

    def kernels(self, around: Around, shapes: Array) -> Array:
        return backend.bezier().weigh(around.points, shapes, self.bounds, self.knots, around.near)

    def unreached(self, points: Array) -> Array:
        """The share of the variance that is lost beyond the knots: 0 within a spacing of one, 1 from three on."""
        return np.clip((self._tree.query(points)[0] - 1) / 2, 0, 1) ** 2

    def axes(self, shapes: Array) -> Array:
        """The power, and the minor and major semi-axes in the data's units, (3, n)."""
        return axes(shapes, self.bounds) * [[1], [self.spacing], [self.spacing]]

    def mass(self, shape: Array) -> float:
        """Σb² over a square lattice: the variance of the process over that of a γ."""
        power, minor, major = axes(shape[None], self.bounds)[:, 0]
        return float(np.pi * minor * major / (2 * power + 1))

    def correlation(self, shape: Array) -> Correlation:
        """The Gaussian correlation function that is nearest to that of a kernel of this shape."""
        power, minor, major = self.axes(shape[None])[:, 0]
        return Correlation("gaussian", math.sqrt((power + 2) / (2 * minor * major)))
