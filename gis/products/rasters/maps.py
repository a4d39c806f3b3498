"""Predicting over the grid, tile by tile, into GeoTIFFs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, cycle, repeat
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Flags, Indexes
from ....core.compute.runtime import ahead, checkpoint, monitor, spans, tracked
from ....core.errors import InputError
from ....core.geometry.polygon import Polygon
from ....core.prediction.lattice import Lattice
from ....core.prediction.posterior import Posterior
from ....core.text import tr
from ...job.outputs import OUTPUTS
from ...job.results import Frame, View, family_of
from ...reading.covariates import columns_at
from ...reading.grid import Grid, Window
from ...reading.observations import Observations
from ...reading.timeline import MAX_FRAMES
from ...writing.geotiff import GeoTiff
from ..product import Band, Fit, RasterProduct, Tile, Written
from .units import units_of

_SAMPLED_PIXELS = 100_000
_VALUES_AT_ONCE = 1_000_000
_MOST_KEPT = 3e8  # bytes of predictions, for a run that changes only the threshold or the outputs
_WORTH_INTERPOLATING = 4e10  # flops: about a second


class Pixels(NamedTuple):
    """The pixels of a window that get a value, with their centres and the covariates that never change."""

    valid: Flags
    xy: Array
    covariates: Array


@dataclass(frozen=True)
class Canvas:
    """Where the maps have values."""

    grid: Grid
    mask: Polygon | None
    observations: Observations
    frames: Sequence[Frame] = ()

    def pixels(self, window: Window) -> Pixels:
        xy = self.grid.centres(window)
        valid = self.mask.contains(xy) if self.mask else np.ones(len(xy), dtype=bool)
        steady = [term for term in self.observations.terms if not term.changes_with_time]
        covariates = columns_at(steady, xy[valid])
        covered = np.isfinite(covariates).all(axis=1)
        valid[valid] = covered
        return Pixels(valid, xy[valid], covariates[covered])

    def covariates(self, xy: Array, steady: Array) -> list[Array]:
        """The covariates at `xy` for each frame, or just once; NaN where a changing raster has no value."""
        terms = self.observations.terms
        if not any(term.changes_with_time for term in terms):
            return [steady] * max(len(self.frames), 1)
        return [columns_at(terms, xy, times=np.full(len(xy), frame.time)) for frame in self.frames]

    @property
    def filled(self) -> float:
        """About how many pixels lie inside the mask."""
        grid, pixels = self.grid, self.grid.columns * self.grid.rows
        if self.mask is None:
            return pixels
        across, down = np.random.default_rng(0).random((2, 500)) * grid.pixel
        inside = self.mask.contains(np.column_stack([grid.left + across * grid.columns, grid.top - down * grid.rows]))
        return pixels * max(float(inside.mean()), 0.01)

    def some_pixels(self, count: int) -> Array:
        """The centres of about this many pixels that have values, spread evenly."""
        coarse = replace(self, grid=self.grid.coarsened(self.filled / count))
        return np.vstack([coarse.pixels(window).xy for window in coarse.grid.windows()])

    def some_covariates(self, count: int) -> tuple[Array, Array]:
        """About this many pixels, and their covariates as (frames, pixels, columns); NaN where a raster has none."""
        coarse = replace(self, grid=self.grid.coarsened(self.filled / count))
        parts = [coarse.pixels(window) for window in coarse.grid.windows()]
        xy = np.vstack([part.xy for part in parts])
        return xy, np.array(coarse.covariates(xy, np.vstack([part.covariates for part in parts])))

    def cells(self, xy: Array) -> Indexes:
        """The row and column of each location, which may lie outside the grid."""
        grid, (x, y) = self.grid, xy.T
        east, middle = x - grid.left, grid.columns * grid.pixel / 2
        if self.observations.frame.crs.isGeographic():
            east = (east - middle + 180) % 360 + middle - 180
        return np.floor(np.clip(np.column_stack([grid.top - y, east]) / grid.pixel, -1e9, 1e9)).astype(np.intp)

    def check(self) -> None:
        """Before the fit: refuse a map that would be empty, and warn of one that misses the points."""
        if len(self.frames) > MAX_FRAMES:
            message = tr("There are over {most} times to map. Choose some under Times to map.")
            message = tr("There are over {most} depths to map. Choose fewer.") if self.frames[0].ends else message
            raise InputError(message.format(most=MAX_FRAMES))
        if not any(self.pixels(window).valid.any() for window in tracked(self.grid.windows(), self.grid.window_count)):
            raise InputError(
                tr(
                    "The map would be empty: no pixel of the extent lies inside the mask (or near the points, if the "
                    "map is clipped to them) and has a value in every covariate raster. Check the extent, the pixel "
                    "size and the CRS of each layer."
                )
            )
        cells = self.cells(self.observations.data.xy)
        if not ((cells >= 0) & (cells <= (self.grid.rows, self.grid.columns))).all(axis=1).any():
            monitor().warn(
                tr("No point lies within the map, so it is all extrapolation. Check the extent and the mask.")
            )


def _needs_doubles(response: Array) -> bool:
    """Whether 32-bit floats would round away the variation, as when it is small about a large value."""
    largest = np.abs(response).max()
    return bool(largest > 1e4 * response.std() or not 1e-30 < largest < 1e30)


def _extremes(values: Array) -> Array:
    """The least and the greatest of each row, as two columns; NaN for a row that has no value."""
    return np.column_stack([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])


def _views(
    bands: Sequence[Band], sample: Array, extremes: Array, frames: Sequence[Frame], ceilings: Mapping[str, float]
) -> list[View]:
    """Bands with one subject share a layer, which shows the first, and a colour scale.

    The scale holds 99% of the sampled values, or all of them if those are nearly one value. It stops at the subject's
    ceiling if it has one.
    """
    views = []
    for subject in dict.fromkeys(band.subject for band in bands):
        members = [index for index, band in enumerate(bands) if band.subject == subject]
        known = sample[members][~np.isnan(sample[members])]
        low, high = np.quantile(known if len(known) else [0], [0.005, 0.995])
        least, most = _extremes(np.append(extremes[members], [low, high])[None])[0]
        if high - low < 0.01 * min(abs(high), most - least):
            low, high = least, most
        high = min(high, ceilings[subject]) if ceilings.get(subject, low) > low else high
        ends = float(low), float(high), float(least), float(most)
        first = bands[members[0]]
        views.append(View(members[0] + 1, subject, *ends, frames, units=first.units, ramp=first.ramp))
    return views


def _on_log_scale(view: View, measured: Array) -> View:
    """The view with a logarithmic colour scale, if it spans two powers of ten within the range that was measured.

    The scale starts no lower than the least positive measurement or detection limit, so clean ground has one colour.
    """
    positive = measured[measured > 0]
    if not len(positive):
        return view
    low, high = max(view.low, float(positive.min())), min(view.most, float(positive.max()))
    return view._replace(low=low, high=high, log=True) if high >= 100 * low else view


def _flops(posterior: Posterior, canvas: Canvas) -> float:
    """Roughly, to compute every pixel."""
    model, bands = posterior.model, len(posterior.data.responses) * max(len(canvas.frames), 1)
    one = (len(model.knot_places) * sum(map(len, model.varying))) ** 2 + 2e5 * model.uses_neighbours
    one += 2e4 * posterior.recipe.spec.steps  # for the draws of the states
    return one * len(posterior.conditionals) * bands * canvas.grid.rows * canvas.grid.columns


def _tile_numbers(posterior: Posterior, canvas: Canvas) -> Iterator[int | None]:
    """None for each tile, if the map is too large to keep."""
    values = canvas.filled * len(posterior.data.responses) * max(len(canvas.frames), 1)
    return count() if 32 * (len(posterior.conditionals) + 1) * values < _MOST_KEPT else repeat(None)


class _Batch(NamedTuple):
    """A `span` of a window's pixels. `known` says which have all their covariates, at each time."""

    window: Window
    pixels: Pixels
    span: slice
    known: Flags
    tile: Tile


def _batches(fit: Fit, canvas: Canvas, size: int) -> Iterator[_Batch]:
    """An empty window has none: GDAL fills the tiles that are never written with NoData."""
    costly, numbers = _flops(fit.posterior, canvas) > _WORTH_INTERPOLATING, _tile_numbers(fit.posterior, canvas)
    peaks = canvas.cells(np.vstack([fit.posterior.data.xy, fit.posterior.knots]))
    peaks = np.asfortranarray(peaks[np.argsort(peaks[:, 0])])
    for window in canvas.grid.windows():
        checkpoint()
        pixels = canvas.pixels(window)
        for span in spans(len(pixels.xy), size):
            covariates = canvas.covariates(pixels.xy[span], pixels.covariates[span])
            lattice = Lattice(canvas.cells(pixels.xy[span]), peaks) if costly else None
            tile = Tile(fit, pixels.xy[span], list(map(np.nan_to_num, covariates)), lattice, next(numbers))
            yield _Batch(window, pixels, span, np.all(np.isfinite(covariates), axis=2), tile)


def _predicted(batch: _Batch) -> _Batch:
    batch.tile.predictions  # noqa: B018  (it keeps them)
    return batch


def write_maps(
    products: Mapping[str, RasterProduct], fit: Fit, canvas: Canvas, paths: Mapping[str, str]
) -> dict[str, Written]:
    """Write each product to the path under its key, and say how to show them."""
    grid, posterior, outside = canvas.grid, fit.posterior, 0
    stride = grid.columns * grid.rows // _SAMPLED_PIXELS | 1
    bands = {key: product.bands(fit) for key, product in products.items()}
    samples: dict[str, list[Array]] = {key: [] for key in products}
    extremes = {key: np.full((len(bands[key]), 2), np.nan) for key in products}
    precise = any(_needs_doubles(of.values[of.observed]) for of in posterior.data.responses)
    classes = {key: product.classes() for key, product in products.items()}
    units = {key: partial(units_of, key, product, fit) for key, product in products.items()}
    precise |= any(float(np.float32(code)) != code for each in classes.values() for code, _ in each)
    with ExitStack() as stack:
        files = {
            key: stack.enter_context(
                closing(GeoTiff(paths[key], grid, canvas.observations.frame.crs, [b.name for b in own], precise))
            )
            for key, own in bands.items()
        }
        for key, file in files.items():
            file.name_classes(classes[key])
            file.set_units([band.units or units[key](band.subject) for band in bands[key]])
        if posterior.draws.stopped:
            for file in files.values():
                file.describe(posterior.draws.verdict())
        batches = _batches(fit, canvas, _VALUES_AT_ONCE // max(map(len, bands.values())))
        if products.keys() & {"MEAN", "MEDIAN", "SD"}:
            fit.at_pixels  # noqa: B018  (so that no two threads make it)
            batches = ahead(_predicted, batches)
        for window, pixels, span, known, tile in batches:
            if not span.start:
                monitor().advance(
                    (window.row * grid.columns + window.column * window.rows) / (grid.columns * grid.rows)
                )
                outside += canvas.observations.outside_regions(pixels.xy)
                cells = {key: np.full((len(bands[key]), len(pixels.valid)), np.nan) for key in files}
            for key in files:
                checkpoint()
                values = products[key].values(tile)  # its bands run through the times, perhaps several times
                valid = np.resize(known, values.shape) if products[key].by_frame else known.all(axis=0)
                values = np.where(valid, values, np.nan)
                samples[key].append(values[:, :: stride * (len(values) // 8 + 1)].copy())
                cells[key][:, np.flatnonzero(pixels.valid)[span]] = values
            if span.stop < len(pixels.xy):
                continue
            for key, file in files.items():
                checkpoint()
                file.write(window, cells[key])
                extremes[key] = _extremes(np.hstack([extremes[key], _extremes(cells[key])]))
    canvas.observations.warn_outside_regions(outside, tr("pixels"))
    written = {}
    for key, product in products.items():
        frames = canvas.frames if product.by_frame else ()
        plain = _views(bands[key], np.hstack(samples[key]), extremes[key], frames, product.ceilings(fit))
        views = [
            view._replace(
                family=family_of(posterior.data), classes=classes[key], units=view.units or units[key](view.subject)
            )
            for view in plain
        ]
        middles = product.middles(fit)
        views = [view._replace(middle=middles.get(view.subject, 0.0)) for view in views]
        if fit.estimate == "MEDIAN" and OUTPUTS[key].in_units and not product.latent:
            measured = cycle(of.values for of in posterior.data.responses)  # the views run through the responses
            views = list(map(_on_log_scale, views, measured))
        product.review(fit, views)
        written[key] = Written(paths[key], grid, bands[key], views)
    return written
