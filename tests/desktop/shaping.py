"""Draws a line and turns ellipses with a real mouse, on 2,000 simulated samples of a valley."""

import time

import numpy as np
from driver import click, click_at, drag, on_screen, open_dialog, open_tab, run, say, shot, until, zoom_to
from layers import ORIGIN, column, points
from qgis.core import QgsMarkerSymbol, QgsProject
from qgis.utils import iface
from simulated_valley import river, survey


def place(x, y):
    return on_screen(*(ORIGIN + np.array([x, y])))


def previewed(page, what):
    """Waits for the preview of the last edit, and returns its error."""
    yield from until(lambda: page.rough.now and page.rough.now.sketch is page.knots.settled)
    say(what, "|", page.error.text(), "|", page.reason.text())
    return page.rough.now.outcome.rmse


def time_the_preview(page):
    edits = []
    page.knots.edited.connect(lambda: edits.append(time.monotonic()))
    page.rough.changed.connect(
        lambda: edits and say(f"Previewed {time.monotonic() - edits.pop():.2f} s after the edit")
    )


def play():
    xy, grades = survey()
    samples = points(ORIGIN + xy, name="samples (simulated)", grade=grades)
    samples.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "black", "size": "0.6", "outline_style": "no"}))
    QgsProject.instance().addMapLayer(samples)
    yield 0.5
    yield from zoom_to(samples)
    dialog = yield from open_dialog()
    page = dialog.knots
    yield from open_tab(dialog.tabs, "Knots")
    blank = yield from previewed(page, "Nothing drawn")
    iface.messageBar().clearWidgets()
    time_the_preview(page)

    yield from click(page.toolbar.buttons["ellipse"])
    yield from previewed(page, "Knots")
    for spot in ((1500, 4400), (3000, 4000), (4700, 4400)):
        knot = min(page.knots.xy - ORIGIN, key=lambda each: np.hypot(*(each - spot)))
        yield from drag(place(*knot), place(*(knot + 230)))
        yield from previewed(page, "An ellipse")
    np.testing.assert_allclose(page.knots.sketch.ellipses[page.knots.sketch.given, 1], 45, atol=3)

    yield from click(page.toolbar.buttons["line"])
    for vertex in river(26, -30):
        yield from click_at(place(*vertex))
        yield 0.3
    yield from click_at(place(*vertex), button=3)
    lined = yield from previewed(page, "A line")
    assert lined < 0.95 * blank
    yield from shot("knots")

    say(f"Run: {(yield from run(dialog, 300)):.1f} s")
    (knots,) = QgsProject.instance().mapLayersByName("grade: Knots")
    assert QgsProject.instance().layerTreeRoot().findLayer(knots).isVisible()
    assert np.isfinite(column(knots, "my_ratio")).sum() == 3
    yield from shot("ellipses")
