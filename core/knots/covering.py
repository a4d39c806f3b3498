"""Designs that serve the whole area, wherever the points happen to be."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..compute import blas
from ..compute.runtime import checkpoint, monitor
from ..covariance import Correlation
from ..covariance.basis import Basis
from ..geometry.space import Plane
from .area import Area
from .clusters import cluster

_POLISH_STEPS = 80


def cover(area: Area, count: int, rng: np.random.Generator) -> Array:
    """Swap each knot for the candidate that best shortens the longest distances among those nearest to it."""
    candidates = area.nodes(max(30 * count, 1500))[0]
    count = min(count, len(candidates))
    member = cluster(candidates, count, rng)[1]
    unit = np.sqrt(area.size / count)
    knots = candidates[:count].copy()
    for _ in range(20):
        before = knots.copy()
        for index in np.unique(member):
            checkpoint()
            cell = candidates[member == index]
            knots[index] = cell[((cdist(cell, cell) / unit) ** 6).sum(axis=1).argmin()]
        if (knots == before).all():
            break
        member = cKDTree(knots).query(candidates)[1]
    return knots


def _greedy(nodes: Array, fixed: Array, count: int, correlation: Correlation) -> Array:
    """Add the node that most lowers the sum of δ over all nodes, and repeat."""
    positions = Plane().embed(nodes)
    rest = correlation.between(positions, positions)  # less `found`, the correlation that the knots miss
    if len(fixed):
        known = Basis(Plane().embed(fixed), correlation).rows(positions)
        checkpoint()
        rest -= blas.product(known, known.T)
    found = np.zeros((count, len(nodes)))
    missed, squares = rest.diagonal().copy(), np.einsum("ij,ij->i", rest, rest)
    gaps = cKDTree(fixed).query(nodes)[0] if len(fixed) else np.full(len(nodes), np.inf)
    chosen = []
    for step in range(count):
        checkpoint()
        gains = np.where((missed > 1e-6) & (gaps > 0), squares / np.maximum(missed, 1e-6), 0)
        best = int(gains.argmax() if gains.max() > 0 else gaps.argmax())  # nothing left to gain: fill the widest gap
        chosen.append(best)
        gaps = np.minimum(gaps, np.linalg.norm(nodes - nodes[best], axis=1))
        if missed[best] > 1e-6:
            new = (rest[best] - found[:step, best] @ found[:step]) / np.sqrt(missed[best])
            pulled = blas.product(new[None], rest)[0] - (found[:step] @ new) @ found[:step]
            squares += new * (new * (new @ new) - 2 * pulled)
            missed -= new**2
            found[step] = new
        monitor().advance(0.5 * step / count)
    return nodes[chosen]


def _gain_gradient(knots: Array, sample: Array, correlation: Correlation) -> Array:
    """How the variance captured at `sample` changes as each knot moves."""
    basis = Basis(Plane().embed(knots), correlation)
    weights = blas.product(basis.rows(Plane().embed(sample)), np.tril(basis.inverse_factor))

    def pull(others: Array, strengths: Array) -> Array:
        distance = np.maximum(cdist(others, knots), 1e-9 / correlation.phi)
        force = strengths * (correlation(distance * 1.001) - correlation(distance)) / (0.001 * distance**2)
        return force.sum(axis=0)[:, None] * knots - force.T @ others

    return pull(sample, weights) - pull(knots, blas.product(weights.T, weights))


def least_variance(area: Area, count: int, rng: np.random.Generator, correlation: Correlation, fixed: Array) -> Array:
    """`count` knots that, with the `fixed` ones, leave the least mean δ over the area.

    A greedy design is uneven, since early knots never make room for later ones, so the new knots then
    slide downhill, on fresh random samples of the area.
    """
    total = count + len(fixed)
    nodes, cell = area.nodes(int(np.clip(8 * total, 1500, 5000)))
    knots = _greedy(nodes, fixed, min(count, len(nodes)), correlation)
    spacing = np.sqrt(area.size / total)
    steps = int(np.clip(_POLISH_STEPS * (400 / total) ** 2, 5, _POLISH_STEPS))
    velocity = np.zeros_like(knots)
    for step in range(steps):
        checkpoint()
        sample = nodes + cell * rng.uniform(-0.5, 0.5, nodes.shape)
        gradient = _gain_gradient(np.vstack([fixed, knots]), sample, correlation)[len(fixed) :]
        velocity = 0.7 * velocity + 0.3 * np.clip(gradient / (np.sqrt(np.mean(gradient**2)) or 1), -3, 3)
        moved = knots + 0.15 * (1 - step / steps) * spacing * velocity
        knots = np.where(area.contains(moved)[:, None], moved, knots)
        monitor().advance(0.5 + 0.5 * step / steps)
    return knots
