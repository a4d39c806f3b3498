"""What the checks of a table add to a default run, on simulated tables with five fields that the run does not use."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer
from untidy_tables import surface

from knotfield.core.models.specs import AUTOMATIC
from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.pipeline import run
from knotfield.gis.reading.detectors import repeats, suspect_table
from knotfield.gis.reading.observations import read_observations
from knotfield.gis.writing import in_hand


def _write(count: int, folder: Path) -> list[Path]:
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 3000, (count, 2)).round(2)
    rows = pd.DataFrame(xy, columns=["x", "y"]).assign(
        value=np.exp(3 + 0.5 * surface(xy, rng) + rng.normal(0, 0.2, count)).round(3),
        unit="mg/kg",
        date=np.datetime64("2020-01-01") + rng.integers(0, 400, count),
        laboratory=rng.choice(["north", "south"], count),
        depth=rng.uniform(0, 3, count).round(1),
        sample=np.arange(count),
    )
    text, package = folder / f"{count}.csv", folder / f"{count}.gpkg"
    rows.to_csv(text, index=False)
    gdal.VectorTranslate(str(package), gdal.OpenEx(str(text), open_options=["AUTODETECT_TYPE=YES"]))
    return [package, text]


def main() -> None:
    settings = Settings("auto", **dict.fromkeys(AUTOMATIC, "auto"))  # type: ignore[arg-type]
    for count in (200, 10_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            for path in _write(count, Path(folder)):
                source = VectorSource.of(QgsVectorLayer(str(path))).located(
                    crs=QgsCoordinateReferenceSystem("EPSG:32632")
                )
                files = {
                    key: f"{folder}/{name}" for key, name in (("MEAN", "m.tif"), ("SD", "s.tif"), ("REPORT", "r.html"))
                }
                job = Job(source, (Response("value", "auto"),), (), settings, outputs=files)
                observations, start = read_observations(job), time.process_time()
                suspect_table(job, observations.records), repeats.find(job, observations.data)
                checks = time.process_time() - start
                in_hand.forget()
                run(job)
                whole = time.process_time() - start - checks
                show(
                    f"{count:,} rows, {path.suffix} (target: 10%)",
                    f"{checks:.2f} of {whole:.1f} CPU s, {checks / (whole - checks):.1%}",
                )
