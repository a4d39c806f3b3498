"""Map forest biomass with varying coefficients, and two jura metals together."""

from driver import click, open_dialog, open_tab, pick, pick_from_menu, run, say, shot, type_into, unfold, zoom_to
from meuse import DATA
from qgis.core import QgsProject, QgsVectorLayer


def add(name):
    layer = QgsVectorLayer(f"{(DATA / f'{name}.csv').as_uri()}?xField=x&yField=y", name, "delimitedtext")
    QgsProject.instance().addMapLayer(layer)
    yield from zoom_to(layer)


def show_only(name):
    for node in QgsProject.instance().layerTreeRoot().findGroups()[0].findLayers():
        node.setItemVisibilityChecked(node.name() == name)
        node.setExpanded(node.name() == name)
    assert QgsProject.instance().mapLayersByName(name)


def play():
    yield from add("bartlett")
    dialog = yield from open_dialog()
    yield from pick(dialog.data.model, "One value, with varying")
    yield from pick(dialog.data.response, "biomass")
    yield from pick(dialog.data.transform, "Logarithm (")
    for name in ("elev", "slope", "tc1"):
        yield from pick_from_menu(dialog.data.covariates.field_button, name)
    yield from click(dialog.data.covariates.rows[2].varies)
    yield from shot("svc_data", dialog)
    say(f"bartlett: {(yield from run(dialog, 600)):.0f} s")
    assert "The fit is complete." in dialog.results.page.toPlainText()
    for name in (
        "biomass: Mean",
        "slope: Coefficient SD",
        "slope: Probability of being positive",
        "slope: Coefficient",
    ):
        show_only(name)
        yield from shot("svc" if name.endswith("Coefficient") else name.replace(": ", "_").replace(" ", "_"))

    QgsProject.instance().clear()
    yield from add("jura")
    yield from open_tab(dialog.tabs, "Data")
    yield from pick(dialog.data.response, "Cd")
    yield from pick(dialog.data.model, "Several")
    yield from pick_from_menu(dialog.data.several.button, "Zn")
    yield from pick_from_menu(dialog.data.covariates.field_button, "rock")
    yield from shot("multivariate_data", dialog)
    yield from open_tab(dialog.tabs, "Knots")
    yield from unfold(dialog.knots.placing)
    yield from type_into(dialog.knots.placing.count, "50")
    say(f"jura: {(yield from run(dialog, 600)):.0f} s")
    show_only("Zn: Mean")
    yield from shot("multivariate")
