"""EXPECTED_RMSE and TRUSTED: the one error of the map that was asked for, and whether anything casts doubt on it."""

import html
from pathlib import Path

import numpy as np
import pytest
from every_model import TEMP
from layers import ORIGIN, column, points, process

from knotfield.core.text import number

pytestmark = [pytest.mark.usefixtures("provider", "project"), pytest.mark.precise]
RNG = np.random.default_rng(0)
LOCAL = RNG.uniform(0, 100, (90, 2))
WAVE = np.sin(LOCAL[:, 0] / 14) + np.cos(LOCAL[:, 1] / 17) + RNG.normal(0, 0.1, 90)


def run(layer, extent="500000,500100,5400000,5400100", model="interpolate", **given):
    given = {"RESPONSE": "value", "MEAN": TEMP, "REPORT": TEMP, "EXTENT": extent, "PIXEL_SIZE": 5, **given}
    result = process(model, INPUT=layer, **given)
    return result, html.unescape(Path(result["REPORT"]).read_text("utf-8"))


def test_the_error_is_that_of_the_places_asked_for_and_the_report_states_the_same():
    layer = points(ORIGIN + LOCAL, value=np.where(np.arange(90) == 0, np.nan, WAVE))
    (inside, page), (wider, wider_page) = run(layer), run(layer, "499900,500200,5399900,5400200")
    assert inside["TRUSTED"] is True  # a row without a value is only an aside
    assert 0.1 < inside["EXPECTED_RMSE"] < 0.25 < 0.4 < wider["EXPECTED_RMSE"]
    for result, words in ((inside, page), (wider, wider_page)):
        rmse = number(result["EXPECTED_RMSE"])
        assert f"expect an error (RMSE) of {rmse} in 'value'" in words
        assert f"gave an RMSE of {rmse} " in words


def test_a_failed_check_is_a_warning_and_the_map_is_not_trusted():
    result, page = run(points(ORIGIN + LOCAL, value=RNG.normal(size=90)), model="univariate")
    assert "Nearby points do not help." in page
    assert result["TRUSTED"] is False
    assert "Nearby points do not help. " in result["log"].partition("A check failed: ")[2]


@pytest.mark.parametrize("how", ["typical", "interpolate"])
def test_a_field_that_pixels_lack_does_not_flatter_the_error(how):
    minute = RNG.permutation(90) / 45
    result, _ = run(
        points(ORIGIN + LOCAL, value=WAVE - minute, minute=minute), COVARIATES=["minute"], FIELD_AT_PIXELS=how
    )
    assert result["EXPECTED_RMSE"] == pytest.approx(minute.std(), rel=0.25)
    assert result["TRUSTED"] is (how == "interpolate")


def test_copied_rows_count_once_and_keep_their_ids():
    twice = points(ORIGIN + np.repeat(LOCAL, 2, axis=0), value=np.repeat(WAVE, 2))
    (result, page), (once, _) = run(twice, RESIDUALS=TEMP), run(points(ORIGIN + LOCAL, value=WAVE))
    assert result["EXPECTED_RMSE"] == pytest.approx(once["EXPECTED_RMSE"], rel=0.05)
    assert "90 rows repeat another row" in page
    ids, observed = (column(result["RESIDUALS"], name) for name in ("feature_id", "observed"))
    np.testing.assert_allclose(observed, WAVE[(ids.astype(int) - 1) // 2])


def test_the_peak_of_a_plume_is_no_stray():
    values = np.exp(2.5 * WAVE)
    values[WAVE.argmax()] *= 6
    assert "far from all its other values" not in run(points(ORIGIN + LOCAL, value=values))[0]["log"]
    assert "far from all its other values" in run(points(ORIGIN + LOCAL, value=values), TRANSFORM="none")[0]["log"]
