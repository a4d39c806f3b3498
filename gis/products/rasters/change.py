"""The rasters that sum up all the mapped times: the change a year, and the yearly cycle."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.geometry.space import distinct
from ....core.prediction.change import Change, Changes
from ....core.text import tr
from ...reading.covariates import columns_at
from ..changing import Period, units_of_value
from ..product import Band, Fit, RasterProduct, Request, Tile
from .maps import Canvas

_ROWS, _FEWEST, _MOST = 40_000, 150, 1000  # the places × times that are simulated, and the limits of the places


def _between(xy: Array, values: Array) -> Callable[[Array], Array]:
    """Interpolate a matrix for each place: linearly between the places, and level beyond them."""
    tree, flat = cKDTree(xy), len(xy) < 4 or np.linalg.matrix_rank(xy - xy[0], 1e-6 * np.ptp(xy, axis=0).max()) < 2
    triangles = None if flat else Delaunay(xy - xy[0])

    def at(places: Array) -> Array:
        found: Array = values[tree.query(places)[1]]
        if triangles is not None:
            owners = triangles.find_simplex(places - xy[0])
            inside = np.flatnonzero(owners >= 0)
            maps = triangles.transform[owners[inside]]
            shares = np.einsum("nij,nj->ni", maps[:, :2], places[inside] - xy[0] - maps[:, 2])
            shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
            found[inside] = np.einsum("nc,ncij->nij", shares, values[triangles.simplices[owners[inside]]])
        return found

    return at


def _doubts(fit: Fit) -> list[tuple[Changes, Callable[[Array], Array]]]:
    """For each value, its `Changes` and their doubts at any pixel.

    Realisations at every pixel and time would take minutes. They are drawn on a lattice and at the stations, where the
    doubt is least, and their covariance is interpolated.
    """
    request, period = fit.request, Period(fit.request)
    count = int(np.clip(_ROWS // len(period.frames), _FEWEST, _MOST))
    stations = distinct(fit.posterior.data.xy)
    lattice = Canvas(request.grid, request.clip, request.observations).some_pixels(count)
    xy = np.vstack([lattice, stations[:: len(stations) // count + 1]])
    terms = request.observations.terms
    covariates = np.array([columns_at(terms, xy, times=np.full(len(xy), frame.time)) for frame in period.frames])
    known = np.isfinite(covariates).all(axis=(0, 2))
    if not known.any():
        raise InputError(tr("No place has its covariates at every mapped time. Choose others under Times to map."))
    xy, covariates = xy[known], covariates[:, known]
    return [(each, _between(xy, each.doubts(xy, covariates))) for each in period.changes(fit.at_pixels)]


def _changes(tile: Tile) -> list[Change]:
    period, count = tile.fit.shared(_period), len(tile.fit.request.frames)
    return [
        changes.of(tile.predictions[index * count :][: len(period.frames)], doubts(tile.xy))
        for index, (changes, doubts) in enumerate(tile.fit.shared(_doubts))
    ]


def _period(fit: Fit) -> Period:
    return Period(fit.request)


class _OverTime(RasterProduct):
    by_frame = False
    figures: tuple[str, ...]  # the fields of `Change`, one for each band of a value

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.period = Period(request)

    def looks(self, units: str) -> list[tuple[str, str, str]]:
        """For each of `figures`: what it is called, its units and its ramp."""
        raise NotImplementedError

    def bands(self, fit: Fit) -> list[Band]:
        return [
            Band(f"{name}, {what}, {self.period.label}", f"{name}, {what}", units, ramp)
            for name, changes in zip(self.response_names, self.period.changes(fit.posterior))
            for what, units, ramp in self.looks("%" if changes.in_per_cent else units_of_value(self.request, name))
        ]

    def values(self, tile: Tile) -> Array:
        return np.array([getattr(each, figure) for each in tile.shared(_changes) for figure in self.figures])


class Rate(_OverTime):
    figures = ("rate", "rate_sd", "chance_of_rise")

    def looks(self, units: str) -> list[tuple[str, str, str]]:
        yearly = tr("{units} a year", units=units).strip()
        return [(tr("rate"), yearly, "diverging"), (tr("SD"), yearly, "magma"), (tr("chance of a rise"), "", "sign")]


class Season(_OverTime):
    figures = ("amplitude", "peak_day", "amplitude_sd", "peak_day_sd")

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if not self.period.curve.has_cycle:
            raise InputError(
                tr(
                    "The mapped times, {period}, do not show a yearly cycle. It needs six or more that span a year, in "
                    "three or more seasons. Change Times to map or the time step, or skip that output.",
                    period=self.period.label,
                )
            )

    def looks(self, units: str) -> list[tuple[str, str, str]]:
        return [
            (tr("amplitude"), units, "viridis"),
            (tr("peak day"), tr("day of the year"), "viridis"),
            (tr("SD of the amplitude"), units, "magma"),
            (tr("SD of the peak day"), tr("days"), "magma"),
        ]
