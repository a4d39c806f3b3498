"""The preview on the Knots page, and what becomes of a drawing in a run and in the project."""

import numpy as np
import pytest
from layers import ORIGIN, UTM, column, points, ring, vector
from qgis.core import QgsCoordinateReferenceSystem
from rivers import river

from knotfield.core.geometry.sketch import Sketch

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
    assert "→" in page.error.text() and "% less than before this edit" in page.reason.text()
    assert page.rough.map.isVisible() and page.legend.isVisible()
    assert previewed(ASTRAY) == blank
    assert "more than before this edit. The lines do not help" in page.reason.text()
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
    assert previewed() < blank / 2 and "less than with nothing drawn or followed" in page.reason.text()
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
