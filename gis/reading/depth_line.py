"""The depths of a run: reading them from fields, and choosing and naming those to map."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.data.dataset import Data
from ...core.errors import InputError
from ...core.geometry.depth import DepthAxis
from ...core.text import tr
from ...report.verdicts.statements import state
from ..job.description import Job
from ..job.results import Frame
from ..layers.dates import EPOCH
from ..layers.values import as_numbers
from .timeline import Timeline

_NUMBER = r"([-+]?(?:\d+(?:\.\d+)?|\.\d+))"
_INTERVAL = re.compile(rf"\s*{_NUMBER}\s*(?:\.\.|-|\N{{EN DASH}}|to)\s*{_NUMBER}\s*([a-z]*)\s*")
_MOST_AS_SAMPLED, _USUAL = 12, 8
_MARGIN = 0.02  # of the sampled depths


def depth_fields(job: Job) -> list[str]:
    """That of the depth or of the top, and any of the bottom."""
    if job.depth_to and not job.depth:
        raise InputError(tr("There is a field for the bottom of each sample, and none for its top. Choose that too."))
    return [name for name in (job.depth, job.depth_to) if name]


def read_ends(columns: Mapping[str, Sequence[Any]], fields: Sequence[str]) -> Array:
    """(rows, 2) tops and bottoms, or NaN. One field may hold depths, or intervals as text such as "0-15 cm".

    >>> read_ends({"depth": ["0-15 cm", 20]}, ["depth"]).tolist()
    [[0.0, 15.0], [20.0, 20.0]]
    """
    if len(fields) > 1:
        return np.column_stack([as_numbers(columns[name], name) for name in fields])
    cells = columns[fields[0]]
    found = [_INTERVAL.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    if len(units := sorted({each[3] for each in found if each and each[3]})) > 1:
        message = tr("The depths in '{field}' are in several units: {units}. Convert them to one.")
        raise InputError(message.format(field=fields[0], units=", ".join(units)))
    ends = ([each[end] if each else cell for each, cell in zip(found, cells)] for end in (1, 2))
    return np.column_stack([as_numbers(own, fields[0]) for own in ends])


def warn_beyond_samples(data: Data, depths: Sequence[float] | Array) -> None:
    """Of depths to predict at that lie well above or below all the samples."""
    if (axis := data.depth) and (beyond := np.abs(axis.fractions(np.asarray(depths)) - 0.5) > 0.5 + _MARGIN).any():
        state(
            tr(
                "Some depths to predict at are beyond the samples, such as {depth:g}.",
                depth=depths[int(beyond.argmax())],
            ),
            tr(
                "The samples run from {top:g} to {bottom:g}, and beyond them the mean profile is held level. Check "
                "the units and the sign of the depths.",
                top=axis.top,
                bottom=axis.bottom,
            ),
        )


def _round_levels(axis: DepthAxis) -> Array:
    """From the top to the bottom, closer together near the top. Each is rounded to suit the gap beside it."""
    levels = axis.levels(_USUAL)
    gaps = np.abs(np.gradient(levels))
    steps = 10 ** np.floor(np.log10(gaps))
    steps *= np.where(gaps > 5 * steps, 5, np.where(gaps > 2 * steps, 2, 1))
    levels[1:-1] = (np.rint(levels / steps) * steps)[1:-1]
    return np.array(list(dict.fromkeys(float(f"{level:.10g}") for level in levels)))


@dataclass(frozen=True)
class DepthLine(Timeline):
    """An axis whose model times are the user's own depths or elevations."""

    top: float = 0.0
    bottom: float = 1.0
    usual: str = ""  # the depths to map by default, as the user would ask for them

    @classmethod
    def through(cls, ends: Array, upward: bool) -> DepthLine | None:
        """For samples with these tops and bottoms. None if they are all at one depth."""
        ends = ends[np.isfinite(ends).all(axis=1)]
        if not len(ends) or not np.ptp(ends.mean(axis=1)):
            return None
        top, bottom = sorted((float(ends.min()), float(ends.max())), reverse=upward)
        if len(usual := np.unique(ends, axis=0)) > _MOST_AS_SAMPLED:
            levels, are_intervals = _round_levels(DepthAxis(top, bottom)), np.mean(ends[:, 0] != ends[:, 1]) > 0.5
            usual = np.column_stack([levels[:-1], levels[1:]] if are_intervals else [levels, levels])
        asked = "; ".join(f"{start:.10f}..{stop:.10f}" for start, stop in usual)
        return cls(False, False, False, 0.0, 1.0, bottom, top, bottom, asked)

    @property
    def axis(self) -> DepthAxis:
        return DepthAxis(self.top, self.bottom)

    @property
    def word(self) -> str:
        return tr("Elevation") if self.axis.upward else tr("Depth")

    def between(self, top: float, bottom: float) -> Frame:
        """The frame of an interval, or of one depth if its ends are equal."""
        said = self.label(top) if top == bottom else tr("{low} to {high}", low=self.label(top), high=self.label(bottom))
        return Frame((top + bottom) / 2, f"{self.word} {said}", EPOCH, EPOCH, (top, bottom))

    def frame(self, time: float, length: float = 1.0) -> Frame:
        return self.between(time, time)

    def _ends(self, item: str) -> tuple[float, float]:
        text = item.strip().replace("\N{MINUS SIGN}", "-")
        if not (found := re.fullmatch(_NUMBER, text) or _INTERVAL.fullmatch(text)) or any(found.groups()[2:]):
            raise InputError(
                tr(
                    "'{text}' is not a depth or an interval to map. Write them without units, such as 0..0.3; 1. The "
                    "samples run {top:g}..{bottom:g}.",
                    text=text,
                    top=self.top,
                    bottom=self.bottom,
                )
            )
        ends = sorted(map(float, found.groups()[:2]), reverse=self.axis.upward)
        if not self.axis.upward and ends[0] < 0:
            raise InputError(tr("'{text}' is above the surface. Depths count downward from 0.", text=text))
        return ends[0], ends[-1]

    def frames(self, asked: str | None, forecast: int = 0) -> list[Frame]:
        """Those in `asked`, such as '0..0.3; 1', or else the usual ones; from the top down."""
        items = list(filter(str.strip, re.split("[;,]", asked or ""))) or self.usual.split(";")
        return [self.between(*ends) for ends in sorted(set(map(self._ends, items)), reverse=self.axis.upward)]
