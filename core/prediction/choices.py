"""The record of what was chosen automatically, and of what that gained."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class Errors(NamedTuple):
    """The RMSE and the CRPS of three methods on the same left-out points of the first response, in its own units."""

    points: int
    remote: bool  # whether those were thinned to be as far from each other as pixels are from the data
    chosen: tuple[float, float]  # less what the choosing flatters
    plain: tuple[float, float]  # exponential, the same in every direction, with no transform and a linear trend
    inverse_distance: tuple[float, float]


class Choices(NamedTuple):
    open: Sequence[str]  # the settings that were left to `auto`; `Posterior.settings` has what they became
    errors: Errors | None

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Choices:
        return cls(tuple(stored[0]), stored[1] and Errors(*stored[1]))
