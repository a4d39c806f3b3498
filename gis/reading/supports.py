"""Rows that stand for areas: the polygons of the layer, and the cells of a coarse raster beside any points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Flags, Indexes
from ...core.data.areas import Areas
from ...core.errors import InputError
from ...core.geometry.polygon import Polygon
from ...core.text import tr
from ...report.verdicts.statements import features, state
from ...report.verdicts.suspicions import Suspicion
from ..job.description import Job
from ..layers.geometry import Frame, as_polygon
from ..layers.sampling import sample
from ..layers.sources import RasterSource
from ..layers.weights import read_weights
from .records import Records

OFFSET = "coarse offset"  # the covariate that is 1 for a cell and 0 for a point, and on the map
_PLACES, _FEWEST, _MOST = 80_000, 16, 800  # in all the polygons; and in one
_MOST_CELL_PLACES, _MOST_CELLS = 4_000_000, 1_000_000


@dataclass(frozen=True)
class Supports:
    """The places of each row, one row after the other, with their weights; and the outline of all the areas."""

    xy: Array
    owners: Indexes
    weights: Array
    outline: Polygon | None = None

    @classmethod
    def of_points(cls, xy: Array) -> Supports:
        return cls(xy, np.arange(len(xy)), np.ones(len(xy)))

    def anywhere(self, flags: Flags) -> Flags:
        """For each row, whether this holds at any of its places that has a weight."""
        found: Flags = np.bincount(self.owners, flags * self.weights) > 0
        return found

    def areas(self, places: Flags) -> Areas:
        return Areas(self.xy[places], np.unique(self.owners[places], return_counts=True)[1], self.weights[places])


def _of_polygons(job: Job, records: Records, frame: Frame) -> tuple[Records, Supports]:
    shapes = {feature.id(): feature.geometry() for feature in job.points.read(())}
    polygons = [as_polygon([shapes[each]], frame.crs, frame) for each in records.ids.tolist()]
    real = np.array([bool(polygon and polygon.area) for polygon in polygons], dtype=bool)
    if (empty := ~real & np.isfinite(records.values[:, 0])).any():
        state(
            tr("Polygons with no area were left out: {count:,}.", count=empty.sum()),
            features(records.ids[empty].tolist()),
        )
    count = int(np.clip(_PLACES // max(len(polygons), 1), _FEWEST, _MOST))
    weights = read_weights(job.weights, job.weight_field, frame)
    found = iter(weights.within([polygon for polygon, own in zip(polygons, real) if polygon and own], count))
    each = [next(found)[::2] if own else (np.full((1, 2), np.nan), np.zeros(1)) for own in real]
    owners = np.repeat(np.arange(len(each)), [len(xy) for xy, _ in each])
    xy, amounts = np.vstack([np.empty((0, 2)), *(xy for xy, _ in each)]), np.hstack([[], *(own for _, own in each)])
    values, details = records.values, records.details
    if job.support == "total":
        sizes = np.bincount(owners, amounts, len(values))[:, None]
        if (lost := real & (sizes[:, 0] == 0) & (np.nan_to_num(values[:, 0]) != 0)).any():
            ids = features(records.ids[lost].tolist())
            state(tr("Polygons have a total but no weights, and are left out: {count:,}.", count=lost.sum()), ids)
        sizes = np.where(sizes > 0, sizes, 1)
        values, details = (
            values / sizes,
            replace(details, errors=None if details.errors is None else details.errors / sizes),
        )
    kept = records.ids[real & np.isfinite(values[:, 0])].tolist()
    outline = as_polygon([shapes[each] for each in kept], frame.crs, frame)
    centres = np.where(real[:, None], records.xy, np.nan)
    return replace(records, xy=centres, values=values, details=details), Supports(xy, owners, amounts, outline)


def _cells(raster: RasterSource, frame: Frame) -> tuple[Array, Array, Array, Polygon]:
    """The centres and the values of the cells that have one, a grid of places in each, and the raster's outline."""
    if raster.columns * raster.rows > _MOST_CELLS:
        raise InputError(
            tr("'{name}' has over a million cells. Clip it to the area that you want to refine.", name=raster.name)
        )
    (left, bottom, right, top), cell = raster.bounds, np.array(raster.cell) * [1, -1]
    centres = np.array([left, top]) + cell * (np.indices((raster.columns, raster.rows)).reshape(2, -1).T + 0.5)
    known = np.isfinite(values := sample(raster, centres))
    if not known.any():
        raise InputError(tr("The raster '{name}' has no values. Check its NoData.", name=raster.name))
    side = 8 if 64 * known.sum() <= _MOST_CELL_PLACES else 4
    steps = cell * ((np.indices((side, side)).reshape(2, -1).T + 0.5) / side - 0.5)
    places = frame.take_in((centres[known, None] + steps).reshape(-1, 2), raster.crs).reshape(-1, side**2, 2)
    corners = Polygon([[(left, bottom), (right, bottom), (right, top), (left, top)]])
    ring = frame.take_in(corners.outline(200), raster.crs)
    outline = Polygon([ring[np.isfinite(ring[:, 0])]], frame.crs.isGeographic())
    return frame.take_in(centres[known], raster.crs), values[known], places, outline


def _with_cells(
    job: Job, raster: RasterSource, records: Records, own: Supports, frame: Frame
) -> tuple[Records, Supports]:
    bare = [covariate.name for covariate in job.all_covariates if not covariate.raster]
    if bare or job.group or job.support == "total":
        raise InputError(
            tr(
                "The cells of '{name}' are means, and have no fields and no groups. Use rasters as covariates, and "
                "clear the group and the support.",
                name=raster.name,
            )
        )
    (centres, values, places, outline), rows = _cells(raster, frame), len(records.xy)
    padded: dict[str, Any] = {name: each if each is None else np.pad(each, [(0, len(values)), (0, 0)]) for name, each in
              (("sides", records.details.sides), ("errors", records.details.errors))}  # fmt: skip
    columns = {OFFSET: [0.0] * rows + [1.0] * len(values)} if np.isfinite(records.values).any() else {}
    records = replace(
        records,
        xy=np.vstack([records.xy, centres]),
        ids=np.pad(records.ids, (0, len(values)), constant_values=-1),
        values=np.vstack([records.values, values[:, None]]),
        columns=columns,
        details=replace(records.details, factors=None, **padded),
    )
    owners = np.append(own.owners, rows + np.arange(len(values)).repeat(places.shape[1]))
    xy = np.vstack([own.xy, places.reshape(-1, 2)])
    return records, Supports(xy, owners, np.append(own.weights, np.isfinite(places[:, :, 0]).ravel()), outline)


def read_supports(job: Job, records: Records, frame: Frame) -> tuple[Records, Supports | None]:
    """The records with any totals made into densities and any cells added, and their supports; None for points."""
    if not job.has_areas:
        return records, None
    if job.depth:
        raise InputError(tr("Polygons and coarse cells take no depths. Clear the depth, or use points."))
    if not job.settings.spec.areas:
        raise InputError(
            tr("'{name}' holds polygons. Choose the model 'One value' (knotfield:interpolate).", name=job.points.name)
        )
    if job.settings.family != "gaussian" or job.is_split or job.part:
        raise InputError(
            tr(
                "Polygons and coarse cells are mapped as a measurement, in one fit. For a count, set the "
                "support to total, and give any denominator as the weights."
            )
        )
    supports = Supports.of_points(records.xy)
    if job.points.is_polygons:
        records, supports = _of_polygons(job, records, frame)
    return _with_cells(job, job.coarse, records, supports, frame) if job.coarse else (records, supports)


def at_places(job: Job, records: Records, supports: Supports) -> Records:
    """Records with a row for each place, to read the covariates at. A field that has a raster gives way to it."""
    paired = {covariate.field for covariate in job.covariates if covariate.raster}
    wanted = {covariate.field for covariate in job.all_covariates} - paired | {OFFSET}
    owners = supports.owners.tolist() if wanted.intersection(records.columns) else []
    columns = {name: [cells[row] for row in owners] for name, cells in records.columns.items() if name in wanted}
    return replace(records, xy=supports.xy, columns=columns)


def state_support(job: Job) -> None:
    """Say in the verdict what the values were taken for."""
    headline = tr("Each value is the mean over its area.")
    if job.support == "total":
        headline = tr("Each value is a total, and the map shows '{name}' {per}.", name=job.title, per=job.per)
    state(
        headline,
        tr(
            "The map adds up to them. No data show the detail within an area, so its error follows from how the areas "
            "differ, and cannot be checked."
        ),
        warning=False,
    )


def suspect_totals(job: Job, values: Array) -> Suspicion | None:
    """Means are seldom all whole numbers that span a factor of five."""
    known = values[np.isfinite(values)]
    if job.support or not job.points.is_polygons or not len(known) or (known % 1).any() or known.min() < 0:
        return None
    if known.max() < 5 * known.min():
        return None
    message = tr(
        "'{name}' holds whole numbers, so it may be a total for each polygon, but it is taken as a mean. Say which it "
        "is, under Support.",
        name=job.title,
    )
    return Suspicion(message, {"support": "total"}, tr("They are totals"))
