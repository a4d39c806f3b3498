"""A transform whose way back stops at a minimum and a maximum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from .transforms import Transform

_FAR = 7.0  # SDs, beyond which a bound changes nothing


def _polynomial(power: int, mean: Array, sd: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The integrals of x^power and of its square under a normal, between the standard scores a and b."""
    ends = [(mean + sd * z, sd * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)) for z in (a, b)]
    moments = [0 * mean, ndtr(b) - ndtr(a)]
    for k in range(2 * power):
        edges = ends[0][0] ** k * ends[0][1] - ends[1][0] ** k * ends[1][1]
        moments.append(mean * moments[-1] + k * sd**2 * moments[-2] + edges)
    return moments[1 + power], moments[-1]


def _between(name: str, mean: Array, sd: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """The same for the way back of the transform with this name."""
    if name in ("none", "sqrt"):
        return _polynomial(1 + (name == "sqrt"), mean, sd, a, b)
    none, once, twice = (np.exp(k * mean + (k * sd) ** 2 / 2) * (ndtr(b - k * sd) - ndtr(a - k * sd)) for k in range(3))
    return (once, twice) if name == "log" else (once - none, twice - 2 * once + none)


def bounded(transform: Transform, minimum: float, maximum: float) -> Transform:
    """Whatever would come back beyond a bound comes back at it. Either may be infinite."""
    low, high = max(minimum, transform.lowest), maximum
    with np.errstate(divide="ignore"):
        cuts = transform.forward(np.array([low, high]))

    def moments(mean: Array, variance: Array) -> tuple[Array, Array]:
        sd = np.sqrt(variance)
        a, b = (np.clip((cut - mean) / sd, -40, 40) for cut in cuts)
        first, second = _between(transform.name, mean, sd, a, b)
        for bound, chance in ((low, ndtr(a)), (high, ndtr(-b))):
            if np.isfinite(bound):
                first, second = first + bound * chance, second + bound**2 * chance
        free, far = transform.moments(mean, variance), (a < -_FAR) & (b > _FAR + 2 * sd)
        spread = np.where(far, free[1], np.maximum(second - first**2, 0))
        return np.clip(np.where(far, free[0], first), low, high), spread

    def backward(values: Array) -> Array:
        return np.clip(transform.backward(values), low, high)

    return replace(
        transform,
        backward=backward,
        moments=moments,
        lowest=low,
        takes_lowest=bool(np.isfinite(cuts[0])),
        highest=high,
        has_bounds=True,
    )
