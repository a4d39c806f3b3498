"""Draws knots and compares models with a real mouse and keyboard, on the simulated sample."""

import re

import numpy as np
from demo import add_sample
from driver import (
    SCRATCH,
    click,
    click_at,
    drag,
    on_screen,
    open_dialog,
    open_tab,
    pick,
    pick_from_menu,
    run,
    say,
    shot,
    type_into,
    unfold,
    until,
    xdo,
    zoom_to,
)
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsPointXY, QgsProject
from qgis.utils import iface


def place(east, north):
    """On the screen; in kilometres from the middle of the sample."""
    project = QgsProject.instance()
    to_map = QgsCoordinateTransform(QgsCoordinateReferenceSystem("EPSG:32632"), project.crs(), project)
    return on_screen(*to_map.transform(QgsPointXY(505_000 + 1000 * east, 5_404_000 + 1000 * north)))


def settled(page):
    yield 0.2
    yield from until(lambda: not page.placing.maker.busy and not page.feedback.meter.busy)
    return len(page.knots.xy)


def outline(page, mode, *corners):
    yield from click(page.toolbar.buttons[mode])
    for corner in corners:
        yield from click_at(place(*corner))
    yield from click_at(place(*corners[-1]), button=3)
    return (yield from settled(page))


def draw_knots(page):
    yield from unfold(page.placing)
    yield from type_into(page.placing.count, "60")
    yield from click(page.placing.generate_button)
    assert (yield from settled(page)) == 60
    cleared = yield from outline(page, "clear", (0.5, 0.3), (4, 0.3), (4, 3.6), (0.5, 3.6))
    assert cleared < 60

    yield from click(page.toolbar.buttons["draw"])
    for spot in ((1.4, 1.2), (2.2, 1.2), (2.8, 2.0)):
        yield from click_at(place(*spot))
        yield 0.4
    yield from drag(place(2.8, 2.0), place(1.6, 2.2))
    np.testing.assert_allclose(page.knots.xy[-1], (506_600, 5_406_200), atol=40)
    yield from drag(place(0.8, 0.7), place(2.7, 1.6))
    assert page.knots.selected.sum() == 2
    yield 1.5
    yield from shot("placing")
    yield from xdo("key", "Delete")
    yield from click_at(place(1.6, 2.2), button=3)
    assert len(page.knots.xy) == cleared
    yield from xdo("key", "ctrl+z", "ctrl+z")
    assert len(page.knots.xy) == cleared + 3
    yield from xdo("key", "ctrl+shift+z")
    assert len(page.knots.xy) == cleared + 1
    yield from xdo("key", "Escape")
    assert iface.actionPan().isChecked()

    filled = yield from outline(page, "fill", (0.6, 0.4), (3.9, 0.4), (3.3, 2.2), (0.6, 3))
    thickened = yield from outline(page, "thicken", (-3.5, -2), (0, -2), (0, 1), (-3.5, 1))
    assert cleared < filled < thickened
    yield from type_into(page.placing.extra, "40")
    yield from click(page.placing.suggest_button)
    assert (yield from settled(page)) == thickened + 40


def play():
    project = QgsProject.instance()
    _, _, area = add_sample(project, SCRATCH / "sample")
    yield 0.5
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    yield from zoom_to(area)
    dialog = yield from open_dialog()
    yield from pick_from_menu(dialog.data.covariates.raster_button, "elevation")
    yield from until(lambda: dialog.study.preview)
    yield from open_tab(dialog.tabs, "Explore")
    yield from until(lambda: dialog.study.preview and not dialog.explore.variogram.image.isNull())

    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.mask, "study area")
    yield from type_into(dialog.outputs.threshold, "100")
    yield from open_tab(dialog.tabs, "Knots")
    yield from until(dialog.knots.placing.generate_button.isEnabled)
    yield from draw_knots(dialog.knots)

    yield from click(dialog.bar.run_button)
    yield from until(lambda: dialog.bar.worker is None)
    assert "The fit is complete." in dialog.results.page.toPlainText()
    assert project.mapLayersByName("lead > 100: Exceedance probability")

    yield from click(dialog.results.keep_button)
    assert (
        dialog.data.transform.value() == re.search(r"TRANSFORM=(\w+);", dialog.results.page.toPlainText())[1] != "none"
    )
    yield from open_tab(dialog.tabs, "Model")
    yield from type_into(dialog.model.compare.counts, "20, 60")
    yield from click(dialog.model.compare.button)
    yield from until(lambda: dialog.bar.worker is None)
    yield from shot("compare", dialog)
    yield from click(dialog.results.apply_button)
    assert dialog.knots.placing.count.value() in (20, 60)
    say(f"Second run: {(yield from run(dialog)):.1f} s")
