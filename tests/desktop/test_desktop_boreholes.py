"""Samples with depths, in desktop QGIS."""

import pytest
from launch import launch


@pytest.mark.slow
def test_slices_a_profile_and_a_section_by_mouse(tmp_path):
    launch("boreholes", tmp_path)
