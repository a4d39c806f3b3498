"""What is expected to be wrong with the map at each place, once new measurements explain a share of its variance.

The share is of the variance on the transformed scale, and is known before anything is measured. The loss is averaged
over all that the measurements might turn out to be.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, owens_t

from ..arrays import Array
from ..data.transforms import normal_nodes
from .mixture import Mixture

_STEPS = 24
_SHARES = np.sin(np.linspace(0, np.pi / 2, _STEPS + 1)) ** 2  # closest at the ends, where losses bend most
_USUAL_GAIN = 0.25  # of the variance that is left, near a new measurement


class Loss:
    """A loss at each place, by the share explained. `table` has a row for each of `_SHARES`, bar the last: zero."""

    def __init__(self, table: Array) -> None:
        self.now: Array = table[0]
        slopes = np.diff(table, axis=0, append=0) / np.diff(_SHARES)[:, None]
        self._slopes, self._intercepts = slopes.T.ravel(), (table - slopes * _SHARES[:-1, None]).T.ravel()
        self._starts = _STEPS * np.arange(table.shape[1])

    def __call__(self, shares: Array) -> Array:
        """The loss when these shares of the variance are explained. Their last axis is the places."""
        shares = np.clip(shares, 0, 1 - 1e-12)
        cells = self._starts + (np.arcsin(np.sqrt(shares)) * (2 * _STEPS / np.pi)).astype(np.intp)
        return np.maximum(self._intercepts.take(cells) + self._slopes.take(cells) * shares, 0)

    def rates(self, shares: Array) -> Array:
        """About how fast the loss falls as more is explained."""
        step = _USUAL_GAIN * np.maximum(1 - shares, 1e-6)
        return (self(shares) - self(shares + step)) / step


def squared_error(surface: Mixture) -> Loss:
    """The variance in the response's own units. Under a log transform it is m²(eᵛ − eᵗᵛ), for the share t."""
    mean = (surface.weights * surface.means).sum(axis=0)
    variance = (surface.weights * (surface.variances + (surface.means - mean) ** 2)).sum(axis=0)
    shares = _SHARES[:-1, None]
    with np.errstate(over="ignore", invalid="ignore"):
        table, learnt = np.zeros((_STEPS, len(mean))), np.sqrt(shares * variance)
        for node, weight in zip(*normal_nodes(9)):
            table += weight * surface.transform.moments(mean + node * learnt, (1 - shares) * variance)[1]
        left = np.minimum.accumulate(np.minimum(table / np.maximum(table[0], 1e-300), 1))
        return Loss(np.where(table[0] > 0, left, 1 - shares) * surface.sd**2)


def misclassification(above: Array) -> Loss:
    """The chance of being put on the wrong side of a threshold, from the present chance of lying `above` it.

    With z the normal score of that, it is 2·T(z, √((1 − t)/t)), where T is Owen's function.
    """
    scores, shares = ndtri(np.clip(above, 1e-15, 1 - 1e-15)), _SHARES[1:-1, None]
    return Loss(np.vstack([np.minimum(above, 1 - above), 2 * owens_t(scores, np.sqrt((1 - shares) / shares))]))
