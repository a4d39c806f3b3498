"""Which bands of a covariate raster are read."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.compute.runtime import monitor
from ...core.errors import InputError
from ...core.text import tr
from ..job.description import ALL_BANDS, BAND_A_STEP, Covariate
from ..layers.dates import names_a_time
from ..layers.sources import RasterSource

MOST_AUTOMATIC = 20
_POINTS_A_BAND = 4


def band_named(raster: RasterSource, name: str) -> int | None:
    """The one band with this description, in any case."""
    found = [band for band, own in enumerate(raster.band_names, 1) if own and own.casefold() == name.casefold()]
    return found[0] if len(found) == 1 else None


def band_label(raster: RasterSource, band: int) -> str:
    """Its description if that tells it from the others, or else its number."""
    name = raster.band_names[band - 1]
    return name if band_named(raster, name) else str(band)


def _meant(raster: RasterSource, word: str) -> Sequence[int]:
    if word.lower() == ALL_BANDS:
        return raster.value_bands
    if span := re.fullmatch(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", word):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= raster.bands:
            return range(first, last + 1)
    if band := band_named(raster, word):
        return [band]
    raise InputError(
        tr(
            "The raster '{name}' has no band '{band}'. Choose among its {count}: {known}.",
            name=raster.name,
            band=word,
            count=raster.bands,
            known=", ".join(band_label(raster, band) for band in range(1, min(raster.bands, 20) + 1)),
        )
    )


def _chosen(covariate: Covariate, raster: RasterSource) -> list[int]:
    if BAND_A_STEP in covariate.bands:
        raise InputError(tr("For '{name}', choose either a band for each step or some bands.", name=covariate.name))
    bands = sorted({band for word in covariate.bands for band in _meant(raster, word)})
    if covariate.field and len(bands) > 1:
        raise InputError(tr("The field '{name}' is paired with several bands. Choose one.", name=covariate.field))
    return bands


def bands_to_read(covariate: Covariate, steps: float | None, points: int) -> list[int] | None:
    """The bands that each become a covariate; None if the raster has instead a band for each of the `steps`.

    Without a choice it is all of them, unless they may be times or classes, are too many, or stand for one field.
    """
    raster = covariate.raster
    if raster is None:
        return [1]
    if covariate.bands not in ((), (BAND_A_STEP,)):
        return _chosen(covariate, raster)
    bands, automatic = list(raster.value_bands), not covariate.bands
    names = [raster.band_names[band - 1] for band in bands]
    quantities = len(set(names)) == len(names) and all(name and not names_a_time(name) for name in names)
    if automatic and covariate.field and (own := band_named(raster, covariate.field)):
        return [own]
    if steps is not None and raster.bands >= steps:
        if automatic and quantities:
            monitor().warn(
                tr(
                    "The bands of '{name}' were taken as one for each step. If they are different quantities, choose "
                    "them as its bands.",
                    name=raster.name,
                )
            )
        return None
    separate = not covariate.field and not covariate.categorical and (steps is None or quantities)
    if len(bands) == 1 or (automatic and separate and len(bands) <= min(MOST_AUTOMATIC, points / _POINTS_A_BAND)):
        return bands
    message = tr(
        "The raster '{name}' has {count} bands, and only the first is used. Choose its bands to use others.",
        name=raster.name,
        count=raster.bands,
    )
    monitor().warn(f"{message} {tr('To change with time it needs a band for every step.')}" if steps else message)
    return [1]


def informative(columns: Sequence[Array]) -> list[int]:
    """The indexes of the bands, read at the points, that are not empty, constant, or a blend of those before them."""
    kept: list[int] = []
    for index in range(len(columns)):
        values = np.column_stack([columns[each] for each in (*kept, index)])
        values = values[np.isfinite(values).all(axis=1)]
        if len(values) > len(kept) + 1 and np.ptp(values, axis=0).all():
            sizes = np.diag(np.linalg.qr((values - values.mean(axis=0)) / values.std(axis=0), mode="r"))
            if abs(sizes[-1]) > 1e-5 * abs(sizes[0]):
                kept.append(index)
    return kept or [0]
