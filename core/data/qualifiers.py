"""Checking what qualifies a measurement: a limit or a bound that it lies at, its known error, and its group."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indexes
from ..errors import InputError
from ..text import number, tr
from .dataset import Data, Limits, as_numbers
from .faults import refuse

MAX_GROUPS = 600  # over all responses; each is a column of the model
_FEWEST_MEASURED = 3


def shaped_like(values: Array, given: ArrayLike | None, what: str) -> Array | None:
    """A number for each value, from one for each or one for each row. NaN is kept."""
    if given is None:
        return None
    numbers = np.array(given, dtype=float)
    numbers = numbers[:, None] if numbers.ndim == 1 else numbers
    if numbers.ndim and (numbers.ndim != 2 or len(numbers) != len(values) or len(numbers.T) not in (1, len(values.T))):
        raise InputError(tr("Give one {what} for each location, or one for each value.", what=what))
    return np.broadcast_to(numbers, values.shape).copy()


def checked_limits(
    values: Array, sides: Array | None, minimum: float | None, maximum: float | None, name: str, ids: Indexes | None
) -> Limits | None:
    """Of one response. A value at a bound says only that the surface has reached or passed it."""
    sides = np.zeros(len(values)) if sides is None else np.nan_to_num(sides) * np.isfinite(values)
    if minimum is None and maximum is None and not sides.any():
        return None
    low, high = -np.inf if minimum is None else float(minimum), np.inf if maximum is None else float(maximum)
    if not low < high:
        raise InputError(tr("The minimum must be below the maximum. Correct one of them."))
    refuse(~np.isin(sides, (-1, 0, 1)), sides, "censored", ids, tr("Use −1 for below a limit, 1 for above, else 0."))
    cure = tr("That is beyond the bound of {bound}. Correct the value or the bound.")
    for beyond, bound in ((values < low, low), (values > high, high)):
        refuse(beyond, values, name, ids, cure.format(bound=number(bound) if beyond.any() else ""))
    sides = np.where(sides != 0, sides, 1.0 * (values == high) - (values == low))
    if (measured := int((np.isfinite(values) & (sides == 0)).sum())) < _FEWEST_MEASURED and sides.any():
        raise InputError(
            tr(
                "'{name}' has only {count} values that are not at a limit or a bound, so nothing shows how large it "
                "gets. Map the chance of passing the limit instead, as presence.",
                name=name,
                count=measured,
            )
        )
    return Limits(sides.astype(np.intp), low, high)


def checked_errors(values: Array, errors: Array | None, name: str, ids: Indexes | None) -> Array | None:
    """Of one response; zero where it is missing. `name` is that of the errors."""
    if errors is None:
        return None
    errors = np.where(np.isfinite(values), errors, 0.0)
    cure = tr("A known error is an SD, in the units of the value: zero or more. Correct it.")
    refuse(~(np.isfinite(errors) & (errors >= 0)), errors, name, ids, cure)
    return errors


def checked_groups(groups: ArrayLike | None, values: Array) -> Indexes | None:
    """The number of each row's group, from any labels."""
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.dtype.kind == "f":
        as_numbers(labels, len(values))
    if labels.shape != values.shape[:1]:
        raise InputError(tr("Give one group for each location."))
    distinct, numbers = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
    if len(distinct) < 2:
        raise InputError(tr("All points are in one group, so there are no offsets. Choose another field, or none."))
    if len(distinct) > (most := min(MAX_GROUPS // values.shape[1], int(0.8 * len(values)))):
        raise InputError(
            tr(
                "There are {count} groups, and these data allow {most}. Choose a field that names whole lines, passes "
                "or laboratories.",
                count=len(distinct),
                most=most,
            )
        )
    return numbers


def refuse_clashes(data: Data, in_time: bool) -> None:
    """For a map that is to pass through the points. A value with an error, a limit or a group has some leeway."""
    keys = np.column_stack([data.xy, data.times]) if in_time and data.times is not None else data.xy
    for of in data.responses:
        exact = of.observed & (of.known_noise == 0) & (of.sides == 0) & (data.groups is None)
        values = np.unique(np.column_stack([keys, of.values])[exact], axis=0)
        if clashes := len(values) - len(np.unique(keys[exact], axis=0)):
            raise InputError(
                tr(
                    "{count} values of '{name}' differ from another at the same place, so no map can pass through "
                    "them all. Average those, or allow noise.",
                    count=clashes,
                    name=of.name,
                )
            )
