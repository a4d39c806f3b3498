"""What sets two runs apart: their settings, their stated errors and their maps. Main thread only.

A run's group holds the custom property knotfield/settings, with the JSON {"version": 1, "settings": {name: text},
"rmse": a number or null}. A run from an earlier release has none.
"""

from __future__ import annotations

import json
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsLayerTreeGroup, QgsProcessingUtils, QgsProject, QgsRasterLayer

from ...core.errors import InputError
from ...core.text import number, tr
from ...report.page.document import Document
from ..job.options import DATA_OPTIONS, MODEL_OPTIONS, OPTIONS
from ..job.options.subject import SUBJECT
from ..job.results import View
from .legends import OUTPUT, UNITS, head_legend, literal
from .runs import StoredRun, file_of, stored_runs
from .styles import style

_PROPERTY, VERSION = "knotfield/settings", 1
_OF_THE_FIT = (*SUBJECT, *DATA_OPTIONS, *MODEL_OPTIONS)
_MODEL = "MODEL_TYPE"
_MOST_NAMED, _LONGEST, _MOST_PIXELS = 2, 24, 2000


class _Record(NamedTuple):
    settings: Mapping[str, str]
    rmse: float | None


def _record(group: QgsLayerTreeGroup) -> _Record | None:
    with suppress(ValueError, LookupError, TypeError):
        stored = json.loads(group.customProperty(_PROPERTY, ""))
        if stored["version"] <= VERSION:
            return _Record(dict(stored["settings"]), stored["rmse"] and float(stored["rmse"]))
    return None


def _differing(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    return [name for name in {**one, **other} if one.get(name) != other.get(name)]


def _title(name: str) -> str:
    return tr(OPTIONS[name].title) if name in OPTIONS else name


def set_apart(
    group: QgsLayerTreeGroup, title: str, settings: Mapping[str, str], rmse: float | None, project: QgsProject
) -> None:
    """Keep a new run's settings. If its fit differs from the last of that title, its name says how."""
    earlier = [_record(run.group) for run in stored_runs(project) if run.title == title and run.group is not group]
    group.setCustomProperty(_PROPERTY, json.dumps({"version": VERSION, "settings": dict(settings), "rmse": rmse}))
    if not earlier or earlier[-1] is None:
        return
    changed = [name for name in _differing(settings, earlier[-1].settings) if name in _OF_THE_FIT or name == _MODEL]
    changed = [_MODEL] if _MODEL in changed else changed  # which brings other settings with it
    words = [f"{_title(name).lower()}: {settings.get(name, tr('none'))[:_LONGEST]}" for name in changed[:_MOST_NAMED]]
    name = f"{tr('Knotfield: {name}', name=title)} ({', '.join(words + ['…'] * (len(changed) > _MOST_NAMED))})"
    if changed and project.layerTreeRoot().findGroup(literal(name)) is None:
        group.setName(literal(name))


def _mean_of(run: StoredRun) -> QgsRasterLayer:
    for layer in (node.layer() for node in run.group.findLayers()):
        if layer is not None and layer.customProperty(OUTPUT) == "MEAN" and file_of(layer).is_file():
            return layer
    raise InputError(tr("'{name}' has no map of the mean. Run it again with Mean ticked.", name=run.group.name()))


def _difference(newer: QgsRasterLayer, older: QgsRasterLayer, path: Path) -> tuple[float, float, float, float]:
    """Write the first band of one less that of the other, on at most the newer grid. Gives the figures of a `View`."""
    first = gdal.Open(str(file_of(newer)))
    width = min(first.RasterXSize, _MOST_PIXELS)
    grid = gdal.Translate("", first, format="MEM", bandList=[1], width=width, outputType=gdal.GDT_Float32)
    band = grid.GetRasterBand(1)
    values = np.where(band.GetMaskBand().ReadAsArray() > 0, band.ReadAsArray(), np.nan)
    band.SetNoDataValue(np.nan)
    band.Fill(np.nan)
    gdal.Warp(grid, gdal.Translate("", str(file_of(older)), format="VRT", bandList=[1]), resampleAlg="bilinear")
    gaps = values - band.ReadAsArray()
    if not np.isfinite(gaps).any():
        raise InputError(tr("The two maps do not overlap. Compare runs of the same area."))
    band.WriteArray(gaps)
    gdal.GetDriverByName("GTiff").CreateCopy(str(path), grid, options=["COMPRESS=DEFLATE"]).FlushCache()
    reach = float(np.nanquantile(np.abs(gaps), 0.99)) or float(np.nanmax(np.abs(gaps))) or 1.0
    return -reach, reach, float(np.nanmin(gaps)), float(np.nanmax(gaps))


def compare_runs(newer: StoredRun, older: StoredRun, project: QgsProject) -> str:
    """Add a map of the difference to the newer run's group, and give a page on what differed."""
    means, path = (_mean_of(newer), _mean_of(older)), Path(QgsProcessingUtils.tempFolder(), f"{uuid.uuid4().hex}.tif")
    view = View(1, tr("Difference"), *_difference(*means, path), units=means[0].customProperty(UNITS, ""))
    layer = QgsRasterLayer(str(path), literal(tr("Difference from {name}", name=older.group.name())))
    layer.setCrs(means[0].crs())
    style(layer, "EFFECT", view)  # which has zero in the middle too
    project.addMapLayer(layer, False)
    head_legend(newer.group.insertLayer(0, layer))
    newer.group.setItemVisibilityChecked(True)
    page, records = Document(tr("Two runs compared")), [_record(run.group) for run in (newer, older)]
    errors = [number(each.rmse) if each and each.rmse else tr("not known") for each in records]
    rows = [[tr("Error to expect (RMSE)"), *errors]]
    if records[0] and records[1]:
        one, other = records[0].settings, records[1].settings
        rows += [[_title(name), one.get(name, ""), other.get(name, "")] for name in _differing(one, other)]
    page.table(["", newer.group.name(), older.group.name()], rows, numeric=False)
    page.paragraph(
        tr(
            "The first mean less the second runs from {least} to {most}, and is on the map. With several bands, that "
            "is for the first. The errors compare fairly only for the same samples and the same area.",
            least=number(view.least),
            most=number(view.most),
        )
    )
    return page.html()
