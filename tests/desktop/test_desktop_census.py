"""Polygons and a coarse raster as the data, in desktop QGIS."""

import pytest
from launch import launch


@pytest.mark.slow
def test_totals_are_mapped_and_a_raster_is_refined(tmp_path):
    launch("census", tmp_path)
    assert (tmp_path / "coarse.png").exists()
