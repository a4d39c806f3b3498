"""Ground whose covariates are unlike any sample is measured, outlined and named in the verdict."""

import numpy as np
import pytest
from every_model import ORIGIN, TEMP
from layers import points, process, raster, read
from qgis.core import QgsVectorLayer

pytestmark = pytest.mark.usefixtures("provider", "project")


@pytest.mark.parametrize("hill", [True, False])
def test_a_hill_that_nobody_climbed(hill, tmp_path):
    rng = np.random.default_rng(0)
    east, north = np.meshgrid(np.arange(5.0, 1000, 10), np.arange(995.0, 0, -10))
    heights = np.sin(north / 60) + 8 * hill * (np.hypot(east - 500, north - 500) < 180)
    xy = rng.uniform(0, 1000, (150, 2))
    xy = xy[np.hypot(*(xy - 500).T) > 200]
    result = process(
        "interpolate",
        INPUT=points(ORIGIN + xy, rain=2 * np.sin(xy[:, 1] / 60) + rng.normal(0, 0.2, len(xy))),
        RESPONSE="rain",
        RASTERS=[raster(tmp_path / "height.tif", heights, ORIGIN[0], ORIGIN[1] + 1000, 10)],
        **dict.fromkeys(("MEAN", "SD", "NOVELTY", "OUTPUT_EXTRAPOLATED"), TEMP),
    )
    (novelty, centres), mean, sd = read(result["NOVELTY"]), read(result["MEAN"])[0], read(result["SD"])[0]
    on_top = np.hypot(*np.moveaxis(centres - ORIGIN - 500, 2, 0)) < 150
    layer = result["OUTPUT_EXTRAPOLATED"]
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    hectares = sum(each.geometry().area() for each in layer.getFeatures()) / 1e4
    assert hectares == pytest.approx(hill * np.pi * 1.8**2, abs=2.5)
    assert (novelty[on_top] > 2).all() == hill and np.nanmax(mean) < 4
    assert (sd[on_top].min() > 5) == hill
    assert not hill or "of the map is an extrapolation" in result["log"]
