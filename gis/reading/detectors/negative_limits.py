"""Non-detects that are written as minus their limit, as geochemical surveys do: −10 for below 10."""

from __future__ import annotations

import numpy as np
from scipy import stats

from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from .sheet import Value


def find(value: Value) -> Suspicion | None:
    """A few negative values repeat, none lies near zero, and their neighbours are low or their size is a limit's."""
    values, negative = value.values, value.values < 0
    if value.job.settings.family != "gaussian" or not value.job.settings.spec.kinds or negative.sum() < 3:
        return None
    limits, positive = -np.unique(values[negative]), values[values > 0]
    if len(limits) > min(12, negative.sum() / 3) or len(np.unique(positive[:5000])) < 12:
        return None
    if np.mean(positive < limits.min()) > 0.05 or np.mean(values == 0) > 0.02 or limits.max() > positive.max():
        return None
    if stats.skew(positive) < 0.3 or np.quantile(positive, 0.02) > 2.5 * limits.max():
        return None
    low = np.mean(value.around(negative, values > 0)[1] < np.median(positive)) > 0.6
    if (set(limits) <= {1, 9} and not low) or set(limits) <= {99, 999, 9999}:  # codes for missing
        return None
    message = tr(
        "'{name}' is {limits} in {count:,} rows, and otherwise positive. That is how some laboratories write a value "
        "below the detection limit. As they stand, they pull the map below zero.",
        name=value.name,
        limits=", ".join(f"{-limit:g}" for limit in limits[::-1]),
        count=negative.sum(),
    )
    return Suspicion(message, {"negative_limits": True}, tr("Take as limits"))
