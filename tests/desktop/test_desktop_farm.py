"""A real harvester's log, in desktop QGIS."""

import pytest
from launch import launch
from real_data import shared


@pytest.mark.slow
def test_a_raw_log_becomes_a_shapefile_for_the_spreader(tmp_path):
    shared("data/harvest.csv.gz")
    assert "Pieces: " in launch("farm", tmp_path)
