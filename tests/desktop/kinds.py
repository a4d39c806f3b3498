"""Map a prevalence, new maps from its saved fit, two regions, and the scallops with adaptive kernels."""

import os
from pathlib import Path

from driver import SCRATCH, click, open_dialog, open_tab, pick, run, say, shot, type_into, unfold, zoom_to
from meuse import DATA
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsMarkerSymbol,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant
from qgis.PyQt.QtGui import QImage, QPainter


def add(name):
    layer = QgsVectorLayer(
        f"{(DATA / f'{name}.csv').as_uri()}?xField=lon&yField=lat&crs=EPSG:4326", name, "delimitedtext"
    )
    layer.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "black", "size": "1"}))
    QgsProject.instance().addMapLayer(layer)
    yield from zoom_to(layer)
    return layer


def polygons(name, **shapes):
    layer = QgsVectorLayer("Polygon?crs=EPSG:4326&field=name:string", name, "memory")
    for label, geometry in shapes.items():
        feature = QgsFeature(layer.fields())
        feature.setGeometry(geometry)
        feature["name"] = label
        layer.dataProvider().addFeature(feature)
    QgsProject.instance().addMapLayer(layer)
    QgsProject.instance().layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)


def keep_report(dialog, name):
    yield from shot(name)
    picture = dialog.results.page.document().clone()
    picture.setTextWidth(880)
    image = QImage(picture.size().toSize(), QImage.Format.Format_RGB32)
    image.fill(0xFFFFFF)
    with QPainter(image) as painter:
        picture.drawContents(painter)
    assert image.save(str(Path(os.environ["KNOTFIELD_SHOTS"], f"{name}_report.png")))


def prevalence(dialog):
    yield from pick(dialog.data.response, "infected")
    yield from pick(dialog.data.kind.family, "Presence")
    yield from pick(dialog.data.kind.trials, "examined")
    yield from shot("counts_data", dialog)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.threshold, "0.2")
    yield from unfold(dialog.outputs.more)
    yield from click(dialog.outputs.wanted["MODEL"])
    dialog.outputs.folder.setFilePath(str(SCRATCH / "results"))
    yield from shot("counts_outputs", dialog)
    say(f"loaloa: {(yield from run(dialog, 300)):.0f} s")
    assert "Log score" in dialog.results.page.toPlainText()
    yield from keep_report(dialog, "counts")

    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.model, "A saved fit")
    yield from type_into(dialog.data.saved.lineEdit(), str(SCRATCH / "results" / "infected_model.knotfield"))
    yield from shot("saved_data", dialog)
    say(f"From the saved fit: {(yield from run(dialog)):.0f} s")


def play():
    yield from add("loaloa")
    dialog = yield from open_dialog()
    yield from prevalence(dialog)

    QgsProject.instance().clear()
    scallops = yield from add("scallops")
    outline = (
        QgsGeometry.collectGeometry([each.geometry() for each in scallops.getFeatures()]).convexHull().buffer(0.15, 8)
    )
    cut = QgsGeometry.fromWkt("Polygon((-80 30, -60 30, -60 39.8, -80 39.8, -80 30))")
    polygons("survey", survey=outline)
    polygons("banks", south=outline.intersection(cut), north=outline.difference(cut))
    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.model, "One value")
    yield from pick(dialog.data.layer, "scallops")
    yield from pick(dialog.data.kind.family, "A measurement")
    yield from pick(dialog.data.transform, "Logarithm of value + 1")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.mask, "survey")
    yield from open_tab(dialog.tabs, "Model")
    yield from pick(dialog.model.regions, "banks")
    dialog.model.advanced.setCollapsed(False)
    yield from shot("regions_model", dialog)
    dialog.model.advanced.setCollapsed(True)
    say(f"Regions: {(yield from run(dialog, 300)):.0f} s")
    yield from keep_report(dialog, "regions")

    root = QgsProject.instance().layerTreeRoot()
    root.removeChildNode(root.findGroups()[0])
    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.model, "One value, with a pattern")
    scallops.addExpressionField("ln(catch + 1)", QgsField("log_catch", QVariant.Double))  # as published
    yield from pick(dialog.data.response, "log_catch")
    yield from pick(dialog.data.transform, "None")
    yield from open_tab(dialog.tabs, "Model")
    yield from shot("convolution_model", dialog)
    yield from open_tab(dialog.tabs, "Outputs")
    yield from click(dialog.outputs.wanted["FACTORS"])
    yield from type_into(dialog.outputs.factor_count, "2")
    yield from shot("convolution_outputs", dialog)
    say(f"Convolution: {(yield from run(dialog, 300)):.0f} s")
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:32618"))
    yield from zoom_to(QgsProject.instance().mapLayersByName("survey")[0])
    yield from keep_report(dialog, "scallops")
