"""knotfield:predict"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterDefinition

from ..core.errors import InputError
from ..core.text import tr
from ..gis.job.description import Job
from ..gis.job.options import MAP_OPTIONS
from ..gis.job.outputs import OUTPUTS
from ..gis.job.progress import SAVED_STAGES
from ..gis.job.saved_job import saved_job
from .base import Algorithm
from .reading import Reader, with_maps

_RASTERS = (
    "The covariate rasters, if they have moved or you want others in their place. They are matched by name, or else in "
    "the order of the fit."
)


class PredictAlgorithm(Algorithm):
    key = "predict"
    title = "Predict from a saved model"
    about = (
        "Makes new maps and predictions from a fit that any of the other algorithms saved, without fitting again.\n\n"
        "The extent and the pixel size are in the CRS of the fitted points. Covariate rasters are found where they "
        "were; give others to map a scenario."
    )
    inputs = ("MODEL", "RASTERS", *MAP_OPTIONS)
    outputs = tuple(key for key in OUTPUTS if key not in ("MODEL", "TABLE"))
    several = ("THRESHOLD",)
    stages = SAVED_STAGES

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(configuration)
        self.parameterDefinition("RASTERS").setHelp(tr(_RASTERS))
        for kept in (self.parameterDefinition(name) for name, option in MAP_OPTIONS.items() if option.saved):
            kept.setDefaultValue(None)
            kept.setFlags(kept.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
            kept.setHelp(f"{kept.help()} {tr('By default, as when the fit was saved.')}")
        self.parameterDefinition("REPORT").setCreateByDefault(False)

    def read(self, reader: Reader, context: QgsProcessingContext) -> Job:
        if not (path := reader.file("MODEL")):
            raise InputError(tr("Choose a saved model for MODEL."))
        return with_maps(saved_job(path, reader.rasters("RASTERS"), context.project()), reader, context)
