"""Real mouse and key events on a real map canvas, in the layer's CRS and in another."""

import json
from pathlib import Path

import dense
import numpy as np
import pytest
from layers import ORIGIN, UTM, locations, moved, points
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRectangle, QgsSnappingConfig, QgsTolerance
from qgis.gui import QgsMapToolPan
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication
from scipy.spatial import cKDTree
from simulated_records import smooth_records

from knotfield.core.knots.quality import missed_variance
from knotfield.gis.project import knot_store

LOCAL, Y, X = dense.survey(80)
LEFT, RIGHT, NO_KEY = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.KeyboardModifier.NoModifier
CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
SQUARE = [(10, 10), (50, 10), (50, 50), (10, 50)]


class Editor:
    """Takes and gives positions in metres from the corner of the data."""

    def __init__(self, dialog, canvas, qtbot, crs):
        self.dialog, self.page, self.canvas, self.qtbot, self.crs = dialog, dialog.knots, canvas, qtbot, crs

    @property
    def knots(self):
        return self.page.knots.xy - ORIGIN

    def pixel(self, place):
        point = self.canvas.getCoordinateTransform().transform(QgsPointXY(*moved([ORIGIN + place], UTM, self.crs)[0]))
        return QPoint(round(point.x()), round(point.y()))

    def click(self, *places, button=LEFT, keys=NO_KEY):
        for place in places:
            QTest.mouseClick(self.canvas.viewport(), button, keys, self.pixel(place))

    def drag(self, start, end, release=True, keys=NO_KEY):
        QTest.mousePress(self.canvas.viewport(), LEFT, keys, self.pixel(start))
        for place in (np.add(start, end) / 2, end):
            event = QMouseEvent(QEvent.Type.MouseMove, QPointF(self.pixel(place)), Qt.MouseButton.NoButton, LEFT, keys)
            QApplication.sendEvent(self.canvas.viewport(), event)
        if release:
            QTest.mouseRelease(self.canvas.viewport(), LEFT, keys, self.pixel(end))

    def key(self, key, keys=NO_KEY):
        QTest.keyClick(self.canvas, key, keys)

    def tool(self, mode):
        self.page.toolbar.buttons[mode].click()

    def settle(self):
        workers = self.page.placing.maker, self.page.feedback.meter, self.page.rough.maker
        self.qtbot.waitUntil(lambda: not any(each.busy for each in workers), timeout=60_000)

    def expect(self, *places):
        np.testing.assert_allclose(self.knots, np.reshape(places, (-1, 2)), atol=0.6)


@pytest.fixture(params=[(UTM, 0), ("EPSG:4326", 0), ("EPSG:3857", 30)], ids=["same", "degrees", "rotated"])
def editor(request, dialog, project, qgis_iface, qtbot):
    crs, rotation = request.param
    canvas = qgis_iface.mapCanvas()
    project.addMapLayer(points(ORIGIN + LOCAL, value=Y - 2 * X))
    canvas.window().resize(800, 700)
    canvas.window().show()
    canvas.resize(800, 700)
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem(crs))
    canvas.setExtent(QgsRectangle(*moved([ORIGIN - 25, ORIGIN + 125], UTM, crs).ravel()))
    canvas.setRotation(rotation)
    pan = QgsMapToolPan(canvas)
    canvas.setMapTool(pan)
    dialog.show_page(dialog.knots)
    qtbot.waitUntil(lambda: dialog.study.preview is not None, timeout=20_000)
    editing = Editor(dialog, canvas, qtbot, crs)
    editing.tool("draw")
    yield editing
    canvas.setRotation(0)


def test_add_move_delete_undo_and_redo(editor):
    editor.click((20, 20), (60, 70), (80, 30))
    editor.expect((20, 20), (60, 70), (80, 30))
    editor.drag((60, 70), (40, 90))
    editor.expect((20, 20), (40, 90), (80, 30))
    editor.click((20, 20), button=RIGHT)
    editor.expect((40, 90), (80, 30))
    editor.key(Qt.Key.Key_Z, CONTROL)
    editor.expect((20, 20), (40, 90), (80, 30))
    editor.page.toolbar.undo.click()
    editor.expect((20, 20), (60, 70), (80, 30))
    editor.key(Qt.Key.Key_Z, CONTROL | SHIFT)
    editor.key(Qt.Key.Key_Y, CONTROL)
    editor.expect((40, 90), (80, 30))
    assert not editor.page.toolbar.redo.isEnabled()


def test_box_selection_moves_and_deletes_many(editor):
    editor.click((28, 30), (32, 26), (90, 90), (90, 20))
    editor.drag(*(((30, 8), (30, 50)) if editor.canvas.rotation() else ((10, 10), (50, 50))))
    editor.drag((28, 30), (38, 60))
    editor.expect((38, 60), (42, 56), (90, 90), (90, 20))
    editor.key(Qt.Key.Key_Delete)
    editor.expect((90, 90), (90, 20))
    editor.key(Qt.Key.Key_Z, CONTROL)
    editor.click((38, 60), (90, 20), keys=SHIFT)
    editor.click((90, 20), button=RIGHT)
    editor.expect((42, 56), (90, 90))


def test_escape_gives_up_a_drag_and_then_leaves_the_tool(editor):
    editor.click((20, 20))
    editor.drag((20, 20), (70, 70), release=False)
    editor.expect((70, 70))
    editor.key(Qt.Key.Key_Escape)
    editor.expect((20, 20))
    assert editor.page.toolbar.mode == "draw"
    editor.key(Qt.Key.Key_Escape)
    assert isinstance(editor.canvas.mapTool(), QgsMapToolPan)
    assert not editor.page.toolbar.buttons["draw"].isChecked()


def test_a_knot_dropped_on_another_is_merged(editor):
    editor.click((20, 20), (60, 60))
    editor.drag((20, 20), (60, 60))
    editor.expect((60, 60))
    assert "Coincident knots were merged" in editor.page.message.text()


def test_snapping(editor, project):
    config = QgsSnappingConfig(project)
    config.setEnabled(True)
    config.setMode(QgsSnappingConfig.SnappingMode.AllLayers)
    config.setTolerance(8)
    config.setUnits(QgsTolerance.UnitType.Pixels)
    layers, snapper = list(project.mapLayers().values()), editor.canvas.snappingUtils()
    editor.canvas.setLayers(layers)
    snapper.setMapSettings(editor.canvas.mapSettings())
    snapper.setConfig(config)
    snapper.locatorForLayer(layers[0]).init()
    editor.click(LOCAL[0] + 0.7)
    snapper.setConfig(QgsSnappingConfig(project))
    np.testing.assert_allclose(editor.knots, LOCAL[:1], atol=1e-6)


def test_fill_thicken_and_clear_a_polygon(editor):
    editor.click((90, 90))
    editor.page.placing.spacing.setValue(10)
    editor.tool("fill")
    editor.click(*SQUARE)
    editor.click((30, 30), button=RIGHT)
    editor.settle()
    np.testing.assert_allclose(np.sort(editor.knots[1:, 0]), np.repeat([15, 25, 35, 45], 4), atol=0.6)
    editor.tool("thicken")
    editor.click(*SQUARE, (70, 30))
    editor.key(Qt.Key.Key_Backspace)
    editor.key(Qt.Key.Key_Return)
    editor.settle()
    assert len(editor.knots) == 33
    assert editor.knots[1:].max() < 50.5
    editor.tool("clear")
    editor.click(*SQUARE)
    QTest.mouseDClick(editor.canvas.viewport(), LEFT, NO_KEY, editor.pixel(SQUARE[-1]))
    QTest.mouseRelease(editor.canvas.viewport(), LEFT, NO_KEY, editor.pixel(SQUARE[-1]))
    editor.expect((90, 90))
    editor.key(Qt.Key.Key_Z, CONTROL)
    assert len(editor.knots) == 33


def test_the_overlay_follows_and_lies_in_the_right_place(editor):
    editor.dialog.model.detail.setChecked(False)
    editor.click((30, 30), (70, 60))
    editor.settle()
    shade, study = editor.page.feedback.shade, editor.dialog.study
    row, column = np.argwhere(np.isfinite(shade.values))[::97].T + 0.5
    on_map = np.column_stack([shade.grid.left + column * shade.grid.pixel, shade.grid.top - row * shade.grid.pixel])
    embed = study.preview.data.space.embed
    expected = missed_variance(embed(moved(on_map, editor.crs, UTM)), embed(editor.page.knots.xy), study.correlation)
    np.testing.assert_allclose(shade.values[row.astype(int), column.astype(int)], expected, atol=1e-6)
    picture = editor.canvas.viewport().grab().toImage()
    near, far, outside = (picture.pixelColor(editor.pixel(p)).green() for p in ((32.5, 30), (20, 80), (-10, 50)))
    assert far < near < outside
    assert "Knots: 2. They capture" in editor.page.summary.label.text()
    assert editor.page.legend.isVisible() and not editor.page.rough.map.isVisible()
    assert "from the variogram" in editor.page.summary.label.text()


@pytest.mark.parametrize("editor", [("EPSG:4326", 0)], indirect=True)
class TestTheDesign:
    def test_generate_suggest_and_run(self, editor, project):
        editor.dialog.model.detail.setChecked(False)
        editor.page.placing.design.set_value("cover")
        editor.page.placing.count.setValue(12)
        editor.page.placing.generate_button.click()
        editor.settle()
        before, captured = editor.knots, editor.page.feedback.measure.captured
        editor.page.placing.suggest_button.click()
        editor.settle()
        assert len(editor.knots) == 22
        np.testing.assert_array_equal(editor.knots[:12], before)
        assert editor.page.feedback.measure.captured > captured

        editor.dialog.bar.run_button.click()
        assert not editor.page.drawing.markers.isVisible()
        editor.qtbot.waitUntil(lambda: editor.dialog.bar.worker is None, timeout=60_000)
        np.testing.assert_allclose(locations(project.mapLayersByName("value: Knots")[0]), editor.page.knots.xy)
        editor.dialog.show_page(editor.page)
        editor.settle()
        assert "from the fit" in editor.page.summary.label.text()

    def test_export_and_load(self, editor, project):
        editor.click((20, 20), (60, 70))
        editor.page.export()
        np.testing.assert_allclose(locations(project.mapLayersByName("Drawn knots")[0]), editor.page.knots.xy)
        editor.page.load(points(moved(ORIGIN + np.array([(5, 5), (5, 5), (9, 40)]), UTM, "EPSG:3857"), "EPSG:3857"))
        editor.settle()
        editor.expect((5, 5), (9, 40))
        assert "merged" in editor.page.message.text()

    def test_it_is_saved_with_the_project_for_its_layer(self, editor, project, tmp_path):
        editor.click((20, 20), (60, 70))
        drawn = editor.page.knots.xy
        assert project.isDirty()
        project.write(str(tmp_path / "design.qgz"))
        editor.dialog.data.layer.setLayer(project.addMapLayer(points(ORIGIN + LOCAL, name="z", value=Y)))
        editor.expect()
        project.clear()
        project.read(str(tmp_path / "design.qgz"))
        np.testing.assert_array_equal(editor.page.knots.xy, drawn)

    @pytest.mark.parametrize(
        ("stored", "knots", "message"),
        [
            ({"version": 1, "knots": [[500_003.0, 5_400_004.0]]}, [(3, 4)], "Click to add"),
            ({"version": 3}, [], "newer Knotfield"),
            ({"version": 1, "knots": "?"}, [], "damaged"),
            ({"version": 2, "knots": [[1, 2]], "ellipses": [[4, 2, 90]]}, [], "damaged"),
            ({"version": 2, "knots": [], "lines": [[[1, 2]]]}, [], "damaged"),
        ],
    )
    def test_stored_formats(self, editor, project, stored, knots, message):
        layer = editor.dialog.data.layer.currentLayer()
        project.writeEntry("Knotfield", knot_store._key(layer.id()), json.dumps(stored))
        editor.page.knots.follow(layer, reload=True)
        editor.expect(*knots)
        assert message in editor.page.message.text()

    def test_a_design_that_arrives_in_mid_drag_ends_the_drag(self, editor):
        editor.click((20, 20))
        editor.drag((20, 20), (30, 30), release=False)
        editor.page.knots.edit(ORIGIN + np.array([(50.0, 50), (70, 70)]))
        editor.drag((5, 90), (8, 95))
        editor.expect((50, 50), (70, 70))

    def test_correcting_the_crs_keeps_the_knots_with_the_points(self, editor):
        editor.click((20, 20))
        editor.dialog.data.layer.currentLayer().setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
        editor.expect((20, 20))


def test_a_line_is_drawn_undone_and_deleted(editor):
    editor.tool("line")
    editor.click((10, 20), (50, 60), (70, 10), (90, 30))
    editor.key(Qt.Key.Key_Backspace)
    editor.click((0, 0), button=RIGHT)
    (line,) = editor.page.knots.sketch.lines
    assert cKDTree(line - ORIGIN).query([(10, 20), (50, 60), (70, 10)])[0].max() < 0.6
    np.testing.assert_allclose(line[-1] - ORIGIN, (70, 10), atol=0.6)
    assert editor.canvas.viewport().grab().toImage().pixelColor(editor.pixel((30, 40))).red() > 150
    editor.click((30, 70), button=RIGHT)
    assert editor.page.knots.sketch.lines
    editor.click((30, 40), button=RIGHT)
    assert editor.page.knots.sketch.is_blank and editor.dialog.job().knots is None
    editor.key(Qt.Key.Key_Z, CONTROL)
    assert editor.dialog.job().bends_distance
    editor.dialog.data.model.set_value("convolution")
    assert editor.dialog.job().knots is None and not editor.page.toolbar.buttons["line"].isVisible()


def test_an_ellipse_is_turned_moved_with_its_knot_and_freed(editor):
    def ellipses():
        return editor.page.knots.sketch.ellipses

    editor.click((30, 30), (70, 60))
    editor.tool("ellipse")
    editor.drag((30, 30), (40, 40), release=False)
    assert "times as long as wide, towards 4" in editor.page.message.text()
    editor.key(Qt.Key.Key_Escape)
    assert np.isnan(ellipses()).all()
    editor.drag((30, 30), (40, 40))
    (ring,) = editor.page.drawing.given.paths
    np.testing.assert_allclose(moved(ring[:1], editor.crs, UTM)[0] - ORIGIN, (40, 40), atol=0.8)
    editor.drag((40, 40), (30, 18))  # by its tip
    np.testing.assert_allclose((ellipses()[0, 1] + 90) % 180, 90, atol=3)
    editor.drag((20, 80), (32, 80))
    editor.expect((30, 30), (70, 60), (20, 80))
    np.testing.assert_allclose(ellipses()[1:, 1], [np.nan, 90], atol=3)
    editor.click((30, 30), button=RIGHT)
    editor.tool("draw")
    editor.drag((20, 80), (50, 90))
    editor.click((30, 30), button=RIGHT)
    editor.expect((70, 60), (50, 90))
    np.testing.assert_allclose(ellipses()[:, 1], [np.nan, 90], atol=3)


def test_what_the_knots_miss_is_shown_only_when_it_matters(dialog, project, qtbot):
    project.addMapLayer(points(ORIGIN + LOCAL, value=Y - 2 * X))
    dialog.show_page(dialog.knots)
    page = dialog.knots
    page.knots.edit(ORIGIN + LOCAL[:5])
    qtbot.waitUntil(page.error.isVisible, timeout=60_000)
    assert page.placing.isCollapsed() and not page.feedback.shade.isVisible() and not page.summary.label.text()
    dialog.model.detail.setChecked(False)
    qtbot.waitUntil(lambda: "They capture" in page.summary.label.text(), timeout=20_000)
    assert page.feedback.shade.isVisible() and not page.placing.isCollapsed() and not page.error.isVisible()


def test_the_page_says_that_knots_matter_for_station_records(dialog, project, qtbot):
    records = smooth_records(30, 4, np.random.default_rng(0))
    project.addMapLayer(points(ORIGIN + records.xy, value=records.values, step=1.0 * records.times))
    dialog.data.model.set_value("dynamic")
    dialog.data.time.field.setField("step")
    dialog.model.inference.set_value("laplace")
    dialog.outputs.pixel_size.setValue(50)
    dialog.knots.placing.count.setValue(4)
    dialog.show_page(dialog.knots)
    advice = dialog.knots.summary.advice
    qtbot.waitUntil(lambda: advice.isVisible() and "Knots matter" in advice.text(), timeout=20_000)
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=60_000)
    dialog.show_page(dialog.knots)
    qtbot.waitUntil(lambda: advice.isVisible() and "too few knots. With 4 knots" in advice.text(), timeout=20_000)


@pytest.mark.parametrize("editor", [("EPSG:3857", 30)], indirect=True)
def test_samples_are_planned_with_the_same_gestures(editor, project, qtbot, tmp_path):
    dialog, view = editor.dialog, editor.dialog.results.samples

    def settled():
        qtbot.waitUntil(lambda: not (view.meter.busy or view.maker.busy or view.exporter.busy), timeout=60_000)
        return view.figures.text()

    def shade_at(place):
        grid, (x, y) = view.shade.grid, moved([ORIGIN + place], UTM, editor.crs)[0]
        return view.shade.values[int((grid.top - y) / grid.pixel), int((x - grid.left) / grid.pixel)]

    dialog.model.covariance.set_value("exponential")
    dialog.outputs.folder.setFilePath(str(tmp_path))
    dialog.outputs.pixel_size.setValue(10)
    dialog.outputs.units.setText("<b>m</b>")
    dialog.bar.run_button.click()
    qtbot.waitUntil(lambda: dialog.bar.worker is None, timeout=120_000)
    view.button.click()
    assert settled().startswith("Mean SD") and settled().endswith("<b>m</b>") and "→" not in settled()
    assert len(view.measured.xy) == len(LOCAL)
    assert not view.aim.isVisible() and not view.export_button.isEnabled()
    gap = max(dense.survey(200, 1)[0] * 0.7 + 15, key=lambda place: np.linalg.norm(LOCAL - place, axis=1).min())
    before = shade_at(gap)
    editor.click(gap)
    assert "→" in settled()
    assert shade_at(gap) < before - 0.3
    editor.drag(gap, (5, 95), release=False)
    settled()
    assert shade_at(gap) > before - 0.05
    editor.key(Qt.Key.Key_Escape)
    view.count.setValue(3)
    view.suggest_button.click()
    settled()
    assert len(view.samples.xy) == 4 and not len(editor.knots)
    np.testing.assert_allclose(view.samples.xy[0] - ORIGIN, gap, atol=0.6)
    editor.click(gap, button=RIGHT)
    assert len(view.samples.xy) == 3
    editor.key(Qt.Key.Key_Z, CONTROL)

    (tmp_path / "value_samples.gpkg").write_text("the user's")
    view.export_button.click()
    settled()
    layer = project.layerTreeRoot().findGroup("Knotfield: value").children()[0].layer()
    assert Path(layer.source()) == tmp_path / "value_samples_2.gpkg"
    assert (tmp_path / "value_samples.gpkg").read_text() == "the user's"
    assert layer.labelsEnabled() and layer.labeling().settings().fieldName == "rank"
    assert sorted(locations(layer).tolist()) == sorted(view.samples.xy.tolist())
    dialog.show_page(dialog.data)
    assert not view.toolbar.mode and not view.markers.isVisible() and not view.shade.isVisible()
