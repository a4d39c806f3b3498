"""Warnings about data that are usable but would silently spoil a map."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.compute.runtime import checkpoint, monitor
from ...core.data.dataset import Data, Response
from ...core.text import number, tr
from ..layers.sources import VectorSource

_MISSING_CODES = (-99999, -32768, -9999, -999, -99, 999, 9999, 99999)
_FEWEST_OTHERS = 8


def _stray(values: Array, given: Array | None = None) -> int | None:
    """The row of an extreme that stands far from all other values; less far will do for a code such as −9999."""
    for row in (int(np.nanargmin(values)), int(np.nanargmax(values))):
        checkpoint()
        others = values[np.isfinite(values) & (values != values[row])]
        if len(np.unique(others)) >= _FEWEST_OTHERS:
            coded = given is not None and given[row] in _MISSING_CODES
            if np.abs(others - values[row]).min() > (0.5 if coded else 3) * np.ptp(others):
                return row
    return None


def _as_modelled(of: Response) -> Array:
    """Positive values whose transform is open may get a logarithm, under which a plume's peak is no stray."""
    return np.log(of.values) if of.undecided and np.nanmin(of.values) > 0 else of.standard


def warn_of_strays(data: Data, ids: Indexes) -> None:
    """A limit is no stray, however far out: setting it to NULL would bias the map."""
    measured = [] if data.compound and data.compound.is_latent else [of for of in data.responses if not of.counts]
    columns = [(of.name, np.where(of.sides == 0, _as_modelled(of), np.nan), of.values) for of in measured]
    columns += [(name, values, values) for name, values in zip(data.covariate_names, data.covariates.T)]
    columns += [
        (of.name, of.values, of.counts.values)
        for of in data.responses
        if of.counts and of.counts.values.max() in _MISSING_CODES
    ]
    for name, values, given in columns:
        if (row := _stray(values, given)) is not None:
            monitor().warn(
                tr(
                    "'{name}' is {value} at feature {id}, far from all its other values, and that distorts the map. If "
                    "it means 'missing', set it to NULL or NoData.",
                    name=name,
                    value=number(given[row], 4),
                    id=ids[row],
                )
            )
    straight = data.positions[:, :3]
    if (row := _stray(np.linalg.norm(straight - np.median(straight, axis=0), axis=1))) is not None:
        monitor().warn(
            tr(
                "Feature {id} lies far from all the others, at ({x:g}, {y:g}), and that stretches the map. Correct it "
                "or filter it out.",
                id=ids[row],
                x=data.xy[row, 0],
                y=data.xy[row, 1],
            )
        )


def warn_of_degrees(source: VectorSource, xy: Array) -> None:
    """Warn of coordinates that look like degrees, in a layer that does not say so."""
    if source.crs.isGeographic() or not (np.abs(xy) <= [360, 90]).all():
        return
    seen = tr("'{name}' is labelled {crs}, but its coordinates look like degrees, and were taken as flat.")
    if not source.crs.isValid():
        seen = tr("'{name}' has no CRS, so its coordinates were taken as flat.")
    cure = tr("If they are degrees, assign a geographic CRS such as EPSG:4326 to get true distances.")
    monitor().warn(f"{seen.format(name=source.name, crs=source.crs.userFriendlyIdentifier())} {cure}")
