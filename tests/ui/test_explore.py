"""The Explore page: its link with the map, the samples that do not fit, and holding the variogram."""

import dense
import numpy as np
import pytest
from layers import ORIGIN, points, read, vector
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QPoint, Qt
from textbook import ordinary_kriging

LOCAL, Y, X = dense.survey(60, noise=0.2)
XY, CLEAN = ORIGIN + LOCAL, Y - 2 * X
BAD = 17  # its feature's id is 18
SPOILT = CLEAN + 7 * (np.arange(60) == BAD)
LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def explore(dialog, qtbot):
    """Waits until the page shows the present data."""
    page = dialog.explore

    def settled():
        current = page.look and page.look.preview is dialog.study.preview and not page._stale
        return bool(current and page.checks and page.histogram.shown and page.scatter.shown and page.variogram.shown)

    def wait():
        dialog.show_page(page)
        qtbot.waitUntil(settled, timeout=60_000)
        qtbot.wait(1)
        return page

    return wait


def add(dialog, project, layer, transform="none"):
    project.addMapLayer(layer)
    dialog.data.layer.setLayer(layer)
    dialog.data.response.setField("value")
    dialog.data.transform.set_value(transform)
    return layer


def at(chart, x, y):
    return QPoint(*chart.to_pixels(np.array([x, y])).round().astype(int).tolist())


def brush(qtbot, chart, start, end, keys=Qt.KeyboardModifier.NoModifier):
    qtbot.mousePress(chart, LEFT, keys, at(chart, *start))
    qtbot.mouseRelease(chart, LEFT, keys, at(chart, *end))


def brush_the_top(qtbot, page):
    brush(qtbot, page.histogram, (SPOILT[BAD] - 1.5, 5), (SPOILT[BAD] + 0.1, 1))


def marks(qgis_iface):
    bands = (each for each in qgis_iface.mapCanvas().scene().items() if isinstance(each, QgsRubberBand))
    shapes = [band.asGeometry() for band in bands]  # an iterator does not keep its geometry alive
    return [(each.x(), each.y()) for shape in shapes for each in shape.vertices()]


def entries(page):
    table = page.suspects.table
    return [table.topLevelItem(index) for index in range(table.topLevelItemCount())]


def report_of_a_run(dialog, qtbot):
    dialog.outputs.pixel_size.setValue(5)
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    return " ".join(dialog.results.page.toPlainText().split())


def test_the_plots_and_the_map_share_a_selection(dialog, project, qtbot, explore, qgis_iface):
    layer = add(dialog, project, points(XY, value=SPOILT))
    page = explore()
    brush_the_top(qtbot, page)
    assert layer.selectedFeatureIds() == [BAD + 1]
    dot = page.checks.left_out.predicted[CLEAN.argmin()], CLEAN.min()
    brush(qtbot, page.scatter, dot, dot, SHIFT)
    assert {BAD + 1, CLEAN.argmin() + 1} <= set(layer.selectedFeatureIds())
    assert layer.selectedFeatureCount() < 8

    page.views.view.set_value("cloud")
    qtbot.waitUntil(lambda: page.variogram.shown.cloud is not None)
    brush(qtbot, page.variogram, (0, 12), (25, page.variogram.shown.limits[1, 1]))
    assert (page.link.pairs == BAD).any(axis=1).all()
    assert set(layer.selectedFeatureIds()) == set(page.link.pairs.ravel() + 1)
    assert len(marks(qgis_iface)) == page.link.pairs.size > 2

    layer.removeSelection()
    plain = [each.grab().toImage() for each in (page.histogram, page.scatter, page.variogram)]
    layer.selectByIds([3, 4])
    assert np.flatnonzero(page.link.rows).tolist() == [2, 3]
    assert all(each.grab().toImage() != old for each, old in zip((page.histogram, page.scatter, page.variogram), plain))

    layer.selectByIds(list(range(1, 41)))
    dialog.data.selected.setChecked(True)
    brush_the_top(qtbot, explore())
    assert layer.selectedFeatureCount() == 40
    assert marks(qgis_iface) == [tuple(XY[BAD])]
    dialog.show_page(dialog.data)
    assert not marks(qgis_iface)


def test_a_table_is_linked_through_its_places_and_a_split_says_its_part(dialog, project, qtbot, explore, qgis_iface):
    names = [f"W{index}" for index in range(60)]
    columns = {"well": names * 2, "analyte": ["a"] * 60 + ["b"] * 60, "value": [*SPOILT, *CLEAN]}
    table = vector("None", [None] * 120, **columns, x=[*XY[:, 0]] * 2, y=[*XY[:, 1]] * 2)
    add(dialog, project, table).setName("results")
    dialog.data.split_by.setField("analyte")
    page = explore()
    assert page.summary.text().startswith("60 points of 'a', the first of the fits.")
    assert not page.holding.isVisible()
    brush_the_top(qtbot, page)
    assert table.selectedFeatureIds() == [BAD + 1]
    assert marks(qgis_iface) == [tuple(XY[BAD])]

    wells = project.addMapLayer(points(XY[::-1], well=names[::-1]))
    dialog.data.locations.setLayer(wells)
    brush_the_top(qtbot, explore())
    assert (table.selectedFeatureIds(), wells.selectedFeatureIds()) == ([BAD + 1], [60 - BAD])
    wells.selectByIds([60])
    assert np.flatnonzero(page.link.rows).tolist() == [0]
    project.removeMapLayer(wells)
    assert page.look is None


@pytest.mark.slow
def test_a_line_is_selected_whole(dialog, project, qtbot, explore):
    shapes = [f"LineString({ORIGIN[0]} {ORIGIN[1] + 9 * i}, {ORIGIN[0] + 90} {ORIGIN[1] + 9 * i})" for i in range(9)]
    lines = add(dialog, project, vector("LineString", shapes, value=np.arange(9.0)))
    page = explore()
    brush(qtbot, page.histogram, (7.7, 1), (8, 5))
    assert lines.selectedFeatureIds() == [9]
    lines.selectByIds([1])
    assert page.link.rows.sum() > 1
    assert set(page.look.of.values[page.link.rows]) == {0}


def test_an_outlier_is_listed_named_and_left_out(dialog, project, qtbot, explore, qgis_iface):
    layer = add(dialog, project, points(XY, value=SPOILT, depth=np.arange(60.0)))
    dialog.model.noise.set_value("normal")
    dialog.outputs.wanted["RESIDUALS"].setChecked(True)
    dialog.data.exclude.set_value(rule := "depth > 57 -- too deep")
    page = explore()
    assert [each.text(0) for each in entries(page)] == ["Feature 18"]
    assert "feature 18 is" in report_of_a_run(dialog, qtbot)
    (residuals,) = project.mapLayersByName("value: Residuals")
    assert min(each.symbol().size() for each in residuals.renderer().ranges()) > layer.renderer().symbol().size() + 1

    (entry,) = entries(explore())
    assert entry.text(3) == f"{max(each['score'] for each in residuals.getFeatures()):+.1f}"
    fitted, draws = page.look.model, page.look.posterior.draws
    assert fitted.nugget == pytest.approx(np.median(draws["tau2"]), rel=0.25)
    low, high = np.quantile([each(np.array([20.0])) for each in page.look.draws], [0.025, 0.975])
    assert low < fitted(np.array([20.0])) < high

    table = page.suspects.table
    qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(entry).center())
    view = qgis_iface.mapCanvas().extent()
    assert view.center().y() == pytest.approx(XY[BAD, 1], abs=0.01)
    assert view.xMinimum() < XY[BAD, 0] < view.xMaximum()
    entry.setCheckState(0, Qt.CheckState.Checked)
    assert dialog.job().exclude == f"$id IN (18) OR {rule}"
    assert len(explore().look.ids) == 57
    assert [each.checkState(0) for each in entries(page)] == [Qt.CheckState.Checked]
    page.suspects.undo.click()
    assert dialog.job().exclude == rule
    assert layer.featureCount() == 60
    assert not layer.isModified()


def test_holding_pins_the_scale_and_gives_ordinary_kriging(dialog, project, qtbot, explore):
    add(dialog, project, points(XY, value=np.exp(1.5 * (CLEAN - 10))), "auto")
    page, choices = explore(), (dialog.data.transform, dialog.model.covariance)
    assert page.look.bars.label == "log(value)"
    assert not entries(page)
    chart, fields = page.variogram, page.holding.fields
    qtbot.mousePress(chart, LEFT, pos=QPoint(*chart.handles()[1].round().astype(int).tolist()))
    qtbot.mouseRelease(chart, LEFT, pos=at(chart, 30, 1.5))
    assert page.holding.held == pytest.approx({**page.holding.held, "sill": 1.5, "range": 30}, rel=0.03)
    assert len(page.holding.held) == 3
    assert [each.value() for each in choices] == ["log", "exponential"]
    page.holding.release.click()
    assert [each.value() for each in choices] == ["auto", "auto"]
    assert dialog.settings().range is None

    def type_in(name, text):
        fields[name].setText(text)
        fields[name].editingFinished.emit()

    type_in("sill", "2")
    for wrong in ("3", "-1", "nan", "many"):
        type_in("nugget", wrong)
        assert page.holding.held == {"sill": 2}
    dialog.data.transform.set_value("none")
    assert not page.holding.held, "the numbers were those of the logarithm"

    explore()
    for name, text in (("nugget", "0.5"), ("sill", "4"), ("range", "45")):
        type_in(name, text)
    report = report_of_a_run(dialog, qtbot)
    assert "The analyst held the nugget at 0.5, the sill, nugget included, at 4 and the range at 45 m." in report
    assert "Nugget 0.5 held held" in report
    assert "Range (m) 45 held held" in report
    assert "default priors" not in report
    mapped, centres = read(project.mapLayersByName("value: Mean")[0].source())
    known = np.isfinite(mapped)
    expected = ordinary_kriging(XY, np.exp(1.5 * (CLEAN - 10)), centres[known], "exponential", 0.5, 4, 45)[0]
    np.testing.assert_allclose(mapped[known], expected, atol=1e-3)


def test_a_held_variogram_has_a_knot_at_each_of_a_few_hundred_points(dialog, project, qtbot):
    xy, values, _ = dense.survey(300)
    add(dialog, project, points(ORIGIN + xy, value=values))
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=30_000)
    assert dialog.study.preview.default_count(dialog.settings()) < 300
    dialog.controls.boxes["RANGE"].setValue(40)
    assert dialog.study.preview.default_count(dialog.settings()) == 300
