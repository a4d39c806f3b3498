"""What the report's maps show: the run's mean or median and its SD at a small size, or else the measurements alone."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from osgeo import gdal

from ....core.arrays import Array
from ....core.data.compound import ANGLE, CLASSES
from ....core.geometry.space import distinct_rows
from ....core.text import tr, with_units
from ....report.context import Maps
from ....report.page.labels import units_of
from ....report.page.maps import MOST_POINTS, Atlas, Points, Sheet
from ....report.results.compounds import has_latent_surfaces
from ...job.memo import digest
from ...job.outputs import output_for
from ...job.results import View, family_of
from ...layers.colour_scale import log_ticks
from ...project.styles import RAMPS, class_colour
from ...reading.grid import Bounds, bounds_around
from ...writing.geotiff import NODATA
from ..product import Fit, Written
from .report_ground import ground_of

_SIDE = 700  # the most pixels that are read along one side, which is about as many as are drawn
_SMALL_SIDE, _ALL_TIMES = 200, 2e7  # the same for a small map, and the most pixels of an animation


def _pixels(raster: Written, band: int, side: int = 0) -> Array:
    grid, side = raster.grid, side or _SIDE
    columns, rows = (math.ceil(n * min(side / max(grid.columns, grid.rows), 1)) for n in (grid.columns, grid.rows))
    dataset = gdal.Open(raster.path)
    try:
        cells = dataset.GetRasterBand(band).ReadRaster(buf_xsize=columns, buf_ysize=rows, buf_type=gdal.GDT_Float64)
    finally:
        del dataset  # a traceback would hold it open
    values = np.frombuffer(cells, dtype=float).reshape(rows, columns)
    return np.where(values == NODATA, np.nan, values)


def _points(fit: Fit, index: int, bounds: Bounds) -> tuple[Points, int]:
    """Those to draw of one mapped value, and how many there are. With time they have no one value."""
    data = fit.posterior.data
    of = data.responses[index]
    values = data.compound.values if data.compound and has_latent_surfaces(data) else of.values
    rows = np.flatnonzero(of.observed)
    if data.times is not None:
        rows = rows[distinct_rows(data.xy[rows])[0]]
    xy = data.xy[rows]
    if data.space.geographic:
        middle = (bounds[0] + bounds[2]) / 2
        xy[:, 0] = (xy[:, 0] - middle + 180) % 360 + middle - 180
    inside = np.flatnonzero(((xy >= bounds[:2]) & (xy <= bounds[2:])).all(axis=1))
    some = np.random.default_rng(0).permutation(inside)[:MOST_POINTS]
    if data.times is not None:
        return Points(xy[some]), len(inside)
    some = some[np.argsort(values[rows[some]], kind="stable")]  # so that no high value is hidden
    return Points(xy[some], values[rows[some]], of.non_detects[rows[some]] != 0), len(inside)


def _scale(values: Array | None, view: View | None) -> tuple[float, float]:
    """That of the layer; but one time out of many gets its own."""
    known = np.zeros(0) if values is None else values[np.isfinite(values)]
    low, high = (
        (view.low, view.high) if view and not view.frames else np.quantile(known if len(known) else [0], [0.005, 0.995])
    )
    return float(low), float(max(high, low + (abs(low) or 1) * 1e-6))


def _sheet(fit: Fit, key: str, index: int, points: Points) -> Sheet:
    """Of the raster `key`, or of the measurements if there is no such raster."""
    data, raster = fit.posterior.data, fit.rasters.get(key)
    name, family = data.mapped_names[index], family_of(data)
    output, view = output_for(key, family), raster.views[index] if raster else None
    pixels = _pixels(raster, view.band) if raster and view else None
    what = tr(output.title) if raster else tr("Samples")
    when = f", {view.frames[0].label}" if view and view.frames else ""
    title, units = f"{name}: {what}{when}", units_of(data, fit.request.job.units, name)
    if counts := data.responses[index].counts:
        units = units or (tr("probability") if counts.likelihood.size_name == "trials" else tr("rate"))
    label = with_units(name, units)
    if key == "SD":
        points, label = points._replace(values=None), what if family == CLASSES else tr("SD of {name}", name=label)
    elif family == CLASSES and data.compound:
        codes, classes = np.array(data.compound.codes), data.compound.classes

        def indexes(values: Array | None) -> Array | None:
            return None if values is None else np.where(np.isnan(values), np.nan, np.searchsorted(codes, values))

        colours, scale = [class_colour(i).name() for i in range(len(codes))], (-0.5, len(codes) - 0.5)
        return Sheet(
            title, label, colours, scale, points._replace(values=indexes(points.values)), indexes(pixels), classes
        )
    elif family == ANGLE:
        points = points._replace(values=None if points.values is None else points.values % 360)
        return Sheet(title, label, RAMPS[output.ramp].split(), (0, 360), points, pixels, compass=True)
    if view and view.log:
        ticks = log_ticks(view.low, view.high)
        return Sheet(title, label, RAMPS[output.ramp].split(), (ticks[0], ticks[-1]), points, pixels, log_ticks=ticks)
    scale = _scale(points.values if pixels is None else pixels, view)
    return Sheet(title, label, RAMPS[output.ramp].split(), scale, points, pixels)


def _notes(fit: Fit, sheets: list[Sheet], thinned: bool) -> list[str]:
    family, frames = family_of(fit.posterior.data), fit.request.frames
    coloured = any(sheet.points.values is not None for sheet in sheets)
    notes = [tr("Dots are the samples, coloured by what was measured.") if coloured else tr("Dots are the samples.")]
    if any(sheet.points.limits is not None and sheet.points.limits.any() for sheet in sheets):
        notes.append(tr("Triangles are non-detects, coloured by their limit."))
    if thinned:
        notes.append(tr("Only {count:,} of them, taken at random, are drawn.", count=MOST_POINTS))
    if "SD" in fit.rasters and family != CLASSES:
        notes.append(tr("The standard deviation (SD) is the typical error of the mean at each place."))
    if missing := [tr(output_for(key, family).title) for key in (fit.estimate, "SD") if key not in fit.rasters]:
        notes.append(tr("Not mapped in this run: {names}.", names=", ".join(missing)))
    if len(frames) > 1 and len(missing) < 2:
        what = tr("depths") if frames[0].ends else tr("times")
        notes.append(tr("This is the first of {count:,} mapped {what}.", count=len(frames), what=what))
    if (held := fit.request.fields.note) and len(missing) < 2:
        notes.append(tr("The maps are for {held}.", held=held))
    return notes


def _atlas(fit: Fit) -> Atlas:
    data, keys = fit.posterior.data, [fit.estimate, *["SD"] * ("SD" in fit.rasters)]
    if grid := next((fit.rasters[key].grid for key in keys if key in fit.rasters), None):
        bounds = grid.left, grid.top - grid.rows * grid.pixel, grid.left + grid.columns * grid.pixel, grid.top
    else:
        bounds = bounds_around(data.xy, data.space.geographic)
    each = [_points(fit, index, bounds) for index in range(len(data.mapped_names))]
    sheets = [_sheet(fit, key, index, points) for index, (points, _) in enumerate(each) for key in keys]
    notes = _notes(fit, sheets, any(count > MOST_POINTS for _, count in each))
    return Atlas(bounds, ground_of(bounds, fit.request.observations.frame), sheets, notes)


def atlas_through_time(fit: Fit, index: int, small: bool = False) -> Atlas:
    """The estimate of one value at every mapped time, on the colour scale of its layer."""
    raster, whole = fit.rasters[fit.estimate], _atlas(fit)
    view, first = raster.views[index], whole.sheets[index * (1 + ("SD" in fit.rasters))]
    side = _SMALL_SIDE if small else min(_SIDE, int((_ALL_TIMES / len(view.frames)) ** 0.5))
    what = tr(output_for(fit.estimate, view.family).title)
    first = first if view.log or first.compass else first._replace(scale=_scale(None, view._replace(frames=())))
    sheets = [
        first._replace(
            title=frame.label if small else f"{view.subject}: {what}, {frame.label}", pixels=_pixels(raster, band, side)
        )
        for band, frame in enumerate(view.frames, view.band)
    ]
    return whole._replace(sheets=sheets, notes=[tr("{what}, all on one colour scale.", what=what)])


def outline_of(fit: Fit) -> list[bytes]:
    """The mask, in a form that can be compared with ==."""
    return [ring.tobytes() for ring in fit.request.mask.rings] if fit.request.mask else []


def maps_of(fit: Fit) -> Maps:
    job = fit.request.job
    rasters = {
        key: (each.grid, list(each.views), digest(*(_pixels(each, view.band) for view in each.views)))
        for key, each in fit.rasters.items()
        if key in (fit.estimate, "SD")
    }
    views = fit.rasters[fit.estimate].views if fit.estimate in fit.rasters else ()
    timed = [index for index, view in enumerate(views) if len(view.frames) > 1 and not view.classes]
    return Maps(
        (rasters, outline_of(fit), job.near_points, job.field_at_pixels, job.units),
        partial(_atlas, fit),
        [partial(atlas_through_time, fit, index, small=True) for index in timed],
    )
