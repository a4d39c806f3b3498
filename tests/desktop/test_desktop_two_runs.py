"""Comparing runs and drawing a profile, in desktop QGIS."""

import pytest
from launch import launch


@pytest.mark.slow
def test_two_runs_are_compared_and_a_profile_is_drawn(tmp_path):
    launch("two_runs", tmp_path)
    assert (tmp_path / "profile.png").exists()
