"""The predictive-process basis v(s) = L⁻¹r(s), where LLᵀ is the knots' correlation matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..compute import backend, blas
from ..compute.runtime import checkpoint
from ..geometry.places import Places, Where
from . import averaged
from .families import Correlation
from .layered import Layered
from .space_time import SpaceTime
from .spectrum import Waves

JITTERS = (1e-11, 1e-9, 1e-7, 1e-5)


def factor_semidefinite(matrix: Array) -> Array:
    """The Cholesky factor, in the lower triangle, with the least jitter on the diagonal that gives one.

    Smooth correlation functions make matrices singular to machine precision.
    """
    for jitter in JITTERS:
        checkpoint()
        factor = matrix.copy()
        factor.flat[:: len(factor) + 1] += jitter
        try:
            blas.cholesky(factor)
        except np.linalg.LinAlgError:
            continue
        return factor
    raise np.linalg.LinAlgError("the matrix is far from positive definite")


def _realisations(
    correlation: Correlation, origin: Array, count: int, rng: np.random.Generator
) -> Callable[[Where], Array]:
    """Realisations of the whole process: a function from n places to (n, count)."""
    if isinstance(correlation, Layered):
        parts = [(share, part, _realisations(part.plain, origin, count, rng)) for share, part in correlation.parts]

        def layered(where: Where) -> Array:
            places = Places.of(where)
            at = places.nodes
            each = [np.sqrt(share) * part.sds(at)[:, None] * own(part.scaled(at)) for share, part, own in parts]
            return np.asarray(places.supported.matrix @ np.sum(each, axis=0))

        return layered
    fading = correlation if isinstance(correlation, SpaceTime) else None
    scales = [(np.sqrt(share), Waves(part, origin, count, rng, fading)) for share, part in correlation.scales]
    return lambda places: np.sum([sd * waves(places) for sd, waves in scales], axis=0)


class Basis:
    """m knots under one correlation function."""

    def __init__(self, knots: Where, correlation: Correlation) -> None:
        self.knots = knots
        self.correlation = correlation
        self.size = len(knots)
        self.inverse_factor = factor_semidefinite(correlation.between(knots, knots))  # its lower triangle only
        checkpoint()
        blas.invert(self.inverse_factor)

    def rows(self, places: Where, spare: int = 0) -> Array:
        """v(s) for each place, followed by `spare` unset columns."""
        rows = averaged.between(self.correlation, places, self.knots, spare)
        blas.multiply_rows(rows[:, : self.size], self.inverse_factor)
        return rows

    def missed(self, places: Where) -> Array:
        """δ(s) = 1 − |v(s)|², the share of the variance that the knots miss."""
        carried = backend.active().square_norms(self.rows(places), self.size)
        return np.maximum(1 - carried / self.correlation.variances(places), 0)

    def at_knots(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The moments of the process at the knots, from those of its coefficients."""
        factor = np.tril(self.inverse_factor)
        blas.invert(factor)
        return factor @ mean, blas.product(blas.product(factor, covariance), factor.T)

    def interpolate(self, places: Where, values: Array) -> Array:
        """The process at the places, from (m, k) values at the knots."""
        whitened = values.T.copy()
        blas.multiply_rows(whitened, self.inverse_factor)
        return blas.product(self.rows(places), whitened.T)

    def remainder(self, count: int, rng: np.random.Generator) -> Callable[[Where], Array]:
        """Realisations of what the knots miss, with its true correlation: a function from n places to (n, count)."""
        whole = _realisations(self.correlation, Places.of(self.knots).positions[0], count, rng)
        at_knots = blas.product(np.tril(self.inverse_factor), whole(self.knots))
        return lambda places: whole(places) - blas.product(self.rows(places), at_knots)
