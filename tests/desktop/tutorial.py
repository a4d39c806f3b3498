"""Follows docs/tutorial.md with a real mouse and keyboard, from the CSV file to the PDF, and takes its screenshots."""

import os
import shutil
from pathlib import Path

from driver import SCRATCH, click, drag, open_dialog, open_tab, pick, run, say, shot, type_into, until, xdo, zoom_to
from exploring import on_chart
from meuse import DATA
from qgis.core import QgsLayoutExporter, QgsLayoutItemLabel, QgsProject
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QPoint, QSize
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAction,
    QApplication,
    QDialogButtonBox,
    QFileDialog,
    QGroupBox,
    QLineEdit,
    QToolBar,
    QToolButton,
    QTreeWidget,
    QWidget,
)
from qgis.utils import iface

SHOTS = Path(os.environ["KNOTFIELD_SHOTS"])


def modal():
    yield from until(QApplication.activeModalWidget)
    yield 0.7
    return QApplication.activeModalWidget()


def press(window, caption):
    found = (each for each in window.findChildren(QAbstractButton) if each.isVisible())
    yield from click(next(each for each in found if each.text().replace("&", "") == caption))


def save_as(path):
    window = yield from modal()
    assert isinstance(window, QFileDialog), window
    yield from xdo("key", "ctrl+a")
    yield from xdo("type", path)
    yield from xdo("key", "Return")
    yield from until(lambda: not isinstance(QApplication.activeModalWidget(), QFileDialog))


def add_csv(path):
    yield from xdo("key", "ctrl+shift+t")
    yield from until(lambda: QApplication.activeWindow() not in (None, iface.mainWindow()))
    manager = QApplication.activeWindow()
    manager.showMaximized()
    yield 1
    page = manager.findChild(QWidget, "QgsDelimitedTextSourceSelectBase")
    yield from type_into(page.findChild(QgsFileWidget).lineEdit(), str(path))
    geometry = next(each for each in page.findChildren(QGroupBox) if each.title().startswith("Geometry"))
    yield from click(geometry, QPoint(60, 8))
    crs = page.findChild(QWidget, "crsGeometry")
    yield 0.5
    yield from click(crs.findChild(QToolButton))
    chooser = yield from modal()
    yield from type_into(chooser.findChild(QLineEdit, "leSearch"), "EPSG:28992")
    tree = chooser.findChild(QTreeWidget, "lstCoordinateSystems")
    item = next(each for each in map(tree.topLevelItem, range(tree.topLevelItemCount())) if not each.isHidden())
    while item.childCount():
        item = tree.itemBelow(item)
    tree.scrollToItem(item)
    yield from click(tree.viewport(), tree.visualItemRect(item).center())
    yield from click(chooser.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Ok))
    yield 0.5
    yield from press(page, "Add")
    yield from until(QgsProject.instance().mapLayers)
    yield 1
    if question := QApplication.activeModalWidget():  # which datum transformation to use
        yield from press(question, "OK")
        yield 1
    yield from press(page, "Close")
    (layer,) = QgsProject.instance().mapLayers().values()
    assert layer.crs().authid() == "EPSG:28992" and layer.featureCount() == 155
    return layer


def print_map(results, path):
    yield from click(results.handover.layout_button)
    yield from until(iface.openLayoutDesigners)
    (designer,) = iface.openLayoutDesigners()
    yield 3
    yield from shot("designer")
    labels = [each.currentText() for each in designer.layout().items() if isinstance(each, QgsLayoutItemLabel)]
    assert any("Area with zinc above 500 mg/kg" in text for text in labels), labels
    action = designer.window().findChild(QAction, "mActionExportAsPDF")
    yield from click(designer.window().findChild(QToolBar, "mLayoutToolbar").widgetForAction(action))
    yield from save_as(path)
    yield from press((yield from modal()), "Save")
    yield from until(lambda: path.exists() and "Successfully" in designer.messageBar().currentItem().text())
    QgsLayoutExporter(designer.layout()).renderPageToImage(0, QSize(), 80).save(str(SHOTS / "tutorial_layout.png"))
    designer.close()
    yield 1


def play():
    project, folder = QgsProject.instance(), SCRATCH / "job"
    folder.mkdir()
    samples = yield from add_csv(shutil.copy(DATA / "meuse.csv", folder))
    yield from zoom_to(samples)
    dialog = yield from open_dialog()
    results, plan = dialog.results, dialog.results.samples
    yield from pick(dialog.data.response, "zinc")
    yield 0.5
    yield from until(lambda: dialog.study.preview)
    yield from shot("tutorial_data", dialog)
    yield from open_tab(dialog.tabs, "Explore")
    yield from until(lambda: dialog.explore.variogram.shown and dialog.explore.scatter.shown)
    bars = dialog.explore.histogram
    assert dialog.explore.look.bars.label == "log(zinc)"
    yield from drag(on_chart(bars, 6.9, 12), on_chart(bars, 7.6, 1))
    assert 10 < samples.selectedFeatureCount() < 30
    yield from shot("tutorial_explore", dialog)
    yield from shot("explored")
    samples.removeSelection()

    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.units, "mg/kg")
    yield from type_into(dialog.outputs.threshold, "500")
    yield from click(dialog.outputs.wanted["OUTPUT_CONTOURS"])
    yield from shot("tutorial_outputs", dialog)
    yield from run(dialog, 300)
    yield from shot("tutorial_results")
    assert "Area with zinc above 500 mg/kg" in results.page.toPlainText()

    yield from click(plan.button)
    yield from click(plan.suggest_button)
    yield from until(lambda: len(plan.samples.xy) == 10 and "→" in plan.figures.text())
    yield from shot("tutorial_samples")
    yield from click(plan.export_button)
    yield from until(lambda: project.mapLayersByName("zinc: Planned samples"))
    yield from click(plan.button)

    yield from print_map(results, folder / "map.pdf")
    yield from click(results.handover.pdf_button)
    yield from save_as(folder / "report.pdf")
    yield from until((folder / "report.pdf").exists)
    for name in ("map.pdf", "report.pdf"):
        shutil.copy(folder / name, SHOTS)

    yield from click(iface.fileToolBar().widgetForAction(iface.actionSaveProject()))
    yield from save_as(folder / "meuse.qgz")
    yield from until(lambda: (folder / "meuse.qgz").exists() and not project.isDirty())
    report, count = results.page.toPlainText(), project.count()
    iface.newProject()
    moved = folder.rename(SCRATCH / "moved")
    iface.addProject(str(moved / "meuse.qgz"))
    yield 1
    layers = project.mapLayers().values()
    assert len(layers) == count and all(each.isValid() and str(moved) in each.source() for each in layers)
    assert results.page.toPlainText() == report
    yield from shot("reopened")
    say("Reopened")
