import dense
import numpy as np
import pytest
from scipy.spatial import cKDTree

from knotfield.core import Polygon, design_knots
from knotfield.core.covariance import Correlation
from knotfield.core.geometry.space import Plane
from knotfield.core.knots import DESIGNS, editing
from knotfield.core.knots.area import Area
from knotfield.core.knots.quality import correlation_pairs, missed_variance, spacing

COUNTED = [name for name in DESIGNS if name != "all"]
HORSESHOE = Polygon([[(0, 0), (100, 0), (100, 100), (70, 100), (70, 30), (30, 30), (30, 100), (0, 100)]])
embed = Plane().embed


def clustered(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 100, (8, 2))[rng.integers(8, size=1200)] + rng.normal(0, 5, (1200, 2))


@pytest.mark.parametrize("design", COUNTED)
@pytest.mark.parametrize("count", [1, 7, 50, 203])
@pytest.mark.parametrize("mask", [None, HORSESHOE], ids=["hull", "mask"])
def test_each_design_gives_the_count_inside_the_area(design, count, mask):
    xy = clustered(count)
    knots = design_knots(xy, design, count, mask=mask)
    assert abs(len(knots) - count) <= (max(2, 0.04 * count) if design == "grid" else 0)
    assert len(np.unique(knots.round(6), axis=0)) == len(knots)
    centre = xy.mean(axis=0)
    assert (mask.contains(knots) if mask else Area(xy, Plane()).contains(centre + 0.9999 * (knots - centre))).all()


def test_a_square_gets_the_square_lattice():
    assert len(design_knots([(0, 0), (0, 9), (9, 0), (9, 9)], "grid", 144)) == 144


@pytest.mark.parametrize("design", COUNTED)
def test_designs_straddle_the_antimeridian_and_ignore_row_order(design):
    lonlat = np.random.default_rng(0).uniform([178, 60], [182, 62], (300, 2))
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    knots = design_knots(lonlat, design, 20, geographic=True)
    assert (np.abs(knots[:, 0]) >= 178).all()
    assert knots[:, 0].min() < 0 < knots[:, 0].max()
    np.testing.assert_array_equal(design_knots(lonlat[::-1], design, 20, geographic=True), knots)


@pytest.mark.parametrize("design", ["medoids", "random", "all"])
def test_some_designs_use_actual_points(design):
    assert cKDTree(clustered(0)).query(design_knots(clustered(0), design, 30))[0].max() == 0


@pytest.mark.parametrize(("seed", "count", "reach"), [(0, 25, 60), (1, 64, 30), (2, 100, 100), (3, 150, 40)])
def test_variance_leaves_less_than_grid_and_random(seed, count, reach):
    xy, correlation = clustered(seed), Correlation.with_range("exponential", reach)
    count = len(design_knots(xy, "grid", count))
    nodes = embed(Area(xy, Plane()).nodes(9000)[0])
    missed = {
        design: missed_variance(
            nodes, embed(design_knots(xy, design, count, correlation=correlation)), correlation
        ).mean()
        for design in ("variance", "grid", "random")
    }
    assert missed["variance"] < min(missed["grid"], missed["random"])


def test_cover_leaves_no_place_far_from_a_knot():
    xy = clustered(0)
    nodes = Area(xy, Plane()).nodes(5000)[0]
    furthest = {d: cKDTree(design_knots(xy, d, 40)).query(nodes)[0].max() for d in ("cover", "kmeans", "grid")}
    assert furthest["cover"] < min(furthest["kmeans"], furthest["grid"])


def test_suggestions_go_where_knots_are_missing():
    square = [(0, 0), (0, 100), (100, 0), (100, 100)]
    west = design_knots(square, "grid", 100)
    added = design_knots(square, "variance", 10, existing=west[west[:, 0] < 50])
    assert len(added) == 10
    assert added[:, 0].min() > 55


def test_delta_equals_the_dense_formula():
    points, knots = np.split(clustered(0)[:700], [680])
    expected = 1 - np.diag(dense.process(points, knots, "plain", "matern32", 0.1))
    np.testing.assert_allclose(
        missed_variance(embed(points), embed(knots), Correlation("matern32", 0.1)), expected, atol=1e-8
    )


def test_dense_knots_carry_the_parent_correlation_and_sparse_ones_do_not():
    points, correlation = embed(clustered(0)[:300]), Correlation("exponential", 0.1)
    full, sparse = (correlation_pairs(points, knots, correlation) for knots in (points, points[:3]))
    np.testing.assert_allclose(full.correlations, correlation(full.distances), atol=1e-6)
    assert np.abs(sparse.correlations - correlation(sparse.distances)).max() > 0.5


def test_polygon_edits():
    box, outside = Polygon([[(0, 0), (40, 0), (40, 20), (0, 20)]]), np.array([[90.0, 90.0]])
    filled = editing.fill(np.vstack([outside, [[1, 1]]]), box, Plane(), spacing=5)
    assert (len(filled), spacing(filled[1:])) == (33, pytest.approx(5))
    thickened = editing.thicken(filled, box, Plane())
    assert box.contains(thickened).sum() == 64
    assert spacing(thickened) > 2.5
    np.testing.assert_array_equal(editing.clear(thickened, box), outside)
