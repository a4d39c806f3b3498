"""A host program's say in whether the kernels are compiled. It can be set before SciPy or numba is imported."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

Gate = Callable[[], "AbstractContextManager[Any]"]

_gate: Gate = nullcontext
_generation = 0


def set_gate(gate: Gate) -> None:
    """Import each module of kernels inside `with gate():`, on a background thread.

    The gate may take its time. If it raises, NumPy is used in place of numba, and its message says why.
    """
    global _gate
    _gate = gate


def gate() -> AbstractContextManager[Any]:
    return _gate()


def retry() -> None:
    """Have every module that fell back to its NumPy versions try numba again when it is next used."""
    global _generation
    _generation += 1


def generation() -> int:
    """How often `retry` has been called."""
    return _generation
