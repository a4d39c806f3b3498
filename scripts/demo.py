"""Map a simulated sample and save it as a QGIS project: python scripts/demo.py FOLDER"""

from __future__ import annotations

import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsVectorLayer,
)
from sample import write_sample

from knotfield.gis.job.description import Covariate, Job, Response
from knotfield.gis.job.outputs import OUTPUTS
from knotfield.gis.job.progress import Progress
from knotfield.gis.layers.sources import RasterSource, VectorSource
from knotfield.gis.pipeline import run
from knotfield.gis.project.result_layers import add_results


class Console(Progress):
    _stage_shown = ""

    def show(self, percent: float, stage: str, time_left: str) -> None:
        if stage != self._stage_shown:
            self._stage_shown = stage
            print(stage)

    def inform(self, message: str) -> None:
        print(f"  {message}")

    warn = inform


def add_sample(project: QgsProject, folder: Path) -> tuple[QgsVectorLayer, QgsRasterLayer, QgsVectorLayer]:
    paths = write_sample(folder)
    points = QgsVectorLayer(paths["samples"], "samples (simulated)")
    points.renderer().setSymbol(
        QgsMarkerSymbol.createSimple({"color": "#222222", "size": "0.9", "outline_style": "no"})
    )
    elevation = QgsRasterLayer(paths["elevation"], "elevation")
    area = QgsVectorLayer(paths["study area"], "study area")
    area.renderer().setSymbol(QgsFillSymbol.createSimple({"color": "#f2efe6", "outline_color": "#777777"}))
    for layer in (elevation, area, points):
        project.addMapLayer(layer)
    project.layerTreeRoot().findLayer(elevation).setItemVisibilityChecked(False)
    project.setCrs(points.crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(elevation.extent(), elevation.crs()))
    return points, elevation, area


def main(folder: Path) -> None:
    project = QgsProject.instance()
    points, elevation, area = add_sample(project, folder)
    job = Job(
        points=VectorSource.of(points),
        responses=(Response("lead", "log"),),
        covariates=(Covariate(raster=RasterSource.of(elevation)),),
        mask=VectorSource.of(area),
        outputs={key: str(folder / f"lead_{OUTPUTS[key].ending}") for key in ("MEAN", "SD", "OUTPUT_KNOTS", "REPORT")},
    )
    add_results(run(job, Console()), project)
    if not project.write(str(folder / "demo.qgz")):
        sys.exit(f"The project could not be saved: {project.error()}")
    print(f"Wrote {project.fileName()}")
    project.clear()


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    main(Path(sys.argv[1]).resolve())
    application.exitQgis()
