"""A covariance with its own SD, range and ellipse at every place (Paciorek and Schervish, 2006).

With Σ(s) the square of the ellipse at s, and M = (Σ + Σ′)/2, it is the two SDs times |Σ|^¼·|Σ′|^¼·|M|^−½ times the
correlation at the distance under M. It is valid for every family that is valid in any number of dimensions.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Sets
from ..compute import backend
from ..geometry.places import Places, Where
from ..geometry.space import mapped
from .families import FAMILIES, Correlation
from .nested import Nested
from .space_time import SpaceTime
from .structure import RANGE, SD, A, B, Structure


def _turning(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """With r the length of (a, b): cosh(2r), sinh(2r)/r, and the slope of that in r, over r."""
    size = np.sqrt(a * a + b * b + 1e-10)
    cosh, ratio = np.cosh(2 * size), np.sinh(2 * size) / size
    return cosh, ratio, (2 * cosh - ratio) / size**2


@dataclass(frozen=True)
class Local(Correlation):
    """The inherited fields are those of the ordinary correlation that its `structure` changes."""

    structure: Structure = field(default=None)  # type: ignore[assignment]

    def surfaces(self, places: Where) -> Array:
        """The structure at these places, with the ordinary ellipse added."""
        surfaces = Places.of(places).kept(self.structure, self.structure).copy()
        if self.ellipse:
            surfaces[:, [A, B]] += self.ellipse.a, self.ellipse.b
        return surfaces

    def variances(self, places: Where) -> Array:
        return np.exp(2 * self.surfaces(places)[:, SD])

    def _described(self, positions: Array, surfaces: Array) -> Array:
        """The rows that `compute.local_numpy` takes."""
        sd, reach, a, b = surfaces.T.copy()
        (cosh, ratio, _), area, blend = _turning(a, b), np.exp(2 * reach), self.structure.blend
        points, steps = np.empty((len(positions), 4 + positions.shape[1])), self.phi * (positions - blend.knots[0])
        points[:, :3] = np.transpose(area * [cosh + ratio * a, ratio * b, cosh - ratio * a])
        points[:, 3], points[:, 4:] = np.exp(sd + reach), mapped(steps, blend.space.axes.T)
        return points

    def points(self, places: Where) -> Array:
        places = Places.of(places)
        return np.ascontiguousarray(places.kept(self, lambda own: self._described(own, self.surfaces(places))))

    def between(self, points: Where, others: Where, spare: int = 0) -> Array:
        out, theirs = np.empty((len(points), len(others) + spare)), np.ascontiguousarray(self.points(others).T)
        backend.local().between(self.points(points), theirs, FAMILIES[self.family], self._table, out)
        return out

    def paired(self, points: Places, ends: Sets) -> Array:
        return backend.local().paired(self.points(points), ends, FAMILIES[self.family], self._table)

    def slopes(self, places: Places, ends: Sets, weights: Array) -> Array:
        """(n, 4): the slopes of `weights` · `paired` in the surfaces at each place."""
        surfaces = self.surfaces(places)
        points, (a, b) = self.points(places), surfaces[:, [A, B]].T
        own = backend.local().slopes(points, ends, weights, FAMILIES[self.family], self._table)
        (first, middle, last, scale), (_, ratio, bend), area = own.T, _turning(a, b), np.exp(2 * surfaces[:, RANGE])
        outwards = 2 * ratio * (first + last) + bend * (a * (first - last) + b * middle)
        by_range = 2 * np.einsum("ij,ij->i", own[:, :3], points[:, :3]) + scale
        by_a, by_b = area * (a * outwards + ratio * (first - last)), area * (b * outwards + ratio * middle)
        return np.column_stack([scale, by_range, by_a, by_b])


def under(correlation: Correlation, structure: Structure) -> Correlation:
    """The correlation with each of its scales changed by the structure."""
    if isinstance(correlation, SpaceTime):
        return replace(correlation, spatial=under(correlation.spatial, structure))
    if isinstance(correlation, Nested):
        return Nested.of(correlation.share, *(under(part, structure) for _, part in correlation.scales))
    return Local(correlation.family, correlation.phi, correlation.nu, correlation.ellipse, structure)


def structure_slopes(correlation: Correlation, places: Places, ends: Sets, weights: Array) -> Array:
    """`Local.slopes`, for whatever `under` gave."""
    if isinstance(correlation, SpaceTime):
        weights = weights * correlation.in_time(places, ends)
    each = (share * part.slopes(places, ends, weights) for share, part in correlation.scales if isinstance(part, Local))
    return np.sum(list(each), axis=0)
