"""The cures for an untidy table, through Processing: each gives the map of the tidy table, and says what it did."""

from pathlib import Path

import numpy as np
import pytest
import untidy_tables
from layers import UTM, column, points, process, text_table, vector
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("provider", "project")
TEMP = "TEMPORARY_OUTPUT"


def predicted(layer, at, **more):
    made = process(
        "univariate", INPUT=layer, RESPONSE="value", PREDICT_AT=at, OUTPUT_POINTS=TEMP, INFERENCE="laplace", **more
    )
    return column(made["OUTPUT_POINTS"], "pred_mean"), made


def untidy(fault, count=40):
    xy, crs, columns, truth = untidy_tables.faulty(fault, count=count)
    return points(xy, crs, **columns), xy, truth, points(xy[:8] + 0.01, crs, name="at")


@pytest.mark.parametrize(
    ("fault", "cure", "said"),
    [
        ("units", {"UNIT_FIELD": "unit"}, "Values with 'mg/L' in 'unit', multiplied by 1000: 12. Feature ids: "),
        ("laboratories", {"UNIT_FIELD": "lab"}, "Values with 'B' in 'lab', multiplied by 1000: 12."),
    ],
)
def test_units_are_converted(fault, cure, said):
    layer, xy, truth, at = untidy(fault)
    found, made = predicted(layer, at, **cure)
    np.testing.assert_allclose(found, predicted(points(xy, value=truth), at)[0], rtol=1e-4)
    assert said in made["log"]


def test_values_and_their_errors_go_to_the_units_that_are_given():
    _, xy, truth, at = untidy("units")
    layer = points(xy, value=truth, sd=truth / 10, unit=["ppb", "micrograms per litre"] * 20)
    found = predicted(layer, at, UNIT_FIELD="unit", UNITS="mg/L", ERROR="sd")[0]
    np.testing.assert_allclose(1000 * found, predicted(layer, at, ERROR="sd")[0], rtol=1e-4)


def test_a_unit_that_cannot_be_converted_is_named():
    _, xy, truth, at = untidy("units")
    layer = points(xy, value=truth, unit=["mg/l"] * 39 + ["mmol/l"])
    with pytest.raises(QgsProcessingException, match="holds 'mmol/l', which Knotfield cannot convert to 'mg/l'"):
        predicted(layer, at, UNIT_FIELD="unit")


def test_a_warning_names_the_parameter_and_the_report_names_the_rows():
    layer, xy, truth, at = untidy("-99")
    made = predicted(layer, at, REPORT=TEMP)[1]
    assert "In Processing, set MISSING=-99." in made["log"] and not made["TRUSTED"]
    kept = np.arange(40) % 12 > 0
    expected = predicted(points(xy[kept], value=truth[kept]), at)[0]
    for cure in ({"MISSING": "-99, 999.9"}, {"EXCLUDE": '"value" < 0'}):
        found, made = predicted(layer, at, REPORT=TEMP, **cure)
        np.testing.assert_allclose(found, expected)
        assert "Feature ids: 1, 13, 25, 37." in Path(made["REPORT"]).read_text("utf-8") and made["TRUSTED"]


@pytest.mark.parametrize(
    ("rule", "message"),
    [('"value" >', "cannot be worked out"), ("well = 1", "no field 'well'"), ("value < 1000", "leaves out every row")],
)
def test_a_rule_that_cannot_be_worked_out_is_refused(rule, message):
    layer, _, _, at = untidy("-99")
    with pytest.raises(QgsProcessingException, match=message):
        predicted(layer, at, EXCLUDE=rule)


def test_limits_are_as_if_they_were_written_with_their_sign():
    layer, xy, _, at = untidy("negative")
    values = column(layer, "value")
    expected = predicted(points(xy, value=[f"<{-v}" if v < 0 else str(v) for v in values]), at)[0]
    np.testing.assert_allclose(predicted(layer, at, NEGATIVE_LIMITS=True)[0], expected)
    unmarked = points(xy, value=np.abs(values))
    np.testing.assert_allclose(predicted(unmarked, at, DETECTION_LIMITS=str(-values.min()))[0], expected)


def test_places_come_from_a_second_table(tmp_path):
    _, xy, truth, at = untidy("units")
    wells = text_table(tmp_path / "wells.csv", Well=[f"MW {i}" for i in range(40)], East=xy[:, 0], North=xy[:, 1])
    names = ["mw 0 ", "MW1", *(f"MW {i}" for i in range(2, 40)), "MW 99"]
    rows = vector("None", [None] * 41, "", name="results", bore=names, value=[*truth, 5.0])
    found, made = predicted(rows, at, LOCATIONS=str(wells), TABLE_CRS=UTM)
    np.testing.assert_allclose(found, predicted(points(xy, value=truth), at)[0])
    assert "1 rows found no place" in made["log"] and "no coordinates for 'MW 99'" in made["log"]
    with pytest.raises(QgsProcessingException, match=r"give that \(LOCATIONS"):
        predicted(rows, at)
    with pytest.raises(QgsProcessingException, match="more than one place for 'MW 3'"):
        predicted(rows, at, LOCATIONS=points(xy, bore=[*names[:39], "MW 3"]))


def test_degrees_may_be_written_in_minutes_or_as_text_or_swapped(tmp_path):
    rng = np.random.default_rng(0)
    whole, minutes, values = rng.integers(100, 103, (40, 2)) - (0, 60), rng.integers(0, 60, (40, 2)), rng.random(40)
    xy = (whole + minutes / 60) * (-1, 1)
    at, values = points(xy[:5], "EPSG:4326"), values + xy[:, 1]
    expected = predicted(points(xy, "EPSG:4326", value=values), at)[0]
    lon, lat = ([f"{d}°{m:02}′00″{side}" for d, m in zip(whole[:, i], minutes[:, i])] for i, side in enumerate("WN"))
    swapped = points(xy[:, ::-1], "EPSG:4326", value=values)
    for layer, cure in (
        (str(text_table(tmp_path / "text.csv", lon=lon, lat=lat, value=values)), {}),
        (points((whole + minutes / 100) * (-1, 1), "EPSG:4326", value=values), {"COORDINATES": "minutes"}),
        (swapped, {"COORDINATES": "swapped"}),
    ):
        np.testing.assert_allclose(predicted(layer, at, **cure)[0], expected, rtol=1e-5)
    with pytest.raises(QgsProcessingException, match="set COORDINATES=swapped"):
        predicted(swapped, at)
    with pytest.raises(QgsProcessingException, match="cannot be in minutes"):
        predicted(points(xy, "EPSG:4326", value=values), at, COORDINATES="minutes")


@pytest.mark.parametrize(
    ("fault", "held"), [("clock", '{"minute": 60}'), ("dated clock", '{"at": "2024-07-15 21:00"}')]
)
def test_a_survey_is_mapped_at_one_moment_and_a_saved_model_keeps_it(fault, held, tmp_path):
    layer, xy, truth, _ = untidy(fault)
    at, model = points(xy[::10], name="at"), str(tmp_path / "ride.knotfield")
    found = predicted(layer, at, FIELDS_AT=held, MODEL=model, KNOT_COUNT=30)[0]
    assert np.sqrt(np.mean((found - truth[::10]) ** 2)) < 0.15  # the drift alone has an SD of 0.87
    again = process("predict", MODEL=model, PREDICT_AT=at, OUTPUT_POINTS=TEMP)
    np.testing.assert_allclose(column(again["OUTPUT_POINTS"], "pred_mean"), found)


def test_copies_and_replicates_are_told_apart():
    _, xy, truth, at = untidy("units")
    twice = np.tile(xy, (2, 1))
    assert "set TRANSFORM=auto" in predicted(points(twice, value=np.tile(truth, 2)), at)[1]["log"]
    log = predicted(points(twice, value=np.append(truth, truth + np.sin(truth))), at)[1]["log"]
    assert "taken as replicates" in log and "In Processing" not in log
