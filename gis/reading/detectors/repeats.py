"""Rows at one place that no field tells apart: exact copies, or else replicates."""

from __future__ import annotations

import numpy as np

from ....core.data.copies import originals
from ....core.data.dataset import Data
from ....core.text import tr
from ....report.verdicts.statements import state
from ....report.verdicts.suspicions import Suspicion
from ...job.description import Job


def find(job: Job, data: Data) -> Suspicion | None:
    """It needs the prepared `data`, in which automatic choices have already counted each copy once."""
    if data.times is not None or data.places > 0.98 * len(data.xy) or len(data.responses) > 1 or job.fields_at:
        return None
    if not (job.settings.spec.automatic or data.undecided or data.compound) and not (kept := originals(data)).all():
        message = tr(
            "{count:,} rows repeat another row exactly, at the same place, which makes the intervals far too narrow. "
            "With an automatic transform they count once.",
            count=np.sum(~kept),
        )
        return Suspicion(message, {"transform": "auto"}, tr("Count them once"))
    if data.places < 0.8 * len(data.xy):
        state(
            tr("Rows at one place are taken as replicates."),
            tr("{rows:,} rows lie at {places:,} places. How they differ there counts as noise.").format(
                rows=len(data.xy), places=data.places
            ),
            warning=False,
        )
    return None
