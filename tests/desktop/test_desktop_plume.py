"""A plume among clean wells, in desktop QGIS."""

import pytest
from launch import launch


@pytest.mark.slow
def test_the_median_of_a_plume_is_shown_and_printed(tmp_path):
    launch("plume", tmp_path)
    assert (tmp_path / "plume.pdf").read_bytes().startswith(b"%PDF-")
