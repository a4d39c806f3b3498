"""Draws a line and turns ellipses with a real mouse, on 2,000 simulated samples of folded rocks."""

import time

import numpy as np
from driver import click, click_at, on_screen, open_dialog, open_tab, run, say, shot, until, zoom_to
from folded_rocks import fold, survey
from layers import ORIGIN, points
from qgis.core import QgsMarkerSymbol, QgsProject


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
    samples = QgsProject.instance().addMapLayer(points(ORIGIN + xy, name="samples (simulated)", grade=grades))
    samples.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "black", "size": "0.6", "outline_style": "no"}))
    yield 0.5
    yield from zoom_to(samples)
    dialog = yield from open_dialog()
    page = dialog.knots
    yield from open_tab(dialog.tabs, "Knots")
    blank = yield from previewed(page, "Nothing drawn")
    yield from shot("blank")
    time_the_preview(page)

    yield from click(page.toolbar.buttons["line"])
    for x in np.linspace(30, 5970, 18):
        yield from click_at(place(x, fold(x)))
        yield 0.3
    yield from click_at(place(x, fold(x)), button=3)
    lined = yield from previewed(page, "A line")
    assert lined < 0.95 * blank
    yield from shot("line")

    say(f"Run: {(yield from run(dialog, 300)):.1f} s")
    yield from shot("ran")
