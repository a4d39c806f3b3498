"""Signs that values are not plain numbers on an open plane, each with the settings that would model them rightly.

None is proof, so none is acted on. Each test looks at the range of the values first, and then at a bounded number of
points, so its cost hardly grows with the data.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, Indexes
from ...core.data.dataset import Response
from ...core.data.transforms import TRANSFORMS
from ...core.geometry.polygon import Polygon
from ...core.text import tr
from .stripes import find_stripes

_SKEWED = 0.7
_FEWEST = 20  # points
_MOST_CODES, _FEW_CODES = 20, 6
_AT_AN_END, _MANY_ZEROS = 0.02, 0.1  # shares of the values


class Suspicion(NamedTuple):
    """What was seen, and the cure as names of inputs with their values. The cure is empty if none is at hand."""

    message: str
    cure: Mapping[str, Any]
    action: str = ""  # the caption of a button that takes the cure


def _some(count: int, most: int) -> Indexes:
    return np.arange(count) if count <= most else np.random.default_rng(0).choice(count, most, replace=False)


def _near_pairs(positions: Array, neighbours: int, most: int = 2000) -> tuple[Indexes, Indexes]:
    """The rows at the two ends of each pair of near points, once each, among `most` points at most."""
    rows = _some(len(positions), most)
    found = cKDTree(positions[rows]).query(positions[rows], min(neighbours + 1, len(rows)))[1]
    pairs = np.column_stack([np.repeat(np.arange(len(rows)), found.shape[1]), found.ravel()])
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    return rows[pairs[:, 0]], rows[pairs[:, 1]]


def _angle(positions: Array, values: Array, name: str) -> Suspicion | None:
    """Neighbours differ by nearly a full turn about as often as by half of one, or more often."""
    low, high = values.min(), values.max()
    if high - low < 300 or not ((low >= 0 and high <= 360) or (low >= -180 and high <= 180)):
        return None
    first, second = _near_pairs(positions, 3)
    jumps = np.abs(values[first] - values[second])
    wrapped, halfway = jumps > 270, (jumps > 110) & (jumps < 250)
    upper = np.unique(np.maximum(values[first], values[second])[wrapped])  # one outlier, or one plateau, is no circle
    if len(upper) < 3 or wrapped.sum() < 0.6 * halfway.sum():
        return None
    return Suspicion(
        tr(
            "'{name}' jumps from one end of {span} to the other between neighbours, as a direction does. As plain "
            "numbers, two such directions average to their opposite. Mapping it as an angle would mend that.",
            name=name,
            span="0–360" if low >= 0 else "±180",
        ),
        {"family": "angle"},
    )


def _codes(positions: Array, values: Array, name: str) -> Suspicion | None:
    """A few whole numbers that lie in patches, as counts do not. If they are more than a few, they are in no order."""
    some = values[_some(len(values), 2000)]
    codes, counts = np.unique(some, return_counts=True)
    if not 2 <= len(codes) <= min(_MOST_CODES, len(some) / 5) or (values % 1).any():
        return None
    first, second = _near_pairs(positions, 1)
    steps = np.abs(np.searchsorted(codes, values[first]) - np.searchsorted(codes, values[second]))
    by_chance = np.sum((counts / len(some)) ** 2)
    kappa = (np.mean(steps == 0) - by_chance) / (1 - by_chance)
    unordered = np.sum(steps > 1) > 0.5 * np.sum(steps > 0)
    may_count = codes[0] == 0 and not unordered  # a stretch of zeros is a patch too
    if kappa < (0.6 if may_count else 0.35) or (len(codes) > _FEW_CODES and not unordered):
        return None
    return Suspicion(
        tr(
            "'{name}' holds only {count} whole numbers, in patches. If they are codes, an average of them means "
            "nothing. The kind Classes would map the likeliest one.",
            name=name,
            count=len(codes),
        ),
        {"family": "classes"},
    )


def _bounds(positions: Array, values: Array, name: str) -> Suspicion | None:
    """Values pile up at 100 or at 1. Zeros alone do not show that there is a top."""
    top = float(values.max())
    if top not in (1, 100) or values.min() < 0 or np.sum(values == top) < max(3, _AT_AN_END * len(values)):
        return None
    return Suspicion(
        tr(
            "'{name}' runs from 0 to {top:g}, and {share:.0%} of its values are at an end. The kind Between bounds "
            "would keep the map within them.",
            name=name,
            top=top,
            share=np.isin(values, (0, top)).mean(),
        ),
        {"minimum": 0.0, "maximum": top},
    )


def _zeros(positions: Array, values: Array, name: str) -> Suspicion | None:
    if values.min() != 0 or np.sum(values == 0) < max(5, _MANY_ZEROS * len(values)):
        return None
    if values.max() <= _MOST_CODES and not (values % 1).any():  # small counts, which are no amounts
        return None
    return Suspicion(
        tr(
            "{share:.0%} of the values of '{name}' are zero. The kind Amounts with zeros would map the chance of none "
            "as well as the amount.",
            name=name,
            share=np.mean(values == 0),
        ),
        {"minimum": 0.0},
    )


def suspect_kind(positions: Array, values: Array, name: str) -> Suspicion | None:
    """Whether values look like angles, codes of classes, shares with bounds, or amounts with zeros. NaN is missing.

    >>> rain = np.maximum(np.linspace(-20, 30, 40), 0)
    >>> suspect_kind(np.arange(80.0).reshape(40, 2), rain, "rain").cure
    {'minimum': 0.0}
    """
    if not (known := np.isfinite(values)).all():
        positions, values = positions[known], values[known]
    if len(values) < _FEWEST or ((values == 0) | (values == 1)).all():
        return None
    return next(filter(None, (test(positions, values, name) for test in (_angle, _codes, _bounds, _zeros))), None)


def suspect_parts(values: Array) -> Suspicion | None:
    """Whether the columns have one sum, but for rounding.

    >>> sand = np.linspace(10, 80, 30)
    >>> suspect_parts(np.column_stack([sand, 100 - sand])).cure
    {'total': 100.0}
    """
    whole = values[np.isfinite(values).all(axis=1)]
    if len(whole) < _FEWEST / 2 or whole.shape[1] < 2 or whole.min() < 0:
        return None
    sums = whole.sum(axis=1)
    total = float(f"{np.median(sums):.3g}")
    if np.quantile(np.abs(sums - total), 0.95) > min(0.015 * total, 0.3 * whole.std(axis=0).max()):
        return None
    return Suspicion(
        tr(
            "The values sum to {total:g} at the points, and their maps would not. The kind Parts of a whole would "
            "keep that sum.",
            total=total,
        ),
        {"total": total},
    )


def suspect_mask(xy: Array, positions: Array, values: Array, mask: Polygon) -> Suspicion | None:
    """Whether near points with the mask's edge between them differ far more than others that are as far apart."""
    rows = _some(len(xy), 4000)
    rows = rows[np.isfinite(values[rows]) & mask.contains(xy[rows])]
    if len(rows) < _FEWEST:
        return None
    first, second = (rows[ends] for ends in _near_pairs(positions[rows], 10, most=400))
    steps = xy[second] - xy[first]
    if mask.geographic:
        steps[:, 0] = (steps[:, 0] + 180) % 360 - 180
    between = xy[first, None] + np.linspace(0.1, 0.9, 9)[:, None] * steps[:, None]
    cut = ~mask.contains(between.reshape(-1, 2)).reshape(len(first), -1).all(axis=1)
    if cut.sum() < 5:
        return None
    lengths, gaps = np.linalg.norm(positions[first] - positions[second], axis=1), np.abs(values[first] - values[second])
    alike = ~cut & (lengths >= np.quantile(lengths[cut], 0.25))
    if alike.sum() < 5 or np.mean(gaps[cut] ** 2) <= 2.5 * np.mean(gaps[alike] ** 2):
        return None
    return Suspicion(
        tr(
            "Near points differ widely where the edge of the mask lies between them, yet they inform each other "
            "across it. Keeping distances inside the mask would stop that."
        ),
        {"within_mask": True},
    )


def suspect_stripes(
    chart: Array, values: Array, name: str, fields: Callable[[], Mapping[str, Indexes]] = dict
) -> Suspicion | None:
    """Whether each line has its own offset. Only then is `fields` called, for the labels that might name the lines."""
    if (stripes := find_stripes(chart, values)) is None:
        return None
    seen = tr("'{name}' is striped: each line or pass seems to have an offset of its own.", name=name)
    if field := stripes.explained_by(fields()):
        cure = tr("The kind In groups, by '{field}', would leave the offsets out of the map.", field=field)
        return Suspicion(f"{seen} {cure}", {"group": field})
    cure = tr("Add a field that names the line of each point, and give it to the kind In groups (GROUP).")
    return Suspicion(f"{seen} {cure}", {})


def _skewness(values: Array) -> float:
    return float(np.mean(((values - values.mean()) / (values.std() or 1)) ** 3))


def looks_like_presence(response: Response) -> bool:
    """Whether values that are modelled as measurements are all 0 or 1."""
    return response.counts is None and bool(np.isin(response.values[response.observed], (0, 1)).all())


def suggest_transform(response: Response) -> str | None:
    """A transform that would even out a long upper tail; None if the present one does."""
    residuals = response.residuals[response.observed]
    if (
        response.counts
        or looks_like_presence(response)
        or _skewness(residuals) < max(_SKEWED, 2 * np.sqrt(6 / len(residuals)))
    ):  # two standard errors
        return None
    values = response.values[response.observed]
    usable = [each for each in TRANSFORMS.values() if each.accepts(values).all()]
    if TRANSFORMS["log"] in usable:
        usable.remove(TRANSFORMS["log1p"])  # it depends on the units, so it is only for data with zeros
    skews = {each.name: abs(_skewness(each.forward(values))) for each in usable}
    best = min(skews, key=skews.__getitem__)
    return best if skews[best] < 0.7 * abs(_skewness(response.transformed[response.observed])) else None
