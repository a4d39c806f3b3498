"""A sequence of predictive processes on the same knots, evaluated at some positions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ....arrays import Array
from ....compute import backend, blas
from ....covariance.basis import Basis
from ....geometry.places import Places


def _by_step(apply: Callable[[int, Array], Array], count: int, rows: Array) -> Array:
    """Apply each step's basis to that step's row. With one basis, all the rows go through it together."""
    return apply(0, rows) if count == 1 else np.vstack([apply(step, rows[step : step + 1]) for step in range(count)])


def whiten(bases: Sequence[Basis], values: Array) -> Array:
    """L⁻¹ times the knot values of each step."""

    def apply(index: int, rows: Array) -> Array:
        rows = rows.copy()
        blas.multiply_rows(rows, bases[index].inverse_factor)
        return rows

    return _by_step(apply, len(bases), values)


def colour(bases: Sequence[Basis], whitened: Array) -> Array:
    """The inverse of `whiten`."""
    return _by_step(
        lambda index, rows: dtrtrs(bases[index].inverse_factor.T, rows.T, trans=1)[0].T, len(bases), whitened
    )


class Field:
    """The processes at some places, with one of `bases` or one a step. `missed` is the variance put back for each."""

    def __init__(self, bases: Sequence[Basis], places: Places, restored: float) -> None:
        self.bases, self.places = bases, places
        self.rows = np.array([basis.rows(places) for basis in bases])
        captured = np.array([backend.active().square_norms(rows, rows.shape[1]) for rows in self.rows])
        self.missed: Array = restored * np.maximum(1 - captured, 0)

    def spread(self, whitened: Array) -> Array:
        """Interpolate whitened knot values, (steps, knots), to the places: (steps, places)."""
        if len(self.rows) > 1:
            return np.einsum("tsk,tk->ts", self.rows, whitened)
        return blas.product(whitened, self.rows[0].T)

    def gather(self, values: Array) -> Array:
        """The transpose of `spread`."""
        return np.einsum("tsk,ts->tk", self.rows, values) if len(self.rows) > 1 else blas.product(values, self.rows[0])
