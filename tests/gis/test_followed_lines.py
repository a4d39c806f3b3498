"""Lines to follow in Processing: from a layer or a mask, in the report and in the saved fit."""

from pathlib import Path

import numpy as np
import pytest
from layers import ORIGIN, UTM, box, column, lines, moved, points, process, ring, vector
from rivers import river

pytestmark = pytest.mark.usefixtures("provider", "project")
TEMP = "TEMPORARY_OUTPUT"
RIVER = river(length=600)


def mapped(algorithm="univariate", **inputs):
    given = {"INPUT": points(ORIGIN + RIVER.xy, depth=RIVER.depths), "RESPONSE": "depth", "INFERENCE": "laplace"}
    return process(algorithm, **given, PREDICT_AT=points(ORIGIN + RIVER.wanted), OUTPUT_POINTS=TEMP, **inputs)


def estimates(made):
    return column(made["OUTPUT_POINTS"], "pred_mean")


def rmse(made):
    return np.sqrt(np.mean((estimates(made) - RIVER.truth) ** 2))


def test_a_line_in_another_crs_is_followed_reported_and_saved(tmp_path):
    line = lines([moved(ORIGIN + RIVER.lines[0][::10], UTM, "EPSG:4326")], "EPSG:4326")
    made = mapped(FOLLOW=line, MODEL=str(tmp_path / "fit.knotfield"), REPORT=str(tmp_path / "report.html"))
    assert rmse(made) < RIVER.truth.std() / 4
    assert "times as far along the lines as across" in Path(made["REPORT"]).read_text()
    again = process("predict", MODEL=made["MODEL"], PREDICT_AT=points(ORIGIN + RIVER.wanted), OUTPUT_POINTS=TEMP)
    np.testing.assert_allclose(estimates(again), estimates(made), rtol=1e-6)


def test_the_centre_line_of_the_mask_is_followed():
    banks = vector("Polygon", [f"Polygon({ring(ORIGIN + RIVER.banks.rings[0])})"])
    assert rmse(mapped(MASK=banks, FOLLOW_MASK=True)) < RIVER.truth.std() / 4


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (lambda: {"FOLLOW_MASK": True}, "no mask whose centre line"),
        (lambda: {"FOLLOW": vector("LineString", [None])}, "no usable lines to follow"),
        (lambda: {"FOLLOW": lines([RIVER.lines[0]])}, "no length near the points. Check their CRS"),
        (
            lambda: {"FOLLOW_MASK": True, "MASK": vector("Polygon", [f"Polygon({ring(box(0, 0, 500, 400))})"])},
            "not long and thin",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused_with_a_cure(given, words):
    with pytest.raises(Exception, match=words):
        mapped(**given())
