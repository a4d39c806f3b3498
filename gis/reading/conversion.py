"""Bringing values that are in several units to one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, Indexes
from ...core.errors import InputError
from ...core.text import listed, tr
from ..layers.units import factor, is_unit, spelling
from ..layers.values import as_label


class Conversion(NamedTuple):
    unit: str  # that the values end up in; empty if the field names no units
    factors: Array  # of each row


def units_in(cells: Sequence[Any]) -> list[str]:
    """The different entries, the commonest unit first, and its commonest spelling first. A blank is empty, and last."""
    counts = Counter(as_label(cell) or "" for cell in cells)
    totals: Counter[str] = Counter()
    for unit, count in counts.items():
        totals[spelling(unit)] += count
    return sorted(counts, key=lambda unit: (not unit, -totals[spelling(unit)], -counts[unit], unit))


def thousandfold(xy: Array, values: Array, classes: Indexes) -> Array | None:
    """For each class, the power of 1,000 that brings it to the level of the commonest. None unless that fits them all.

    A hot spot can be 1,000 times its surroundings too, but it does not end in such a step where two classes meet.
    """
    usable = (values > 0) & np.isfinite(xy[:, 0])
    xy, logs, own = xy[usable], np.log10(values[usable]), classes[usable]
    if len(np.unique(own)) < 2:
        return None
    main, powers = own == np.bincount(own).argmax(), np.zeros(classes.max() + 1)
    tree = cKDTree(xy[main])
    for each in np.unique(own[~main]):
        distances, near = tree.query(xy[own == each])
        steps = (logs[main][near] - logs[own == each])[np.argsort(distances)[: max(5, len(near) // 4)]]
        powers[each] = 3 * np.rint(np.median(steps) / 3)
        misfit = np.median(np.abs(steps - powers[each]))
        if misfit > 0.7 or (powers[each] and (len(steps) < 3 or misfit > 0.35)):
            return None
    return 10**powers if powers.any() else None


def labels_of(cells: Sequence[Any]) -> Array:
    return np.array([as_label(cell) or "" for cell in cells])


def conversion(labels: Array, field: str, wanted: str, xy: Array, values: Array, if_possible: bool) -> Conversion:
    """To the `wanted` unit, or else to the commonest. A row with no unit is taken to be in the commonest.

    `values` has a column for each field. With `if_possible`, values that are of another kind keep their own unit.
    A field that names no units, but laboratories for instance, is taken to mark factors of 1,000.
    """
    measured = np.isfinite(values).any(axis=1)
    units, (names, classes) = units_in(labels[measured].tolist()), np.unique(labels, return_inverse=True)
    if not any(map(is_unit, units)) and (powers := thousandfold(xy, values[:, 0], classes)) is not None:
        return Conversion("", powers[classes])
    usual = units[0] if units else ""
    target = wanted if wanted and usual and (factor(usual, wanted) or not if_possible) else usual
    factors = {unit: factor(unit or usual, target) for unit in units}
    if unknown := [unit or usual for unit, own in factors.items() if own is None]:
        raise InputError(
            tr(
                "The field '{field}' holds {units}, which Knotfield cannot convert to '{target}'. Convert those rows "
                "yourself, leave them out (EXCLUDE), or give other Units.",
                field=field,
                units=listed(unknown),
                target=target,
            )
        )
    return Conversion(target, np.array([factors.get(name) or 1.0 for name in names])[classes])
