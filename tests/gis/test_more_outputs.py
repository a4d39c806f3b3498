"""Intervals, exceedance, parts, realisations, polygon means, residuals and the report."""

import re
from html.parser import HTMLParser
from pathlib import Path

import dense
import numpy as np
import pandas as pd
import pytest
from layers import ORIGIN, band_names, box, column, locations, moved, points, process, read, ring, vector
from qgis.core import QgsProcessingException

from knotfield.core import design_knots, fit
from knotfield.core.checks.validation import leave_one_out

pytestmark = pytest.mark.usefixtures("provider", "project")
LOCAL, NORMAL, X = dense.survey(60)
XY, Y = ORIGIN + LOCAL, np.exp((NORMAL - 2 * X - 10) / 2)
TEMP = "TEMPORARY_OUTPUT"


def run(**parameters):
    square = f"{ORIGIN[0]},{ORIGIN[0] + 100},{ORIGIN[1]},{ORIGIN[1] + 100}"
    given = {"INPUT": points(XY, value=Y), "RESPONSE": "value", "TRANSFORM": "log", "EXTENT": square, "PIXEL_SIZE": 2}
    return process("univariate", **{**given, **parameters})


@pytest.fixture(scope="module")
def posterior():
    return fit(XY, Y, transform="log")


def test_rasters_equal_the_library(posterior):
    result = run(THRESHOLD=1.2, **dict.fromkeys(["LOWER", "UPPER", "EXCEEDANCE", "TREND", "EFFECT"], TEMP))
    xy = read(result["LOWER"])[1].reshape(-1, 2)
    prediction = posterior.predict(xy)
    expected = {
        "LOWER": prediction.lower,
        "UPPER": prediction.upper,
        "EXCEEDANCE": prediction.exceedance(1.2),
        "TREND": posterior.trend(xy).mean,
        "EFFECT": posterior.effect(xy).mean,
    }
    for key, values in expected.items():
        np.testing.assert_allclose(read(result[key])[0].ravel(), values, rtol=1e-5, atol=1e-7)


def test_realisations_join_across_tiles():
    result = run(REALISATIONS=TEMP, REALISATION_COUNT=3, PIXEL_SIZE=1 / 3)
    assert band_names(result["REALISATIONS"]) == ["value 1", "value 2", "value 3"]
    first, second = (np.log(read(result["REALISATIONS"], band)[0]) for band in (1, 2))
    assert np.std(first - second) > 0.1
    steps = np.abs(np.diff(first, axis=1)).mean(axis=0)
    assert steps[255] < 1.3 * steps.mean()


def test_polygon_means_respect_the_correlation():
    corners = [box(20, 20, 60, 60), box(70, 70, 70.1, 70.1), box(500, 0, 600, 50)]
    shapes = [f"Polygon({ring(moved(each, 'EPSG:32632', 'EPSG:4326'))})" for each in corners]
    mask = vector("Polygon", [f"Polygon({ring(box(0, 0, 100, 100))})"])
    result = run(
        ZONES=vector("Polygon", [*shapes, None], "EPSG:4326", label=list("abcd")),
        OUTPUT_ZONES=TEMP,
        MASK=mask,
        MEAN=TEMP,
        SD=TEMP,
        REALISATIONS=TEMP,
        REALISATION_COUNT=300,
        PREDICT_AT=points([ORIGIN + 70.05]),
        OUTPUT_POINTS=TEMP,
    )
    mean, sd, lower, upper = (column(result["OUTPUT_ZONES"], f"zone_{n}") for n in ("mean", "sd", "lower", "upper"))
    inside = np.s_[20:40, 10:30]
    pixel_sds = read(result["SD"])[0][inside]
    assert mean[0] == pytest.approx(read(result["MEAN"])[0][inside].mean(), rel=0.002)
    realised = [read(result["REALISATIONS"], band)[0][inside].mean() for band in range(1, 301)]
    assert sd[0] == pytest.approx(np.std(realised), rel=0.15)
    assert 3 * pixel_sds.mean() / 20 < sd[0] < 0.6 * pixel_sds.mean()  # neither independent nor all alike
    assert sd[1] == pytest.approx(column(result["OUTPUT_POINTS"], "pred_sd")[0], rel=0.12)
    assert lower[0] < mean[0] < upper[0]
    assert np.isnan(mean[2:]).all()
    assert "2 polygons of 'layer' reach beyond" in result["log"]


def test_residuals(posterior):
    layer = run(RESIDUALS=TEMP)["RESIDUALS"]
    (held_out,) = leave_one_out(posterior)
    np.testing.assert_allclose(column(layer, "score"), (np.log(Y) - held_out.mean) / held_out.sd)
    np.testing.assert_allclose(column(layer, "predicted") + column(layer, "residual"), Y)
    assert column(layer, "feature_id").tolist() == list(range(1, 61))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.cells = set(), [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(self.cells)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.cells.append(data.strip())


def test_the_report_is_self_contained_and_repeats_the_run():
    first = run(REPORT=TEMP, MEAN=TEMP, KNOT_COUNT=30, SEED=5, COVARIANCE="matern32", EXTENT=None, PIXEL_SIZE=3)
    page = Page(first["REPORT"])
    assert len(page.sources) == 6  # on the Laplace path the densities share one plot
    assert all(source.startswith("data:image/png") for source in page.sources)
    for phrase in ("The fit is complete.", "The intervals are honest.", "Nearby points help.", "No spatial effect"):
        assert phrase in page.text
    cells = [cell for cell in page.cells[page.cells.index("Setting") :] if cell]
    stated = {name: value for name, value in zip(cells[::2], cells[1::2]) if name.isupper() and name != "INPUT"}
    again = process("univariate", INPUT=points(XY, value=Y), MEAN=TEMP, **stated)
    np.testing.assert_array_equal(read(again["MEAN"])[0], read(first["MEAN"])[0])


@pytest.mark.parametrize(
    ("parameters", "phrase"),
    [
        ({"KNOT_COUNT": 3, "APPROXIMATION": "modified"}, "There are too few knots. The 3 knots carry .* Add knots"),
        ({"KNOT_COUNT": 3}, "Detail between the knots is recovered"),
        ({"PRIORS": '{"phi": [0.5, 0.9]}'}, "The data cannot pin the range down. .* Widen the bounds"),
        ({"TRANSFORM": "none", "INPUT": lambda: points(XY, value=Y**3)}, "The values are skewed. .* log transform"),
        ({"INPUT": lambda: points(XY, value=np.exp(X))}, "Nearby points do not help"),
        ({"PRIORS": '{"tau2": [1000, 1], "sigma2": [1000, 10]}'}, "The intervals are too narrow"),
    ],
)
def test_the_report_names_problems_and_cures(parameters, phrase):
    parameters = {name: value() if callable(value) else value for name, value in parameters.items()}
    assert re.search(phrase, re.sub(" +", " ", Page(run(REPORT=TEMP, **parameters)["REPORT"]).text))


def test_names_stay_text():
    response, covariate = "<script>$\\frac{$", "=1+1 <img src=x> $a_$"
    layer = points(XY, name="<iframe>", value=Y, other=X)
    layer.dataProvider().renameAttributes({0: response, 1: covariate})
    layer.updateFields()
    result = run(INPUT=layer, RESPONSE=response, COVARIATES=[covariate], REPORT=TEMP, DRAWS=TEMP)
    page = Page(result["REPORT"])
    assert not page.tags & {"script", "iframe"}
    assert "x" not in page.sources
    assert all(name in page.text for name in (response, covariate, "<iframe>"))
    assert f"'{covariate}" in pd.read_csv(result["DRAWS"])


@pytest.mark.parametrize("design", ["kmeans", "infill", "variance"])
def test_the_knots_algorithm(design):
    result = process("knots", INPUT=points(XY), KNOT_DESIGN=design, KNOT_COUNT=20, SEED=2, OUTPUT_KNOTS=TEMP)
    np.testing.assert_allclose(locations(result["OUTPUT_KNOTS"]), design_knots(XY, design, 20, seed=2))
    mask = vector("Polygon", [f"Polygon({ring(moved(box(0, 0, 50, 100), 'EPSG:32632', 'EPSG:4326'))})"], "EPSG:4326")
    masked = process("knots", INPUT=points(XY), KNOT_DESIGN=design, KNOT_COUNT=20, MASK=mask, OUTPUT_KNOTS=TEMP)
    assert (locations(masked["OUTPUT_KNOTS"])[:, 0] < ORIGIN[0] + 50).sum() == 20


def test_the_compare_algorithm():
    given = {"INPUT": points(XY, value=Y), "RESPONSE": "value", "TRANSFORM": "log", "TABLE": TEMP, "REPORT": TEMP}
    result = process("compare", COVARIANCES=["exponential", "gaussian"], KNOT_COUNTS="4, 60", **given)
    table = pd.read_csv(result["TABLE"])
    assert sorted(zip(table.covariance, table.knots)) == [
        ("exponential", 4), ("exponential", 60), ("gaussian", 4), ("gaussian", 60), ("none", 0),
    ]  # fmt: skip
    assert table.loo_crps.is_monotonic_increasing
    assert (result["BEST_COVARIANCE"], result["BEST_KNOT_COUNT"]) == (table.covariance[0], 60)
    assert f"Best: {table.covariance[0]}, 60 knots." in Page(result["REPORT"]).text
    with pytest.raises(QgsProcessingException, match="not a list of whole numbers"):
        process("compare", KNOT_COUNTS="many", **given)
