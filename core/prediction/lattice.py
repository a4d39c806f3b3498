"""Predicting at pixels from a coarser lattice, wherever that is as good as computing each.

A prediction is smooth except at the points and the knots. So the pixels around those are computed, and every eighth one
elsewhere. The gaps are then halved, along rows and along columns in turn. A new pixel is interpolated from six others
if a curve through four of them gives the same value, and is computed if not. Maps with covariate rasters, regions or
barriers are not smooth, and are computed pixel by pixel.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.ndimage import distance_transform_cdt, maximum_filter

from ..arrays import Array, Flags, Indexes
from ..compute.runtime import parallel_map, spans

TOLERANCE = 5e-4  # of the SD, for the gap between the two curves. It keeps the error under a thousandth
_STEPS = (8, 4, 2)
_FEWEST_PIXELS, _MOST_COMPUTED = 10_000, 0.5
_VALUES_AT_ONCE = 30_000


def _halfway(known: Array, values: Array) -> Array:
    """Write the columns halfway between those of (3, times, rows, columns) moments into `values`. Gives the errors."""
    count = values.shape[-1]
    padded = np.full((*known.shape[:-1], count + 5), np.nan)
    padded[..., 2 : known.shape[-1] + 2] = known
    near, middle, far = (padded[..., 2 - i : count + 2 - i] + padded[..., 3 + i : count + 3 + i] for i in range(3))
    gap = (3 / 256) * (2 * near - 3 * middle + far)
    values[:] = (9 * near - middle) / 16 + gap
    variances = np.maximum(np.minimum(values[1], padded[1, ..., 2 : count + 2]), 1e-300)
    of_sds = np.abs(gap[1]) / variances + np.abs(gap[2]) / (variances + np.abs(values[2]))
    errors: Array = np.maximum(np.abs(gap[0]) / np.sqrt(variances), of_sds / 2).max(axis=0)
    return errors


def _halved(known: Array, count: int) -> tuple[Array, Flags]:
    """Interpolate `count` columns halfway between those of (k, 3, times, rows, columns) moments; and which to trust.

    The gap between the curves can vanish by chance, so it must be small at the pixels around too.
    """
    values = np.empty((*known.shape[:-1], count))
    runs = list(spans(known.shape[2], _VALUES_AT_ONCE // (known.shape[3] * count + 1) + 1))
    parts = [(own[:, run], out[:, run]) for own, out in zip(known, values) for run in runs]
    errors = reduce(np.maximum, parallel_map(lambda part: _halfway(*part), parts))
    return values, np.isfinite(errors) & (maximum_filter(np.nan_to_num(errors), 3) < TOLERANCE)


@dataclass(frozen=True)
class Lattice:
    """Some pixels of a map. `cells` has the row and column of each, and `peaks` those of the points and the knots.

    The peaks are sorted by row.
    """

    cells: Indexes
    peaks: Indexes

    def _distances(self, shape: Indexes) -> Indexes:
        """From each pixel of the box around the cells to the nearest peak, in pixels."""
        margin = _STEPS[0] + 1
        corner, clear = self.cells.min(axis=0) - margin, np.ones(shape + 2 * margin, dtype=bool)
        start, stop = np.searchsorted(self.peaks[:, 0], [corner[0], corner[0] + len(clear)])
        peaks = self.peaks[start:stop] - corner
        clear[tuple(peaks[((peaks >= 0) & (peaks < clear.shape)).all(axis=1)].T)] = clear[0, 0] = False
        return distance_transform_cdt(clear)[margin:-margin, margin:-margin]

    def moments(self, compute: Callable[[Indexes], Array]) -> Array:
        """What `compute` would give for all the cells: (k, 3, times, cells) means, variances and noise."""
        if len(self.cells) < _FEWEST_PIXELS:
            return compute(np.arange(len(self.cells)))
        cells = self.cells - self.cells.min(axis=0)
        numbers = np.full(shape := cells.max(axis=0) + 1, -1)
        numbers[tuple(cells.T)] = np.arange(len(cells))
        first, distances = np.zeros(shape, dtype=bool), self._distances(shape)
        first[:: _STEPS[0], :: _STEPS[0]] = True
        for step in _STEPS:
            first[:: step // 2, :: step // 2] |= distances[:: step // 2, :: step // 2] <= step
        first &= numbers >= 0
        if first.sum() > _MOST_COMPUTED * len(cells):
            return compute(np.arange(len(cells)))
        computed = compute(numbers[first])
        table = np.full((*computed.shape[:-1], *shape), np.nan)
        table[..., first] = computed
        for step in _STEPS:
            for own, index, across in ((table, numbers, step), (table.swapaxes(-1, -2), numbers.T, step // 2)):
                new, index = own[..., ::across, step // 2 :: step], index[::across, step // 2 :: step]
                values, close = _halved(own[..., ::across, ::step], new.shape[-1])
                unknown = np.isnan(new[0, 0, 0]) & (index >= 0)
                np.copyto(new, values, where=unknown)
                if (doubtful := unknown & ~close).any():
                    new[..., doubtful] = compute(index[doubtful])
        return table[..., cells[:, 0], cells[:, 1]]
