"""Polygons and coarse cells, through Processing with nothing chosen, against the values of finer ones."""

from __future__ import annotations

import tempfile
from typing import Any

import numpy as np
from common import SHARED, show, table, timed
from osgeo import gdal
from qgis.core import QgsVectorLayer
from tasks import add_algorithms

FOLDER, TEMP = SHARED / "data" / "areas", "TEMPORARY_OUTPUT"


def _run(**parameters: Any) -> tuple[dict[str, Any], float]:
    from layers import process

    return timed(lambda: process("interpolate", **parameters))


def _say(name: str, errors: Any, weights: Any, inside: Any, seconds: float, more: str = "") -> None:
    peers = table("reference/beyond.csv").query("set == @name and not by.str.startswith('Knotfield')", engine="python")
    rmse, best = np.sqrt(np.average(errors**2, weights=weights)), peers["rmse"].min()
    beside = f" (best peer {best:.4g})" if len(peers) else ""
    show(name, f"RMSE {rmse:.4g}{beside}, {np.mean(inside):.1%} covered, {seconds:.0f} s{more}")


def _rasterised(path: str, field: str, folder: str) -> str:
    options = gdal.RasterizeOptions(attribute=field, xRes=2000, yRes=2000, noData=-9999, outputType=gdal.GDT_Float32)
    gdal.Rasterize(target := f"{folder}/{field}.tif", path, options=options).FlushCache()
    return target


def _to_finer(name: str, place: str, value: str, per: str | None = None, unit: float = 1, **more: Any) -> None:
    """With a denominator `per`, the rates are scored, weighted by it; and otherwise the totals."""
    from layers import column

    zones, targets = (str(FOLDER / f"{place}_{kind}.geojson") for kind in ("zones", "targets"))
    weights = {"WEIGHTS": targets, "WEIGHT_FIELD": per} if per else {}
    result, seconds = _run(
        INPUT=zones, RESPONSE=value, SUPPORT="total", ZONES=targets, OUTPUT_ZONES=TEMP, **{**weights, **more}
    )
    found, sizes = result["OUTPUT_ZONES"], column(targets, per) / unit if per else np.ones(1)
    truth, (total, low, high) = column(targets, value), (column(found, f"total{e}") for e in ("", "_lower", "_upper"))
    labels, known = [each["zone"] for each in QgsVectorLayer(targets).getFeatures()], np.isfinite(total) & (sizes > 0)
    owners = np.unique(labels, return_inverse=True)[1]
    gaps = np.abs(np.bincount(owners, np.nan_to_num(total)) / np.bincount(owners, truth) - 1)
    sizes = np.broadcast_to(sizes, truth.shape)[known]
    inside, met = ((low <= truth) & (truth <= high))[known], f"; totals met within {gaps.max():.1%}"
    _say(name, (total - truth)[known] / sizes, sizes, inside, seconds, met)


def _at_points(name: str, rows: Any, truth: str, crs: str, **parameters: Any) -> None:
    from layers import column, points

    result, seconds = _run(PREDICT_AT=points(rows[["x", "y"]].to_numpy(), crs), OUTPUT_POINTS=TEMP, **parameters)
    mean, low, high = (column(result["OUTPUT_POINTS"], each) for each in ("pred_mean", "obs_lower", "obs_upper"))
    values = rows[truth].to_numpy()
    _say(name, mean - values, None, (low <= values) & (values <= high), seconds)


def main() -> None:
    from layers import points

    _kept, rows = add_algorithms(), table("data/areas/landsat_points.csv")
    _to_finer("nyc_graduates", "nyc", "graduates", "adults", 100)
    _to_finer("nyc_people", "nyc", "people")
    counties = str(FOLDER / "homicide_targets.geojson")
    with tempfile.TemporaryDirectory() as folder:
        rasters = [_rasterised(counties, field, folder) for field in ("deprivation", "density")]
        _to_finer("homicide", "homicide", "deaths", "years", 1e5, RASTERS=rasters)
    coarse, fine = (str(FOLDER / f"landsat_{kind}.tif") for kind in ("coarse", "covariates"))
    crs, hidden, known = "WKT:" + gdal.Open(coarse).GetProjection(), rows.query("fold == 1"), rows.query("fold == 0")
    _at_points("landsat, with no covariates", hidden, "value", crs, COARSE=coarse)
    _at_points("landsat", hidden, "value", crs, COARSE=coarse, RASTERS=[fine])
    samples = points(known[["x", "y"]].to_numpy(), crs, value=known["value"].to_numpy())
    _at_points("landsat_fused", hidden, "value", crs, COARSE=coarse, RASTERS=[fine], INPUT=samples, RESPONSE="value")
    parcels = str(SHARED / "cases" / "parcels.geojson")
    _at_points("parcels", table("cases/parcels.csv"), "truth", "EPSG:32632", INPUT=parcels, RESPONSE="p")
