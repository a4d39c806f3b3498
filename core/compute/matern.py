"""The Matérn correlation for any smoothness, and its table for the kernels."""

from __future__ import annotations

import numpy as np
from scipy.special import gamma, kv

from ..arrays import Array

# Piecewise polynomials in log x, for x from 1e-13 to 55. The last row is zero and serves beyond.
TABLE_START = -30.0
TABLE_STEP = 0.25
TABLE_TERMS = 9
_SEGMENTS = 136
_NODES = 0.5 * np.cos(np.pi * (np.arange(TABLE_TERMS) + 0.5) / TABLE_TERMS)
_ABSCISSAE = np.exp(TABLE_START + TABLE_STEP * (np.arange(_SEGMENTS)[:, None] + 0.5 + _NODES))
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES)).T


def matern(x: Array, nu: float) -> Array:
    """2^(1−ν)/Γ(ν) · x^ν · K_ν(x), for x > 0."""
    return 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)


def matern_table(nu: float) -> Array:
    """One row of polynomial coefficients a segment, highest power first, accurate to 1e-11."""
    values = matern(_ABSCISSAE, nu)
    centre = values[:, TABLE_TERMS // 2]
    table = np.zeros((_SEGMENTS + 1, TABLE_TERMS))
    table[:-1] = (values - centre[:, None]) @ _TO_COEFFICIENTS
    table[:-1, -1] += centre
    return table
