"""A job as the algorithm and the Processing parameters that would run it."""

from __future__ import annotations

import json
from dataclasses import asdict, fields
from typing import Any

from ...core.models.specs import Options
from ..layers.sources import VectorSource, crs_text
from .choices import KIND_INPUTS, families_of
from .description import Job


def _of_table(points: VectorSource) -> dict[str, Any]:
    if points.xy_fields is None:
        return {}
    return {"X_FIELD": points.xy_fields[0], "Y_FIELD": points.xy_fields[1], "TABLE_CRS": crs_text(points.crs)}


def _of_values(points: VectorSource, names: list[str]) -> dict[str, Any]:
    if len(names) == 1 and points.in_geometry(names[0]):
        return {"VALUE_FROM": names[0][-1]}
    return {"RESPONSE": names if len(names) > 1 else names[0]}


def _of_fit(job: Job) -> dict[str, Any]:
    alone = [each for each in job.covariates if not (each.field and each.raster)]
    paired = [each for each in job.covariates if each.field and each.raster]
    spec, mapped = job.settings.spec, [response.field for response in job.responses]
    foreign = {"model", *(option.name for option in fields(Options) if not spec.takes(option.name))}
    foreign |= set() if len(families_of(spec)) > 1 else {"family"}
    own = {response.field: response.covariates for response in job.responses if response.covariates is not None}
    return {
        "INPUT": job.points,
        **_of_table(job.points),
        **_of_values(job.points, mapped),
        "TRIALS": job.trials,
        "EXPOSURE": job.exposure,
        **{name.upper(): getattr(job, name) for name in KIND_INPUTS},
        "TIME": job.time,
        "TIME_STEP": job.time_step if spec.steps else None,
        "TRANSFORM": ", ".join(response.transform for response in job.responses[: 1 if spec.steps else None]),
        "COVARIATES": [each.field for each in alone if each.field],
        "RASTERS": [each.raster for each in alone if each.raster],
        "PAIRED_FIELDS": [each.field for each in paired],
        "PAIRED_RASTERS": [each.raster for each in paired],
        "BANDS": "; ".join(f"{each.name}: {', '.join(each.bands)}" for each in job.covariates if each.bands),
        "CATEGORICAL": ", ".join(each.name for each in job.covariates if each.categorical),
        **{
            name.upper(): ", ".join(map(str, value)) if isinstance(value, tuple) else value
            for name, value in asdict(job.settings).items()
            if name not in foreign
        },
        **({"VARYING": "intercept"} if job.settings.varying == () and "varying" not in foreign else {}),
        "RESPONSE_COVARIATES": json.dumps(own, ensure_ascii=False) if own else None,
        "REGIONS": job.regions,
        "REGION_FIELD": job.region_field,
        "BARRIERS": job.barriers,
        "WITHIN_MASK": job.within_mask or None,
        "KNOTS": job.knots,
    }


def parameters_of(job: Job) -> tuple[str, dict[str, Any]]:
    """The id of the algorithm that runs this job, and its parameters, with layers as their snapshots.

    What is unset is left out, and so are the outputs and the scheduler.
    """
    values = {
        **({"MODEL": job.saved} if job.saved else _of_fit(job)),
        "MAP_TIMES": job.map_times if job.has_time else None,
        "FORECAST": job.forecast or None if job.settings.spec.steps else None,
        "EXTENT": job.extent and ", ".join(f"{job.extent[index]:.15g}" for index in (0, 2, 1, 3)),
        "PIXEL_SIZE": job.pixel_size,
        "MASK": job.mask,
        "FIELD_AT_PIXELS": job.field_at_pixels if any(each.raster is None for each in job.covariates) else None,
        "PREDICT_AT": job.predict_at,
        "ZONES": job.zones,
        "THRESHOLD": ", ".join(map(str, job.threshold or ())),
        "NEAR_POINTS": (job.near_points and not job.mask) or None,
        "UNITS": job.units,
        "ESTIMATE": job.estimate if job.median else None,
        "LEVELS": job.levels,
        "PROBABILITIES": ", ".join(map(str, job.probabilities)) if "QUANTILES" in job.outputs else None,
        "REALISATION_COUNT": job.realisation_count if "REALISATIONS" in job.outputs else None,
        "FACTOR_COUNT": job.factor_count if "FACTORS" in job.outputs else None,
    }
    name = "predict" if job.saved else job.settings.spec.algorithm or job.settings.model
    return f"knotfield:{name}", {key: value for key, value in values.items() if value not in (None, "", [])}
