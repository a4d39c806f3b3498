"""X and Y, or longitude and latitude, the wrong way round."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ....core.arrays import Array, Flags
from ....core.text import tr
from ....report.verdicts.suspicions import Suspicion
from ...layers.geometry import Frame, read_mask
from ...layers.plain_tables import coordinate_fields, named_as_degrees
from ...layers.sources import RasterSource
from .sheet import Sheet


def _on_raster(frame: Frame, raster: RasterSource, xy: Array) -> Flags:
    xy = frame.give_out(xy, raster.crs)
    return np.asarray(((xy >= raster.bounds[:2]) & (xy <= raster.bounds[2:])).all(axis=1))


def _evidence(sheet: Sheet) -> str:
    job, xy = sheet.job, sheet.xy
    frame, axes = Frame(job.points.crs, job.transforms), (job.locations or job.points).xy_fields
    if axes and coordinate_fields(axes) == axes[::-1] and (named_as_degrees(axes[::-1]) or len(axes[0]) > 1):
        return tr("X is read from '{x}', and Y from '{y}'.", x=axes[0], y=axes[1])
    if frame.crs.isGeographic():
        if np.abs(xy[:, 0]).max() > 90:
            return ""
        if np.mean(np.abs(xy[:, 1]) > 90) > 0.05:
            return tr("Some latitudes are beyond 90°.")
        named = None if axes else coordinate_fields(job.points.fields.names())
        if named and named_as_degrees(named) and named[0] in sheet.fields:
            longitudes = sheet.numbers(named[0])
            if longitudes is not None and np.allclose(longitudes, xy[:, 1]) and not np.allclose(longitudes, xy[:, 0]):
                return tr("The points have '{field}' as their latitude.", field=named[0])
    areas: dict[str, Callable[[Array], Flags]] = {
        each.raster.name: partial(_on_raster, frame, each.raster) for each in job.covariates if each.raster
    }
    areas.update({each.name: read_mask(each, frame).contains for each in (job.mask, job.split_areas) if each})
    for name, holds in areas.items():
        if not holds(xy[:200]).any() and holds(xy[:200, ::-1].copy()).mean() > 0.5:
            return tr("No point lies on '{name}', but most would the other way round.", name=name)
    return ""


def find(sheet: Sheet) -> Suspicion | None:
    if sheet.job.coordinates != "decimal" or not (seen := _evidence(sheet)):
        return None
    return Suspicion(f"{tr('X and Y seem to be swapped.')} {seen}", {"coordinates": "swapped"}, tr("Swap them"))
