"""Array aliases for annotations, and what every module needs of arrays."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Union

import numpy as np

if TYPE_CHECKING:  # the NumPy 1.20 of early QGIS 3.22 has no NDArray
    from numpy.typing import NDArray

    Array = NDArray[np.float64]
    Flags = NDArray[np.bool_]
    Indexes = NDArray[np.intp]
    Sets = NDArray[np.int32]  # one set of indexes a row
    Column = NDArray[Any]
else:
    Array = Flags = Indexes = Sets = Column = np.ndarray

Selection = Union[slice, Flags, Indexes]  # of rows


def logs(values: Array) -> Array:
    """The logarithms of a strided view, such as a diagonal, rounded the same way every time.

    NumPy 1.x picks its vector or its scalar routine by where the result lands beside such a view. They differ in
    the last digit, and the seed alone would no longer decide a fit.
    """
    return np.log(values.copy())


def rows_of(table: Array, rows: Selection) -> Array:
    """table[rows]. For an array of indexes, `take` is several times as fast."""
    return table.take(rows, axis=0) if isinstance(rows, np.ndarray) and rows.dtype.kind == "i" else table[rows]


def end_to_end(sizes: Iterable[int]) -> list[slice]:
    """The slices of parts of these sizes, laid one after the other."""
    edges = np.cumsum([0, *sizes]).tolist()
    return list(map(slice, edges, edges[1:]))


def runs(counts: Indexes) -> tuple[Indexes, Indexes]:
    """Lay runs of these lengths end to end. Gives the run that each entry is in, and its rank 0, 1, … within that."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
