"""Naming the columns of a vector result that may hold several values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from ....core.arrays import Column
from ....core.data.dataset import Data


def per_value(names: Sequence[str], columns: Callable[[int], Mapping[str, Column]]) -> dict[str, Column]:
    """The columns of each of these values. With several, each column's name starts with that of its value."""
    prefixes = [f"{name}_" if len(names) > 1 else "" for name in names]
    return {prefix + name: values for i, prefix in enumerate(prefixes) for name, values in columns(i).items()}


def per_response(data: Data, columns: Callable[[int], Mapping[str, Column]]) -> dict[str, Column]:
    """The same for every fitted surface."""
    return per_value([of.name for of in data.responses], columns)
