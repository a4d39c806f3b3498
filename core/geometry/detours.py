"""Extra coordinates e(s), such that |s − s′|² + |e(s) − e(s′)|² is near the square of the shortest path's length.

The lengths of paths give no valid covariance by themselves, but distances between positions always do. Each
coordinate is a blend of values at some landmarks, with weights that fall with the length of the path to them. So it
is smooth on open ground and free to jump at a barrier. The values minimise the squared logarithm of distance over
length, between the landmarks and a sample of the nodes, with most weight on pairs that are close on the map.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..arrays import Array, Flags, Indexes
from ..compute import blas
from ..compute.runtime import checkpoint
from .mesh import Mesh, lattice_length

_LANDMARKS, _SAMPLE = 150, 1000
_MOST_COORDINATES = 8
_ROUNDS = 120
_SLACK = 0.3  # cells by which a path may be too long only because its ends are off the lattice
_NEGLIGIBLE = 0.02  # of the misfit that straight distances have


def _landmarks(mesh: Mesh, density: Array) -> tuple[Indexes, Array]:
    """Nodes that are each furthest from those before, for the density; and the path lengths from them to all nodes."""
    gaps, chosen, lengths = np.full(len(density), 1e9), [], []
    for _ in range(min(_LANDMARKS, int(np.count_nonzero(density)))):
        checkpoint()
        chosen.append(int((gaps * density).argmax()))
        path, steps = dijkstra(mesh.links, indices=chosen[-1]), mesh.nodes - mesh.nodes[chosen[-1]]
        # Only what the barriers add is taken from the graph, so that its 16 directions leave no trace.
        lengths.append(np.hypot(*steps.T) + np.maximum(path - lattice_length(steps) - _SLACK, 0))
        gaps = np.minimum(gaps, lengths[-1])
    return np.array(chosen), np.array(lengths)


def _blend(lengths: Array, landmarks: Indexes) -> Array:
    """(nodes, landmarks) weights. A landmark reaches about as far as its third nearest."""
    nearest = np.sort(lengths[:, landmarks], axis=1)[:, :4]
    widths = np.where(np.isfinite(nearest), nearest, 0).max(axis=1).clip(2)
    reached = np.isfinite(lengths).any(axis=0)
    weights = np.zeros(lengths.shape[::-1])
    weights[reached] = softmax(-((lengths.T[reached] / widths) ** 2), axis=1)
    return np.where(weights > 1e-12, weights, 0)


def _first_guess(excess: Array) -> Array:
    """Classical scaling of what the barriers add to the squared distances between the landmarks."""
    centred = excess - excess.mean(axis=0) - excess.mean(axis=1, keepdims=True) + excess.mean()
    values, vectors = np.linalg.eigh(-(centred + centred.T) / 4)
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1][:, :_MOST_COORDINATES].copy()


class _Misfit:
    """Between the landmarks, which are the first of the sample, and all of it."""

    def __init__(self, places: Array, lengths: Array, blend: Array) -> None:
        self._blend, self._count = blend, len(lengths)
        straight, joined = cdist(places[: self._count], places), np.isfinite(lengths)
        self._squares = straight**2 + 1  # a cell more, which keeps the logarithm finite
        self._wanted = np.where(joined, lengths, straight) ** 2 + 1
        self._weights = joined / (straight + 4) ** 2  # every scale of distance then counts alike
        self._weights /= self._weights.sum()
        self.excess = (self._wanted - self._squares)[:, : self._count]

    def __call__(self, values: Array) -> tuple[float, Array]:
        """With its gradient."""
        checkpoint()
        extra = blas.product(self._blend, values.reshape(self._count, -1))
        own = extra[: self._count]
        squares = self._squares + cdist(own, extra, "sqeuclidean")
        errors = np.log(squares / self._wanted)
        pulls = 4 * self._weights * errors / squares
        slopes = pulls.sum(axis=0)[:, None] * extra - blas.product(pulls.T, own)
        slopes[: self._count] += pulls.sum(axis=1)[:, None] * own - blas.product(pulls, extra)
        return float((self._weights * errors**2).sum()), blas.product(self._blend.T, slopes).ravel()


def detours(mesh: Mesh, wanted: Flags) -> Array:
    """(nodes, k) coordinates, in cells, for the `wanted` nodes, which make up whole pieces. k may be 0."""
    none = np.zeros((len(mesh.nodes), 0))
    if not len(mesh.walls.segments) or wanted.sum() < _MOST_COORDINATES:
        return none
    density = wanted / (1 + cKDTree(mesh.walls.middles).query(mesh.nodes)[0] / 20)
    landmarks, lengths = _landmarks(mesh, density)
    blend, chances = _blend(lengths, landmarks), density**2 * np.isfinite(lengths).any(axis=0)
    sample = np.append(landmarks, np.random.default_rng(0).choice(len(chances), _SAMPLE, p=chances / chances.sum()))
    misfit = _Misfit(mesh.nodes[sample], lengths[:, sample], blend[sample])
    without = misfit(np.zeros(len(landmarks)))[0]
    if without < 1e-6:
        return none
    options = {"maxiter": _ROUNDS, "ftol": 0, "gtol": 0}
    found = minimize(misfit, _first_guess(misfit.excess).ravel(), jac=True, method="L-BFGS-B", options=options)
    values = found.x.reshape(len(landmarks), -1)
    values = values - values.mean(axis=0)
    values = values @ np.linalg.svd(values, full_matrices=False)[2].T
    for count in range(1, values.shape[1] + 1):
        if misfit(values[:, :count].ravel())[0] <= found.fun + _NEGLIGIBLE * without:
            break
    return blas.product(blend, values[:, :count].copy())
