"""Local spread: a factor on the variance of every prediction, which is high where the fit predicts nearby points badly.

At a place it is (Σwz² + c)/(Σw + c), over the standardised cross-validation errors z of the k nearest points, with
weights w that fall smoothly to zero. Errors among close points say little of those far from any. So there is a *level*
of errors for each of a few bands of distance from the data, and a place blends the two that are nearest to its own.
The factor scales the error of the surface and the noise alike, and leaves the mean of η alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Indexes
from ..compute.once import computed_once
from ..compute.runtime import Shared
from ..geometry.remoteness import NEAREST, Band, remoteness, shares
from ..geometry.space import are_among

_NEAREST = (8, 16, 32, 64)
_PULLS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0, 30.0)  # c: how many typical errors the near ones are mixed with
_LEAST_KC = 4  # a few errors can all be small by chance, so they need a stronger pull
_PRIOR_ERRORS = 30
_WILDEST = 25.0  # the most that one squared error counts for in the scale
_ENOUGH_GAIN = 3.0  # in log likelihood, over one factor for the whole map
_MOST_TRIED = 4000
_REACH_IN_GAPS = 2.0  # the least that an error's say reaches, in the distances that its level stands for


def _taper(distances: Array) -> Array:
    """Weights for all but the last and furthest of each row."""
    return (1 - (distances[:, :-1] / np.maximum(distances[:, -1:], 1e-300)) ** 2) ** 2


@dataclass(frozen=True)
class Level:
    """The mean squared error at each of some distinct positions. With `nearest` 0, the factor is always `typical`."""

    positions: Array
    squares: Array
    typical: float
    band: Band  # how remote from the data a place is when it has this level alone
    nearest: int = 0
    pull: float = 1.0
    bounded: bool = True  # whether each error has a say only so far; not in fits that version 0.2 saved

    @computed_once
    def tree(self) -> cKDTree:
        return cKDTree(self.positions, balanced_tree=False)

    @computed_once
    def _known_reaches(self) -> Array:
        return np.full(len(self.positions), np.nan)

    def _reaches(self, near: Indexes) -> Array:
        """Beside a survey the nearest points are far off, and their errors would be drawn out into rays.

        Each point's reach is found when it is first needed, since a fold needs few of them.
        """
        known = self._known_reaches
        if len(new := np.unique(near[np.isnan(known[near])])):
            own = self.tree.query(self.positions[new], [min(self.nearest + 1, self.tree.n)])[0][:, 0]
            known[new] = np.maximum(own, _REACH_IN_GAPS * self.band.high)
        return known[near]

    def _sums(self, distances: Array, near: Indexes, reaches: Array | float = np.inf) -> tuple[Array, Array]:
        """Σwz² and Σw."""
        weights = _taper(distances) * np.exp(-np.square(np.square(distances[:, :-1] / reaches)))
        return np.einsum("ij,ij->i", weights, self.squares[near[:, :-1]]), weights.sum(axis=1)

    def _mixed(self, total: Array, weight: Array) -> Array:
        """Far outside the points all weights vanish, and the factor fades to the typical one."""
        ratio = (total / self.typical + self.pull) / (weight + self.pull)
        return self.typical * ratio ** -np.expm1(-4 * weight)

    def __call__(self, positions: Array, left_out: bool = False) -> Array:
        """The factor at each position. With `left_out` they are its own positions, and each ignores its own error."""
        count = min(self.nearest + 1 + left_out, len(self.squares))
        if count < 3:
            return np.full(len(positions), self.typical)
        distances, near = (each[:, int(left_out) :] for each in self.tree.query(positions, count))
        return self._mixed(*self._sums(distances, near, self._reaches(near[:, :-1]) if self.bounded else np.inf))

    @classmethod
    def fitted(cls, positions: Array, squares: Array, band: Band, insist: bool, groups: Indexes | None = None) -> Level:
        """The level with the k and c that make the errors likeliest. Unless you `insist`, one factor may do.

        In judging them each error does without those that its own value has a part in: the errors of its group, or with
        no `groups` that of its nearest neighbour. Then the level is scaled so that it is right on average for them.
        """
        places, first, place = np.unique(positions, axis=0, return_index=True, return_inverse=True)
        means = np.bincount(place.ravel(), squares) / np.bincount(place.ravel())
        # A few errors tell the typical one so roughly that the model's own 1 counts as thirty of them.
        flat = cls(places, means, float((means.sum() + _PRIOR_ERRORS) / (len(means) + _PRIOR_ERRORS)), band)
        if len(means) < 2 * _NEAREST[0]:
            return flat
        tried = np.random.default_rng(0).permutation(len(means))[:_MOST_TRIED]
        distances, near = flat.tree.query(places[tried], min(2 * _NEAREST[-1], len(means)))
        if groups is None:
            distances, near = distances[:, 1:-1], near[:, 2:]
        else:
            order = np.argsort(groups[first][near] == groups[first][tried, None], axis=1, kind="stable")
            distances, near = distances[:, 1:], np.take_along_axis(near, order, 1)

        def loss(factors: Array | float) -> float:
            scale = np.mean(means[tried] / factors)
            return float(np.sum(np.log(scale * factors + 0 * tried))) / 2

        sums = {k: flat._sums(distances[:, : k + 1], near[:, : k + 1]) for k in _NEAREST if k + 1 < distances.shape[1]}
        options = [replace(flat, nearest=k, pull=c) for k in sums for c in _PULLS if c >= _LEAST_KC / k]
        factors = [each._mixed(*sums[each.nearest]) for each in options]
        best = int(np.argmin(list(map(loss, factors))))
        if not insist and loss(factors[best]) > loss(flat.typical) - _ENOUGH_GAIN:
            return flat
        scale = float(np.mean(np.minimum(means[tried] / factors[best], _WILDEST)))
        scale = (len(tried) * scale + _PRIOR_ERRORS) / (len(tried) + _PRIOR_ERRORS)
        return replace(options[best], squares=scale * means, typical=scale * flat.typical)


@dataclass(frozen=True)
class Spread(Shared):
    """The local spread of one response. Its first level has every point, and later ones are for places further off.

    Fits that version 0.2 saved measure that distance by the plain mean over the nearest points, not the `harmonic` one.
    """

    levels: Sequence[Level]
    harmonic: bool = True

    @property
    def is_local(self) -> bool:
        return any(level.nearest for level in self.levels)

    def __call__(self, positions: Array) -> Array:
        if len(self.levels) == 1:
            return self.levels[0](positions)
        tree, logs = self.levels[0].tree, np.zeros(len(positions))
        if self.harmonic:
            distances = remoteness(tree, positions)
        else:
            distances = tree.query(positions, np.arange(min(NEAREST, tree.n)) + 1)[0].mean(axis=1)
        for level, share in zip(self.levels, shares([level.band for level in self.levels], distances)):
            if (used := share > 0).any():
                logs[used] += share[used] * np.log(level(positions[used]))
        return np.exp(logs)

    def left_out(self, positions: Array) -> Array:
        """The factor at points of the data, each without its own error."""
        return self.levels[0](positions, left_out=True)

    def knowing(self, positions: Array) -> Spread:
        """The spread from only the errors at these positions, for predicting the others."""
        tree = cKDTree(positions, balanced_tree=False)

        def kept(level: Level) -> Level:
            known = are_among(level.positions, tree)
            return replace(level, positions=level.positions[known], squares=level.squares[known])

        return replace(self, levels=list(map(kept, self.levels)))

    def arrays(self) -> dict[str, Column]:
        rules = np.array([(each.typical, each.band.high, each.nearest, each.pull) for each in self.levels])
        tables = {str(index): np.column_stack([each.positions, each.squares]) for index, each in enumerate(self.levels)}
        onsets = {"onsets": np.array([each.band.low for each in self.levels])} if self.harmonic else {}
        return {"rules": rules, **onsets, **tables}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Column]) -> Spread:
        rules = arrays["rules"]
        rows = enumerate(np.column_stack([arrays.get("onsets", rules[:, 1]), rules]).tolist())
        levels = [
            Level(arrays[str(index)][:, :-1], arrays[str(index)][:, -1], typical, Band(low, high), int(nearest), pull)
            for index, (low, typical, high, nearest, pull) in rows
        ]
        return cls([replace(each, bounded="onsets" in arrays) for each in levels], "onsets" in arrays)
