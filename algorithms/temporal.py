"""knotfield:dynamic and knotfield:spacetime"""

from __future__ import annotations

from ..gis.outputs import outputs_of
from .base import Algorithm
from .parameters import DATA_INPUTS, FIT_INPUTS

_MAP_INPUTS = ("EXTENT", "PIXEL_SIZE", "MASK", "PREDICT_AT", "THRESHOLD", "MAP_TIMES", "FIELD_AT_PIXELS")


class DynamicAlgorithm(Algorithm):
    key = "dynamic"
    title = "Interpolate station records through time"
    about = (
        "Maps stations that are measured at common steps, such as every month, with one band a step. It fills the gaps "
        "in their records, and can forecast.\n\n"
        "Give one value and a time field, or one field for each date and no time field. Stations may come, go and "
        "have gaps."
    )
    inputs = (
        *DATA_INPUTS[:2],
        "TIME",
        "TIME_STEP",
        *DATA_INPUTS[2:],
        "EVOLUTION",
        "BY_STEP",
        *FIT_INPUTS,
        *_MAP_INPUTS,
        "FORECAST",
    )
    outputs = outputs_of(key)
    several = ("RESPONSE",)


class SpaceTimeAlgorithm(Algorithm):
    key = "spacetime"
    title = "Interpolate in space and continuous time"
    about = (
        "Maps measurements that each have their own place and time, such as sales or samples along a cruise.\n\n"
        "The rasters have one band for each time that you ask for."
    )
    inputs = (*DATA_INPUTS[:2], "TIME", *DATA_INPUTS[2:], "INTERACTION", *FIT_INPUTS, *_MAP_INPUTS)
    outputs = outputs_of(key)
