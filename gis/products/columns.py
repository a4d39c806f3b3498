"""Naming the columns of a vector result that may hold several responses."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ...core.arrays import Array
from ...core.data.dataset import Data


def per_response(data: Data, columns: Callable[[int], Mapping[str, Array]]) -> dict[str, Array]:
    """The columns of every response. With several, each name starts with that of its response."""
    prefixes = [f"{of.name}_" if len(data.responses) > 1 else "" for of in data.responses]
    return {prefix + name: values for i, prefix in enumerate(prefixes) for name, values in columns(i).items()}
