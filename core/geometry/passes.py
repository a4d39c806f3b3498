"""The passes of a machine that logs as it drives to and fro, and the rows at their ends that it gets wrong."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Array, Flags, Indexes

_JUMP = 5  # usual steps, beyond which the machine was lifted
_TURNS = ((3, 60), (12, 100))  # steps to each side, and the degrees between them: a sharp turn, and a wide one
_SHORTEST, _LONG, _FEWEST_LONG = 5, 15, 4  # rows of any pass; rows of a long one, and how many of those make a track
_MOST_TRIMMED, _SETTLED = 20, 5  # rows at an end; and rows beyond those, which it is compared with


def _breaks(xy: Array) -> Flags:
    """For each step between distinct places, whether it leads to another pass."""
    places, lengths = xy[:, 0] + 1j * xy[:, 1], np.linalg.norm(np.diff(xy, axis=0), axis=1)
    breaks, steps = lengths > _JUMP * np.median(lengths), np.arange(len(lengths))
    for reach, degrees in _TURNS:
        before = places[steps] - places[np.maximum(steps - reach, 0)]
        after = places[np.minimum(steps + 1 + reach, len(lengths))] - places[steps + 1]
        turn = np.abs(np.angle(after * before.conj(), deg=True)) * (before != 0) * (after != 0)
        turn[maximum_filter1d(breaks, 2 * reach + 1)] = 0
        breaks |= (turn > degrees) & (turn == maximum_filter1d(turn, 2 * reach + 1))
    return breaks


def find_passes(xy: Array) -> Indexes | None:
    """The pass of each row, from 0, given flat coordinates in the order of driving. None if they make no such track.

    >>> there = np.column_stack([np.zeros(20), np.arange(20)])
    >>> np.bincount(find_passes(np.vstack([there[:: (-1) ** k] + [2 * k, 0] for k in range(4)]))).tolist()
    [20, 20, 20, 20]
    """
    moved = np.append(True, np.diff(xy, axis=0).any(axis=1))
    if moved.sum() < _LONG * _FEWEST_LONG:
        return None
    runs = np.append(0, _breaks(xy[moved]).cumsum())
    sizes = np.bincount(runs)
    if np.sum(sizes >= _LONG) < _FEWEST_LONG or sizes[sizes >= _LONG].sum() < 0.8 * len(runs):
        return None
    passes: Indexes = np.maximum(np.cumsum(sizes >= _SHORTEST) - 1, 0)  # a scrap belongs to the pass before it
    return passes[runs][moved.cumsum() - 1]


def offset_groups(passes: Indexes) -> Indexes:
    """The passes, with each that is under a third of the usual length joined to the one before.

    A short pass's offset cannot be told from its ground, and would count as much as a long one's in the map's level.

    >>> offset_groups(np.repeat([0, 1, 2], [4, 1, 4])).tolist()
    [0, 0, 0, 0, 0, 1, 1, 1, 1]
    """
    sizes = np.bincount(passes)
    groups: Indexes = np.maximum(np.cumsum(3 * sizes >= np.median(sizes[passes])) - 1, 0)
    return groups[passes]


def _unsettled(passes: list[Array]) -> int:
    """How many of the first rows differ, in most passes and in one direction, from those a little further on."""
    reach = min(int(np.median([len(each) for each in passes])) // 5, _MOST_TRIMMED)
    long = [each for each in passes if len(each) >= 2 * reach + _SETTLED]
    if len(long) < _FEWEST_LONG or not reach:
        return 0
    gaps = np.array([each[:reach] - np.median(each[reach : reach + _SETTLED]) for each in long])
    # What the ground alone does over as many rows, away from the ends.
    spread = 1.48 * np.median(np.abs(np.concatenate([each[2 * reach :] - each[reach:-reach] for each in long])))
    usual = np.median(gaps, axis=0) * np.sign(np.median(gaps[:, 0]))
    if usual[0] <= spread * max(2, 6 / np.sqrt(len(long))):
        return 0
    return int(np.argmin(np.append(usual > spread * max(0.5, 2.5 / np.sqrt(len(long))), False)))


def unsettled_ends(passes: Indexes, values: Array) -> tuple[int, int]:
    """How many rows read too low or too high at the start of a pass, and at its finish. The values have no gaps."""
    each = np.split(values, np.flatnonzero(np.diff(passes)) + 1)
    return _unsettled(each), _unsettled([own[::-1] for own in each])


def at_ends(passes: Indexes, first: int, last: int) -> Flags:
    """Which rows are among so many `first` or `last` of their pass.

    >>> at_ends(np.repeat([0, 1], 4), 2, 1).astype(int).tolist()
    [1, 1, 0, 1, 1, 1, 0, 1]
    """
    rows = np.arange(len(passes))
    return (rows - np.searchsorted(passes, passes) < first) | (np.searchsorted(passes, passes, "right") - rows <= last)
