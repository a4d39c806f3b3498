"""Rows that are copies of other rows, as after a join or a double export.

Two measurements that agree exactly tell the fit that there is no noise, and its intervals then hold almost nothing.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Flags, Indexes
from ..compute.runtime import checkpoint
from ..geometry.space import distinct_rows
from ..text import tr
from .dataset import Data

_NEAR, _NEIGHBOUR = 0.05, 6  # rows are at one place within this share of the usual distance to that nearest place
_FEWEST = 0.02  # the share of rows; fewer copies can be chance, and do no harm


def _kinds(data: Data) -> Indexes:
    """A number for each row, which rows share if they agree in everything but their place."""
    extras = [each for each in (data.times, data.thicknesses, data.groups) if each is not None]
    columns = [*(np.nan_to_num(of.values, nan=np.inf) for of in data.responses), *(of.sides for of in data.responses)]
    keys = np.array([*columns, *data.covariates.T, *extras])
    order, kinds = np.lexsort(keys), np.empty(len(data.xy), dtype=np.intp)
    kinds[order] = np.cumsum(np.append(False, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)))
    return kinds


def _places(data: Data, kinds: Indexes) -> Indexes:
    """A number for each row's place. Places that are very near, and have a row alike, are one."""
    first, place = distinct_rows(data.xy)
    positions = data.positions[first]
    checkpoint()
    tree, some = cKDTree(positions, balanced_tree=False), positions[:: len(first) // 1000 + 1]
    reach = _NEAR * float(np.median(tree.query(some, [min(_NEIGHBOUR + 1, tree.n)])[0]))
    checkpoint()
    distances, near = tree.query(positions, [2, 3, 4], distance_upper_bound=reach)
    own, other = np.nonzero(np.isfinite(distances))[0], near[np.isfinite(distances)]
    least = np.full(len(first), len(kinds))
    np.minimum.at(least, place, kinds)
    alike = least[own] == least[other]
    graph = coo_matrix((np.ones(alike.sum()), (own[alike], other[alike])), (len(first), len(first)))
    labels: Indexes = connected_components(graph, directed=False)[1][place]
    return labels


def originals(data: Data) -> Flags:
    """The rows that are no copies. Counts and classes have none, since theirs agree by chance all the time.

    A place keeps the proportions of its rows: where some repeat and others do not, the repeats are real.
    """
    kept = np.ones(len(data.xy), dtype=bool)
    if data.responses[0].counts or (kinds := _kinds(data)).max() > (1 - _FEWEST) * len(kinds):
        return kept
    places = _places(data, kinds)
    order = np.lexsort([*data.xy.T, kinds, places])
    starts = np.flatnonzero(np.append(True, (np.diff(kinds[order]) != 0) | (np.diff(places[order]) != 0)))
    counts, owners = np.diff(starts, append=len(order)), places[order][starts]
    times = np.gcd.reduceat(counts, np.flatnonzero(np.diff(owners, prepend=-1)))[owners]
    kept[order] = np.arange(len(order)) - np.repeat(starts, counts) < np.repeat(counts // times, counts)
    enough = kept.sum() >= data.design.shape[1] + 3 and np.ptp(data.xy[kept], axis=0).any()
    return kept if enough and kept.mean() < 1 - _FEWEST else np.ones_like(kept)


def without_copies(data: Data, say: Callable[[str], None]) -> tuple[Data, Flags]:
    """The data with each copied row once, and which rows those are. It will `say` so if any were copies."""
    if (kept := originals(data)).all():
        return data, kept
    say(tr("{count:,} rows repeat another row exactly, at the same place.", count=np.sum(~kept)))
    return data.only(np.flatnonzero(kept)), kept
