"""The mode of a local structure, at fixed values of a model's other parameters.

A priori each surface is normal about a constant, with a broad part and one that is as fine as the knots are. An
ellipse that the user gives at a knot is a close measurement of the surfaces a and b there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..compute import blas
from ..covariance.structure import SURFACES, A, B, Blend, Structure
from ..inference.mode import ascend
from ..inference.target import Evaluation
from .model import LatentModel

SDS = np.array([0.32, 0.2, 0.32, 0.32])  # of the surfaces, a priori
_BROAD_SDS = np.array([0.6, 0.6, 0.3, 0.3])  # of a further part that changes only from one side to the other
_BROAD_REACH = 0.3  # of the width of the knots
_OF_THE_CONSTANT = np.array([1.0, 1.0, 0.4, 0.4])
_OF_A_GIVEN = 0.05  # the SD of a given a or b
_INFORMATION = np.array([1.0, 0.5, 0.3, 0.3])  # that one measurement has about each surface, roughly


@dataclass(frozen=True)
class StructurePrior:
    """The precision of each surface's values, and that times their mean."""

    blend: Blend
    precisions: Array  # (surfaces, knots + 1, knots + 1)
    pulls: Array  # (surfaces, knots + 1)

    @classmethod
    def of(cls, blend: Blend, given: Array | None = None) -> StructurePrior:
        """`given` has the (a, b) to add at each knot, and NaN where they are free."""
        squares, overlap = cdist(blend.knots, blend.knots, "sqeuclidean"), blend(blend.knots)[:, :-1].sum(axis=1)
        broad = np.exp(-squares / (_BROAD_REACH**2 * squares.max() + 1e-300)) / np.outer(overlap, overlap)
        covariances = (SDS[each] ** 2 * np.eye(len(broad)) + _BROAD_SDS[each] ** 2 * broad for each in SURFACES)
        pairs = zip(covariances, _OF_THE_CONSTANT)
        precisions = np.array([block_diag(np.linalg.inv(own), sd**-2) for own, sd in pairs])
        pulls = np.zeros(precisions.shape[:2])
        if given is not None and (known := np.isfinite(given).all(axis=1)).any():
            weights = blend(blend.knots[known]) / _OF_A_GIVEN
            precisions[[A, B]] += blas.product(weights.T, weights)
            pulls[[A, B]] = given[known].T @ weights / _OF_A_GIVEN
        return cls(blend, precisions, pulls)

    @property
    def mean(self) -> Array:
        return np.linalg.solve(self.precisions, self.pulls[:, :, None])[:, :, 0].T.astype(float)


def likeliest_structure(
    model: LatentModel, theta: Array, prior: StructurePrior, calls: int, start: Array | None = None
) -> Structure:
    """Climb from the values `start`, by default the prior's mean, in steps of about one posterior SD."""
    weights, mean = prior.blend(model.residual.sample.rows.places.positions), prior.mean
    gram = blas.product(weights.T, weights) * (0.1 if model.data.responses[0].counts else 1)
    roots = np.array([blas.whitener(prior.precisions[each] + _INFORMATION[each] * gram) for each in SURFACES])

    def offsets(steps: Array) -> Array:
        moved = np.einsum("sij,si->js", roots, steps.reshape(len(SURFACES), -1))
        return moved if start is None else moved + start - mean

    def differentiate(steps: Array) -> Evaluation:
        moved = offsets(steps)
        height, slopes = model.under(Structure(prior.blend, mean + moved)).structure_gradient(theta)
        back = np.einsum("sij,js->is", prior.precisions, moved)
        gradient = np.einsum("sij,js->si", roots, slopes - back).ravel()
        return Evaluation(steps, height - float(np.sum(back * moved)) / 2, lambda _: steps, gradient)

    return Structure(prior.blend, mean + offsets(ascend(differentiate, np.zeros(mean.size), calls).theta))
