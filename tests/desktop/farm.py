"""A harvester's raw log becomes a yield map, a total in bushels, three zones and a shapefile for the spreader."""

import gzip
import os
from pathlib import Path

from driver import SCRATCH, click, open_dialog, open_tab, pick, run, say, shot, type_into, unfold, until, xdo, zoom_to
from layers import column, vector
from qgis.core import QgsFillSymbol, QgsGeometry, QgsPointXY, QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QApplication, QToolButton

LOG = Path(__file__).resolve().parents[3] / "shared" / "data" / "harvest.csv.gz"


def play():
    project, path = QgsProject.instance(), SCRATCH / "harvest.csv"
    path.write_bytes(gzip.decompress(LOG.read_bytes()))
    log = QgsVectorLayer(str(path), "harvest")
    places = QgsGeometry.fromMultiPointXY([QgsPointXY(float(f["lon"]), float(f["lat"])) for f in log.getFeatures()])
    field = vector("Polygon", [places.convexHull().buffer(4e-5, 2).asWkt()], "EPSG:4326", "boundary")
    field.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
    project.addMapLayers([field, log])
    yield 0.5
    dialog = yield from open_dialog()
    hint, outputs = dialog.data.hint, dialog.outputs
    yield from pick(dialog.data.response, "yield")
    yield from until(lambda: dialog.study.preview and hint.apply.isVisible() and "yield" in hint.label.text())
    say(hint.label.text())
    yield from shot("farm_offer", dialog)
    assert hint.apply.text() == "Clean the passes"
    yield from click(hint.apply)
    yield 0.5
    yield from until(lambda: dialog.study.preview)
    yield from shot("farm_cleaned", dialog)

    yield from open_tab(dialog.tabs, "Outputs")
    assert not outputs.smallest_area.isVisible() and not outputs.zone_rates.isVisible()
    yield from type_into(outputs.units, "bu/ac")
    yield from pick(outputs.mask, "boundary")
    yield from type_into(outputs.levels, "3 zones")
    yield from type_into(outputs.smallest_area, "0.2")
    yield from type_into(outputs.zone_rates, "120, 150, 180")
    yield from unfold(outputs.more)
    yield from click(outputs.wanted["AMOUNTS"])
    assert not outputs.wanted["OUTPUT_CONTOURS"].isChecked()
    say(f"Run: {(yield from run(dialog, 360)):.0f} s", dialog.bar.status.text())
    (zones,) = project.mapLayersByName("yield: Classed map")
    yield from zoom_to(zones)
    yield from shot("farm_results")
    page = dialog.results.page.toPlainText()
    Path(os.environ["KNOTFIELD_SHOTS"], "farm.txt").write_text(page)
    assert " bu\n" in page and "passes were found" in page
    say([column(zones, name).round(2).tolist() for name in ("area_ha", "zone_mean", "rate")])

    yield from click(dialog.results.handover.zones_button)
    yield from until(QApplication.activeModalWidget)
    yield 1
    yield from xdo("key", "ctrl+a")
    yield from xdo("type", SCRATCH / "spread.shp")
    yield from xdo("key", "Return")
    yield from until(lambda: "spread.shp" in dialog.bar.status.text(), 20)
    saved = QgsVectorLayer(str(SCRATCH / "spread.shp"))
    say(f"Pieces: {saved.featureCount()}")
    assert set(column(saved, "rate")) == {120, 150, 180}
    dialog.bar.say("Done.", "Success")  # the picture is not to name a temporary folder
    yield from open_tab(dialog.tabs, "Outputs")
    yield from click(outputs.more.findChild(QToolButton, "collapseButton"))
    yield from shot("farm")
    project.layerTreeRoot().findLayer(zones).setItemVisibilityChecked(False)
    project.layerTreeRoot().findLayer(project.mapLayersByName("yield: Mean")[0]).setItemVisibilityChecked(True)
    yield from shot("farm_mean")
