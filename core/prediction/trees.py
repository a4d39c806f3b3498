"""Regression trees on the covariates, averaged with the model's own surface.

On the standard scale, the surface is (1 − w)·η(s) + w·T(x): η is the model's own, and T is an average of trees. A
second forest gives a factor f(x) for the variance. Both depend on the covariates alone, so the map has no edge that
those do not.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..latent.boosted import Boosted
from ..latent.forest import Forest

_OF_THE_NOISE = 0.8  # at most this share of it is put down to the trees' own error


class Share(NamedTuple):
    """What the trees give at some places. `doubts` are (members, n), and their squares sum to the variance of w·T."""

    kept: float  # 1 − w
    shift: Array  # w·T
    factors: Array
    doubts: Array

    def doubt_scale(self, noise: Array) -> Array:
        """What to multiply `doubts` by, so that they fit into the `noise`, as which the process saw them."""
        return np.sqrt(np.minimum(1, _OF_THE_NOISE * self.factors * noise / ((self.doubts**2).sum(axis=0) + 1e-300)))

    def applied(self, moments: Array) -> Array:
        """To (k, 3, n) means, variances and noise. A measurement's variance is changed by the factor alone."""
        means, variances, noise = moments.swapaxes(0, 1)
        moved = (self.doubts**2).sum(axis=0) * self.doubt_scale(noise) ** 2
        own = self.kept * means + self.shift, self.factors * variances + moved, self.factors * noise - moved
        return np.stack(own, axis=1)


@dataclass(frozen=True)
class Trees:
    """`means` predicts w·T, and `sds` the square root of f. `folds` has the member that did not see each row."""

    weight: float
    means: Forest
    sds: Forest
    folds: Indexes
    importances: Array  # the share that each covariate has in what `means` explains

    def at(self, x: Array, rows: Indexes | None = None, boosted: Sequence[Boosted] = ()) -> Share:
        """At these standardised covariates, which may be the data's `rows`. The doubts include η's own trees'."""
        means, sds = self.means(x), self.sds(x)
        whole = sum(((1 - self.weight) * term.forest(x) for term in boosted), means)
        doubts = (whole - whole.mean(axis=0)) * np.sqrt(1 - 1 / len(means))  # as in the jackknife
        if rows is None:
            return Share(1 - self.weight, means.mean(axis=0), sds.mean(axis=0) ** 2, doubts)
        unseen = self.folds[rows], np.arange(len(x))
        return Share(1 - self.weight, means[unseen], sds[unseen] ** 2, doubts)

    def arrays(self) -> dict[str, Any]:
        forests = {**self.means.arrays("means"), **self.sds.arrays("sds")}
        return {"weight": np.array(self.weight), "folds": self.folds, "importances": self.importances, **forests}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], columns: int) -> Trees:
        means, sds = (Forest.from_arrays(arrays, name, columns) for name in ("means", "sds"))
        return cls(float(arrays["weight"]), means, sds, arrays["folds"], arrays["importances"])
