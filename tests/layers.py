"""Making small layers, running algorithms, and reading what they wrote."""

import sys

import numpy as np
from osgeo import gdal, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

UTM = "EPSG:32632"
ORIGIN = np.array([500_000.0, 5_400_000.0])


def vector(kind, shapes, crs=UTM, name="layer", **columns):
    """A memory layer from WKT or None; a column's type follows its first value."""
    columns = {key: [v.item() if isinstance(v, np.generic) else v for v in values] for key, values in columns.items()}
    fields = "".join(f"&field={k}:{'string' if isinstance(v[0], str) else 'double'}" for k, v in columns.items())
    layer = QgsVectorLayer(f"{kind}?index=no{fields}", name, "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    features = []
    for index, shape in enumerate(shapes):
        features.append(QgsFeature(layer.fields()))
        if shape:
            features[-1].setGeometry(QgsGeometry.fromWkt(shape))
        features[-1].setAttributes([values[index] for values in columns.values()])
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def points(xy, crs=UTM, name="points", **columns):
    shapes = [f"Point({x!r} {y!r})" if np.isfinite(x) else None for x, y in np.asarray(xy, dtype=float).tolist()]
    return vector("Point", shapes, crs, name, **columns)


def lines(paths, crs=UTM, name="lines"):
    shapes = [f"LineString({','.join(f'{x!r} {y!r}' for x, y in np.asarray(path).tolist())})" for path in paths]
    return vector("LineString", shapes, crs, name)


def text_table(path, delimiter=",", above="", **columns):
    """A delimited file, with the text `above` before its column names."""
    rows = [columns, *zip(*(np.asarray(values).tolist() for values in columns.values()))]
    path.write_text(above + "".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return path


def ring(corners):
    return "(" + ",".join(f"{x} {y}" for x, y in [*corners, corners[0]]) + ")"


def box(left, bottom, right, top):
    return ORIGIN + np.array([(left, bottom), (right, bottom), (right, top), (left, top)])


def moved(xy, source, target):
    crs = QgsCoordinateReferenceSystem
    transform = QgsCoordinateTransform(crs(source), crs(target), QgsProject.instance())
    return np.array([tuple(transform.transform(QgsPointXY(*point))) for point in xy])


def raster(path, values, left, top, cell, crs=UTM, kind=gdal.GDT_Float32, nodata=None, scale=1, offset=0, names=()):
    values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), values.shape[2], values.shape[1], len(values), kind)
    dataset.SetGeoTransform((left, cell, 0, top, 0, -cell))
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    dataset.SetProjection(reference.ExportToWkt())
    for index, cells in enumerate(values, 1):
        band = dataset.GetRasterBand(index)
        band.WriteArray(cells)
        if names:
            band.SetDescription(names[index - 1])
        band.SetScale(scale)
        band.SetOffset(offset)
        if nodata is not None:
            band.SetNoDataValue(nodata)
    del band, dataset
    return QgsRasterLayer(str(path), path.stem)


def read(path, band=1):
    """The values, with NaN for NoData, and the pixel centres as (rows, columns, 2)."""
    dataset = gdal.Open(str(path))
    values = dataset.GetRasterBand(band).ReadAsArray().astype(float)
    values[values == dataset.GetRasterBand(band).GetNoDataValue()] = np.nan
    left, width, _, top, _, height = dataset.GetGeoTransform()
    row, column = np.indices(values.shape) + 0.5
    return values, np.stack([left + width * column, top + height * row], axis=-1)


def band_names(path):
    dataset = gdal.Open(str(path))
    return [dataset.GetRasterBand(index + 1).GetDescription() for index in range(dataset.RasterCount)]


def column(layer, name):
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return np.array([f[name] if isinstance(f[name], (int, float)) else np.nan for f in layer.getFeatures()])


def locations(layer):
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return np.array([tuple(feature.geometry().asPoint()) for feature in layer.getFeatures()])


class Log(QgsProcessingFeedback):
    text = progress = ""

    def setProgressText(self, text):
        self.progress += text + "\n"

    def pushInfo(self, message):
        self.text += message + "\n"

    pushWarning = pushInfo

    def reportError(self, message, fatalError=False):
        self.pushInfo(message)


def process(algorithm, fit_again=True, **parameters):
    """The outputs, with the messages under the key `log` and the steps under `progress`."""
    import processing

    in_hand = sys.modules.get("knotfield.gis.writing.in_hand")  # the benchmarks run version 0.1 too, which has none
    if fit_again and in_hand:
        in_hand.forget()
    log = Log()
    return {
        **processing.run(f"knotfield:{algorithm}", parameters, feedback=log),
        "log": log.text,
        "progress": log.progress,
    }
