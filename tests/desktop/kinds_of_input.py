"""Map a plain table with two bands of a stack, then contour lines; a file with title rows says what is wrong."""

import numpy as np
from driver import SCRATCH, click, open_dialog, open_tab, pick, pick_from_menu, run, say, shot, xdo, zoom_to
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint

CRS = "EPSG:32632"


def _stack(cells):
    dataset = gdal.GetDriverByName("GTiff").Create(str(SCRATCH / "stack.tif"), 50, 50, len(cells), gdal.GDT_Float32)
    dataset.SetGeoTransform((500_000, 20, 0, 5_601_000, 0, -20))
    dataset.SetProjection(QgsCoordinateReferenceSystem(CRS).toWkt())
    for band, name in enumerate(("slope", "wetness", "noise")):
        dataset.GetRasterBand(band + 1).WriteArray(cells[band])
        dataset.GetRasterBand(band + 1).SetDescription(name)
    del dataset
    return QgsRasterLayer(str(SCRATCH / "stack.tif"), "stack")


def _table(name, above, rows):
    np.savetxt(SCRATCH / f"{name}.csv", rows, "%.2f", ",", header=f"{above}x,y,depth", comments="")
    return QgsVectorLayer(str(SCRATCH / f"{name}.csv"), name)


def _contours():
    layer, angles = QgsVectorLayer(f"LineStringZ?crs={CRS}", "contours", "memory"), np.linspace(0, 2 * np.pi, 60)
    for radius in (100, 200, 300, 400):
        places = zip(500_500 + radius * np.cos(angles), 5_600_500 + 0.8 * radius * np.sin(angles))
        feature = QgsFeature()
        feature.setGeometry(
            QgsGeometry.fromWkt(f"LineStringZ({','.join(f'{x} {y} {90 - radius / 5}' for x, y in places)})")
        )
        layer.dataProvider().addFeature(feature)
    return layer


def play():
    rng, project = np.random.default_rng(0), QgsProject.instance()
    down, across = np.indices((50, 50))
    cells = np.array([np.sin(across / 4), np.cos(down / 6), rng.normal(size=(50, 50))])
    row, column = rng.integers(50, size=(2, 120))
    depth = 10 + 2 * cells[0, row, column] + 3 * cells[1, row, column] + rng.normal(0, 0.2, 120)
    rows = np.column_stack([500_010 + 20 * column, 5_600_990 - 20 * row, depth])
    stack = project.addMapLayer(_stack(cells))
    for layer in (_table("titled", "Soil survey,,\n", rows), _table("plain", "", rows), _contours()):
        project.addMapLayer(layer)
    yield 0.5
    yield from zoom_to(stack)
    dialog = yield from open_dialog()
    data = dialog.data
    dialog.model.inference.set_value("laplace")
    dialog.outputs.pixel_size.setValue(10)

    yield from pick(data.layer, "contours")
    assert data.response.currentText() == "Z of the geometry"
    say(f"Contours: {(yield from run(dialog)):.1f} s")
    yield from open_tab(dialog.tabs, "Data")
    yield from shot("contours")

    yield from pick(data.layer, "titled")
    assert "title rows" in data.table.problem.text()
    yield from shot("title_rows")

    yield from pick(data.layer, "plain")
    data.table.crs.set_value(CRS)
    yield from pick_from_menu(data.covariates.raster_button, "stack")
    bands = data.covariates.rows[0].bands
    yield from click(bands, QPoint(bands.width() - 8, bands.height() // 2))
    yield 0.5
    for index in (0, 1):
        yield from click(bands.view().viewport(), bands.view().visualRect(bands.model().index(index, 0)).center())
    yield from xdo("key", "Escape")
    assert dialog.job().covariates[0].bands == ("1", "2"), bands.chosen
    say(f"Table: {(yield from run(dialog)):.1f} s")
    yield from open_tab(dialog.tabs, "Data")
    yield from shot("table_and_bands")
