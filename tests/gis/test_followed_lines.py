"""Lines to follow in Processing: from a layer or a mask, in the report and in the saved fit."""

from pathlib import Path

import numpy as np
import pytest
from layers import ORIGIN, UTM, box, column, lines, moved, points, process, ring, vector
from rivers import river

from knotfield.core import InputError
from knotfield.gis.layers.geometry import Frame
from knotfield.gis.layers.sketches import read_sketch
from knotfield.gis.layers.sources import VectorSource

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


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_the_knot_layer_brings_its_lines_back(tmp_path, ending):
    line = lines([ORIGIN + RIVER.lines[0][::20]])
    made = mapped(FOLLOW=line, KNOT_COUNT=9, OUTPUT_KNOTS=str(tmp_path / f"knots.{ending}"))
    assert np.isfinite(column(made["OUTPUT_KNOTS"], "mean")).tolist() == [True] * 9 + [False] * 31
    for also in ({}, {"FOLLOW": line}):
        np.testing.assert_allclose(estimates(mapped(KNOTS=made["OUTPUT_KNOTS"], **also)), estimates(made), rtol=1e-6)


def sketch_of(count, **columns):
    layer = points(ORIGIN + np.arange(2.0 * count).reshape(-1, 2), **columns)
    return read_sketch(VectorSource.of(layer), Frame(layer.crs(), layer.transformContext()))


@pytest.mark.parametrize(
    ("follow", "vertex", "xs"),
    [([2, 1, 2, 1], [2, 1, 1, 2], [[2, 6], [4, 0]]), ([1] * 5, [1, 2, 1, 2, 3], [[0, 2], [4, 6, 8]])],
    ids=["sorted otherwise", "of a split run"],
)
def test_vertices_are_joined_by_their_numbers(follow, vertex, xs):
    found = sketch_of(len(vertex), follow=follow, vertex=vertex)
    assert [(line - ORIGIN)[:, 0].tolist() for line in found.lines] == xs and not len(found.knots)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"follow": [1, 2], "vertex": [1, 1]}, "only one vertex. Delete it"),
        ({"my_ratio": [2, 3]}, "incomplete. Give a knot both"),
        ({"my_ratio": [0.5, 3], "my_azimuth": [0, 0]}, "of 1 or more"),
    ],
)
def test_a_faulty_knot_layer_is_refused_with_a_cure(columns, words):
    with pytest.raises(InputError, match=words):
        sketch_of(2, **columns)
