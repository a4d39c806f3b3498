"""Which of the mean and the median is shown, contoured and printed, and on what colour scale."""

from dataclasses import replace

import numpy as np
import pytest
import simulated_plume as plume
from every_model import COLUMNS, LOCAL, TEMP, run, table
from layers import ORIGIN, column, points, raster, read
from qgis.core import QgsLayerTreeModel, QgsPointXY, QgsProcessingException

from knotfield.gis import pipeline
from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.products.product import Band
from knotfield.gis.products.rasters import maps
from knotfield.gis.project.layout import make_layout
from knotfield.gis.project.result_layers import add_results, fresh_paths

pytestmark = pytest.mark.usefixtures("provider", "project")
SAID = "The map shows the median"
WILD = np.exp(3 * (COLUMNS["value"] - 2 * COLUMNS["x"] - 10))


def plume_job(project, folder, *keys, **changes):
    first = plume.YEAR == 0
    wells = points(ORIGIN + plume.WELLS, value=plume.VALUES[first], below=1.0 * plume.CENSORED[first])
    job = Job(
        VectorSource.of(wells),
        (Response("value", "log"),),
        settings=Settings(inference="laplace", anisotropy="none"),
        censored="below",
        pixel_size=4,
        estimate="auto",
        outputs=fresh_paths(str(folder), "value", ("MEAN", "MEDIAN", *keys), project),
        unasked=("MEDIAN",),
    )
    return replace(job, **changes)


def legend(project, name):
    (layer,), root = project.mapLayersByName(name), project.layerTreeRoot()
    model = QgsLayerTreeModel(root)
    return [entry.data(0) for entry in model.layerLegendNodes(root.findLayer(layer))][1:]


def test_a_plume_is_shown_contoured_and_printed_as_its_median(project, tmp_path):
    result = pipeline.run(plume_job(project, tmp_path, "OUTPUT_CONTOURS", "REPORT"))
    (mean, _), (median, centres) = (read(result.job.outputs[key]) for key in ("MEAN", "MEDIAN"))
    predicted = result.posterior.predict(centres.reshape(-1, 2))
    np.testing.assert_allclose(median.ravel(), predicted.observation.quantile(0.5), rtol=1e-4)
    np.testing.assert_allclose(mean.ravel(), predicted.mean, rtol=1e-4)
    assert np.median(median) < plume.LIMIT < np.median(mean)
    assert SAID in result.report
    assert "value: Median" in result.report
    assert "value: Mean" not in result.report

    layout = make_layout(project, add_results(result, project), "Plume")
    contours, shown = layout.itemById("Map").layers()
    assert (contours.name(), shown.name()) == ("value: Median contours", "value: Median")
    assert legend(project, "value: Median")[:5] == ["≤ 1", "3", "10", "30", "100"]
    assert column(contours, "level").min() == plume.LIMIT
    for line in contours.getFeatures():
        vertices = np.array([(each.x(), each.y()) for each in line.geometry().vertices()])
        assert np.median(result.posterior.predict(vertices).median) == pytest.approx(line["level"], rel=0.25)
    colours = shown.renderer().shader().rasterShaderFunction()
    for well in ORIGIN + plume.WELLS[plume.CLEAN]:
        assert colours.shade(shown.dataProvider().sample(QgsPointXY(*well), 1)[0]) == colours.shade(plume.LIMIT)


def test_a_mean_that_stays_near_the_median_is_kept_on_a_linear_scale(project, tmp_path):
    result = pipeline.run(plume_job(project, tmp_path, points=VectorSource.of(table()), censored=None))
    add_results(result, project)
    assert [path.name for path in tmp_path.iterdir()] == ["value_mean.tif"]
    assert SAID not in str(result.warnings)
    steps = np.diff(list(map(float, legend(project, "value: Mean")[1:-1])))
    assert len(steps) >= 2
    assert steps == pytest.approx(steps[0])


def test_a_map_that_is_flat_but_for_a_few_spots_is_coloured_over_its_whole_range():
    values = np.append(np.linspace(8, 8.001, 998), [6, 18])[None]
    (view,) = maps._views([Band("value", "value")], values, np.array([[6.0, 18]]), (), {})
    assert (view.low, view.high) == (6, 18)


def test_an_inflated_mean_is_named_only_where_it_is_shown_or_summed():
    given = {"INPUT": table(value=WILD**2), "TRANSFORM": "log", "COVARIATES": None, "PIXEL_SIZE": 20, "MEAN": TEMP}
    given.update(fit_again=False, EXTENT="5e5,500300,54e5,5400300")
    auto = {"ESTIMATE": "auto", "MEDIAN": TEMP}
    cases = ({"ESTIMATE": "auto"}, auto, {**auto, "AMOUNTS": TEMP})  # the first has no output that could follow
    plain, shown, summed = (run("fullscale", **given, **more) for more in cases)
    said = [("inflates" in each["log"], SAID in each["log"]) for each in (plain, shown, summed)]
    assert said == [(True, False), (False, True), (True, True)]
    np.testing.assert_array_equal(read(shown["MEAN"])[0], read(plain["MEAN"])[0])


def test_a_median_that_runs_beyond_the_measurements_is_named(tmp_path):
    east = raster(tmp_path / "east.tif", np.tile(np.arange(30.0), (10, 1)), ORIGIN[0], ORIGIN[1] + 100, 10)
    layer = table(value=np.exp(LOCAL[:, 0] / 20 + 0.1 * COLUMNS["other"]))
    given = {"INPUT": layer, "TRANSFORM": "log", "COVARIATES": None, "RASTERS": [east], "ESTIMATE": "median"}
    given.update(fit_again=False, ANISOTROPY="none")
    for right, named in ((500_080, False), (500_300, True)):
        result = run("fullscale", **given, EXTENT=f"5e5,{right},54e5,5400100", PIXEL_SIZE=20, MEDIAN=TEMP)
        assert ("continues a slope" in result["log"]) == named


@pytest.mark.parametrize(
    "model", ["spacetime", *(pytest.param(each, marks=pytest.mark.slow) for each in ("multivariate", "dynamic"))]
)
def test_every_value_and_time_follows_the_median(model):
    given = {"INPUT": table(value=WILD), "TRANSFORM": "log, none" if model == "multivariate" else "log"}
    given.update(COVARIATES=None, PIXEL_SIZE=10, **({} if model == "multivariate" else {"MAP_TIMES": "0, 2"}))
    result = run(model, **given, ESTIMATE="auto", MEDIAN=TEMP, OUTPUT_BANDS=TEMP)
    assert SAID in result["log"]
    highest = max(read(result["MEDIAN"], band)[0].max() for band in (1, 2))
    assert column(result["OUTPUT_BANDS"], "upper").max() == pytest.approx(highest, rel=1e-5)


def test_presence_has_no_median(tmp_path):
    given = {"INPUT": table(value=1.0 * (WILD > 1)), "FAMILY": "logit", "ESTIMATE": "median", "PIXEL_SIZE": 20}
    given.update(COVARIATES=None, ANISOTROPY="none")
    result = run("univariate", **given, MEAN=TEMP, MEDIAN=TEMP)
    assert "MEDIAN" not in result
    assert SAID not in result["log"]
    with pytest.raises(QgsProcessingException, match="and measurements or counts"):
        run("univariate", **given, MEDIAN=str(tmp_path / "median.tif"))
