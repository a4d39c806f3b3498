"""Map simulated station records from a wide table, play them in the Temporal Controller, and plot a station."""

from functools import partial

import numpy as np
from driver import (
    SCRATCH,
    click,
    click_at,
    on_screen,
    open_dialog,
    open_tab,
    pick,
    run,
    say,
    shot,
    type_into,
    unfold,
    until,
    zoom_to,
)
from qgis.core import QgsFeature, QgsGeometry, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.PyQt.QtWidgets import QAbstractButton
from qgis.utils import iface

MONTHS = 8


def add_stations():
    """A warm patch that travels east."""
    rng = np.random.default_rng(0)
    xy, month = rng.uniform(0, [100, 70], (60, 2)), np.arange(MONTHS)
    values = 10 + 0.3 * month + 6 * np.exp(-((xy[:, :1] - 10 - 11 * month) ** 2 + (xy[:, 1:] - 35) ** 2) / 700)
    values = np.where(rng.random(values.shape) < 0.15, np.nan, values + rng.normal(0, 0.4, values.shape))
    xy = 1000 * xy + (500_000, 5_400_000)
    header = ",".join(["x", "y", *(f"t2020_{index + 1:02}" for index in month)])
    np.savetxt(SCRATCH / "stations.csv", np.hstack([xy, values]), "%.2f", ",", header=header, comments="")
    source = f"{(SCRATCH / 'stations.csv').as_uri()}?xField=x&yField=y&crs=EPSG:32632"
    return QgsProject.instance().addMapLayer(QgsVectorLayer(source, "temp (simulated)", "delimitedtext")), xy


def warmest_x():
    """Where the map, as drawn, is yellowest along the middle of the data."""
    yield 0.3
    yield from until(lambda: not iface.mapCanvas().isDrawing())
    yield 0.2
    view = iface.mapCanvas().viewport()
    picture, places = view.grab().toImage(), np.arange(505, 596, 2)
    colours = [
        [picture.pixelColor(view.mapFromGlobal(on_screen(1000 * x, y))) for y in (5_432_000, 5_435_000, 5_438_000)]
        for x in places
    ]
    return places[np.argmax([np.median([colour.green() - colour.blue() for colour in column]) for column in colours])]


def quickly():
    """The maps and the controls can be checked with short chains."""
    from knotfield.core import fitting

    fitting.Sampling = partial(fitting.Sampling, 2, 10, 100)
    yield from play()


def play():
    layer, xy = add_stations()
    yield 0.5
    yield from zoom_to(layer)
    dialog = yield from open_dialog()
    yield from pick(dialog.data.model, "Station records")
    assert len(dialog.data.time.dates.checkedItems()) == MONTHS
    yield from shot("dynamic_data", dialog)
    yield from open_tab(dialog.tabs, "Knots")
    yield from unfold(dialog.knots.placing)
    yield from type_into(dialog.knots.placing.count, "20")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.forecast, "2")
    say(f"Run: {(yield from run(dialog, 400)):.0f} s")
    yield from zoom_to(layer)

    controller = iface.mapCanvas().temporalController()
    assert controller.totalFrameCount() == MONTHS + 2
    peaks = []
    for frame in (2, 4, 6):
        controller.setCurrentFrameNumber(frame)
        peaks.append((yield from warmest_x()))
        yield from shot(f"frame_{frame}")
    np.testing.assert_allclose(peaks, [532, 554, 576], atol=12)
    controller.rewindToStart()
    yield from click(
        next(b for b in iface.mainWindow().findChildren(QAbstractButton, "mForwardButton") if b.isVisible())
    )
    yield from until(lambda: controller.currentFrameNumber() >= 3)
    controller.pause()

    yield from click(dialog.results.series.button)
    station = np.linalg.norm(xy - (545_000, 5_435_000), axis=1).argmin()
    yield from click_at(on_screen(*xy[station]))
    yield from until(lambda: not dialog.results.series.picture.image.isNull())
    series = dialog.results.series.series
    assert np.nanmax(np.abs(series.values("mean")[:, 0] - series.observed[:, 0])) < 1.2
    page = dialog.results.page
    page.find("Through time")
    page.verticalScrollBar().setValue(page.verticalScrollBar().value() + page.height() - 40)
    yield from shot("dynamic")


def season():
    """The mean over two catchments for three months, and its change, with realisations."""
    layer, _ = add_stations()
    catchments = QgsVectorLayer("Polygon?crs=EPSG:32632", "catchments", "memory")
    for left in (510_000, 555_000):
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(left, 5_420_000, left + 35_000, 5_450_000)))
        catchments.dataProvider().addFeature(feature)
    QgsProject.instance().addMapLayer(catchments, False)
    yield 0.5
    yield from zoom_to(layer)
    dialog = yield from open_dialog()
    yield from pick(dialog.data.model, "Station records")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from pick(dialog.outputs.zones, "catchments")
    yield from type_into(dialog.outputs.map_times, "2020-03..2020-05")
    yield from type_into(dialog.outputs.threshold, "13")
    dialog.outputs.wanted["REALISATIONS"].setChecked(True)
    yield from shot("season_outputs", dialog)
    say(f"Run: {(yield from run(dialog, 400)):.0f} s")
    project = QgsProject.instance()
    zones, drawn = (
        next(each for each in project.mapLayers().values() if name in each.name())
        for name in ("Polygon means", "Realisations")
    )
    west, east = [feature["zone_mean"] for feature in zones.getFeatures() if feature["row_type"] == "change"]
    assert west < 0 < east
    for each in (zones, drawn):
        project.layerTreeRoot().findLayer(each).setItemVisibilityCheckedParentRecursive(True)
    dialog.results.page.find("Which stations")
    dialog.results.page.verticalScrollBar().setValue(
        dialog.results.page.verticalScrollBar().value() + dialog.results.page.height() - 60
    )
    yield from zoom_to(layer)
    yield from shot("season")


def sales():
    """The same warm patch, measured at places and times that never repeat."""
    rng = np.random.default_rng(0)
    xy, day = rng.uniform(0, [100, 70], (300, 2)), rng.integers(240, size=300)
    values = 10 + 6 * np.exp(-((xy[:, 0] - 10 - day / 3) ** 2 + (xy[:, 1] - 35) ** 2) / 700) + rng.normal(0, 0.3, 300)
    rows = zip(*(1000 * xy + (500_000, 5_400_000)).T, np.datetime64("2020-01-01") + day, values)
    (SCRATCH / "sales.csv").write_text("x,y,date,price\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    source = f"{(SCRATCH / 'sales.csv').as_uri()}?xField=x&yField=y&crs=EPSG:32632"
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(source, "sales (simulated)", "delimitedtext"))
    yield 0.5
    dialog = yield from open_dialog()
    yield from pick(dialog.data.model, "Places and times")
    for page in ("Data", "Model", "Outputs"):
        yield from open_tab(dialog.tabs, page)
        yield from shot(f"sales_{page}", dialog)
    say(f"Run: {(yield from run(dialog, 300)):.0f} s")
    yield from zoom_to(layer)
    peaks = []
    for frame in (3, 8):
        iface.mapCanvas().temporalController().setCurrentFrameNumber(frame)
        peaks.append((yield from warmest_x()))
    np.testing.assert_allclose(peaks, [532, 568], atol=12)
    yield from shot("sales")
