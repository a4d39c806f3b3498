"""One run after another on real data, as a new user would make them. The screen must tell the truth at each step."""

import gzip
import re
from pathlib import Path

from driver import (
    SCRATCH,
    click,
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
    zoom_to,
)
from meuse import DATA, meuse_area
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.utils import iface


def add_csv(path, options):
    layer = QgsVectorLayer(f"{path.as_uri()}?{options}", path.stem, "delimitedtext")
    return QgsProject.instance().addMapLayer(layer)


def showing():
    return [node.name() for node in QgsProject.instance().layerTreeRoot().findLayers() if node.isVisible()]


def ended(dialog):
    yield from until(lambda: dialog.bar.worker is None)
    return dialog.results.page.toPlainText()


def runs():
    project = QgsProject.instance()
    add_csv(DATA / "meuse.csv", "xField=x&yField=y&crs=EPSG:28992")
    area = project.addMapLayer(meuse_area())
    yield 0.5
    iface.layerTreeView().parentWidget().setMinimumWidth(290)
    yield 0.5
    yield from zoom_to(area)
    dialog = yield from open_dialog()
    yield from pick(dialog.data.response, "zinc")
    yield from pick(dialog.data.transform, "Logarithm (")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from unfold(dialog.outputs.advanced)
    yield from pick(dialog.outputs.estimate, "Median")
    yield from type_into(dialog.outputs.pixel_size, "20")
    yield from run(dialog)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.mask, "meuse_area")
    yield from type_into(dialog.outputs.threshold, "500")
    yield from run(dialog)
    assert showing() == ["meuse", "zinc: Median", "meuse_area"], showing()
    median = project.layerTreeRoot().findGroup("Knotfield: zinc (2)").findLayers()[1].layer()
    assert Path(median.source()).name == "zinc_2_median.tif"
    yield from shot("second_run")
    yield from open_tab(dialog.tabs, "Explore")
    yield from until(lambda: not dialog.explore.variogram.image.isNull())
    yield from until(lambda: "By the last fit" in dialog.explore.summary.text())
    yield from shot("explore", dialog)

    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.pixel_size, "2")  # the fit is used again, so a coarse map outruns the mouse
    yield from click(dialog.bar.run_button)
    yield from click(dialog.bar.cancel_button)
    assert "was cancelled" in (yield from ended(dialog))
    yield from shot("cancelled", dialog)

    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.response, "cadmium")
    assert not dialog.outputs.threshold.text()
    yield from pick_from_menu(dialog.data.covariates.field_button, "elev")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.pixel_size, "20")
    yield from type_into(dialog.outputs.threshold, "500")
    yield from run(dialog)
    head = (yield from ended(dialog)).partition("Samples")[0]
    assert head.startswith("Interpolation of cadmium") and "The threshold 500 is outside" in head, head
    yield from shot("unlikely_threshold")

    add_csv(DATA / "jura.csv", "xField=x&yField=y")
    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.layer, "jura")
    yield from open_tab(dialog.tabs, "Outputs")
    assert dialog.outputs.mask.currentLayer() is None
    yield from shot("another_layer", dialog)
    yield from open_tab(dialog.tabs, "Data")
    yield from click(dialog.bar.help_button)
    yield from until(dialog.help.isVisible)
    yield from shot("help")
    say("Checked")


def measured(page):
    yield 0.3
    yield from until(lambda: not page.placing.maker.busy and not page.feedback.meter.busy)
    return page.summary.label.text()


def knots():
    project = QgsProject.instance()
    villages = add_csv(DATA / "loaloa.csv", "xField=lon&yField=lat&crs=EPSG:4326")
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    yield 0.5
    yield from zoom_to(villages)
    dialog = yield from open_dialog()
    yield from pick(dialog.data.response, "infected")
    dialog.data.kind.family.set_value("logit")
    yield from pick(dialog.data.kind.trials, "examined")
    dialog.model.inference.set_value("laplace")
    dialog.model.detail.setChecked(False)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from unfold(dialog.outputs.advanced)
    yield from type_into(dialog.outputs.pixel_size, "0.05")
    yield from type_into(dialog.outputs.threshold, "20")
    yield from click(dialog.bar.run_button)
    assert "For 20%, give 0.2" in (yield from ended(dialog))
    yield from shot("impossible_threshold", dialog)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.threshold, "20%")
    yield from open_tab(dialog.tabs, "Knots")
    yield from until(dialog.knots.placing.generate_button.isEnabled)
    yield from click(dialog.knots.placing.generate_button)
    say((yield from measured(dialog.knots)))
    yield from run(dialog)
    assert project.mapLayersByName("infected > 0.2: Exceedance probability")
    shares = re.search(r"carry (\d+%) .*? they carry (\d+%)", (yield from ended(dialog))).groups()
    yield from shot("shares_in_results")
    yield from open_tab(dialog.tabs, "Knots")
    assert "{} of the variance at the points, and {} over".format(*shares) in (yield from measured(dialog.knots))
    yield from shot("shares_on_knots_page", dialog)

    (SCRATCH / "netemp.csv").write_bytes(gzip.decompress((DATA / "netemp.csv.gz").read_bytes()))
    stations = add_csv(SCRATCH / "netemp.csv", "xField=x&yField=y")
    stations.setCrs(QgsCoordinateReferenceSystem())
    yield from zoom_to(stations)
    yield from open_tab(dialog.tabs, "Data")
    dialog.data.kind.family.set_value("gaussian")
    yield from pick(dialog.data.layer, "netemp")
    yield from open_tab(dialog.tabs, "Knots")
    yield from until(dialog.knots.placing.generate_button.isEnabled)
    yield from click(dialog.knots.placing.generate_button)
    assert "They capture" in (yield from measured(dialog.knots)), dialog.knots.message.text()
    yield from shot("no_crs")
    say("Checked")
