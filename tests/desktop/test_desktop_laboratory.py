"""A real laboratory export, in desktop QGIS."""

import pytest
from launch import launch
from real_data import shared


@pytest.mark.slow
def test_two_files_become_a_map_of_each_analyte_through_time(tmp_path, monkeypatch):
    monkeypatch.setenv("KNOTFIELD_WELLS", str(shared("data/wells")))
    assert "Run: " in launch("laboratory", tmp_path)
