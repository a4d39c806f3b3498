"""How the covariance changes over the map: four smooth surfaces that are held at knots and blended between them.

They are the logs of factors for the SD of the process and for its range, and the (a, b) that are added to those of its
`Ellipse`. All are 0 where the covariance is the ordinary one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column
from ..compute import backend, blas
from ..compute.runtime import spans
from ..geometry.space import Space

SD, RANGE, A, B = SURFACES = range(4)
_WIDTH = 1.5  # of a knot's Gaussian weight, in spacings of the knots around it
_FURTHEST = 5.0  # of any surface from 0
_STORED = ("xy", "widths", "values", "given", "optimism")


@dataclass(frozen=True, eq=False)
class Blend:
    """Some knots, in the user's coordinates, and how far each one's say reaches."""

    xy: Array
    widths: Array
    space: Space

    @classmethod
    def of(cls, xy: Array, space: Space, widest: float) -> Blend:
        """Knots that lie closer reach less far, so that the structure can change faster among them."""
        knots = space.embed(xy)
        return cls(xy, _WIDTH * np.minimum(cKDTree(knots).query(knots, [2, 3, 4])[0], widest).mean(axis=1), space)

    @cached_property
    def knots(self) -> Array:
        return self.space.embed(self.xy)

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        return np.ascontiguousarray(self.knots.T), self.widths**-2.0

    def __call__(self, positions: Array) -> Array:
        """Each position's weights of the knots, and then a 1."""
        weights = np.ones((len(positions), len(self.xy) + 1))
        backend.local().blend(np.ascontiguousarray(positions), *self._tables, weights)
        return weights


@dataclass(frozen=True, eq=False)
class Structure:
    """`values` has a column for each surface, a row for each knot, and a last row that is added everywhere.

    It is fitted to the rows, so they look better predicted under it than new ones are: `optimism` is the ratio of the
    squared errors. `given` has the (a, b) of any ellipse that the user gave at a knot, and else NaN.
    """

    blend: Blend
    values: Array
    given: Array | None = None
    optimism: float = 1.0

    def __call__(self, positions: Array) -> Array:
        """(n, 4): the surfaces at these positions."""
        parts = (blas.product(self.blend(positions[span]), self.values) for span in spans(len(positions), 512))
        return np.clip(np.vstack([self.values[:0], *parts]), -_FURTHEST, _FURTHEST)

    def arrays(self) -> dict[str, Column]:
        given = np.nan * self.blend.xy if self.given is None else self.given
        each = self.blend.xy, self.blend.widths, self.values, given, self.optimism
        return {f"structure_{name}": np.asarray(own) for name, own in zip(_STORED, each)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Column], space: Space) -> Structure | None:
        if "structure_xy" not in arrays:
            return None
        xy, widths, values, given, optimism = (np.array(arrays[f"structure_{name}"], float) for name in _STORED)
        if not len(xy) == len(given) == len(widths) == len(values) - 1:
            raise ValueError("its local structure is damaged")
        return cls(Blend(xy, widths, space), values, given, float(optimism))
