"""What the report is told of the run around the fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..core.arrays import Indexes
from ..core.prediction.factors import Factors
from .page.document import Keep
from .page.maps import Atlas
from .results.effects import Classes
from .results.section import Section
from .verdicts.findings import Elsewhere


class Survey(NamedTuple):
    """What only the GIS knows of the data. Whatever is empty is left out of the report."""

    layer: str = ""
    crs: str = ""
    area: float | None = None  # of the points' convex hull on the ground, in squares of `Context.unit`
    shrink: float | None = None  # a length on the ground over that in the CRS, if they differ much
    period: str = ""
    pixel: str = ""  # its size, with the unit
    held: str = ""  # which covariate fields the maps hold at which values
    interpolated: Sequence[str] = ()  # the covariate fields that the maps interpolate


class Maps(NamedTuple):
    inputs: object  # all that they depend on besides the fit, to be compared with ==
    read: Callable[[], Atlas]
    through_time: Sequence[Callable[[], Atlas]] = ()  # for each value, a sheet for every mapped time


def _afresh(name: str, inputs: object, compute: Callable[[], Any]) -> Any:
    return compute()


@dataclass(frozen=True)
class Context:
    unit: str  # of distances
    settings: Sequence[tuple[str, str]]
    warnings: Sequence[str] = ()  # and statements
    factors: Factors | None = None
    elsewhere: Elsewhere = field(default_factory=Elsewhere)
    classes: Classes = field(default_factory=dict)
    units: str = ""  # of the values, as the user wrote them
    software: str = "Knotfield"
    survey: Survey = field(default_factory=Survey)
    maps: Maps | None = None
    section: Callable[[], Section] | None = None  # through samples with depths
    ids: Indexes | None = None  # of the feature of each row
    sections: Sequence[str] = ()  # ready HTML to follow the verdict, each the `body()` of a `Document()`
    keep: Keep = field(default=_afresh)  # holds the costly parts for the next report on the same fit
