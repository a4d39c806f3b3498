"""Reading saved fits of format 1, which hold the data but little that was worked out from them.

The rules and defaults of that release are frozen here, and give what later formats store. Never change a number in this
file: the fixtures in `tests/fixtures` would predict differently, and so would users' files.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Indexes
from ..covariance.shape import ellipse_of
from ..data.dataset import Data, with_indicators
from ..geometry.patches import Patches, PatchRule
from ..geometry.places import Metric, Places
from ..geometry.space import Globe
from ..geometry.surroundings import Reach
from ..geometry.vecchia import nearest_earlier, renumbered
from ..models.specs import Options, Spec

_DEFAULTS = {
    "covariance": "exponential", "anisotropy": "auto", "approximation": None, "priors": None, "varying": None,
    "independent": False, "evolution": "persistent", "by_step": False, "step_names": None, "interaction": "separable",
    "kernel": "auto", "semi_axes": None, "powers": None, "direction": None, "speed": None, "anchored": False,
    "effects": "linear", "noise": "normal", "spread": "constant", "held": False,
    "nonnegative": False, "unbiased": False, "coregionalisation": "constant",
    "transition": "none", "basis": "process", "tempered": False, "thrifty": False,
    "nugget": None, "sill": None, "range": None, "levelled": False,
}  # fmt: skip
_PATCHES = PatchRule(Reach(96, 24, thinning=8, levels=3), size=0.65, blend=1.3, most_blended=5, frugal=False, sparser=1)


def options(spec: Spec, data: Data, stored: dict[str, Any]) -> Options:
    """A convolution stored whatever it was given, and ignored what was not its own."""
    own = {name: value for name, value in stored.items() if spec.takes(name) or name in ("direction", "anchored")}
    given: dict[str, Any] = {**_DEFAULTS, **own}
    if spec.takes("varying") and given["varying"] is None:
        given["varying"] = data.covariate_names if spec.all_vary else ()
    return Options(**given)


def scales(data: Data) -> dict[str, Array]:
    columns = with_indicators(data.covariates, data.regions, data.labels)
    design = np.column_stack([np.ones(len(columns)), (columns - columns.mean(axis=0)) / columns.std(axis=0)])
    responses = []
    for of in data.responses:
        if of.counts:
            responses.append((of.transform.forward(of.counts.values.sum() / of.counts.sizes.sum()), 1.0))
            continue
        values, own = of.transform.forward(of.values[of.observed]), design[np.ix_(of.observed, of.columns)]
        errors = values - values.mean() - own @ np.linalg.lstsq(own, values - values.mean(), rcond=None)[0]
        responses.append((values.mean(), np.sqrt(errors @ errors / (len(values) - len(of.columns)))))
    width = 2 * np.linalg.norm(data.positions - data.positions.mean(axis=0), axis=1).max()
    found = {
        "lengths": np.array([width, 0.3 * width]),
        "covariates": np.array([columns.mean(axis=0), columns.std(axis=0)]),
        "responses": np.array(responses),
    }
    if isinstance(data.space, Globe):
        lon, lat = np.radians(data.xy).T
        x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        found["globe"] = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return found


def _knot_times(data: Data, times: Array, knots: Array) -> Array:
    rows, count = len(times), len(knots)
    usual = min(rows, round(max(200, 500 * min(500 / rows, 1) ** 0.125)))
    exact = rows <= 500 and count >= data.places
    budget = max(rows, count) if exact else max(usual * 3 // 2, min(4 * count, 3000), count)
    nearest = cKDTree(knots).query(data.positions)[1]
    own = [np.unique(times[nearest == knot]) if knot in nearest else np.unique(times) for knot in range(count)]
    most = max([1, *(limit for limit in range(1, budget + 1) if sum(min(len(t), limit) for t in own) <= budget)])
    table = []
    for knot, each in enumerate(own):
        shift = 0.15 + 0.7 * (0.618034 * knot % 1)
        table += [
            (knot, t) for t in (each if len(each) <= most else np.quantile(each, (np.arange(most) + shift) / most))
        ]
    return np.array(table)


def _shuffled(chart: Array) -> Indexes:
    return np.lexsort(chart.T)[np.random.default_rng(0).permutation(len(chart))]


def _neighbours(data: Data, direction: Any) -> dict[str, Column]:
    """Repeated places were ordered as the leaves of a k-d tree left them."""
    ellipse, places = ellipse_of(data, direction), Places(data.positions)
    metric = Metric(data.space, ellipse.metric if ellipse else None)
    rows = cKDTree(metric(places), leafsize=32, compact_nodes=False).indices
    positions, chart = metric(places[rows]), metric.chart(places[rows])
    order = _shuffled(chart)
    near = renumbered(nearest_earlier(positions[order], positions, np.argsort(order), 15), rows[order])
    firsts = np.sort(np.unique(chart[:, 0] + 1j * chart[:, 1], return_index=True)[1])
    patches = Patches.around(positions[firsts], chart[firsts], metric.from_chart, [_shuffled(chart[firsts])], _PATCHES)
    return {
        "sets": np.column_stack([near, rows]).astype(np.int32)[np.argsort(rows)],
        "centres": patches.centres,
        "members": rows[firsts][patches.members],
        "blending": patches.blending,
    }


def _median_gap(knots: Array) -> float:
    return float(np.median(cKDTree(knots).query(knots, 2)[0][:, 1]))


def derived(spec: Spec, data: Data, knots: Array, given: Options) -> dict[str, Column]:
    positions = data.space.embed(knots)
    found: dict[str, Any] = {
        "firmness": 20.0 if spec.kernels else 1.0,
        "typical_distance": np.clip(_median_gap(positions), 0.02 * data.diameter, 0.12 * data.diameter),
    }
    if spec.kernels:
        found["spacing"] = gap = _median_gap(data.space.flatten(knots))
        found.update(usual_powers=(2.0, 4.0), usual_semi_axes=(gap, 4 * gap))
    if spec.time and not spec.steps and data.times is not None:
        found.update(knot_times=_knot_times(data, data.times, positions), typical_time_range=0.3 * np.ptp(data.times))
    if spec.steps:
        found.update(direction=given.direction or (), one_ellipse=False, nearest_stations=0)
    if given.approximation == "fullscale":
        gaps = cKDTree(positions).query(data.positions)[0]
        found["neighbours"] = len(knots) < data.places or gaps.max() > 1e-9 * data.diameter
        found.update(_neighbours(data, given.direction) if found["neighbours"] else {})
    return {name: np.asarray(value) for name, value in found.items()}
