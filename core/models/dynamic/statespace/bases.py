"""How an evolving process spreads from its knots: by kriging, or by Bézier kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compute import blas
from ....covariance import Correlation
from ....covariance.basis import Basis
from ....geometry.places import Places
from ....geometry.space import Space
from ....latent.derived import Derived
from ...convolution.lattice import Lattice

_RADIUS, _POWER = 1.75, 2.0  # the former in knot spacings
_COVERED = 0.5  # a place whose kernels add up to this much is as well served as any


class Kernels:
    """One circular Bézier kernel at each knot."""

    def __init__(self, space: Space, knots: Places, derived: Derived) -> None:
        chart, self._space = space.chart(knots.positions), space
        spacing = Lattice(chart, None, None, derived).spacing
        self.radius, power = derived("kernel", lambda: [_RADIUS * spacing, _POWER]).tolist()
        self._lattice, self._size = Lattice(chart, [power], [self.radius], derived), len(chart)

    def __call__(self, places: Places) -> Array:
        """(places, knots)."""
        around = self._lattice.around_all(self._space.chart(places.positions))
        weights = np.zeros((len(places), self._size))
        if around.near.size:
            weights[:, around.near[0]] = self._lattice.kernels(around, self._lattice.shapes(around, None))
        return weights


class Convolved(Basis):
    """A basis of kernels with correlated coefficients. Their sum is scaled to unit variance, until the kernels end.

    The fitted `range` is therefore that of the coefficients, and not of their sum.
    """

    def __init__(self, knots: Places, correlation: Correlation, kernels: Kernels) -> None:
        super().__init__(knots, correlation)
        self._kernels, self._factor = kernels, np.tril(self.inverse_factor)
        blas.invert(self._factor)

    def rows(self, places: Places | Array, spare: int = 0) -> Array:
        weights = self._kernels(Places.of(places))
        rows = blas.product(weights, self._factor)
        reached = np.minimum(weights.sum(axis=1) / _COVERED, 1)
        rows *= (reached / np.maximum(np.linalg.norm(rows, axis=1), 1e-300))[:, None]
        return np.pad(rows, ((0, 0), (0, spare))) if spare else rows


class Knots(NamedTuple):
    """The knots, with any kernels on them. Unless it is `restored`, the variance that they miss is dropped."""

    places: Places
    kernels: Kernels | None = None
    restored: bool = True

    def basis(self, correlation: Correlation) -> Basis:
        return Convolved(self.places, correlation, self.kernels) if self.kernels else Basis(self.places, correlation)

    def missed(self, rows: Array) -> Array:
        return self.restored * np.maximum(1 - np.einsum("ij,ij->i", rows, rows), 0)
