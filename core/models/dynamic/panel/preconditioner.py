"""An approximate inverse of the states' precision, for conjugate gradients.

If every station were measured throughout and nothing changed with time, a cosine transform over the steps
would all but diagonalise the precision, leaving one small dense system for each frequency. Neighbouring
frequencies share one. Gaps and changing parameters cost iterations, never accuracy.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ....arrays import Array
from ....compute import blas
from ....compute.runtime import checkpoint
from ....covariance.basis import factor_semidefinite
from ..one_field import FieldParameters
from .field import Field, colour
from .table import Panel

_BAND_RATIO = 1.4


def _inverse(precision: Array) -> Array:
    scale = 1 / np.sqrt(precision.diagonal())  # a power of a strided view would round by address, as in `logs`
    factor = np.tril(factor_semidefinite(precision * np.outer(scale, scale)))
    blas.invert(factor)
    return blas.product(factor.T, factor) * np.outer(scale, scale)


class Preconditioner:
    """Applies that inverse. It works on the anomaly's AR(1) sums, under a typical step's variance and correlation."""

    def __init__(
        self,
        panel: Panel,
        parameters: FieldParameters,
        field: Field,
        lasting: Field | None,
        walk_precision: Array,
        guard: float,
    ) -> None:
        steps, self._fixed = len(panel.seen), panel.design.shape[2]
        self._rho = rho = parameters.rho
        sigma2, tau2 = (float(np.exp(np.log(each).mean())) for each in (parameters.sigma2, parameters.tau2))
        typical = int(np.argsort([each.phi for each in parameters.correlations])[len(field.bases) // 2])
        self._scales = np.sqrt(sigma2 / parameters.innovations)[:, None]
        self._rotations = None
        if len(field.bases) > 1:
            factor = colour([field.bases[typical]], np.eye(field.bases[0].size)).T
            self._rotations = np.array([blas.product(np.tril(basis.inverse_factor), factor) for basis in field.bases])

        counts = panel.seen.sum(axis=0)
        mean = panel.design.sum(axis=0) / np.maximum(counts, 1)[:, None]
        varied = panel.seen[..., None] * (panel.design - mean)
        within = np.einsum("tsp,tsq,s->pq", varied, varied, 1 / (tau2 + sigma2 * field.missed[typical]) / steps)
        rows = np.hstack([mean, np.sqrt(sigma2) * field.rows[typical]])
        edges = np.unique(np.append(np.rint(_BAND_RATIO ** np.arange(np.log(steps) / np.log(_BAND_RATIO))), [0, steps]))
        self._bands = [slice(int(low), int(high)) for low, high in zip(edges, edges[1:])]
        self._inverses = []
        for band in self._bands:
            checkpoint()
            roughness = 2 - 2 * np.cos(np.pi * np.sqrt(band.start * (band.stop - 1)) / steps)
            prior = (1 - rho) ** 2 + rho * roughness + 2 * rho * (1 - rho) / steps + 2.5 * (rho == 1) / steps**2
            variance = sigma2 * field.missed[typical] / prior + tau2 * steps / np.maximum(counts, 1e-9)
            columns = rows
            if band.start == 0 and lasting is not None:
                variance = variance + steps * (parameters.lasting * lasting.missed[0] + parameters.site)
                columns = np.hstack([rows, np.sqrt(steps * parameters.lasting) * lasting.rows[0]])
            precision = blas.product(columns.T / variance, columns)
            precision[: self._fixed, : self._fixed] += roughness * walk_precision + within + guard * np.eye(self._fixed)
            diagonal = np.einsum("ii->i", precision)
            diagonal[self._fixed : rows.shape[1]] += prior
            diagonal[rows.shape[1] :] += 1
            self._inverses.append(_inverse(precision))

    def __call__(self, beta: Array, gamma: Array, lasting: Array) -> tuple[Array, Array, Array]:
        sums = self._scales * (gamma if self._rotations is None else np.einsum("tji,tj->ti", self._rotations, gamma))
        sums[:-1] -= self._rho * sums[1:]
        waves = fft.dct(np.concatenate([beta, sums], axis=1), axis=0, norm="ortho")
        first = self._inverses[0] @ np.append(waves[0], lasting)
        waves[0], lasting = first[: waves.shape[1]], first[waves.shape[1] :]
        for band, inverse in zip(self._bands[1:], self._inverses[1:]):
            waves[band] = blas.product(waves[band], inverse)
        series = fft.idct(waves, axis=0, norm="ortho")
        beta, sums = series[:, : self._fixed], series[:, self._fixed :]
        sums[1:] -= self._rho * sums[:-1]
        sums = sums if self._rotations is None else np.einsum("tij,tj->ti", self._rotations, sums)
        return beta, self._scales * sums, lasting
