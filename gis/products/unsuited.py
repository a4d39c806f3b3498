"""The outputs that mean nothing for angles or for classes, each with what to do instead."""

from __future__ import annotations

from collections.abc import Iterable

from ...core.data.dataset import Data
from ...core.errors import InputError
from ...core.text import tr
from ..job.outputs import OUTPUTS
from ..job.results import family_of

_CAUSES = {
    "angle": "'{name}' holds angles, which go round a circle, so the output '{title}' cannot be made.",
    "classes": "'{name}' holds classes, which are not amounts, so the output '{title}' cannot be made.",
}
_BOUNDS = "Skip it. The SD and the class probabilities say how sure the map is."
_SKIP = "Skip it. The SD says how sure the map is."
_ARROWS = "Skip it. To show directions, predict at points and turn their symbols by pred_mean."
_OF_AMOUNTS = ("RATE", "SEASON", "OUTPUT_RATES", "OUTPUT_ARROWS")
_CURES = {
    "angle": {
        "EXCEEDANCE": "Clear the threshold. The lower and upper bounds give the range of likely directions.",
        "PASSING_DEPTH": _SKIP,
        "REALISATIONS": _SKIP,
        "FACTORS": _SKIP,
        "OUTPUT_CONTOURS": _ARROWS,
        "OUTPUT_BANDS": _ARROWS,
        "QUANTILES": _SKIP,
        **dict.fromkeys(_OF_AMOUNTS, "Skip it."),
        "AMOUNTS": "Skip it. Angles do not add up.",
        "OUTPUT_ZONES": "Clear the polygons to summarise by (ZONES), or predict at points within them.",
    },
    "classes": {
        "LOWER": _BOUNDS,
        "UPPER": _BOUNDS,
        "EXCEEDANCE": "Clear the threshold. The class probabilities give the chance of each class.",
        "PASSING_DEPTH": _BOUNDS,
        "REALISATIONS": _BOUNDS,
        "FACTORS": _BOUNDS,
        "OUTPUT_CONTOURS": "Skip it. The classed map (OUTPUT_BANDS) gives the outline of each class.",
        "QUANTILES": _BOUNDS,
        **dict.fromkeys(_OF_AMOUNTS, "Skip it."),
        "AMOUNTS": "Skip it. Zonal statistics of the class probabilities give the share of each class.",
        "OUTPUT_ZONES": "Clear the polygons to summarise by (ZONES). Zonal statistics of the class probabilities give "
        "the share of each class.",
    },
}


def refuse_unsuited(keys: Iterable[str], data: Data) -> None:
    """Raise `InputError` for the first of these outputs that the data cannot give."""
    family = family_of(data)
    for key in keys:
        if key == "FACTORS" and data.depth:
            raise InputError(tr("Spatial factors are not available for samples with depths. Skip that output."))
        if cure := _CURES.get(family, {}).get(key):
            cause = tr(_CAUSES[family], name=data.mapped_names[0], title=tr(OUTPUTS[key].title))
            raise InputError(f"{cause} {tr(cure)}")
