"""knotfield:dynamic and knotfield:spacetime"""

from __future__ import annotations

from ..core.models.specs import DYNAMIC, SPACETIME
from ..gis.job.options import inputs_of
from ..gis.job.outputs import outputs_of
from .base import Algorithm


class DynamicAlgorithm(Algorithm):
    key = DYNAMIC.name
    title = "Interpolate station records through time"
    about = (
        "Maps stations that are measured at common steps, such as every month, with one band a step. It fills the gaps "
        "in their records, and can forecast.\n\n"
        "Give one value and a time field, or one field for each date and no time field. Stations may come, go and "
        "have gaps.\n\n"
        "Several values with a time field are mapped together, so that a dense record fills a sparse one. The effects "
        "of covariates may vary over the map, and patterns may drift."
    )
    spec = DYNAMIC
    inputs, outputs = inputs_of(DYNAMIC), outputs_of(DYNAMIC)
    several = ("RESPONSE", "THRESHOLD")


class SpaceTimeAlgorithm(Algorithm):
    key = SPACETIME.name
    title = "Interpolate in space and continuous time"
    about = (
        "Maps measurements that each have their own place and time, such as sales or samples along a cruise.\n\n"
        "The rasters have one band for each time that you ask for."
    )
    spec = SPACETIME
    inputs, outputs = inputs_of(SPACETIME), outputs_of(SPACETIME)
