"""Legends, and the print layout of a run."""

import re
from dataclasses import replace

import numpy as np
import pytest
from every_model import COLUMNS, LOCAL, TEMP, XY, parameters, run, table
from layers import box, moved, points, ring, vector
from osgeo import gdal
from qgis.core import (
    QgsDateTimeRange,
    QgsLayerTreeModel,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsMapRendererSequentialJob,
)
from qgis.PyQt.QtCore import QSizeF

from knotfield.core.errors import InputError
from knotfield.gis import pipeline
from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.project.layout import make_layout
from knotfield.gis.project.result_layers import add_results, fresh_paths

pytestmark = pytest.mark.usefixtures("provider")
ODD = "[% 6*7 %] <b>a</b> 'b' \"c\" \\n $CURRENT_DATE"
CONTOURED = ("MEAN", "SD", "OUTPUT_CONTOURS", "OUTPUT_KNOTS")


def mapped(project, folder, layer, keys=CONTOURED, fields=("value",), model="univariate", **changes):
    project.addMapLayer(layer)
    project.setCrs(layer.crs())
    job = Job(
        VectorSource.of(layer),
        tuple(map(Response, fields)),
        settings=Settings(model, knot_count=6, inference="laplace", anisotropy="none"),
        pixel_size=layer.extent().width() / 25,
        outputs=fresh_paths(str(folder), "value", keys, project),
        units="mg/kg",
    )
    return add_results(pipeline.run(replace(job, **changes)), project)


def seen(text):
    """Without the characters that leave no ink, or only wrap a line."""
    return "".join(text.replace("\N{WORD JOINER}", "").split())


def drawn(layout):
    """Draw the page, which filters and evaluates the legend, and return the legend's lines."""
    assert not QgsLayoutExporter(layout).renderPageToImage(0, dpi=20).isNull()
    legend, lines = layout.itemById("Legend"), []
    model = legend.model()
    for node in model.rootGroup().findLayers():
        lines.append(model.data(model.node2index(node), 0))
        for entry in model.layerLegendNodes(node, True):
            context = legend.createExpressionContext()
            lines += legend.legendSettings().evaluateItemText(entry.data(0) or "", context)
            lines[-1:] = filter(None, lines[-1:])
    return [line.replace("\n", " ") for line in lines]


def panel(project):
    model = QgsLayerTreeModel(project.layerTreeRoot())
    return {n.name(): [e.data(0) for e in model.layerLegendNodes(n)] for n in project.layerTreeRoot().findLayers()}


def names(layout):
    return [layer.name() for layer in layout.itemById("Map").layers()]


def units(path):
    dataset = gdal.Open(path)
    return dataset.GetRasterBand(1).GetUnitType()


def test_only_outputs_in_the_units_of_the_values_name_them(project):
    keys = ("MEAN", "SD", "UPPER", "EXCEEDANCE", "TREND", "EFFECT")
    given = {"UNITS": "µg/m³", "THRESHOLD": "1", "PIXEL_SIZE": 20, **dict.fromkeys(keys, TEMP)}

    def having(**changes):
        result = run("univariate", **{**given, **changes})
        return {key for key in keys if units(result[key]) == "µg/m³"}

    assert having() == set(keys) - {"EXCEEDANCE"}
    assert having(TRANSFORM="log") == {"MEAN", "SD", "UPPER"}


@pytest.mark.slow
def test_probabilities_and_classes_have_no_units(project, tmp_path):
    high = COLUMNS["value"] > np.median(COLUMNS["value"])
    for family, values in (("logit", 1.0 * high), ("classes", np.where(high, "sand", "clay"))):
        settings = Settings(family=family, knot_count=6, inference="laplace", anisotropy="none")
        group = mapped(project, tmp_path, table(value=values), ["MEAN", "OUTPUT_BANDS"], settings=settings)
        assert units(group.findLayers()[1].layer().source()) == ""
        assert not re.search("mg/kg|Band", str(panel(project)))
    assert panel(project)["value: Likeliest class"] == ["value", "clay", "sand"]
    group.findLayers()[0].setItemVisibilityChecked(False)
    group.findLayers()[1].setItemVisibilityChecked(True)
    assert drawn(make_layout(project, group, "Soil", []))[1:4] == ["value: Likeliest class", "clay", "sand"]


def test_processing_styles_the_layers_and_puts_contours_over_the_maps(project):
    import processing

    wanted = dict.fromkeys(("MEAN", "SD", "OUTPUT_CONTOURS", "OUTPUT_BANDS"), TEMP)
    given = parameters("univariate", UNITS="mg/kg", LEVELS="20, 20.5", COVARIATES=None, PIXEL_SIZE=10, **wanted)
    processing.runAndLoadResults("knotfield:univariate", given)
    legends = panel(project)
    assert list(legends)[:2] == ["value: Contours (mg/kg)", "value: Classed map"]
    assert legends["value: Classed map"] == ["> 20.5 mg/kg", "20 – 20.5 mg/kg", "< 20 mg/kg"]
    assert legends["value: Mean"][0] == legends["value: Standard deviation"][0] == "value (mg/kg)"
    assert project.mapLayersByName("value: Contours (mg/kg)")[0].labelsEnabled()


def test_a_layout_is_made_from_a_reopened_project_and_kept_in_it(project, tmp_path):
    project.addMapLayer(vector("Polygon", [f"Polygon({ring(box(-900, -900, 900, 900))})"], name="county"))
    mapped(project, tmp_path, table())
    group = mapped(project, tmp_path, table(XY))
    group.insertLayer(0, project.addMapLayer(points(XY[:3] + 1, name="Planned samples"), False))
    name, path = group.name(), str(tmp_path / "study.qgs")
    assert project.write(path)
    assert project.read(path)
    assert not any("Band 1" in str(entries) for entries in panel(project).values())

    group = project.layerTreeRoot().findGroup(name)
    group.findLayers()[-1].setItemVisibilityChecked(True)  # the SD, which lies hidden under the mean
    first, second = (make_layout(project, group, "Zinc", ["Above 500"]) for _ in range(2))
    assert (first.name(), second.name()) == ("Zinc", "Zinc (2)")
    assert names(first) == ["points", "Planned samples", "value: Contours (mg/kg)", "value: Mean", "points", "county"]
    assert first.itemById("Map").extent().width() < 200
    assert project.write(path)
    assert project.read(path)
    lines = drawn(project.layoutManager().layoutByName("Zinc"))
    assert lines[:4] == ["Samples: points", "Planned samples", "value: Contours (mg/kg)", "value: Mean (mg/kg)"]
    assert not re.search("county|Band", str(lines))

    group = project.layerTreeRoot().findGroup(name)
    group.setItemVisibilityCheckedRecursive(False)
    with pytest.raises(InputError, match="Tick those to print"):
        make_layout(project, group, "Zinc", [])


def test_the_users_text_stays_text(project, tmp_path):
    layer = table()
    layer.setName(ODD)
    layer.dataProvider().renameAttributes({0: ODD})
    layer.updateFields()
    keys = ("MEAN", "OUTPUT_CONTOURS", "OUTPUT_BANDS")
    group = mapped(project, tmp_path, layer, keys, (ODD, "other"), "multivariate", units=ODD, levels="10, 20, 21")
    layout = make_layout(project, group, ODD, [ODD, "second"])
    assert seen(layout.itemById("Title").currentText()) == seen(ODD)
    assert seen(layout.itemById("Notes").currentText()) == seen(ODD + "second")
    assert layout.itemById("Notes").mode() == QgsLayoutItemLabel.Mode.ModeFont
    legend = seen("".join(drawn(layout)))
    assert "42" not in legend
    assert seen(f"Samples: {ODD}") in legend
    assert seen(f"20 – 21 {ODD}") in legend
    assert legend.count("other") == 2  # in the two titles: its own classes are switched off

    item = layout.itemById("Map")
    job = QgsMapRendererSequentialJob(item.mapSettings(item.extent(), QSizeF(700, 700), 96, True))
    job.start()
    job.waitForFinished()
    results = job.takeLabelingResults()
    assert {label.labelText for label in results.labelsWithinRect(item.extent())} == {"20", "21"}

    group.findLayers()[1].setItemVisibilityChecked(False)
    group.findLayers()[2].setItemVisibilityChecked(True)
    assert seen(f"{ODD}: Mean ({ODD})") in seen("".join(drawn(make_layout(project, group, "", []))))


def ground_metres(crs, start, end):
    """By the haversine formula, which is within 0.4% of the ellipsoid."""
    (x0, y0), (x1, y1) = np.radians(moved([start, end], crs, "EPSG:4326"))
    return (
        2
        * 6371e3
        * np.arcsin(np.sqrt(np.sin((y1 - y0) / 2) ** 2 + np.cos(y0) * np.cos(y1) * np.sin((x1 - x0) / 2) ** 2))
    )


@pytest.mark.parametrize(
    ("crs", "corner", "stretch", "printed"),
    [
        ("EPSG:4326", (9, 60), (0.01, 0.002), "EPSG:32632"),
        pytest.param("EPSG:4326", (179.5, 60), (0.01, 0.002), "EPSG:4326", marks=pytest.mark.slow),
        ("EPSG:3857", (1e6, 8.4e6), (100, 200), "EPSG:3857"),
        pytest.param("EPSG:2263", (1e6, 2e5), (10, 5), "EPSG:2263", marks=pytest.mark.slow),
    ],
)
def test_the_scale_bar_is_true_on_the_ground(project, tmp_path, crs, corner, stretch, printed):
    group = mapped(project, tmp_path, table(corner + LOCAL * stretch, crs), ["MEAN"])
    project.setEllipsoid("NONE")
    layout = make_layout(project, group, "Map", [])
    item, bar, page = layout.itemById("Map"), layout.itemById("Scale bar"), layout.pageCollection().page(0).pageSize()
    assert item.crs().authid() == printed
    assert (page.width(), page.height()) == ((210, 297) if crs == "EPSG:3857" else (297, 210))
    (x, y), length = item.extent().center(), bar.unitsPerSegment()
    said = length / bar.mapUnitsPerScaleBarUnit() * {"m": 1, "km": 1000, "ft": 0.3048}[bar.unitLabel()]
    assert said == pytest.approx(ground_metres(printed, (x, y), (x + length, y)), rel=0.005)
    assert ("west to east" in layout.itemById("Date and CRS").text()) == (printed == "EPSG:4326")


@pytest.mark.slow
def test_an_animation_is_printed_at_one_time(project, tmp_path):
    group = mapped(project, tmp_path, table(), model="spacetime", time="step", map_times="0, 1, 2")
    lines = group.findLayers()[1].layer()
    assert lines.temporalProperties().isActive()
    last = max(lines.getFeatures(), key=lambda feature: feature["time_start"])
    layout = make_layout(project, group, "Map", [], QgsDateTimeRange(last["time_start"], last["time_end"]))
    assert layout.itemById("Map").temporalRange().begin() == last["time_start"]
    assert layout.itemById("Title").text() == f"Map, {last['period']}"
    assert sum("Mean" in name for name in names(layout)) == 1
    assert make_layout(project, group, "Map", []).itemById("Map").temporalRange().end() < last["time_end"]


@pytest.mark.slow
def test_long_notes_and_legends_go_on_further_pages(project, tmp_path):
    group = mapped(project, tmp_path, table(), ["OUTPUT_BANDS"], levels="every 0.03")
    notes = [f"Note {number}" for number in range(40)]
    layout = make_layout(project, group, "Map", notes)
    labels = sorted((i for i in layout.items() if getattr(i, "id", str)() == "Notes"), key=lambda item: item.page())
    assert "\n".join(label.text() for label in labels).splitlines() == notes
    assert (labels[-1].page(), layout.itemById("Legend").page()) == (1, 2)
