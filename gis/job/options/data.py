"""The options that say what the data are and where they lie. A saved fit has them in its data already."""

from __future__ import annotations

from dataclasses import dataclass

from ...layers.sources import RasterSource, VectorSource
from ..choices import SUPPORTS, TIME_STEPS
from .declaration import KIND, KNOTS, MODEL, MORE_DATA, OF_LAYER, OF_POLYGONS, OF_VALUE, option
from .table import TableOptions
from .value_types import LINES, POINTS, POLYGONS, RASTER, Choice, Field, Flag, Layer, Number, Text


@dataclass(frozen=True)
class DataOptions(TableOptions):
    # fmt: off
    time: str | None = option(
        Field(), "Time",
        "When each value was measured: a date, date-time, number or text field. Leave it empty for a table with one "
        "field for each date.",
        models=lambda spec: spec.time, after="RESPONSE", saved=True, manual="time.md#input",
    )
    time_step: str | None = option(
        Choice(TIME_STEPS), "Time step",
        "The step of station records. By default, the longest step that fits the times. A station's plain values "
        "within a step are averaged.",
        models=lambda spec: spec.steps, after="TIME", unset="Automatic",
    )
    depth: str | None = option(
        Field(), "Depth of each sample, or its top",
        "A field with the depth of each sample, or with the top of its interval. The maps then get a band for each "
        "depth. Text such as 0-15 is an interval, and geometry_z is the Z of the points.",
        models=lambda spec: spec.depth, page=MORE_DATA, label="Depth", belongs=OF_LAYER, saved=True, manual="depth.md",
        advanced=True,
    )
    depth_to: str | None = option(
        Field(), "Bottom of each sample",
        "A field with the bottom of each sample's interval. Its value is then the mean from top to bottom.",
        models=lambda spec: spec.depth, needs="DEPTH", page=MORE_DATA, label="Down to", belongs=OF_LAYER, saved=True,
        advanced=True,
    )
    upward: bool = option(
        Flag(), "The depths are elevations",
        "The numbers rise upward, as elevations and negative depths do.",
        models=lambda spec: spec.depth, needs="DEPTH", matters=lambda job: job.depth, page=MORE_DATA, belongs=OF_LAYER,
        saved=True, advanced=True,
    )
    trials: str | None = option(
        Field(), "Trials (for logit and probit)",
        "A field with the number of trials, such as people examined. Without it, each point is one yes or no.",
        models=lambda spec: spec.counts, page=KIND, label="Out of", saved=True, manual="kinds.md#presence-and-counts",
    )
    exposure: str | None = option(
        Field(), "Exposure (for poisson)",
        "A field with the time, area or effort that each count is over. The map is of counts for one unit.",
        models=lambda spec: spec.counts, page=KIND, label="Exposure", saved=True,
    )
    censored: str | None = option(
        Field(), "Flag of non-detects",
        "A field that marks the values which are only limits: <, U, ND, true or 1 for below the limit, > for above "
        "it. Text such as <0.5 in the value itself needs none. With several values, name a field for each.",
        models=lambda spec: spec.kinds, page=KIND, label="Flag, if any", saved=True,
        several=(Text(), "Flags of non-detects (a field for each value, such as cd_flag, , zn_flag)"),
        manual="kinds.md#non-detects", advanced=True,
    )
    minimum: float | None = option(
        Number(), "Least possible value",
        "No value can be below this, and no prediction is. Give 0 for zeros beside amounts, such as rain.",
        page=KIND, label="At least", unset="No bound", saved=True, advanced=True,
    )
    maximum: float | None = option(
        Number(), "Greatest possible value",
        "No value can be above this, and no prediction is. Give 100 for percentages.",
        page=KIND, label="At most", unset="No bound", saved=True, advanced=True,
    )
    total: float | None = option(
        Number(positive=True), "Total of the parts",
        "The values are parts that sum to this, such as 100 for sand, silt and clay. The maps then do too.",
        models=lambda spec: spec.several, page=KIND, label="Total", unset="None", saved=True, advanced=True,
    )
    error: str | None = option(
        Field(), "Known error (SD) of each value",
        "A field with the standard deviation of each measurement, in the value's own units. The map follows precise "
        "points more closely than rough ones. With several values, name one field for all, or one for each.",
        models=lambda spec: spec.kinds, page=KIND, label="Error (SD)", saved=True,
        several=(Text(), "Known errors (a field of SDs for each value, such as cd_sd, , zn_sd)"), advanced=True,
    )
    group: str | None = option(
        Field(), "Groups with their own offset",
        "A field that names the survey line, pass, instrument or laboratory. Each gets an offset, which is left out "
        "of the map.",
        models=lambda spec: spec.kinds, page=KIND, label="Group", saved=True, advanced=True,
    )
    support: str | None = option(
        Choice(SUPPORTS), "Support of a polygon's value",
        "For polygons as the input: whether each value is a mean, as it is by default, or a total. A total is mapped "
        "per km², or per unit of the weights.",
        models=lambda spec: spec.areas, page=OF_POLYGONS, label="Support", unset="Not said: a mean", saved=True,
        belongs=OF_VALUE, manual="areas.md", advanced=True,
    )
    weights: VectorSource | RasterSource | None = option(  # noqa: RUF009
        Layer(POLYGONS, RASTER), "Weights within the polygons",
        "Amounts, such as people, that a mean is taken over or a total is divided by. By default all ground counts "
        "alike.",
        models=lambda spec: spec.areas, page=OF_POLYGONS, label="Weights", unset="Area", belongs=OF_LAYER,
        advanced=True,
    )
    weight_field: str | None = option(
        Field("WEIGHTS"), "Field of the weights", "If the weights are polygons, the field with the amount in each.",
        models=lambda spec: spec.areas, needs="WEIGHTS", page=OF_POLYGONS, label="Their field", advanced=True,
    )
    coarse: RasterSource | None = option(  # noqa: RUF009
        Layer(RASTER), "Coarse raster to refine",
        "A raster whose cells are means of the value, alone or beside points. The points correct its offset.",
        models=lambda spec: spec.areas, page=MORE_DATA, label="Coarse raster", unset="None", belongs=OF_VALUE,
        manual="areas.md#refining-a-raster", advanced=True,
    )
    regions: VectorSource | None = option(  # noqa: RUF009
        Layer(POLYGONS), "Regions",
        "Two to eight polygons that each have their own level, range and direction. Places outside them count as part "
        "of the nearest. Not with the spherical covariance or the Gneiting interaction.",
        models=lambda spec: spec.regions, after="NOISE", page=MODEL, unset="None", belongs=OF_LAYER,
        manual="direction.md#regions", advanced=True,
    )
    region_field: str | None = option(
        Field("REGIONS"), "Name of each region",
        "The field that names the regions; polygons with one name are one region. By default each polygon is its own.",
        models=lambda spec: spec.regions, needs="REGIONS", after="REGIONS", page=MODEL, label="Named by", advanced=True,
    )
    barriers: VectorSource | None = option(  # noqa: RUF009
        Layer(LINES, POLYGONS), "Barriers",
        "Lines or polygons that distance goes around, such as faults or islands.",
        models=lambda spec: spec.barriers, after="REGION_FIELD", page=MODEL, unset="None", belongs=OF_LAYER,
        manual="barriers.md", advanced=True,
    )
    within_mask: bool = option(
        Flag(), "Keep distances inside the mask",
        "Measure distance inside the mask, so that one arm of a lake does not inform another across land.",
        models=lambda spec: spec.barriers, needs="MASK", after="BARRIERS", page=MODEL, belongs=OF_LAYER, advanced=True,
    )
    follow: VectorSource | None = option(  # noqa: RUF009
        Layer(LINES), "Lines to follow",
        "Lines that the pattern runs along, such as a river, a valley, a coast or a fold. The data say how much longer "
        "the range is along them than across. Lines that do not help are not used.",
        models=lambda spec: spec.barriers, after="WITHIN_MASK", page=KNOTS, label="Follow lines in", unset="No layer",
        belongs=OF_LAYER, manual="knots.md#lines-to-follow", advanced=True,
    )
    follow_mask: bool = option(
        Flag(), "Follow the centre line of the mask",
        "Let the pattern run along the middle of a long, thin mask, such as a river between its banks.",
        models=lambda spec: spec.barriers, needs="MASK", after="FOLLOW", page=KNOTS, belongs=OF_LAYER, advanced=True,
    )
    knots: VectorSource | None = option(  # noqa: RUF009
        Layer(POINTS), "Knot layer",
        "A point layer to use as knots. Without it, a design places them. The knot layer of a run also brings back its "
        "lines, and the ellipses that were given.",
        after="BASIS", advanced=True,
    )
    # fmt: on
