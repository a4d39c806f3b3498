"""The options that make one clean number a place of a table as it came. A clean table needs none of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...layers.sources import VectorSource
from .declaration import MORE_DATA, OF_LAYER, OF_VALUE, option
from .value_types import POINTS, POLYGONS, TABLES, Choice, Expression, Field, FieldValues, Flag, Layer, Numbers

COORDINATES = {
    "decimal": "As they are",
    "minutes": "Degrees and minutes (49.30 is 49° 30′)",
    "seconds": "With seconds too (49.3012 is 49° 30′ 12″)",
    "swapped": "X and Y are swapped",
}
PASSES = {"both": "Take out offsets and ends", "offsets": "Take out offsets", "ends": "Take out ends"}


@dataclass(frozen=True)
class TableOptions:
    # fmt: off
    locations: VectorSource | None = option(  # noqa: RUF009
        Layer(POINTS, TABLES), "Places of the rows",
        "For a table without coordinates: a second layer with the place of each name, such as a list of wells. The X "
        "and Y columns and the CRS are then that layer's.",
        page=MORE_DATA, label="Places from", unset="The layer itself", belongs=OF_LAYER, advanced=True,
        manual="tables.md#places",
    )
    key: str | None = option(
        Field(), "Name of each row's place",
        "The field that links each row to its place. By default it is the one whose names both layers hold.",
        needs="LOCATIONS", page=MORE_DATA, label="Linked by", advanced=True,
    )
    location_key: str | None = option(
        Field("LOCATIONS"), "Name of each place",
        "The field of the places that holds the same names, if it is called otherwise.",
        needs="LOCATIONS", page=MORE_DATA, label="Called there", advanced=True,
    )
    coordinates: str = option(
        Choice(COORDINATES), "Coordinates",
        "How the coordinates of the points are written. Text such as 49°30'12\"N needs no mention.",
        default="decimal", matters=lambda job: job.coordinates != "decimal", page=MORE_DATA, belongs=OF_LAYER,
        advanced=True, manual="tables.md#places",
    )
    split_by: str | None = option(
        Field(), "A map for each value of",
        "A field, such as the analyte. Each of its values gets a fit of its own, with its own bands and columns.",
        page=MORE_DATA, label="A map for each", belongs=OF_LAYER, advanced=True, manual="tables.md#a-fit-for-each",
    )
    split_areas: VectorSource | None = option(  # noqa: RUF009
        Layer(POLYGONS), "A fit for each polygon",
        "Polygons, such as fields. Each is fitted on its own points, and the maps are joined.",
        models=lambda spec: not spec.time, page=MORE_DATA, label="A fit for each of", unset="No polygons",
        belongs=OF_LAYER, advanced=True, manual="tables.md#a-fit-for-each",
    )
    unit_field: str | None = option(
        Field(), "Unit of each row",
        "A field with each row's unit, such as mg/L. Values are converted to the units that you give, or else to the "
        "commonest.",
        models=lambda spec: not spec.several, page=MORE_DATA, label="Units in", belongs=OF_VALUE, advanced=True,
        manual="tables.md#units",
    )
    missing: tuple[float, ...] | None = option(
        Numbers(), "Codes for missing",
        "The values that mean no measurement, such as -99, 999.9.",
        page=MORE_DATA, unset="None", belongs=OF_VALUE, advanced=True, manual="tables.md#codes",
    )
    detection_limits: tuple[float, ...] | None = option(
        Numbers(), "Unmarked detection limits",
        "The values that stand for a non-detect at that limit, where nothing else marks them.",
        models=lambda spec: spec.kinds, page=MORE_DATA, label="Limits", unset="None", belongs=OF_VALUE, advanced=True,
        manual="tables.md#codes",
    )
    negative_limits: bool = option(
        Flag(), "Negative values are limits",
        "A negative value is a non-detect at that limit, so -10 means below 10.",
        models=lambda spec: spec.kinds, page=MORE_DATA, belongs=OF_VALUE, advanced=True, manual="tables.md#codes",
    )
    fields_at: Mapping[str, float | str] | None = option(
        FieldValues(), "Fields held at a value",
        'Fields that help to explain the value, each with the value that the map is for, as JSON: {"minute": 60}. '
        "They need not be among the covariates.",
        page=MORE_DATA, label="Map at", unset='Such as {"minute": 60}', belongs=OF_LAYER, advanced=True,
        manual="tables.md#one-moment-or-one-depth",
    )
    passes: str | None = option(
        Choice(PASSES), "Passes of a machine",
        "Find a harvester's passes from the order of the rows, and take out the offset of each, the ends where it "
        "reads wrongly, or both.",
        models=lambda spec: spec.kinds and not spec.time, page=MORE_DATA, label="Passes", unset="Leave as they are",
        belongs=OF_LAYER, saved=True, advanced=True, manual="fields.md#passes",
    )
    pass_order: str | None = option(
        Field(), "Order of driving",
        "The field with each row's time or number, if the rows are not in the order in which they were logged.",
        models=lambda spec: spec.kinds and not spec.time, needs="PASSES", page=MORE_DATA, label="In order of",
        advanced=True,
    )
    exclude: str | None = option(
        Expression(), "Rows to leave out",
        "An expression that is true for the rows to leave out. The report lists them, and the layer is not changed.",
        page=MORE_DATA, label="Leave out", belongs=OF_LAYER, advanced=True, manual="tables.md#leaving-rows-out",
    )
    # fmt: on
