"""Marking a place as being of a class that no sample has.

A covariate with K classes is K − 1 columns of indicators. A place of any other class has that class's `marker` in all
of them. It is a number that no real covariate reaches, so it passes unharmed through code that only carries covariates.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Flags, Indexes

_UNIT = 2.0**600


def marker(covariate: str, label: str) -> float:
    """It depends on the names alone, so a class gets the same draws in whatever order a map is made."""
    return _UNIT * (1 + zlib.crc32(f"{covariate}={label}".encode()))


def marked_classes(markers: Array | None) -> Iterator[tuple[int, Flags, Indexes]]:
    """For each marked class among these covariates: a number for it, its rows, and the columns of its covariate."""
    if markers is not None:
        for each in np.unique(markers[markers >= _UNIT]):
            found = markers == each
            yield int(each / _UNIT), found.any(axis=1), np.flatnonzero(found.any(axis=0))


def averaged(covariates: Array) -> tuple[Array, Array | None]:
    """The covariates with an equal share of every class in place of each marker; and as given, if they had any.

    >>> averaged(np.array([[1.0], [marker("soil", "peat")]]))[0].tolist()
    [[1.0], [0.5]]
    """
    if not (covariates >= _UNIT).any():
        return covariates, None
    shares = covariates.copy()
    for _, rows, columns in marked_classes(covariates):
        shares[np.ix_(rows, columns)] = 1 / (len(columns) + 1)
    return shares, covariates
