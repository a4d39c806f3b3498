"""The job that a saved model was fitted for. Main thread only.

Beside what `storage` writes, a model from QGIS has "gis" in its header: the CRS, the names of the fields, the
settings, the options that are declared `saved`, the time axis, and for each covariate its classes and where its raster
was. It is part of the same format. A raster of which several bands are used has an entry for each. An option that is
newer than a file has its value for old files.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer, QgsRasterRange, QgsVectorLayer

from ...core.errors import InputError
from ...core.models.specs import spec_named
from ...core.prediction.archive import read_header, reading
from ...core.text import tr
from ..layers.sources import RasterSource, VectorSource
from .description import Covariate, Job, Response, Settings
from .options import JOB_OPTIONS, MODEL_OPTIONS, OPTIONS

_PART_OF_A_FILE = re.compile(r'(GPKG|NETCDF|HDF5):"?\{path\}"?:[\w/ .-]+')
_SAVED = [name.lower() for name, option in JOB_OPTIONS.items() if option.saved]
# Every file has these settings, so one that lacks any is damaged.
_FIRST_SETTINGS = (
    "model", "covariance", "family", "anisotropy", "approximation", "knot_design", "knot_count", "priors", "inference",
    "seed", "varying", "independent", "evolution", "by_step", "interaction", "kernel", "semi_axes", "powers",
)  # fmt: skip


def options_to_save(job: Job) -> dict[str, Any]:
    return {"settings": asdict(job.settings), **{name: getattr(job, name) for name in _SAVED}}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _restored(stored: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: _frozen(stored.get(name, OPTIONS[name.upper()].in_old_files)) for name in names}


def _settings(stored: dict[str, Any]) -> Settings:
    if lacking := [name for name in _FIRST_SETTINGS if name not in stored]:
        raise ValueError(tr("it has no setting '{name}'", name=lacking[0]))
    spec_named(stored["model"])  # refuses one that is unknown
    return Settings(**{**stored, **_restored(stored, map(str.lower, MODEL_OPTIONS))})


def _crs(wkt: str) -> QgsCoordinateReferenceSystem:
    crs = QgsCoordinateReferenceSystem()
    if wkt and not crs.createFromWkt(wkt):
        raise ValueError(tr("a CRS is unknown"))
    return crs


def _reopened(saved: dict[str, Any], path: Path) -> RasterSource | None:
    """Open a saved covariate raster with the CRS, NoData and times of its layer, from no other file than `path`."""
    source = saved["source"] if _PART_OF_A_FILE.fullmatch(saved["source"]) else "{path}"
    layer = QgsRasterLayer(source.replace("{path}", str(path)), saved["name"], "gdal")
    if not layer.isValid():
        return None
    for band, used, ranges in zip(range(1, layer.bandCount() + 1), saved["use_nodata"], saved["nodata"]):
        layer.dataProvider().setUseSourceNoDataValue(band, used)
        layer.dataProvider().setUserNoDataValue(band, [QgsRasterRange(*each) for each in ranges])
    raster, periods = RasterSource.of(layer), tuple(map(tuple, saved.get("periods", ())))
    return replace(raster, crs=_crs(saved["crs"]), layer_periods=periods if len(periods) == raster.bands else ())


def _find(saved: dict[str, Any], folder: Path, project: QgsProject | None) -> RasterSource | None:
    """Look for a saved covariate raster relative to the model, then at its old path, then by name in the project."""
    for path in filter(Path.is_file, (folder / saved["relative"], Path(saved["path"]))):
        if raster := _reopened(saved, path):
            return raster
    layers = (
        [each for each in project.mapLayersByName(saved["name"]) if isinstance(each, QgsRasterLayer)] if project else []
    )
    return RasterSource.of(layers[0]) if len(layers) == 1 else None


def _name(entry: dict[str, Any]) -> str:
    return str(entry["field"] or entry["raster"]["name"])


def _covariates(
    bands: Sequence[dict[str, Any]], given: Sequence[RasterSource], folder: Path, project: QgsProject | None
) -> tuple[Covariate, ...]:
    """A covariate for each saved entry, with its raster from `given` or else found again. Bands share a raster."""
    entries = list({_name(entry): entry for entry in bands}.values())
    names: dict[str, list[int]] = {}
    for index, entry in enumerate(entries):
        if entry["raster"]:
            names.setdefault(entry["raster"]["name"], []).append(index)
    names.update({entry["field"]: [index] for index, entry in enumerate(entries) if entry["field"]})
    chosen = {index: raster for raster in given for index in names.get(raster.name, ())}
    unnamed = [raster for raster in given if raster.name not in names]
    vacant = [index for index, entry in enumerate(entries) if entry["raster"] and index not in chosen]
    if unnamed and len(unnamed) != len(vacant):
        raise InputError(
            tr(
                "It is unclear which covariate '{name}' stands for. Name it after one ({known}), or give a raster for "
                "each, in that order.",
                name=unnamed[0].name,
                known=", ".join(map(_name, entries)),
            )
        )
    chosen.update(zip(vacant, unnamed))
    covariates = {}
    for index, entry in enumerate(entries):
        raster = chosen.get(index) or (entry["raster"] and _find(entry["raster"], folder, project))
        if entry["raster"] and not raster:
            raise InputError(
                tr(
                    "The model needs the raster '{name}', which is no longer at '{path}'. Add it to the project under "
                    "that name, or give it among the covariate rasters.",
                    **entry["raster"],
                )
            )
        covariates[_name(entry)] = Covariate(entry["field"], raster or None, entry["categorical"])
    return tuple(covariates[_name(entry)] for entry in bands)


def saved_job(path: str, rasters: Sequence[RasterSource] = (), project: QgsProject | None = None) -> Job:
    """The job that predicts from the saved model at `path`, with no grid or outputs yet. `rasters` replace its own."""
    header = read_header(path)
    if "gis" not in header:
        raise InputError(
            tr("'{name}' was saved from Python, and has no CRS or fields. Load it there instead.", name=Path(path).name)
        )
    with reading(path):
        saved = header["gis"]
        points = QgsVectorLayer("Point", saved["layer"], "memory")
        points.setCrs(_crs(saved["crs"]))
        xy_fields = saved.get("xy_fields")
        return Job(
            points=VectorSource.of(points),
            responses=tuple(Response(field, transform) for field, transform in saved["responses"]),
            covariates=_covariates(saved["covariates"], rasters, Path(path).parent, project),
            settings=_settings(saved["settings"]),
            saved=path,
            saved_xy_fields=(xy_fields[0], xy_fields[1]) if xy_fields else None,
            saved_weighted=saved.get("weighted", False),
            **_restored(saved, _SAVED),
        )
