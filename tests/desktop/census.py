"""Map simulated totals of polygons from the dialog, and then refine a simulated coarse raster."""

import numpy as np
from driver import SCRATCH, click, open_dialog, pick, run, shot, unfold, zoom_to
from layers import ORIGIN, raster, ring, vector
from qgis.core import QgsFillSymbol, QgsGeometry, QgsPointXY, QgsProject, QgsRectangle
from scipy.ndimage import gaussian_filter


def _mean_layer(name):
    return next(each for each in QgsProject.instance().mapLayers().values() if each.name().startswith(f"{name}: Mean"))


def _districts(rng):
    """Voronoi cells, with the people that two towns give them."""
    seeds = QgsGeometry.fromMultiPointXY([QgsPointXY(*(ORIGIN + each)) for each in rng.uniform(0, 20_000, (70, 2))])
    frame = QgsGeometry.fromRect(QgsRectangle(*ORIGIN, *(ORIGIN + 20_000)))
    cells = [each.intersection(frame) for each in seeds.voronoiDiagram(frame).asGeometryCollection()]
    middles = np.array([tuple(each.centroid().asPoint()) for each in cells]) - ORIGIN
    towns = sum(
        size * np.exp(-np.hypot(*(middles - at).T) / 2500) for size, at in ((3000, (6e3, 13e3)), (900, (15e3, 6e3)))
    )
    people = (40 + towns) * rng.lognormal(0, 0.2, len(cells)) * [each.area() / 1e6 for each in cells]
    shapes = [f"Polygon({ring([tuple(at) for at in each.asPolygon()[0]])})" for each in cells]
    return vector("Polygon", shapes, name="districts", people=people.astype(int))


def play():
    project, rng = QgsProject.instance(), np.random.default_rng(0)
    districts = project.addMapLayer(_districts(rng))
    districts.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no", "outline_color": "white"}))
    yield 0.5
    dialog = yield from open_dialog()
    yield 2
    assert dialog.data.support.isVisible()
    yield from shot("census_offer")
    yield from pick(dialog.data.support, "The total")
    yield from run(dialog)
    assert "per km²" in dialog.results.page.toPlainText()
    yield from zoom_to(_mean_layer("people"))
    yield from shot("census")

    fine = 30 * gaussian_filter(rng.normal(size=(160, 160)), 3)
    heat = 20 - fine + 60 * gaussian_filter(rng.normal(size=(160, 160)), 20)
    coarse = heat.reshape(16, 10, 16, 10).mean(axis=(1, 3))
    for name, values in (("heat", coarse), ("height", fine)):
        layer = raster(SCRATCH / f"{name}.tif", values, ORIGIN[0] + 30_000, ORIGIN[1], 16_000 / len(values))
        layer.setName(name)
        project.addMapLayer(layer)
    yield from click(dialog.tabs.tabBar(), dialog.tabs.tabBar().tabRect(0).center())
    yield from unfold(dialog.data.more)
    dialog.data.coarse.setLayer(project.mapLayersByName("heat")[0])
    dialog.data.more.setCollapsed(True)
    yield 0.5
    yield from pick(dialog.data.layer, "None")
    dialog.data.covariates.add_raster(project.mapLayersByName("height")[0])
    yield 2
    assert not dialog.data.support.isVisible()
    yield from shot("coarse_data")
    yield from run(dialog)
    yield from zoom_to(_mean_layer("heat"))
    yield from shot("coarse")
