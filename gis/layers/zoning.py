"""Levels that are written as a number of zones, such as "3 zones" or "5 quantiles"."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core.text import tr


class Zoning(NamedTuple):
    zones: int
    clustered: bool  # or else each has an equal area


def zoning(levels: str | None) -> Zoning | None:
    """None for levels that are written in any other way.

    >>> zoning("3 zones"), zoning(" 5 Quantiles"), zoning("3, 5")
    (Zoning(zones=3, clustered=True), Zoning(zones=5, clustered=False), None)
    """
    words = {"zone": True, "zones": True, tr("zones"): True, "quantiles": False, tr("quantiles"): False}
    found = re.fullmatch(r"\s*(\d{1,9})\s*(\S+)\s*", (levels or "").lower())
    return Zoning(int(found[1]), words[found[2]]) if found and found[2] in words else None
