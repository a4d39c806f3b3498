"""Runs inside desktop QGIS. A scenario is a generator: it acts through the X server, and yields seconds to wait."""

import faulthandler
import importlib
import os
import subprocess
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QCheckBox, QDockWidget, QMessageBox, QToolBar, QToolButton
from qgis.utils import iface

SCRATCH = Path(os.environ["KNOTFIELD_SCRATCH"])


def say(*words):
    with open(SCRATCH / "log.txt", "a") as log:
        print(*words, file=log)


def xdo(*arguments):
    subprocess.run(["xdotool", *map(str, arguments)], check=True)
    yield 0.15


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        yield 0.02


def click_at(place, button=1):
    yield from xdo("mousemove", place.x(), place.y(), "click", button)


def click(widget, place=None):
    assert widget.isVisible()
    assert widget.isEnabled()
    middle = QPoint(8, widget.height() // 2) if isinstance(widget, QCheckBox) else widget.rect().center()
    yield from click_at(widget.mapToGlobal(place or middle))


def drag(start, end):
    middle = (start + end) / 2
    yield from xdo("mousemove", start.x(), start.y(), "mousedown", 1)
    for place in (middle, end):
        yield from xdo("mousemove", place.x(), place.y())
    yield from xdo("mouseup", 1)


def pick(box, text):
    yield from click(box)
    yield 0.45  # Qt ignores a click that follows the opening one too closely
    index = box.model().index(box.findText(text, Qt.MatchFlag.MatchStartsWith), 0)
    box.view().scrollTo(index)
    yield from click(box.view().viewport(), box.view().visualRect(index).center())
    assert box.currentText().startswith(text), box.currentText()


def pick_from_menu(button, text):
    yield from click(button)
    yield 0.3
    menu = button.menu()
    yield from click(menu, menu.actionGeometry(next(a for a in menu.actions() if a.text() == text)).center())


def type_into(widget, text):
    yield from click(widget, QPoint(12, widget.height() // 2))
    yield from xdo("key", "ctrl+a")
    yield from xdo("type", text)
    yield from xdo("key", "Tab")


def unfold(group):
    if group.isCollapsed():
        yield from click(group.findChild(QToolButton, "collapseButton"))
        yield 0.3


def open_tab(tabs, title):
    bar = tabs.tabBar()
    yield from click(bar, bar.tabRect([bar.tabText(i) for i in range(bar.count())].index(title)).center())


def on_screen(x, y):
    """Where a map coordinate is on the screen."""
    canvas = iface.mapCanvas()
    pixel = canvas.getCoordinateTransform().transform(QgsPointXY(x, y))
    return canvas.viewport().mapToGlobal(QPoint(round(pixel.x()), round(pixel.y())))


def zoom_to(layer):
    """Show the layer in the part of the map that the dialog leaves free."""
    canvas = iface.mapCanvas()
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    extent.scale(1.04)
    free = canvas.width() - 490
    scale = max(extent.width() / free, extent.height() / canvas.height())
    extent.setXMinimum(extent.center().x() - scale * free / 2)
    extent.setXMaximum(extent.xMinimum() + scale * canvas.width())
    canvas.setExtent(extent)
    canvas.refresh()
    yield 0.3


def shot(name, widget=None):
    yield 0.6
    yield from until(lambda: not iface.mapCanvas().isDrawing())
    yield 0.2
    picture = widget.grab() if widget else QApplication.primaryScreen().grabWindow(0)
    assert picture.save(str(Path(os.environ["KNOTFIELD_SHOTS"], f"{name}.png")))


def open_dialog():
    plugin = qgis.utils.plugins["knotfield"]
    assert plugin.action in [
        a for entry in iface.rasterMenu().actions() if entry.menu() for a in entry.menu().actions()
    ]
    yield from click(iface.pluginToolBar().widgetForAction(plugin.action))
    yield from until(lambda: plugin.dialog is not None and plugin.dialog.isVisible())
    plugin.dialog.move(1366 - plugin.dialog.frameGeometry().width(), 100)
    yield 0.5
    return plugin.dialog


def run(dialog, seconds=120):
    """Press Run, wait, and return the seconds it took."""
    started = time.monotonic()
    yield from click(dialog.bar.run_button)
    yield from until(lambda: dialog.bar.worker is None, seconds)
    assert dialog.bar.status.text().startswith("Done"), dialog.bar.status.text()
    return time.monotonic() - started


def _session():
    import pyplugin_installer

    window = iface.mainWindow()
    window.showMaximized()
    for panel in window.findChildren(QDockWidget):
        panel.setVisible(panel.objectName() == "Layers")
    for bar in window.findChildren(QToolBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mPluginToolBar"))
    iface.newProject()
    pyplugin_installer.instance().installFromZipFile(os.environ["KNOTFIELD_ZIP"])
    assert SCRATCH in Path(sys.modules["knotfield"].__file__).parents
    assert "numba" not in sys.modules
    yield 1
    iface.messageBar().clearWidgets()
    module, _, name = os.environ["KNOTFIELD_SCENARIO"].partition(".")
    yield from getattr(importlib.import_module(module), name or "play")()


def _abort(*exception):
    say("".join(traceback.format_exception(*exception)))
    QApplication.primaryScreen().grabWindow(0).save(str(Path(os.environ["KNOTFIELD_SHOTS"], "failure.png")))
    os._exit(1)


def play():
    steps = _session()
    sys.excepthook = _abort  # any error in the plugin's own slots fails the scenario too

    def quit_without_saving():
        box = QApplication.activeModalWidget()
        QTimer.singleShot(500, quit_without_saving)  # the question may be late, or be followed by another
        if isinstance(box, QMessageBox):  # it warns of scratch layers
            (box.button(QMessageBox.StandardButton.Yes) or box.button(QMessageBox.StandardButton.Discard)).click()

    def step():
        faulthandler.dump_traceback_later(60, file=sys.__stderr__)  # shows where a frozen window is stuck
        try:
            QTimer.singleShot(round(1000 * next(steps)), step)
        except StopIteration:
            say("finished")
            QgsProject.instance().setDirty(False)
            QTimer.singleShot(500, quit_without_saving)
            iface.actionExit().trigger()

    QTimer.singleShot(500, step)
