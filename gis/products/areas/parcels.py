"""Polygons as cells with true areas, and the amounts of each value over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array
from ....core.compute.runtime import checkpoint
from ....core.errors import InputError
from ....core.geometry.polygon import Polygon
from ....core.prediction.amounts import Amounts, Cells, Estimate, amounts_of
from ....core.prediction.periods import Periods, ThroughTime
from ....core.prediction.slabs import slabs
from ....core.text import tr
from ....report.results.amounts import AT_A_DEPTH, AT_A_TIME, CHANGE, HECTARE, MEAN, WHOLE, Figures
from ...job.memo import digest
from ...job.results import Frame
from ...layers.areas import area_scale
from ...layers.cutting import cut_to, even_places, rectangle
from ...layers.weights import Weights, read_weights
from ...reading.covariates import columns_at
from ...reading.depth_line import DepthLine
from ..product import Fit, Request
from .real_units import check_real_totals, real_totals

_DRAWS = 1000
_COARSE = 50_000  # cells in all, within the limits for one polygon
_FEWEST, _MOST = 16, 2500
_FINER = 8
# Through time the work goes with cells × times, so those are limited: in all, and for one polygon.
_DRAWS_IN_TIME, _FINER_IN_TIME = 400, 4
_COARSE_IN_TIME, _MOST_IN_TIME, _LEAST_MOST = 200_000, 50_000, 400
_CONTINUOUS_COST = 4  # of a time, which shares no work with the others as a step does
_UNKNOWN = Estimate(*[np.nan] * 4)


class Parcel(NamedTuple):
    """The part of a polygon that would be mapped: inside a mask, and where the covariates are always known."""

    fine: Cells
    coarse: Cells
    share: float  # of the whole polygon


def _covariates(xy: Array, request: Request) -> Array:
    """Through time they are (cells, times, columns), with one time standing for all if none changes."""
    terms = request.observations.terms
    if not request.frames:
        return columns_at(terms, xy)
    frames = request.frames if any(term.changes_with_time for term in terms) else request.frames[:1]
    return np.stack([columns_at(terms, xy, times=np.full(len(xy), frame.time)) for frame in frames], axis=1)


def _cells(polygons: Sequence[Polygon | None], count: int, request: Request) -> list[Cells]:
    """A cell that would not be mapped has no area."""
    places = []
    for polygon in polygons:
        checkpoint()
        places.append(even_places(polygon, count) if polygon else np.empty((0, 2)))
    xy, sizes = np.vstack([np.empty((0, 2)), *places]), [len(each) for each in places]
    covariates = _covariates(xy, request)
    areas = np.repeat([polygon.area / size if polygon else 0.0 for polygon, size in zip(polygons, sizes)], sizes)
    areas *= area_scale(xy, request.observations.frame)
    areas *= np.isfinite(covariates).all(axis=tuple(range(1, covariates.ndim)))
    cuts = np.cumsum(sizes)[:-1]
    return [Cells(*own) for own in zip(*(np.split(each, cuts) for each in (xy, covariates, areas)))][: len(polygons)]


def _weighted_cells(polygons: Sequence[Polygon | None], count: int, request: Request, weights: Weights) -> list[Cells]:
    """For a map of totals, or of means over weights. Those of a mean are scaled to sum to the area."""
    found, each = iter(weights.within([polygon for polygon in polygons if polygon], count)), []
    for polygon in polygons:
        xy, areas, amounts = next(found) if polygon else (np.empty((0, 2)), np.zeros(0), np.zeros(0))
        covariates = _covariates(xy, request)
        areas = areas * area_scale(xy, request.observations.frame) * np.isfinite(covariates).all(axis=1)
        scale = 1.0 if request.job.support == "total" else areas.sum() / ((amounts * (areas > 0)).sum() or 1)
        each.append(Cells(xy, covariates, areas, scale * amounts))
    return each


def _cell_maker(request: Request) -> Callable[[Sequence[Polygon | None], int], list[Cells]]:
    job = request.job
    if job.saved_weighted:
        raise InputError(
            tr("A saved fit does not keep its weights, so it gives no means or totals. Run it from the polygons again.")
        )
    if not (job.support == "total" or (job.weights and job.points.is_polygons)):
        return partial(_cells, request=request)
    weights = read_weights(job.weights, job.weight_field, request.observations.frame)
    return partial(_weighted_cells, request=request, weights=weights)


def _mapped(cells: Cells) -> Cells:
    return cells.take(cells.areas > 0)


def _limits(request: Request, mask: Polygon | None) -> Iterator[Polygon]:
    """The mask, and the outline of each covariate raster that is in the points' CRS."""
    crs = request.observations.frame.crs
    rasters = (covariate.raster for covariate in request.job.covariates)
    for bounds in dict.fromkeys(raster.bounds for raster in rasters if raster and raster.crs == crs):
        yield rectangle(*bounds, crs.isGeographic())
    if mask:
        yield mask


def read_parcels(whole: Sequence[Polygon | None], request: Request, mask: Polygon | None) -> list[Parcel]:
    """The polygons are cut before cells are laid in them, so that a small part gets as many as a large one."""
    check_real_totals(request)
    data, polygons = request.observations.data, whole
    for limit in _limits(request, mask):
        polygons = cut_to(limit, polygons)
    left = [
        1.0 if cut is uncut else cut.area / (uncut.area or 1) if cut and uncut else 0.0
        for cut, uncut in zip(polygons, whole)
    ]
    most, finer = min(_COARSE // max(len(polygons), 1), _MOST), _FINER
    if times := len(_levels(request)[0]) * (1 if request.job.settings.spec.steps else _CONTINUOUS_COST):
        share = _COARSE_IN_TIME // times // max(len(polygons), 1)
        most, finer = min(most, share, max(_MOST_IN_TIME // times, _LEAST_MOST)), _FINER_IN_TIME
    count = max(most // (len(data.responses) if data.compound else 1), _FEWEST)  # a part's draws need all parts'
    parcels, cells = [], _cell_maker(request)
    for share_left, fine, coarse in zip(left, *(cells(polygons, each) for each in (finer * count, count))):
        own, few = _mapped(fine), _mapped(coarse)
        if 2 * len(few.xy) < len(coarse.xy):  # most of it is not mapped
            few = own.take(slice(None, None, len(own.xy) // count + 1))
        parcels.append(Parcel(own, few, share_left * len(own.xy) / max(len(fine.xy), 1)))
    return parcels


def _thresholds(fit: Fit) -> list[float | None]:
    """For each response. One at its minimum has no area: single measurements lie there, but the surface never does."""
    given: Sequence[float | None] = fit.request.job.threshold or [None]
    pairs = zip(fit.posterior.data.responses, cycle(given))
    return [None if of.limits and threshold == of.limits.minimum else threshold for of, threshold in pairs]


def _figures(amounts: Amounts | None, threshold: float | None) -> Figures:
    if amounts is None:
        return Figures(np.nan, _UNKNOWN, _UNKNOWN, threshold, _UNKNOWN)
    above = _UNKNOWN if threshold is None else Estimate(*(each / HECTARE for each in amounts.above(threshold)))
    return Figures(amounts.area / HECTARE, amounts.mean(), amounts.total(), threshold, above)


def period_rows(request: Request) -> list[tuple[str, Frame]]:
    """The type and the period of each row of figures, in the order of `period_weights`.

    With depths there is a row for each, and then one for all the ground from the first top to the lowest bottom.
    """
    frames, line = request.frames, request.observations.records.timeline
    if isinstance(line, DepthLine):
        depths = sorted((end for frame in frames for end in frame.ends or ()), reverse=line.axis.upward)
        whole = line.between(depths[0], depths[-1])
        return [*((AT_A_DEPTH, frame) for frame in frames if frame != whole), (WHOLE, whole)]
    rows, first, last = [(AT_A_TIME, frame) for frame in frames], frames[0], frames[-1]
    ends = {"first": first.label, "last": last.label}
    labels = {
        MEAN: tr("mean of {count} times from {first} to {last}", count=len(frames), **ends),
        CHANGE: tr("change from {first} to {last}", **ends),
    }
    return rows + [(kind, first._replace(label=text, end=last.end)) for kind, text in labels.items() if len(frames) > 1]


def _levels(request: Request) -> tuple[list[float], Array | None]:
    """The times to predict at; or the depths, and the weights over them of each of `period_rows`."""
    if not request.observations.data.depth:
        return [frame.time for frame in request.frames], None
    depths, weights = slabs([frame.ends for _, frame in period_rows(request) if frame.ends])
    return depths.tolist(), weights


def _through_time(parcels: Sequence[Parcel], fit: Fit) -> list[list[Figures]]:
    job, (levels, weights), posterior = fit.request.job, _levels(fit.request), fit.at_pixels
    realise, periods = posterior.realisations(_DRAWS_IN_TIME, job.settings.seed), period_rows(fit.request)
    fine, coarse = [each.fine for each in parcels if each.share], [each.coarse for each in parcels if each.share]
    unknown = Periods(*np.full((2, len(periods), 4), np.nan))

    def figures(area: float, found: Periods, threshold: float | None) -> Figures:
        tables = (each.tolist() for each in (found.mean, area * found.mean, area / HECTARE * found.above))
        rows = tuple(
            Figures(area / HECTARE, Estimate(*mean), Estimate(*total), threshold, Estimate(*above), frame.label, kind)
            for (kind, frame), mean, total, above in zip(periods, *tables)
        )
        rows = tuple(
            row._replace(thickness=frame.thickness) if frame.ends else row for row, (_, frame) in zip(rows, periods)
        )
        return next((row for row in rows if row.row_type in (MEAN, WHOLE)), rows[0])._replace(rows=rows)

    def of_response(index: int, threshold: float | None) -> Iterator[Figures]:
        found = ThroughTime(posterior, realise, levels, threshold, index, weights).over(fine, coarse)
        for parcel in parcels:
            area, own = (float(parcel.fine.areas.sum()), next(found)) if parcel.share else (np.nan, unknown)
            yield figures(area, own, threshold)

    return [list(of_response(*each)) for each in enumerate(_thresholds(fit))]


def figures_over(parcels: Sequence[Parcel], fit: Fit, name: str) -> list[list[Figures]]:
    """For each response, those of each parcel. What is costly is kept under `name`, for the next run."""
    return [
        [each.in_real_units(real) for each in own]
        for own, real in zip(_unconverted(parcels, fit, name), real_totals(fit.request))
    ]


def _unconverted(parcels: Sequence[Parcel], fit: Fit, name: str) -> list[list[Figures]]:
    """The realisations are kept, for another threshold. Through time they are too many, so the figures are."""
    job = fit.request.job
    places: list[Array] = [array for parcel in parcels for array in parcel.fine if array is not None]
    inputs = digest(*places), job.field_at_pixels
    if frames := fit.request.frames:
        return fit.memo.get(name, (inputs, tuple(frames), job.threshold), lambda: _through_time(parcels, fit))

    def amounts() -> list[list[Amounts | None]]:
        posterior = fit.at_pixels
        realise, responses = posterior.realisations(_DRAWS, job.settings.seed), range(len(posterior.data.responses))
        mapped = [(fine, coarse) for fine, coarse, share in parcels if share]
        each = (amounts_of(posterior, realise, mapped, index) for index in responses)
        return [[next(found) if parcel.share else None for parcel in parcels] for found in each]

    kept = fit.memo.get(name, inputs, amounts)
    return [
        [_figures(each, threshold)._replace(counted=job.support == "total") for each in own]
        for own, threshold in zip(kept, _thresholds(fit))
    ]
