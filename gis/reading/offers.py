"""What is suspected of a job's data, and not yet cured. A run warns of these, and the dialog offers their cures."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Indexes
from ...core.compute.runtime import monitor
from ...core.geometry.polygon import Polygon
from ...core.models.specs import Spec
from ...report.page.labels import presence_hint
from ...report.verdicts.suspicions import (
    Suspicion,
    looks_like_presence,
    suspect_kind,
    suspect_mask,
    suspect_parts,
    suspect_stripes,
)
from ..job.choices import families_of
from ..job.description import Job
from ..job.options import OPTIONS
from ..layers.values import as_label
from .cures import with_cure
from .observations import Observations
from .passes import offer_passes


def _labels(job: Job, ids: Indexes) -> dict[str, Indexes]:
    """For each field that is not mapped, its value at these features as a whole number."""
    mapped = {response.field for response in job.responses}
    names = [name for name in job.points.fields.names() if name not in mapped and not job.points.in_geometry(name)]
    indexes = list(map(job.points.index, names))
    codes: list[dict[str | None, int]] = [{} for _ in names]
    rows = {
        feature.id(): [seen.setdefault(as_label(feature[index]), len(seen)) for index, seen in zip(indexes, codes)]
        for feature in job.points.read(names)
    }
    return dict(zip(names, np.array([rows[each] for each in ids.tolist()], dtype=np.intp).T))


def _of_values(job: Job, observations: Observations) -> Suspicion | None:
    data, spec = observations.data, job.settings.spec
    if job.settings.family != "gaussian" or (job.minimum, job.maximum, job.total) != (None, None, None):
        return None
    if len(data.responses) > 1:
        return suspect_parts(np.column_stack([of.values for of in data.responses]))
    of = data.responses[0]
    if looks_like_presence(of):
        return Suspicion(presence_hint(of.name), {"family": "logit"})
    found = None if observations.records.details.sides is not None else suspect_kind(data.positions, of.values, of.name)
    if found is None or (set(found.cure) == {"minimum"} and not spec.bounds):  # it would give no chance of none
        return None
    return found


def _takes(spec: Spec, cure: Mapping[str, Any]) -> bool:
    inputs = all(OPTIONS[name.upper()].models(spec) for name in cure)
    return inputs and cure.get("family", "gaussian") in families_of(spec)


def offers(job: Job, observations: Observations, mask: Polygon | None) -> list[Suspicion]:
    """Only those that the job's model could cure. What is wrong with the table comes alone, as it mimics the rest."""
    if suspicion := observations.suspicion:
        may_be_passes = "fields_at" in suspicion.cure and not job.passes  # their faults mimic a drift with the clock
        return [(offer_passes(job, observations.records, None) if may_be_passes else None) or suspicion]
    data, spec, of = observations.data, job.settings.spec, observations.data.responses[0]
    of_values = _of_values(job, observations)
    found = [of_values if of_values and _takes(spec, of_values.cure) else None]
    is_misread = found[0] is not None and "family" in found[0].cure
    stripes, is_plain = None, not (spec.time or data.depth or data.nodes or job.points.is_lines)
    if spec.kinds and is_plain and data.groups is None and not (is_misread or data.compound):
        chart, fields = data.space.flatten(data.xy), partial(_labels, job, observations.ids)
        stripes = suspect_stripes(chart, of.residuals, of.name, fields)
    found.append(stripes if is_misread or job.passes else offer_passes(job, observations.records, stripes))
    if mask is not None and spec.barriers and not (job.barriers or job.within_mask or spec.time):
        found.append(suspect_mask(data.xy, data.positions, of.residuals, mask))
    return [each for each in found if each is not None]


def warn_of_suspicions(job: Job, observations: Observations, mask: Polygon | None) -> None:
    for suspicion in offers(job, observations, mask):
        monitor().warn(with_cure(suspicion))
