"""The compiled Kalman recursions. `kalman_numpy` documents each."""

from __future__ import annotations

import numpy as np
from numba import njit

from ..arrays import Array

# No fastmath: whether a short loop runs vectorised depends on addresses, and both ways must round alike.
_OPTIONS = {"nogil": True, "cache": True, "error_model": "numpy"}


@njit("f8[:, ::1](f8[:, ::1], f8, b1)", **_OPTIONS)
def accumulate(values: Array, rho: float, backwards: bool) -> Array:
    steps, chains = values.shape
    sums, running = np.empty((steps, chains)), np.zeros(chains)
    for index in range(steps):
        step = steps - 1 - index if backwards else index
        for s in range(chains):
            sums[step, s] = running[s] = values[step, s] + rho * running[s]
    return sums


@njit("f8[:, :, ::1](f8[:, ::1], f8[::1], f8[:, ::1], f8)", **_OPTIONS)
def gains(innovations: Array, noise: Array, seen: Array, rho: float) -> Array:
    steps, chains = innovations.shape
    out, left, later = np.empty((3, steps, chains)), np.zeros(chains), np.zeros(chains)
    for step in range(steps):
        predicted, precision = out[0, step], out[1, step]
        for s in range(chains):
            predicted[s] = rho * rho * left[s] + innovations[step, s]
            precision[s] = seen[step, s] / (predicted[s] + noise[step])
            left[s] = predicted[s] * (1 - predicted[s] * precision[s])
    for step in range(steps - 1, -1, -1):
        predicted, precision, information = out[0, step], out[1, step], out[2, step]
        for s in range(chains):
            information[s] = later[s] = precision[s] + (rho * (1 - predicted[s] * precision[s])) ** 2 * later[s]
    return out


@njit("f8[:, ::1](f8[:, ::1], f8[:, ::1], f8[:, ::1], f8)", **_OPTIONS)
def divide(values: Array, predicted: Array, precision: Array, rho: float) -> Array:
    steps, chains = values.shape
    result, expected, later = np.empty((steps, chains)), np.zeros(chains), np.zeros(chains)
    for step in range(steps):
        for s in range(chains):
            result[step, s] = precision[step, s] * (values[step, s] - expected[s])
            expected[s] = rho * (expected[s] + predicted[step, s] * result[step, s])
    for step in range(steps - 1, -1, -1):
        for s in range(chains):
            result[step, s] -= predicted[step, s] * precision[step, s] * later[s]
            later[s] = rho * (result[step, s] + later[s])
    return result
