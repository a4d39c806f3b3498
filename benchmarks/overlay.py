"""Editing 300 knots over 100,000 simulated points: how soon the overlay follows, and whether a drag blocks."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from common import show, timed
from layers import ORIGIN, UTM, points
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication

from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.ui.controls import Controls
from knotfield.ui.data.study import Study
from knotfield.ui.knots.page import KnotsPage
from knotfield.ui.running.worker import Worker

_LEFT, _NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def _pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, Qt.TimerType.PreciseTimer, loop.quit)
    loop.exec()


def _until(condition: Callable[[], object]) -> None:
    while not condition():
        _pause(1)


def main() -> None:
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 10_000, (100_000, 2))
    values = np.sin(xy[:, 0] / 700) * np.cos(xy[:, 1] / 900) + rng.normal(0, 0.3, len(xy))
    layer = QgsProject.instance().addMapLayer(points(ORIGIN + xy, value=values))
    canvas = QgsMapCanvas()
    canvas.resize(1000, 700)
    canvas.show()
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem(UTM))
    canvas.setExtent(QgsRectangle(*ORIGIN, *(ORIGIN + 10_000)))
    study = Study(lambda: Job(VectorSource.of(layer), (Response("value"),)), canvas)
    page = KnotsPage(canvas, study, lambda: Settings(knot_count=300, approximation="modified"), Controls(canvas))
    page.knots.follow(layer)
    page.show()
    study.set_active(True)
    study.invalidate()
    show("Reading the points and their variogram", f"{timed(lambda: _until(lambda: study.preview))[1]:.1f} s")
    page.placing.generate()

    def followed() -> bool:
        measure = page.feedback.measure
        return measure is not None and len(measure.knots) >= 300 and measure.knots is page.knots.xy

    _until(followed)
    page.toolbar.buttons["draw"].click()
    _pause(2000)

    def pixel(knot: int) -> QPoint:
        point = canvas.getCoordinateTransform().transform(QgsPointXY(*page.knots.xy[knot]))
        return QPoint(round(point.x()), round(point.y()))

    def move(place: QPoint) -> None:
        event = QMouseEvent(QEvent.Type.MouseMove, QPointF(place), Qt.MouseButton.NoButton, _LEFT, _NO_KEY)
        QApplication.sendEvent(canvas.viewport(), event)

    def edit(knot: int) -> None:
        start = pixel(knot)
        QTest.mousePress(canvas.viewport(), _LEFT, _NO_KEY, start)
        move(start + QPoint(9, 9))
        QTest.mouseRelease(canvas.viewport(), _LEFT, _NO_KEY, start + QPoint(9, 9))
        _until(followed)
        canvas.viewport().repaint()

    delays = 1000 * np.array([timed(lambda knot=knot: edit(knot))[1] for knot in range(30)])
    show(
        "From an edit to the repainted overlay (target: about 100 ms)",
        f"{np.median(delays):.0f} ms, worst {delays.max():.0f}",
    )

    start, frames = pixel(40), []
    QTest.mousePress(canvas.viewport(), _LEFT, _NO_KEY, start)
    for step in range(200):
        began = time.perf_counter()
        move(start + QPoint(step, step // 2))
        canvas.viewport().repaint()
        _pause(1)
        frames.append(1000 * (time.perf_counter() - began))
    show("One mouse move of a drag, repaint included", f"{np.median(frames):.0f} ms, worst {max(frames):.0f}")
    measure = page.feedback.measure
    blocking = np.median(
        [timed(lambda: measure.overlay.missed(measure.knots, measure.correlation))[1] for _ in range(9)]
    )
    show("  as a share of computing the overlay in the event handler", f"{np.median(frames) / 1000 / blocking:.2f}")
    page.shut_down()
    Worker.stop_all()
