"""The two jobs through time by mouse, from a table to the PDF: monitoring wells, and a climate record."""

import os
import shutil
from pathlib import Path

import numpy as np
import simulated_plume as plume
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
from qgis.core import QgsMarkerSymbol, QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QScrollArea

SHOTS, ORIGIN = Path(os.environ["KNOTFIELD_SHOTS"]), np.array([500_000, 5_400_000])


def start(path, crs, model, value):
    layer = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs={crs}", path.stem, "delimitedtext")
    layer.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "white", "size": "1.2"}))
    QgsProject.instance().addMapLayer(layer)
    yield 0.5
    yield from zoom_to(layer)
    dialog = yield from open_dialog()
    yield from pick(dialog.data.model, model)
    yield from pick(dialog.data.response, value)
    return dialog, layer


def tick(dialog, *keys):
    yield from unfold(dialog.outputs.more)
    for key in keys:
        area = next(each for each in dialog.findChildren(QScrollArea) if each.isAncestorOf(dialog.outputs))
        area.ensureWidgetVisible(dialog.outputs.wanted[key])
        yield 0.1
        yield from click(dialog.outputs.wanted[key])
        assert dialog.outputs.wanted[key].isChecked()


def show_only(ending):
    """Of the run's layers and groups, the one whose name ends so."""
    group = QgsProject.instance().layerTreeRoot().findGroups()[0]
    assert any(node.name().endswith(ending) for node in group.children()), [node.name() for node in group.children()]
    for node in group.children():
        node.setItemVisibilityChecked(node.name().endswith(ending))
        node.setExpanded(node.name().endswith(ending))
    yield 0.3


def save_pdf(dialog, name):
    from knotfield.ui.results import report_pdf

    report = Path(dialog.results.handover.report_path)
    report_pdf.save_pdf(report.read_text("utf-8"), SHOTS / f"{name}.pdf")
    for path in (*report.parent.glob("*.gif"), *report.parent.glob("*.nc")):
        shutil.copy(path, SHOTS / f"{name}{path.suffix}")


def wells_job(path, crs, threshold):
    dialog, layer = yield from start(path, crs, "Places and times", "value")
    yield from pick(dialog.data.transform, "Logarithm (skewed")
    dialog.data.kind.more.setChecked(True)
    dialog.data.kind.censored.setField("censored")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.units, "ug/l")
    yield from type_into(dialog.outputs.threshold, threshold)
    yield from tick(dialog, "RATE", "OUTPUT_RATES", "OUTPUT_SPARE")
    yield from shot("wells_outputs")
    say(f"Run: {(yield from run(dialog, 380)):.0f} s")
    save_pdf(dialog, "wells")
    yield from zoom_to(layer)
    view = dialog.results.series
    yield from click(view.button)
    limited = {each["well"] for each in layer.getFeatures() if each["censored"]}
    well = max((each for each in layer.getFeatures() if each["well"] in limited), key=lambda each: each["value"])
    yield from click_at(on_screen(well["x"], well["y"]))
    yield from until(lambda: view.series is not None)
    assert view.caption.text().startswith(well["well"]), view.caption.text()
    assert "non-detects" in view.caption.text()
    yield from shot("wells")
    for name, ending in (("wells_rate", "rate: Change a year"), ("wells_spare", "Stations to drop")):
        yield from show_only(ending)
        yield from shot(name)


def climate_job(path, crs):
    dialog, _ = yield from start(path, crs, "Station records", "temp")
    yield from open_tab(dialog.tabs, "Outputs")
    yield from type_into(dialog.outputs.units, "degC")
    yield from tick(dialog, "RATE", "SEASON", "OUTPUT_ARROWS", "NETCDF", "ANIMATION")
    say(f"Run: {(yield from run(dialog, 380)):.0f} s")
    save_pdf(dialog, "climate")
    yield from shot("climate_arrows")
    for name, ending in (("climate", "rate: Change a year"), ("climate_cycle", "amplitude: Yearly cycle")):
        yield from show_only(ending)
        yield from shot(name)


def write_table(name, header, *columns):
    path = SCRATCH / f"{name} (simulated).csv"
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns)))
    return path


def wells():
    dates, names = [f"{2020 + year}-06-01" for year in plume.YEAR], [f"MW-{well + 1}" for well in plume.WELL]
    columns = *(plume.WELLS + ORIGIN)[plume.WELL].T, dates, plume.VALUES, 1 * plume.CENSORED, names
    yield from wells_job(write_table("wells", "x,y,date,value,censored,well", *columns), "EPSG:32632", "50")


def climate():
    """It warms in the east, and the seasons are stronger in the north."""
    rng, (step, station) = np.random.default_rng(0), np.indices((24, 30)).reshape(2, -1)
    (x, y), years = rng.uniform(0, [100, 80], (30, 2))[station].T, (step + 0.5) / 4
    cycle = (6 + y / 20) * np.cos(2 * np.pi * (years - 0.55))
    values = 12 - y / 15 + (x - 30) / 200 * years + cycle + rng.normal(0, 0.2, len(step))
    dates = [f"{2015 + each // 4}-Q{each % 4 + 1}" for each in step]
    columns = 1000 * x + ORIGIN[0], 1000 * y + ORIGIN[1], dates, values.round(2)
    yield from climate_job(write_table("climate", "x,y,date,temp", *columns), "EPSG:32632")
