"""The preview on the Knots page, and what becomes of a drawing in a run and in the project."""

import re
from itertools import product

import numpy as np
import pytest
from layers import ORIGIN, UTM, column, moved, points, process, ring, vector
from qgis.core import QgsCoordinateReferenceSystem, QgsMapRendererSequentialJob, QgsMapSettings, QgsRectangle
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, qRgb
from rivers import river

from knotfield.core.geometry.sketch import Sketch
from knotfield.gis.project.knot_styles import GIVEN_COLOUR

RIVER = river(length=600)
ALONG, ASTRAY = (Sketch(lines=(ORIGIN + line,)) for line in (RIVER.lines[0][::20], np.array([(90, -99), (300, 400.0)])))


@pytest.fixture
def page(dialog, project, qgis_iface):
    project.addMapLayer(points(ORIGIN + RIVER.xy, depth=RIVER.depths))
    qgis_iface.mapCanvas().setDestinationCrs(QgsCoordinateReferenceSystem(UTM))
    dialog.model.inference.set_value("laplace")
    dialog.outputs.pixel_size.setValue(20)
    dialog.show_page(dialog.knots)
    return dialog.knots


@pytest.fixture
def previewed(page, qtbot):
    def wait(sketch=None):
        if sketch:
            page.knots.adopt(sketch)
        qtbot.waitUntil(lambda: bool(page.rough.now) and page.rough.now.sketch is page.knots.settled, timeout=60_000)
        return page.rough.now.outcome.rmse

    return wait


def gap_to_the_truth(page):
    shade, (low, high) = page.rough.map, page.rough.now.rehearsal.ends
    columns, rows = ((ORIGIN + RIVER.wanted - (shade.grid.left, shade.grid.top)) * (1, -1) // shade.grid.pixel).T
    rows, columns = rows.clip(0, shade.grid.rows - 1).astype(int), columns.clip(0, shade.grid.columns - 1).astype(int)
    return np.sqrt(np.nanmean((low + (high - low) * shade.values[rows, columns] - RIVER.truth) ** 2))


def test_the_preview_says_whether_a_line_helped(page, previewed):
    blank, before = previewed(), gap_to_the_truth(page)
    assert previewed(ALONG) < blank / 2 and gap_to_the_truth(page) < before / 2
    assert re.fullmatch(r"Expected error [\d.]+ → [\d.]+ \(−\d\d%\)", page.error.text())
    assert page.rough.map.isVisible() and page.legend.isVisible()
    assert previewed(ASTRAY) == blank
    assert "(+" in page.error.text() and "The lines do not help" in page.reason.text()
    page.shade.click()
    assert not page.rough.map.isVisible() and page.error.isVisible()


def test_a_line_far_from_the_points_says_so_until_it_is_undone(page, previewed, qtbot):
    previewed()
    page.knots.adopt(Sketch(lines=(RIVER.lines[0],)))
    qtbot.waitUntil(lambda: "no length near the points" in page.reason.text(), timeout=20_000)
    assert page.rough.map.values is None and not page.error.isVisible()
    page.knots.undo()
    assert previewed() > 0


def test_the_centre_line_is_offered_only_for_a_thin_mask(dialog, page, previewed, project, qtbot):
    previewed()
    assert not page.follow_mask.isVisible()
    banks = vector("Polygon", [f"Polygon({ring(ORIGIN + RIVER.banks.rings[0])})"])
    dialog.outputs.mask.setLayer(project.addMapLayer(banks))
    blank = previewed()
    assert page.follow_mask.isVisible()
    page.follow_mask.click()
    assert previewed() < blank / 2 and "With nothing drawn or followed it is" in page.reason.text()
    assert len(page.drawing.followed.paths) == 1 and dialog.job().follow_mask


def test_a_drawn_line_shapes_the_run_and_is_kept_with_the_project(dialog, page, project, qtbot, tmp_path):
    page.knots.adopt(ALONG)
    dialog.outputs.folder.setFilePath(str(tmp_path))
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    assert "times as far along the lines" in dialog.results.page.toPlainText()
    assert np.nanmax(column(project.mapLayersByName("depth: Knots")[0], "vertex")) == len(ALONG.lines[0])
    dialog.show_page(page)
    assert not page.rough.map.isVisible() and page.reason.text() == "That is of the last run."
    project.write(str(tmp_path / "drawn.qgz"))
    project.clear()
    assert page.knots.sketch.is_blank
    project.read(str(tmp_path / "drawn.qgz"))
    assert page.knots.sketch.equals(ALONG)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["covariate", "presence", "spacetime", "dynamic"])
def test_other_kinds_of_data_have_a_preview(dialog, page, previewed, project, qtbot, kind):
    xy, depths = np.tile(RIVER.xy, (3, 1)), np.tile(RIVER.depths, 3) + np.random.default_rng(0).normal(0, 0.05, 195)
    values = 1.0 * (depths > 2.5) if kind == "presence" else depths + (kind == "covariate") * xy[:, 0]
    layer = project.addMapLayer(points(ORIGIN + xy, value=values, east=xy[:, 0], step=np.arange(195.0) // 65))
    dialog.data.layer.setLayer(layer)
    dialog.data.response.setField("value")
    if kind == "covariate":
        dialog.data.covariates.add_field("east")
    elif kind == "presence":
        dialog.data.kind.family.set_value("logit")
    else:
        dialog.data.model.set_value(kind)
        dialog.data.time.field.setField("step")
    qtbot.waitUntil(page.toolbar.buttons["line"].isEnabled, timeout=30_000)
    page.toolbar.buttons["line"].click()
    assert previewed() > previewed(ALONG)


def test_ellipses_are_previewed_fitted_kept_and_taken_back_in(
    dialog, page, previewed, project, provider, qtbot, tmp_path
):
    xy = np.random.default_rng(0).uniform(0, 100, (60, 2))
    layer = project.addMapLayer(points(ORIGIN + xy, value=np.sin((xy[:, 0] - xy[:, 1]) / 5) + xy[:, 0] % 0.1))
    dialog.data.layer.setLayer(layer)
    dialog.model.anisotropy.set_value("none")
    previewed()
    page.toolbar.buttons["ellipse"].click()
    qtbot.waitUntil(lambda: len(page.drawing.free.paths) == len(page.knots.xy) == 8, timeout=20_000)
    some = np.arange(8) < 5
    across, along = (previewed(page.knots.settled.with_ellipse(some, 6, azimuth)) for azimuth in (135, 45))
    assert along < 0.7 * across and len(page.drawing.given.paths) == 5 and len(page.drawing.free.paths) == 3

    drawn = page.knots.settled
    dialog.outputs.folder.setFilePath(str(tmp_path))
    dialog.outputs.wanted["MODEL"].setChecked(True)
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    (knots,) = project.mapLayersByName("value: Knots")
    assert project.layerTreeRoot().findLayer(knots).isVisible()
    np.testing.assert_allclose(column(knots, "azimuth"), 45, atol=15)
    assert (column(knots, "major") > 2 * column(knots, "minor")).all()
    saved = process("predict", MODEL=str(next(tmp_path.glob("*.knotfield"))), OUTPUT_KNOTS="TEMPORARY_OUTPUT")
    given = {"INPUT": layer, "RESPONSE": "value", "INFERENCE": "laplace", "ANISOTROPY": "none", "KNOTS": knots}
    again = process("interpolate", **given, OUTPUT_KNOTS="TEMPORARY_OUTPUT")
    for each in (saved["OUTPUT_KNOTS"], again["OUTPUT_KNOTS"]):
        np.testing.assert_array_equal(
            np.transpose([column(each, "my_ratio"), column(each, "my_azimuth")]), drawn.ellipses
        )
        np.testing.assert_allclose(column(each, "major"), column(knots, "major"), rtol=1e-5)

    project.write(str(tmp_path / "drawn.qgz"))
    project.clear()
    project.read(str(tmp_path / "drawn.qgz"))
    assert page.knots.sketch.equals(drawn)


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_an_exported_drawing_looks_as_it_did_and_loads_again(page, project, qtbot, crs):
    def own(xy):
        return moved(ORIGIN + np.array(xy), UTM, crs)

    drawn = Sketch(
        own([(0, 0), (90, 0), (0, 90)]), np.array([(4, 45), (np.nan,) * 2, (2, 0)]), (own([(-20, 50), (200, 50)]),)
    )
    qtbot.waitUntil(page.toolbar.buttons["line"].isEnabled, timeout=30_000)
    page.knots.start(drawn, QgsCoordinateReferenceSystem(crs))
    page.export()
    (layer,) = project.mapLayersByName("Drawn knots")
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(QgsCoordinateReferenceSystem(UTM))
    settings.setOutputSize(QSize(1500, 1500))
    settings.setExtent(QgsRectangle(*(ORIGIN - 50), *(ORIGIN + 100)))
    (job := QgsMapRendererSequentialJob(settings)).start()
    job.waitForFinished()
    orange = qRgb(*QColor(GIVEN_COLOUR).getRgb()[:3])

    def is_drawn(x, y):
        pixels = product(range(-8, 9), repeat=2)
        return any(
            job.renderedImage().pixel(round(10 * x) + 500 + i, 1000 - round(10 * y) + j) == orange for i, j in pixels
        )

    assert is_drawn(40, 50) and is_drawn(8.1, 8.1) and not is_drawn(8.1, -8.1)
    page.knots.adopt(Sketch())
    page.load(layer)
    qtbot.waitUntil(lambda: page.knots.sketch.equals(drawn), timeout=20_000)
