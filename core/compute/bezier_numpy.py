"""The Bézier kernels in NumPy: the NumPy versions of `bezier`.

A kernel is (1 − hᵀΣ⁻¹h)^power inside its ellipse. Its `shape` is four numbers in (0, 1), and `bounds` are the least
and greatest power, then the least and greatest semi-axis. `near` lists each point's knots, padded with −1.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Array, Sets


def axes(shapes: Array, bounds: Array) -> Array:
    """The power and the minor and major semi-axes, (3, n)."""
    minor = bounds[2] + shapes[:, 1] * (bounds[3] - bounds[2])
    return np.array(
        [bounds[0] + shapes[:, 0] * (bounds[1] - bounds[0]), minor, minor + shapes[:, 2] * (bounds[3] - minor)]
    )


def weigh(points: Array, shapes: Array, bounds: Array, knots: Array, near: Sets) -> Array:
    """The kernel of each point at its near knots. One row of `near` serves all points."""
    power, minor, major = axes(shapes, bounds)[:, :, None]
    mean, half = (minor**-2 + major**-2) / 2, (minor**-2 - major**-2) / 2
    turn, x, y = 2 * np.pi * shapes[:, 3:], points[:, :1] - knots[near, 0], points[:, 1:] - knots[near, 1]
    inside = 1 - mean * (x * x + y * y) - half * (np.cos(turn) * (x * x - y * y) + 2 * np.sin(turn) * x * y)
    return (np.maximum(inside, 0) * (near >= 0)) ** power


def add_gram(gram: Array, values: Array, near: Sets, tail: Array) -> None:
    """Add that of the rows [B, tail] to the lower triangle. `values` are B's entries at `near`, which ascends."""
    starts, size = np.arange(0, near.size + 1, near.shape[1]), len(gram) - tail.shape[1]
    rows = sparse.hstack(
        [sparse.csr_matrix((values.ravel(), np.maximum(near, 0).ravel(), starts), (len(near), size)), tail]
    )
    gram += np.tril((rows.T @ rows).toarray())


def reshape(
    points: Array,
    shapes: Array,
    bounds: Array,
    knots: Array,
    near: Sets,
    starts: Sets,
    touched: Sets,
    shares: Array,
    gamma: Array,
    targets: Array,
    fitted: Array,
    rho: Array,
    proposed: Array,
    allowed: Array,
) -> Array:
    """A Metropolis step for the shape `rho` at each knot in turn. Returns 1 for each that was taken.

    Knot j has `shares` in the `shapes` of the points `touched`, from starts[j] to starts[j + 1]. Its step is taken if
    the squared error of `fitted` rises by less than `allowed`; `rho`, `shapes` and `fitted` then change.
    """
    taken = np.zeros(len(knots))
    for j, span in enumerate(map(slice, starts, starts[1:])):
        rows = touched[span]
        moved = shapes[rows] + shares[span, None] * (proposed[j] - rho[j])
        new = (weigh(points[rows], moved, bounds, knots, near[rows]) * gamma[near[rows]]).sum(axis=1)
        if ((targets[rows] - new) ** 2 - (targets[rows] - fitted[rows]) ** 2).sum() < allowed[j]:
            rho[j], shapes[rows], fitted[rows], taken[j] = proposed[j], moved, new, 1
    return taken
