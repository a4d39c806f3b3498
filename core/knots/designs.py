"""Knot designs by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Array
from ..compute.runtime import monitor, running
from ..covariance import Correlation
from ..data.dataset import as_coordinates
from ..errors import InputError, choose
from ..geometry.polygon import Polygon
from ..geometry.space import Space, distinct, space_of
from ..text import tr
from . import clusters, covering, lattices
from .area import Area

MAX_KNOTS = 3000
EXACT_UP_TO = 500


class KnotDesign(NamedTuple):
    """`place` gives chart coordinates. A design `on_points` cannot have more knots than there are points."""

    place: Callable[..., Array]
    on_points: bool = False


DESIGNS = {
    "kmeans": KnotDesign(clusters.kmeans, on_points=True),
    "medoids": KnotDesign(clusters.medoids, on_points=True),
    "grid": KnotDesign(lattices.grid),
    "closepairs": KnotDesign(lattices.close_pairs),
    "infill": KnotDesign(lattices.infill),
    "cover": KnotDesign(covering.cover),
    "variance": KnotDesign(covering.least_variance),
    "random": KnotDesign(clusters.random, on_points=True),
    "all": KnotDesign(clusters.random, on_points=True),
}


def default_count(locations: int, processes: int = 1) -> int:
    """Every location of a small data set; beyond that slowly fewer, since a fit costs points × knots².

    Several processes share the budget.

    >>> default_count(155), default_count(3000), default_count(100_000)
    (155, 400, 258)
    """
    budget = max(200, EXACT_UP_TO * min(EXACT_UP_TO / locations, 1) ** 0.125)
    return min(locations, round(max(budget / processes**1.4, min(300 / processes, budget), 50)))


def check_count(count: int) -> None:
    if not 1 <= count <= MAX_KNOTS:
        raise InputError(
            tr(
                "A fit takes 1 to {most} knots, not {count}. Use the k-means design with a few hundred.",
                most=MAX_KNOTS,
                count=count,
            )
        )


def merge_coincident(knots: Array, space: Space, width: float) -> Array:
    """Keep the first of any knots that lie within a billionth of `width` of each other."""
    pairs = cKDTree(space.embed(knots)).query_pairs(1e-9 * width, output_type="ndarray")
    return np.delete(knots, pairs.max(axis=1, initial=0), axis=0)


def design_knots(
    coordinates: ArrayLike,
    design: str | None = None,
    count: int | None = None,
    *,
    mask: Polygon | None = None,
    geographic: bool = False,
    seed: int = 0,
    correlation: Correlation | None = None,
    existing: ArrayLike | None = None,
) -> Array:
    """Lay out knots for a set of points.

    Args:
        coordinates: (n, 2) points; with `geographic`, longitude and latitude.
        design: "kmeans" (the default), "medoids", "grid", "closepairs", "infill", "cover", "variance", "random", "all".
        count: About how many knots; by default one for each place, up to a few hundred.
        mask: The area to keep them in; by default the convex hull of the points.
        seed: For the designs that are random.
        correlation: What the design "variance" assumes; by default exponential, over a third of the area's width.
        existing: Knots that the design "variance" adds to. They are not returned.

    Returns:
        (m, 2) knots, to give to `fit`.

    >>> design_knots([(0, 0), (0, 4), (4, 0), (4, 4)], "grid", 4).tolist()
    [[1.0, 1.0], [3.0, 1.0], [1.0, 3.0], [3.0, 3.0]]
    """
    xy = distinct(as_coordinates(coordinates, geographic))
    if len(xy) < 2:
        raise InputError(tr("Knots need points at two places or more. Check the layer and its selection."))
    rule = choose(DESIGNS, design or "kmeans", tr("knot design"))
    if design == "all":
        check_count(len(xy))
        return xy
    wanted = default_count(len(xy)) if count is None else count
    check_count(wanted)
    inside = xy if mask is None else xy[mask.contains(xy)]
    if rule.on_points and wanted >= len(inside):
        if not len(inside):
            raise InputError(tr("No point lies inside the mask. Check its CRS, or use the grid design."))
        if count is not None and count > len(inside):
            monitor().inform(
                tr(
                    "There are only {places} distinct places for {count} knots, so each got one.",
                    places=len(inside),
                    count=count,
                )
            )
        return inside
    area = Area(xy, space_of(xy, geographic), mask)
    extras: tuple[object, ...] = ()
    if design == "variance":
        assumed = correlation or Correlation.with_range("exponential", np.sqrt(area.size) / 3)
        extras = assumed, area.space.flatten(np.empty((0, 2)) if existing is None else np.asarray(existing, float))
    with running():
        return area.space.unflatten(rule.place(area, wanted, np.random.default_rng(seed), *extras))
