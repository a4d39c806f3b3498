"""Writing a fit with what the GIS needs to use it again, and reading it back. `saved_job` describes that part."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.geometry.polygon import Polygon
from ...core.prediction.archive import read_arrays, read_header, reading, write_archive
from ...core.prediction.posterior import Posterior
from ...core.prediction.storage import contents, restore
from ..job.description import Job
from ..job.saved_job import options_to_save
from ..layers.geometry import Frame
from ..reading.covariates import Term
from ..reading.depth_line import DepthLine
from ..reading.observations import Observations
from ..reading.records import Records
from ..reading.timeline import Timeline


def _wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))


def _covariate(term: Term, folder: Path) -> dict[str, Any]:
    raster = term.covariate.raster
    where: dict[str, Any] | None = None
    if raster is not None:
        where = {"name": raster.name, "path": raster.path, "relative": Path(raster.path).name}
        provider, bands = raster.provider, range(1, raster.bands + 1)
        where["crs"] = _wkt(raster.crs)  # the layer's own settings, which the file need not share
        where["use_nodata"] = [provider.useSourceNoDataValue(band) for band in bands]
        where["nodata"] = [[(each.min(), each.max()) for each in provider.userNoDataValues(band)] for band in bands]
        # A file of several rasters has a source around its path, such as GPKG:{path}:height.
        where["source"] = raster.source.replace(raster.path, "{path}") if raster.path else ""
        where["periods"] = raster.layer_periods
        with suppress(ValueError):  # on another drive
            where["relative"] = Path(os.path.relpath(raster.path, folder)).as_posix()
    return {"field": term.covariate.field, "raster": where, "categorical": term.categorical, **term.settled()}


def write_fit(stream: IO[bytes], folder: Path, job: Job, observations: Observations, posterior: Posterior) -> None:
    """Write a saved model. Paths of rasters are stored relative to `folder`, where the file will be."""
    (header, arrays), records = contents(posterior), observations.records
    rings = observations.outline.rings if observations.outline else []
    arrays.update({f"gis/outline/{index}": ring for index, ring in enumerate(rings)})
    header["gis"] = {
        "layer": job.points.name,
        "crs": _wkt(job.points.crs),
        "xy_fields": (job.locations or job.points).xy_fields,
        "responses": [(response.field, response.transform) for response in job.responses],
        "covariates": [_covariate(term, folder) for term in observations.terms],
        "timeline": records.timeline and asdict(records.timeline),
        "weighted": job.weights is not None,
        "outline": len(rings),
        **options_to_save(job),
    }
    arrays["gis/ids"] = observations.ids
    if records.timeline:  # a gap in a record may still have its covariates
        arrays.update({"gis/xy": records.xy, "gis/times": records.times})
        arrays.update({f"gis/covariates/{index}": term.at_data for index, term in enumerate(observations.terms)})
    write_archive(stream, header, arrays)


def read_fit(path: str, job: Job) -> tuple[Observations, Posterior]:
    with reading(path):
        header, arrays, frame = read_header(path), read_arrays(path), Frame(job.points.crs, job.transforms)
        posterior, saved = restore(header, arrays), header["gis"]
        kind = DepthLine if posterior.data.depth else Timeline
        xy, timeline = arrays.get("gis/xy", posterior.data.xy), saved["timeline"] and kind(**saved["timeline"])
        terms = [
            Term.restored(covariate, frame, settled, arrays.get(f"gis/covariates/{index}", np.zeros(0)), timeline)
            for index, (covariate, settled) in enumerate(zip(job.covariates, saved["covariates"]))
        ]
        records = Records(xy, np.zeros(0, dtype=np.intp), np.zeros((0, 1)), {}, timeline, arrays.get("gis/times"))
        rings = [arrays[f"gis/outline/{index}"] for index in range(saved.get("outline", 0))]
        outline = Polygon(rings, frame.crs.isGeographic()) if rings else None
        return Observations(frame, posterior.data, arrays["gis/ids"], terms, records, outline=outline), posterior
