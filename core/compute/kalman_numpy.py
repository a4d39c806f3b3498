"""Kalman recursions for many scalar AR(1) chains at once, in NumPy: the NumPy versions of `kalman`.

Arrays are (steps, chains). Chain s is a_t = ρ·a_{t−1} + an innovation, starts from zero, and is seen with
noise where `seen` is 1. D is the covariance of what is seen.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def accumulate(values: Array, rho: float, backwards: bool) -> Array:
    """Each row plus ρ times the result for the row before it, or after it."""
    sums = values.copy()
    ordered = sums[::-1] if backwards else sums
    for step in range(1, len(sums)):
        ordered[step] += rho * ordered[step - 1]
    return sums


def gains(innovations: Array, noise: Array, seen: Array, rho: float) -> Array:
    """From the variances of the innovations and the noise, three arrays.

    They are the chain's variance given the past; one over a measurement's (0 if unseen); and the variance
    of the score of each innovation.
    """
    predicted, precision, information = out = np.zeros((3, *innovations.shape))
    left = np.zeros(innovations.shape[1])
    for step in range(len(noise)):
        predicted[step] = rho**2 * left + innovations[step]
        precision[step] = seen[step] / (predicted[step] + noise[step])
        left = predicted[step] * (1 - predicted[step] * precision[step])
    later = np.zeros(innovations.shape[1])
    for step in reversed(range(len(noise))):
        later = information[step] = precision[step] + (rho * (1 - predicted[step] * precision[step])) ** 2 * later
    return out


def divide(values: Array, predicted: Array, precision: Array, rho: float) -> Array:
    """D⁻¹ times the values, and 0 where they are unseen."""
    result, expected = np.empty_like(values), np.zeros(values.shape[1])
    for step in range(len(values)):
        result[step] = precision[step] * (values[step] - expected)
        expected = rho * (expected + predicted[step] * result[step])
    later = np.zeros(values.shape[1])
    for step in reversed(range(len(values))):
        result[step] -= predicted[step] * precision[step] * later
        later = rho * (result[step] + later)
    return result
