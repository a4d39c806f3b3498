"""Thresholds, the top of the verdict, and reports that fail: through the algorithms, in every model."""

import re
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from every_model import COLUMNS, MODELS, TEMP, parameters, run, table
from layers import Log, band_names, process, read
from matplotlib.figure import Figure
from qgis.core import QgsProcessingException

pytestmark = pytest.mark.usefixtures("provider", "project")
PRESENT = 1.0 * (COLUMNS["value"] > np.median(COLUMNS["value"]))


def words(path):
    body = Path(path).read_text(encoding="utf-8").partition("<body>")[2]
    return re.sub(r"<[^>]+>", "", body).replace("&#x27;", "'")


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        ("univariate", {"FAMILY": "logit", "THRESHOLD": 20}, r"between 0 and 1, not at 20\. For 20%, give 0\.2"),
        ("svc", {"FAMILY": "probit", "THRESHOLD": 0}, "between 0 and 1, not at 0"),
        ("counts", {"THRESHOLD": -1}, "is a rate.* Give one above 0"),
        *(
            (model, {"TRANSFORM": "log", "THRESHOLD": "-2"}, "never below 0.* Give a higher one")
            for model in MODELS
            if model != "counts"
        ),
    ],
)
def test_an_impossible_threshold_is_refused_before_the_fit(model, given, message):
    import processing

    log, layer = Log(), table(value=PRESENT) if "FAMILY" in given else table()
    with pytest.raises(QgsProcessingException, match=message):
        processing.run(
            f"knotfield:{MODELS[model][0]}", parameters(model, INPUT=layer, EXCEEDANCE=TEMP, **given), feedback=log
        )
    assert "Reading" in log.progress
    assert "Placing knots" not in log.progress


@pytest.mark.parametrize("model", MODELS)
def test_an_unlikely_threshold_leads_the_verdict_and_names_the_bands(model):
    result = run(model, THRESHOLD="500", EXCEEDANCE=TEMP, REPORT=TEMP, PIXEL_SIZE=25)
    name = "count" if model == "counts" else "value"
    assert f"The threshold 500 is outside the values of '{name}'" in result["log"]
    top, _, verdict = words(result["REPORT"]).partition("\nVerdict\n")
    assert "The threshold 500 is outside" in top.strip().splitlines()[2]
    assert verdict.startswith("The threshold 500 is outside")
    assert "could not be" not in result["log"]
    bands = band_names(result["EXCEEDANCE"])
    assert bands[0].endswith(f"P({name} > 500)")
    assert all(band.endswith(" > 500)") for band in bands)
    assert len(set(bands)) == len(bands)


def test_each_value_is_checked_against_its_own_threshold(tmp_path):
    saved = str(tmp_path / "fit.knotfield")
    middles = [round(float(np.median(COLUMNS[name])), 1) for name in ("value", "other")]
    result = run("multivariate", THRESHOLD="{}, {}".format(*middles), EXCEEDANCE=TEMP, PIXEL_SIZE=10, MODEL=saved)
    assert band_names(result["EXCEEDANCE"]) == [f"P(value > {middles[0]:g})", f"P(other > {middles[1]:g})"]
    assert "threshold" not in result["log"]
    log = process("predict", MODEL=saved, THRESHOLD=f"{middles[0]}, -40", EXCEEDANCE=TEMP, PIXEL_SIZE=25)["log"]
    assert re.findall(r"threshold (\S+) is outside the values of '(\w+)'", log) == [("-40", "other")]


def test_a_threshold_among_the_values_that_leaves_the_map_blank_is_named():
    """The covariate explains the highest values, and the map holds it at its median."""
    result = run("fullscale", THRESHOLD=float(COLUMNS["value"].max()) - 0.1, EXCEEDANCE=TEMP, PIXEL_SIZE=10)
    assert np.nanmax(read(result["EXCEEDANCE"])[0]) < 0.01
    assert "'value' is almost surely below" in result["log"]


def test_warnings_come_before_the_ticks():
    text = words(run("fullscale", MEAN=TEMP, REPORT=TEMP, PIXEL_SIZE=25)["REPORT"])
    assert text.index("the maps hold it at a typical value") < min(text.find(mark) % len(text) for mark in "✔✖")


def test_a_statement_leads_the_verdict_and_need_not_be_a_warning(tmp_path):
    from knotfield.core.compute.runtime import Monitor, monitor
    from knotfield.gis import pipeline
    from knotfield.gis.job.description import Job, Response, Settings
    from knotfield.gis.layers.sources import VectorSource
    from knotfield.report.verdicts.statements import state

    warned = []

    class Watcher(Monitor):
        warn = warned.append

        def begin(self, stage):
            if stage == "knots":
                monitor().warn("A plain warning.")
                monitor().inform("A passing remark.")
                state("Depths are below the surface.", "Not <b>below</b> the sea.", warning=False)

    layer, path = table(rows=COLUMNS["step"] == 0), tmp_path / "report.html"
    settings = Settings(knot_count=6, inference="laplace")
    job = Job(VectorSource.of(layer), (Response("value"),), settings=settings, outputs={"REPORT": str(path)})
    pipeline.run(job, Watcher())
    lines = words(path).partition("\nVerdict\n")[2].splitlines()
    assert lines[:2] == ["Depths are below the surface. Not &lt;b&gt;below&lt;/b&gt; the sea.", "A plain warning."]
    assert "passing remark" not in words(path)
    assert not any("Depths" in each for each in warned)


def broken(*arguments, **options):
    raise AttributeError("no such method")


def test_a_plot_that_fails_costs_neither_the_maps_nor_the_verdict(monkeypatch):
    monkeypatch.setattr(Figure, "__init__", broken)
    result = run("fullscale", MEAN=TEMP, REPORT=TEMP, PIXEL_SIZE=25)
    assert np.isfinite(read(result["MEAN"])[0]).all()
    assert "Part of the report could not be drawn" in result["log"]
    for part in ("The intervals are", "AttributeError: no such method", "To repeat this run"):
        assert part in words(result["REPORT"])


@pytest.mark.parametrize("fault", ["the checks", "the import"])
def test_a_report_that_fails_does_not_cost_the_maps(monkeypatch, fault):
    if fault == "the checks":
        monkeypatch.setattr("knotfield.core.checks.assessment.validator_for", broken)
    else:
        for module in ("report.page.figures", "report.fit_report", "gis.products.reports.reporting"):
            monkeypatch.setitem(sys.modules, f"knotfield.{module}", None)
    result = run("fullscale", MEAN=TEMP, REPORT=TEMP, PIXEL_SIZE=25)
    assert np.isfinite(read(result["MEAN"])[0]).all()
    assert result["log"].count("The report could not be made") == 1
    text = words(result["REPORT"])
    assert "The report could not be made" in text
    assert "typical value" in text
    assert "✔" not in text


def test_processing_names_the_threshold_and_leaves_samples_and_map_in_sight(project):
    import processing

    samples = project.addMapLayer(table())
    outputs = dict.fromkeys(["MEAN", "EXCEEDANCE", "OUTPUT_KNOTS"], TEMP)
    processing.runAndLoadResults(
        "knotfield:univariate", parameters("fullscale", INPUT=samples, THRESHOLD=20, PIXEL_SIZE=25, **outputs)
    )
    shown = [node.name() for node in project.layerTreeRoot().findLayers() if node.isVisible()]
    assert shown[0] == "points"
    held = f"(x at {np.median(COLUMNS['x']):.4g})"
    assert set(shown[1:]) == {f"value: Mean {held}", f"value > 20: Exceedance probability {held}"}
    assert project.mapLayersByName("value: Knots")


@pytest.mark.parametrize("threshold", [np.float64(20), np.float32(20), np.int64(20), np.array([20.0]), Decimal(20)])
def test_numbers_from_a_script_need_not_be_python_floats(threshold, tmp_path):
    given = {"THRESHOLD": threshold, "PIXEL_SIZE": np.float64(25), "KNOT_COUNT": np.int64(5)}
    result = run("univariate", **given, EXCEEDANCE=tmp_path / "above.tif", OUTPUT_KNOTS=TEMP)
    assert band_names(tmp_path / "above.tif") == ["P(value > 20)"]
    assert np.diff(read(result["EXCEEDANCE"])[1][0, :2, 0]) == 25
    assert result["OUTPUT_KNOTS"].featureCount() == 5
