"""Desktop QGIS under Xvfb, with the plugin installed from its zip. The assertions are in the scenarios."""

import pytest
from launch import launch
from real_data import shared


def test_clicking_through_the_dialog_maps_meuse(tmp_path):
    shared("data/meuse.csv")
    assert "Run to map" in launch("meuse", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["runs", "knots"])
def test_nothing_on_the_screen_misleads(tmp_path, scenario):
    shared("data/meuse.csv")
    assert "Checked" in launch(f"misleading.{scenario}", tmp_path)


@pytest.mark.slow
def test_qgis_survives_interrupted_runs(tmp_path):
    assert "Cancel at 'Exploring'" in launch("interruptions", tmp_path)


@pytest.mark.slow
def test_the_tutorial_can_be_followed(tmp_path):
    shared("data/meuse.csv")
    assert "Reopened" in launch("tutorial", tmp_path)


@pytest.mark.slow
def test_a_line_is_drawn_and_ellipses_are_turned(tmp_path):
    assert "Run" in launch("shaping", tmp_path)


@pytest.mark.slow
def test_drawing_knots_and_comparing_in_a_dark_theme(tmp_path):
    assert "Second run" in launch("drawing", tmp_path, dark=True)


@pytest.mark.slow
def test_varying_coefficients_and_several_values_from_the_dialog(tmp_path):
    shared("data/bartlett.csv")
    assert "jura" in launch("bartlett", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["quickly", "season", "sales"])
def test_the_animation_plays(tmp_path, scenario):
    assert "Run" in launch(f"animation.{scenario}", tmp_path)


@pytest.mark.slow
def test_counts_regions_a_saved_fit_and_a_convolution_from_the_dialog(tmp_path):
    shared("data/scallops.csv")
    assert "Convolution" in launch("kinds", tmp_path)


@pytest.mark.slow
def test_classes_and_angles_have_their_legends(tmp_path):
    assert "Angles" in launch("angles_and_classes", tmp_path)


@pytest.mark.slow
def test_every_algorithm_runs_from_the_toolbox_and_in_batch_mode(tmp_path):
    assert "Ran predict" in launch("batch", tmp_path)


@pytest.mark.slow
def test_lines_z_values_tables_and_bands_from_the_dialog(tmp_path):
    shared("cases/stack.tif")
    assert "Table" in launch("kinds_of_input", tmp_path)


@pytest.mark.slow
def test_fields_without_a_raster_from_the_dialog(tmp_path):
    shared("data/meuse.csv")
    assert "Checked" in launch("bare_fields", tmp_path)


@pytest.mark.slow
def test_a_first_look_shows_and_stop_keeps_a_result(tmp_path):
    shared("data/league/magnetic.csv.gz")
    assert "Stop to maps" in launch("league_wait.stopping", tmp_path)


@pytest.mark.slow
def test_the_cure_for_each_suspicion_is_one_click_away(tmp_path):
    launch("kinds_of_value", tmp_path)


@pytest.mark.slow
def test_two_records_together_with_a_drift(tmp_path):
    assert "Run" in launch("richer_records.together", tmp_path)
