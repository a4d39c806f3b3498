"""A job as the algorithm and the Processing parameters that would run it."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from ..layers.sources import VectorSource, crs_text
from .description import Job
from .options import DATA_OPTIONS, MAP_OPTIONS, MODEL_OPTIONS, OPTIONS


def _of_table(points: VectorSource) -> dict[str, Any]:
    if points.xy_fields is None:
        return {}
    return {"X_FIELD": points.xy_fields[0], "Y_FIELD": points.xy_fields[1], "TABLE_CRS": crs_text(points.crs)}


def _of_values(points: VectorSource, names: list[str]) -> dict[str, Any]:
    if len(names) == 1 and points.in_geometry(names[0]):
        return {"VALUE_FROM": names[0][-1]}
    return {"RESPONSE": names if len(names) > 1 else names[0]}


def _declared(job: Job, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that are set and that bear on the job. A flag that is off by default is unset then."""
    found = {}
    for name in names:
        option, value = OPTIONS[name], getattr(job.settings if name in MODEL_OPTIONS else job, name.lower())
        unset = value is None or value is False is option.default
        if not (unset or option.private) and option.models(job.settings.spec) and option.matters(job):
            found[name] = option.type.written(value)
    return found


def _of_fit(job: Job) -> dict[str, Any]:
    alone = [each for each in job.covariates if not (each.field and each.raster)]
    paired = [each for each in job.covariates if each.field and each.raster]
    spec, mapped = job.settings.spec, [response.field for response in job.responses]
    own = {response.field: response.covariates for response in job.responses if response.covariates is not None}
    has_points = not job.coarse or job.coarse.layer_id != job.points.layer_id
    return {
        "INPUT": job.points if has_points else None,
        **_of_table(job.locations or job.points),
        **(_of_values(job.points, mapped) if has_points else {}),
        "TRANSFORM": ", ".join(response.transform for response in job.responses[: 1 if spec.steps else None]),
        "COVARIATES": [each.field for each in alone if each.field],
        "RASTERS": [each.raster for each in alone if each.raster],
        "PAIRED_FIELDS": [each.field for each in paired],
        "PAIRED_RASTERS": [each.raster for each in paired],
        "BANDS": "; ".join(f"{each.name}: {', '.join(each.bands)}" for each in job.covariates if each.bands),
        "CATEGORICAL": ", ".join(each.name for each in job.covariates if each.categorical),
        "RESPONSE_COVARIATES": json.dumps(own, ensure_ascii=False) if own else None,
        **_declared(job, [*DATA_OPTIONS, *MODEL_OPTIONS]),
        **({"VARYING": "intercept"} if job.settings.varying == () and spec.takes("varying") else {}),
    }


def parameters_of(job: Job) -> tuple[str, dict[str, Any]]:
    """The id of the algorithm that runs this job, and its parameters, with layers as their snapshots.

    What is unset is left out, and so are the outputs and the scheduler.
    """
    values = {**({"MODEL": job.saved} if job.saved else _of_fit(job)), **_declared(job, MAP_OPTIONS)}
    name = "predict" if job.saved else job.settings.spec.algorithm or job.settings.model
    return f"knotfield:{name}", {key: values[key] for key in OPTIONS if values.get(key) not in (None, "", [])}
