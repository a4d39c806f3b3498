"""The exceedance raster, and its thresholds: which can be used, which look like a mistake, and how they are named."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from ....core.arrays import Array
from ....core.data.dataset import Data, Response
from ....core.errors import InputError
from ....core.text import number, tr
from ....report.results.limits import bounds_of
from ....report.verdicts.statements import state
from ...job.results import View
from ..product import Band, Fit, RasterProduct, Request, Tile

_CERTAIN = 0.01  # a map whose probabilities all lie this near to 0, or all to 1, shows nothing


def written(threshold: float) -> str:
    """With every digit that was typed.

    >>> written(500.0), written(0.1 + 0.2), written(1234567.5)
    ('500', '0.3', '1234567.5')
    """
    return f"{threshold:.12g}"


def _impossible(of: Response, threshold: float) -> str:
    """Why the model could only ever answer 0 or 1, and the cure."""
    facts = {"name": of.name, "threshold": written(threshold), "lowest": written(of.transform.lowest)}
    if not np.isfinite(threshold):
        return tr("The threshold {threshold} is not a plain number. Give one in the units of '{name}'.", **facts)
    if not (bounds := bounds_of(of))[0] <= threshold < bounds[1]:
        words = (
            tr("'{name}' is never below {bound}, so it always exceeds the threshold {threshold}. Give a higher one.")
            if threshold < bounds[0]
            else tr("'{name}' is never above {bound}, so it cannot exceed the threshold {threshold}. Give a lower one.")
        )
        return words.format(bound=written(np.clip(threshold, *bounds)), **facts)
    if of.counts and of.transform.highest == 1:
        problem = tr(
            "The map of '{name}' is a probability, so its threshold must lie between 0 and 1, not at {threshold}.",
            **facts,
        )
        percent = threshold if 1 <= threshold < 100 else 20
        cure = tr("For {percent}%, give {share}.", percent=written(percent), share=written(percent / 100))
        return f"{problem} {cure}"
    if of.counts:
        return tr(
            "The map of '{name}' is a rate, which is above the threshold {threshold} everywhere. Give one above 0.",
            **facts,
        )
    return tr(
        "Under the {transform} transform '{name}' is never below {lowest}, so it is above the threshold {threshold} "
        "everywhere. Give a higher one, in the field's own units, or choose another transform.",
        transform=of.transform.name,
        **facts,
    )


def _beyond_the_data(of: Response, threshold: float) -> bool:
    return not np.nanmin(of.values) <= threshold <= np.nanmax(of.values)


def check_thresholds(thresholds: Sequence[float], data: Data) -> None:
    """Before the fit: refuse a threshold that the surface cannot cross, and warn of one that no point comes up to."""
    if len(thresholds) not in (1, len(data.responses)):
        raise InputError(tr("Give one threshold, or one for each value to map."))
    for of, threshold in zip(data.responses, cycle(thresholds)):
        low, high = bounds_of(of)
        if not (low <= threshold < high and of.transform.accepts(np.array([threshold])).all()):
            raise InputError(_impossible(of, threshold))
        if _beyond_the_data(of, threshold):
            state(
                tr(
                    "The threshold {threshold} is outside the values of '{name}'.",
                    threshold=written(threshold),
                    name=of.name,
                ),
                tr(
                    "At the points they run from {low} to {high}. Check that it is meant for this value, and is in "
                    "the units of its map.",
                    low=number(np.nanmin(of.values), 4),
                    high=number(np.nanmax(of.values), 4),
                ),
            )


def warn_of_blank_maps(thresholds: Sequence[float], data: Data, views: Sequence[View]) -> None:
    """After mapping: name a threshold that passed `check_thresholds` and still left its map one colour."""
    for of, threshold, view in zip(data.responses, cycle(thresholds), views):
        if _beyond_the_data(of, threshold) or not (view.most < _CERTAIN or view.least > 1 - _CERTAIN):
            continue
        headline = (
            tr("'{name}' is almost surely below {threshold} on the whole map.")
            if view.most < _CERTAIN
            else tr("'{name}' is almost surely above {threshold} on the whole map.")
        )
        state(
            headline.format(name=of.name, threshold=written(threshold)),
            tr("The probability map is therefore one colour. If you expected otherwise, check the threshold."),
        )


class Exceedance(RasterProduct):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._thresholds = request.job.threshold or ()
        check_thresholds(self._thresholds, request.observations.data)

    def bands(self, fit: Fit) -> list[Band]:
        events = [f"{name} > {written(limit)}" for name, limit in zip(self.response_names, cycle(self._thresholds))]
        return self.event_bands(events)

    def values(self, tile: Tile) -> Array:
        limits = np.repeat(self._thresholds, len(self.request.frames) or 1).tolist()
        return np.array([each.exceedance(limit) for each, limit in zip(tile.predictions, cycle(limits))])

    def review(self, fit: Fit, views: Sequence[View]) -> None:
        warn_of_blank_maps(self._thresholds, self.request.observations.data, views)
