"""Growing regression trees with scikit-learn, and keeping them as plain arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Indexes
from ..compute.runtime import checkpoint, parallel_map
from ..latent.forest import Forest

MEMBERS = 5
_MOST_ROWS = 8000  # that a member is grown on
_Learner = Callable[[Array, Array, Array, int], "_Grown"]  # of covariates, values, their weights and a seed


class _Grown(NamedTuple):
    """A prediction is `level`, plus `weight` times the sum of the trees'."""

    trees: Sequence[Any]
    level: float
    weight: float
    importances: Array


def problem() -> str:
    """Why no trees can be grown; empty if they can."""
    try:
        import sklearn.ensemble  # noqa: F401
    except Exception as error:  # one built for another NumPy raises ValueError, not only ImportError
        return str(error).partition("\n")[0] or type(error).__name__
    return ""


def _leaves(least: int, rows: int) -> dict[str, float]:
    """A leaf needs so many rows, and about the weight of so many."""
    return {"min_samples_leaf": least, "min_weight_fraction_leaf": min((least - 0.5) / rows, 0.5)}


def _tried(x: Array, share: float) -> int:
    """How many covariates a split chooses among. With fewer than three it would hardly be a choice."""
    return max(int(share * x.shape[1]), min(x.shape[1], 3))


def extra_trees(count: int, leaf: int) -> _Learner:
    """Geurts and others (2006). Their random thresholds average to smoother effects than those of a random forest."""

    def grow(x: Array, y: Array, weights: Array, seed: int) -> _Grown:
        from sklearn.ensemble import ExtraTreesRegressor

        model = ExtraTreesRegressor(count, max_features=_tried(x, 0.5), random_state=seed, **_leaves(leaf, len(y)))
        model.fit(x, y, weights)
        return _Grown(model.estimators_, 0.0, 1 / count, model.feature_importances_)

    return grow


def boosted_trees(x: Array, y: Array, weights: Array, seed: int) -> _Grown:
    """Friedman (2001). They add up many small effects, where extra trees follow only the largest few."""
    from sklearn.ensemble import GradientBoostingRegressor

    level, sizes = float(np.average(y, weights=weights)), {"n_estimators": 80, "max_depth": 5, **_leaves(8, len(y))}
    model = GradientBoostingRegressor(
        max_features=_tried(x, 0.3), subsample=0.7, init="zero", random_state=seed, **sizes
    )
    model.fit(x, y - level, weights)
    return _Grown(model.estimators_.ravel(), level, model.learning_rate, model.feature_importances_)


def _as_forest(estimator: Any, member: int, weight: float) -> Forest:
    """scikit-learn numbers the nodes depth first, so the branch for low values is always the next node."""
    tree = estimator.tree_
    leaves = tree.children_left < 0
    nodes = np.column_stack([np.where(leaves, -1, tree.feature), tree.children_right]).astype(np.intp)
    values = np.where(leaves, weight * tree.value.ravel(), tree.threshold)
    return Forest(np.zeros(1, np.intp), np.full(1, member, np.intp), nodes, values)


def constant(value: float, members: Sequence[int] = range(MEMBERS)) -> Forest:
    """Trees of one leaf."""
    count = len(members)
    return Forest(
        np.arange(count, dtype=np.intp),
        np.array(members, np.intp),
        np.full((count, 2), -1, np.intp),
        np.full(count, float(value)),
    )


def summed(forests: Sequence[Forest]) -> Forest:
    starts = np.cumsum([0, *(len(each.values) for each in forests)])
    return Forest(
        np.concatenate([each.roots + start for each, start in zip(forests, starts)]).astype(np.intp),
        np.concatenate([each.members for each in forests]),
        np.vstack([each.nodes + np.array([0, start]) for each, start in zip(forests, starts)]).astype(np.intp),
        np.concatenate([each.values for each in forests]),
    )


def scaled(forest: Forest, factor: float) -> Forest:
    return replace(forest, values=np.where(forest.nodes[:, 0] < 0, factor * forest.values, forest.values))


def grown(learner: _Learner, x: Array, y: Array, folds: Indexes, weights: Array | None = None) -> tuple[Forest, Array]:
    """A member without each fold, from the rows where `y` is known; and the importance of each column."""
    own = np.ones(len(y)) if weights is None else weights

    def member(index: int) -> tuple[Forest, Array]:
        checkpoint()
        rows = np.random.default_rng(index).permutation(np.flatnonzero((folds != index) & np.isfinite(y)))[:_MOST_ROWS]
        trees, level, weight, importances = learner(x[rows], y[rows], own[rows], index)
        return summed([constant(level, [index]), *(_as_forest(tree, index, weight) for tree in trees)]), importances

    forests, importances = zip(*parallel_map(member, range(MEMBERS)))
    return summed(forests), np.mean(importances, axis=0)
