"""Kriging the residual from the measurements near each row: from a set of its own, or from patches that rows share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indexes, Sets
from ..compute import backend
from ..compute.runtime import spans
from ..covariance.basis import JITTERS
from ..geometry.vecchia import Group, Links
from .measurements import Repeats, Rows
from .terms import Terms

_WANTED_AT_ONCE, _PAIRS_AT_ONCE = 768, 200_000


class Known(NamedTuple):
    """What to krige from. `values` turns measurements and their `table` into the columns that are to be kriged."""

    terms: Terms
    noise: Array
    table: Callable[[Indexes], Array]
    values: Callable[[Indexes, Array], Array]


class LocalKriging:
    """Krigs the `wanted` rows, whose `table` is given, from some `repeats` of the `measured` ones.

    Both ways take members as indexes of those repeats, and give the kriged values and the variance that they explain.
    """

    def __init__(self, known: Known, measured: Rows, repeats: Repeats, wanted: Rows, table: Array) -> None:
        self._terms, carried, self._count = known.terms, known.terms.carried, len(wanted)
        own, noise = known.table(repeats.members), known.noise[repeats.members]
        self._values = np.ascontiguousarray(repeats.mean(known.values(repeats.members, own), noise))
        self._columns = np.vstack([repeats.mean(own[:, :carried], noise), table[:, :carried]])
        self._noise = repeats.mean_noise(noise)
        both = repeats.mean_rows(measured[repeats.members], noise).joined(wanted)
        self._both = replace(both, design=both.design[:, :0], fixed=both.fixed[:, :0])  # no covariance depends on those

    def from_sets(self, members: Sets, jitter: float = 0.0) -> tuple[Array, Array]:
        """Each wanted row has a row of distinct `members`, padded with −1 at its start."""
        terms, kernels, first = self._terms, backend.sets(), len(self._values)
        sets = np.column_stack([members, first + np.arange(self._count)]).astype(np.int32, order="C")
        missed, noise = terms.missed(self._both, self._columns), np.pad(self._noise + jitter, (0, self._count))
        variances, floors, weights = missed + noise, noise + 1e-14, np.empty(sets.shape)
        for span in spans(len(sets), 2 * _PAIRS_AT_ONCE // sets.shape[1] ** 2 + 1):
            used, own = Group.of(sets[span])
            ends, slots = Links.of(own)
            pairs = terms.missed_paired(self._both[used], self._columns[used], ends)
            weights[span] = kernels.whiten(pairs, slots, variances[used], floors[used], own, np.empty((0, 0)))
        kriged = kernels.combine(-weights[:, :-1] / weights[:, -1:], self._values, sets[:, :-1].copy())
        return kriged, missed[first:] - weights[:, -1] ** -2

    def from_patches(self, cover: Sequence[tuple[Indexes, Indexes, Array]]) -> tuple[Array, Array]:
        """Each patch has its members, the wanted rows that it reaches, and its weights there."""
        terms, both, columns, values = self._terms, self._both, self._columns, self._values
        terms.between(both[:1], both)  # what a correlation keeps of each place then goes with it into every patch
        noises, kernel = self._noise + np.array(JITTERS)[:, None], backend.patch().krige
        kriged, explained = np.zeros((self._count, values.shape[1])), np.zeros(self._count)
        for members, wanted, weights in cover:
            for span in spans(len(wanted), _WANTED_AT_ONCE):
                chosen = len(values) + wanted[span]
                patch = both[np.concatenate([members, chosen])]
                covariances, rest = terms.between(patch[: len(members)], patch), (members, chosen, weights[span])
                if not any(kernel(covariances, columns, own, values, *rest, kriged, explained) for own in noises):
                    raise np.linalg.LinAlgError("a patch is far from positive definite")
        return kriged, explained
