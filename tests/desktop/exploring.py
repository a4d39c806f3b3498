"""Find the outlier among the coal ash cores by mouse, leave it out, and krige with a variogram that is set by hand."""

import gzip

import numpy as np
from driver import (
    SCRATCH,
    click,
    drag,
    on_screen,
    open_dialog,
    open_tab,
    pick,
    run,
    say,
    shot,
    type_into,
    until,
    zoom_to,
)
from layers import column, locations, read
from meuse import DATA
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint
from qgis.utils import iface
from textbook import ordinary_kriging


def on_chart(chart, x, y):
    return chart.mapToGlobal(QPoint(*chart.to_pixels(np.array([x, y])).round().astype(int).tolist()))


def settled(dialog):
    page = dialog.explore
    yield 0.5
    yield from until(lambda: page.look and page.look.preview is dialog.study.preview and page.scatter.shown)
    yield 1


def result(name):
    group = next(each for each in QgsProject.instance().layerTreeRoot().findGroups() if each.isVisible())
    return next(each for each in group.findLayers() if each.name() == f"value: {name}")


def play():
    path = SCRATCH / "coal.csv"
    path.write_bytes(gzip.decompress((DATA / "league" / "coal.csv.gz").read_bytes()))
    cores = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:32617", "coal", "delimitedtext")
    QgsProject.instance().addMapLayer(cores)
    xy, values, ids = locations(cores), column(cores, "value"), np.array([each.id() for each in cores.getFeatures()])
    worst = values.argmax()
    yield 1  # QGIS zooms to a first layer by itself
    yield from zoom_to(cores)
    dialog = yield from open_dialog()
    page, table = dialog.explore, dialog.explore.suspects.table
    yield from pick(dialog.data.response, "value")
    yield from open_tab(dialog.tabs, "Explore")
    yield from settled(dialog)
    assert table.topLevelItemCount() == 1
    yield from drag(on_chart(page.histogram, 2.75, 10), on_chart(page.histogram, 2.9, 1))
    assert cores.selectedFeatureIds() == [ids[worst]]
    yield from shot("first_look")

    yield from pick(page.views.view, "Cloud")
    yield from until(lambda: page.variogram.shown and page.variogram.shown.cloud)
    yield from drag(on_chart(page.variogram, 100, 0.3), on_chart(page.variogram, 1900, 0.08))
    assert ids[worst] in cores.selectedFeatureIds() and 5 < cores.selectedFeatureCount() < 40
    yield from shot("cloud")
    yield from pick(page.views.view, "Four")
    yield from type_into(page.views.lag, "762")
    yield from type_into(page.views.count, "10")
    yield from shot("directions")
    yield from pick(page.views.view, "All")

    yield from open_tab(dialog.tabs, "Outputs")
    dialog.outputs.wanted["RESIDUALS"].setChecked(True)
    yield from run(dialog)
    assert f"feature {ids[worst]} is 17.61" in dialog.results.page.toPlainText()
    cores.removeSelection()
    result("Residuals").setItemVisibilityChecked(True)
    yield from shot("residuals")
    yield from open_tab(dialog.tabs, "Explore")
    yield from until(lambda: page.look.is_fitted)
    yield from settled(dialog)
    assert table.topLevelItem(0).text(3) == "+5.1"
    entry = table.visualItemRect(table.topLevelItem(0))
    yield from click(table.viewport(), entry.center())
    canvas = iface.mapCanvas()
    assert canvas.extent().height() < 6000 and cores.selectedFeatureIds() == [ids[worst]]
    assert canvas.mapToGlobal(QPoint(100, 0)).x() < on_screen(*xy[worst]).x() < dialog.x() - 100
    yield from shot("fitted")
    yield from click(table.viewport(), QPoint(10, entry.center().y()))
    yield from settled(dialog)
    assert len(page.look.ids) == 207 and cores.featureCount() == 208 and not cores.isModified()
    yield from zoom_to(cores)

    knee = page.variogram.mapToGlobal(QPoint(*page.variogram.handles()[1].round().astype(int).tolist()))
    yield from drag(knee, knee + QPoint(-40, 12))
    yield from settled(dialog)
    assert len(page.holding.held) == 3
    yield from shot("dragged")
    yield from click(page.holding.release)
    assert dialog.data.transform.value() == dialog.model.covariance.value() == "auto" and not page.holding.held

    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.transform, "None")
    yield from open_tab(dialog.tabs, "Explore")
    yield from settled(dialog)
    for name, text in (("nugget", "0.8"), ("sill", "1.5"), ("range", "12000")):
        yield from type_into(page.holding.fields[name], text)
    yield from settled(dialog)
    yield from shot("typed")
    yield from run(dialog)
    report = " ".join(dialog.results.page.toPlainText().split())
    assert f"Feature ids: {ids[worst]}." in report and "is contradicted" not in report
    assert "held the nugget at 0.8, the sill, nugget included, at 1.5 and the range at 12000 m" in report
    mapped, centres = read(result("Mean").layer().source())
    some = np.isfinite(mapped) & (np.random.default_rng(0).random(mapped.shape) < 0.02)
    kept = ids != ids[worst]
    expected = ordinary_kriging(xy[kept], values[kept], centres[some], "exponential", 0.8, 1.5, 12_000)[0]
    gap = np.abs(mapped[some] - expected).max()
    assert gap < 1e-3, gap
    dialog.results.page.find("The analyst held")
    yield from shot("report")
    say(f"Kriged: {some.sum()} pixels, within {gap:.1g}")
