"""One point of a verdict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.text import tr

_LEAST_HONEST = 0.87  # coverage, however few the values


class Finding(NamedTuple):
    good: bool
    headline: str
    detail: str
    remark: bool = False  # whether it is worth knowing, though no check failed


def coverage_finding(coverage: float, count: float, name: str, more: str = "") -> Finding:
    """On 95% intervals that hold this share of as much as `count` unrelated values. `more` ends the advice."""
    slack = max(0.025, 2.5 * np.sqrt(0.95 * 0.05 / count))
    seen = tr(
        "The 95% intervals hold {coverage:.0%} of the held-out values of '{name}'.",
        coverage=coverage,
        name=name,
    )
    if coverage < 0.95 - slack:
        advice = tr("Look for outliers in the residual layer{more}.", more=more)
        return Finding(False, tr("The intervals are too narrow."), f"{seen} {advice}")
    if coverage < _LEAST_HONEST:
        advice = tr("That may be chance, since few of them are unrelated. More scattered samples would settle it.")
        return Finding(False, tr("The intervals may be too narrow."), f"{seen} {advice}")
    if coverage > 0.95 + slack:
        advice = tr("A few extreme values may be widening them; look at the residual layer{more}.", more=more)
        return Finding(False, tr("The intervals are too wide."), f"{seen} {advice}")
    return Finding(True, tr("The intervals are honest."), seen)
