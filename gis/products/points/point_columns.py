"""The fields that a prediction adds to a point."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain, count

import numpy as np

from ....core.arrays import Column
from ....core.data.dataset import Data
from ....core.prediction.compound import ClassPrediction
from ....core.prediction.mixture import Prediction
from ....report.results.limits import at_minimum, bounds_of
from ..rasters.chances import chance_of_none
from .columns import per_value

POINT_COLUMNS = {
    "pred_mean": "mean",
    "pred_sd": "sd",
    "obs_sd": "obs_sd",
    "obs_lower": "obs_lower",
    "obs_upper": "obs_upper",
}


def probability_fields(classes: Iterable[str]) -> list[str]:
    """A field name for each class, which any format takes and which differs from the others in more than case.

    >>> probability_fields(["sandy loam", "Sandy/loam", "argile à silex"])
    ['p_sandy_loam', 'p_Sandy_loam_2', 'p_argile_à_silex']
    """
    fields: dict[str, str] = {}
    for name in classes:
        stem = "p_" + re.sub(r"\W+", "_", name)[:24]
        field = next(each for each in chain([stem], (f"{stem}_{n}" for n in count(2))) if each.lower() not in fields)
        fields[field.lower()] = field
    return list(fields.values())


def point_columns(data: Data, predictions: Sequence[Prediction]) -> dict[str, Column]:
    """From the prediction of each mapped value."""
    if data.compound and isinstance(first := predictions[0], ClassPrediction):
        names = data.compound.classes
        return {
            "pred_class": np.array(names)[first.likeliest],
            "pred_code": np.asarray(first.mean, dtype=float),
            "confidence": first.confidence,
            **dict(zip(probability_fields(names), first.probabilities)),
        }

    def columns(index: int) -> dict[str, Column]:
        of, prediction = data.responses[index], predictions[index]
        own = {name: getattr(prediction, attribute) for name, attribute in POINT_COLUMNS.items()}
        if at_minimum(of).any():
            own["p_none"] = chance_of_none(prediction, bounds_of(of)[0])
        return own

    return per_value(data.mapped_names, columns)
