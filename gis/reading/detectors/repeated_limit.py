"""Non-detects that are written as their limit, with nothing to mark them."""

from __future__ import annotations

import numpy as np
from scipy import stats

from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from .sheet import Value


def find(value: Value) -> Suspicion | None:
    """The least value is above zero, and far commoner than the next ones, as it is not where values are rounded."""
    job, values = value.job, value.values
    least, count = float(values.min()), int(np.sum(values == values.min()))
    if value.has_limits or job.settings.family != "gaussian" or not job.settings.spec.kinds or job.minimum == least:
        return None
    if least <= 0 or count < max(8, 0.1 * len(values)):
        return None
    others, counts = np.unique(values[values > least], return_counts=True)
    if len(others) < 12 or count < 5 * counts[:10].max() or stats.skew(values) < 0 or others[-1] < 3 * least:
        return None
    message = tr(
        "{share:.0%} of the values of '{name}' are exactly {limit:g}, and none is lower. If that is the detection "
        "limit, the map is too high where the ground is clean.",
        share=count / len(values),
        name=value.name,
        limit=least,
    )
    limits = (*(job.detection_limits or ()), *value.written(least))
    return Suspicion(message, {"detection_limits": limits}, tr("Take as limits"))
