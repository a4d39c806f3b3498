import numpy as np
import pytest
from matplotlib.path import Path

from knotfield.core import Polygon
from knotfield.core.geometry.space import Globe


@pytest.mark.parametrize("centre", [(5, 52), (179.9, -17), (-60, 88.5), (0, 0)])
def test_distances_on_the_globe_are_true(qgis_app, centre):
    from qgis.core import QgsDistanceArea, QgsPointXY

    lonlat = centre + np.random.default_rng(0).uniform(-1, 1, (20, 2))
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    globe, geodesic = Globe.around(lonlat), QgsDistanceArea()
    geodesic.setEllipsoid("WGS84")
    expected = [geodesic.measureLine(QgsPointXY(*lonlat[0]), QgsPointXY(*point)) for point in lonlat[1:]]
    positions = globe.embed(lonlat)
    np.testing.assert_allclose(np.linalg.norm(positions[1:] - positions[0], axis=1), expected, rtol=1e-4)
    np.testing.assert_allclose(globe.unflatten(globe.flatten(lonlat)), lonlat, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_polygons_with_holes_equal_matplotlib(seed):
    rng = np.random.default_rng(seed)
    angle = np.sort(rng.uniform(0, 2 * np.pi, 40))
    outer = rng.uniform(1, 3, (40, 1)) * np.column_stack([np.cos(angle), np.sin(angle)])
    points = rng.uniform(-3, 3, (3000, 2))
    points[:1000, 1] = rng.choice(outer[:, 1], 1000)  # level with vertices
    expected = Path(outer).contains_points(points) & ~Path(outer / 4).contains_points(points)
    np.testing.assert_array_equal(Polygon([outer, outer / 4]).contains(points), expected)


def test_a_polygon_in_degrees_wraps():
    box = Polygon([[(170, 0), (190, 0), (190, 5), (170, 5)]], geographic=True)
    assert box.contains(np.array([[-175.0, 2], [175, 2], [-165, 2]])).tolist() == [True, True, False]
