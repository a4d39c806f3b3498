"""The Explore page, in desktop QGIS."""

import pytest
from launch import launch
from real_data import shared


@pytest.mark.slow
def test_an_outlier_is_found_and_left_out_and_a_held_variogram_kriges(tmp_path):
    shared("data/league/coal.csv.gz")
    assert "Kriged" in launch("exploring", tmp_path)
