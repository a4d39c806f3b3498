"""The options that say where and what to predict. They can change without a new fit."""

from __future__ import annotations

from dataclasses import dataclass

from ...layers.sources import VectorSource
from ..choices import ESTIMATES, FIELD_AT_PIXELS, INTERPOLATE, TYPICAL
from .declaration import MAPS, MORE_MAPS, MORE_MODEL, OF_LAYER, OF_VALUE, option
from .value_types import (
    LINES,
    POINTS,
    POLYGONS,
    TABLES,
    Choice,
    Count,
    Extent,
    Flag,
    Items,
    Layer,
    Number,
    Numbers,
    Text,
    Thresholds,
)  # fmt: skip

MAX_REALISATIONS, MAX_FACTORS = 500, 50


@dataclass(frozen=True)
class MapOptions:
    """`extent` is left, bottom, right and top, in the CRS of the points."""

    # fmt: off
    units: str = option(
        Text(), "Units",
        "The units of the values, such as mg/kg. They appear in legends, labels and the report, and turn totals into "
        "real amounts, such as tonnes from t/ha. With several values, give one for all, or one for each: t/ha; %.",
        default="", page=MAPS, unset="No units", belongs=OF_VALUE,
    )
    threshold: tuple[float, ...] | None = option(
        Thresholds(), "Threshold",
        "Gives a map of the probability that the true value is above this one, and the area where it is. Give it in "
        "the field's own units; for a map of probability, write 0.2 or 20%. With several values, give one for each.",
        several=(Thresholds(), "Thresholds"), page=MAPS, unset="None", belongs=OF_VALUE,
    )
    levels: str | None = option(
        Text(), "Contour levels",
        "The values to draw contours at, such as 200, 500, 1000; a spacing, such as every 10; or 3 zones, or 5 "
        "quantiles. By default they are round numbers. Zones group alike values, and quantiles have equal areas.",
        page=MAPS, label="Levels", unset="Round numbers; or type 3 zones", belongs=OF_VALUE,
        manual="maps.md#choose-the-levels", advanced=True,
    )
    smallest_area: float | None = option(
        Number(positive=True), "Smallest piece (ha)",
        "The smallest piece of the classed map, in hectares. A smaller one joins the neighbour that it borders most.",
        page=MAPS, unset="Any size", belongs=OF_LAYER, manual="fields.md#zones", advanced=True,
    )
    zone_rates: tuple[float, ...] | None = option(
        Numbers(), "Rate for each zone",
        "What to apply in each zone of the classed map, from the lowest zone to the highest, such as 120, 150, 180.",
        page=MAPS, label="Rates", unset="Lowest zone first", belongs=OF_VALUE, manual="fields.md#zones", advanced=True,
    )
    map_times: str | None = option(
        Items(), "Times to map",
        "Times or ranges, such as 2001-01..2001-06; 2003-07. By default every step, or twelve even times.",
        models=lambda spec: spec.time, page=MAPS, unset="Automatic", belongs=OF_LAYER,
    )
    map_depths: str | None = option(
        Items(), "Depths to map",
        "Depths or intervals, one a band, such as 0..0.3; 1. By default those that were sampled, or about eight round "
        "ones.",
        models=lambda spec: spec.depth, page=MAPS, unset="Automatic", belongs=OF_LAYER, manual="depth.md#the-maps",
        advanced=True,
    )
    forecast: int = option(
        Count(0), "Steps to forecast",
        "How many steps to map beyond the last measurement.",
        default=0, models=lambda spec: spec.steps, matters=lambda job: job.forecast, page=MAPS, belongs=OF_LAYER,
    )
    mask: VectorSource | None = option(  # noqa: RUF009
        Layer(POLYGONS), "Mask",
        "Polygons to clip the maps to. Points outside them still inform the fit.",
        page=MAPS, label="Clip to", unset="No polygons", belongs=OF_LAYER,
    )
    near_points: bool = option(
        Flag(), "Map only near the points",
        "Without a mask, map only the area that the points support. Elsewhere a map is mostly guesswork.",
        matters=lambda job: not job.mask, manual="inputs-and-outputs.md#staying-near-the-points",
    )
    zones: VectorSource | None = option(  # noqa: RUF009
        Layer(POLYGONS), "Polygons to summarise by",
        "Polygons to get the mean, the total and the area above the threshold for, each with an interval.",
        page=MAPS, label="Summarise by", unset="No polygons", belongs=OF_LAYER, manual="amounts.md",
    )
    predict_at: VectorSource | None = option(  # noqa: RUF009
        Layer(POINTS, LINES, TABLES), "Points to predict at",
        "Points to get predictions for; or lines to predict along, or a table with X and Y columns. Covariate fields "
        "are matched by name.",
        page=MAPS, label="Predict at", unset="No points", belongs=OF_LAYER,
    )
    estimate: str = option(
        Choice(ESTIMATES), "Estimate to show",
        "The map that is shown, contoured and printed. Under a logarithm the mean rises wherever less is known, and "
        "the median does not; auto takes the median if they differ much. Totals always use the mean.",
        default="mean", dialog="auto", matters=lambda job: job.median, page=MORE_MAPS, manual="maps.md#mean-or-median",
        advanced=True,
    )
    extent: tuple[float, float, float, float] | None = option(
        Extent(), "Extent",
        "The area to map. By default it is the mask, or else the points with a small margin.",
        page=MORE_MAPS, unset="Automatic", belongs=OF_LAYER, manual="inputs-and-outputs.md#the-grid",
    )
    pixel_size: float | None = option(
        Number(positive=True), "Pixel size",
        "The side of a pixel, in the units of the point layer's CRS. By default it is that of the covariate rasters, "
        "or gives about 500 pixels across.",
        page=MORE_MAPS, unset="Automatic", belongs=OF_LAYER,
    )
    field_at_pixels: str = option(
        Choice(FIELD_AT_PIXELS), "Field without a raster",
        "What the maps do with a covariate field that has no raster. Interpolating it maps the field itself, and adds "
        "the error of that to the SD. A typical value, its median or commonest class, gives the map as if the field "
        "were the same everywhere.",
        default=TYPICAL, automatic=INTERPOLATE, matters=lambda job: any(each.raster is None for each in job.covariates),
        page=MORE_MAPS, saved=True, manual="inputs-and-outputs.md#a-field-without-a-raster", advanced=True,
    )
    thickness: float | None = option(
        Number(positive=True), "Thickness of the layer (m)",
        "The thickness of the soil or the aquifer, in metres, which turns the total of a concentration into kilograms. "
        "It needs a porosity or a density too.",
        page=MORE_MAPS, label="Thickness (m)", unset="No mass", belongs=OF_LAYER, manual="amounts.md#real-units",
        advanced=True,
    )
    porosity: float | None = option(
        Number(positive=True), "Porosity",
        "The share of the layer that is water, such as 0.3, for the mass from units such as µg/l.",
        page=MORE_MAPS, unset="None", belongs=OF_LAYER, manual="amounts.md#real-units", advanced=True,
    )
    density: float | None = option(
        Number(positive=True), "Dry bulk density (t/m³)",
        "The dry bulk density of the layer in t/m³ or g/cm³, such as 1.3, for the mass from units such as mg/kg.",
        page=MORE_MAPS, label="Density (t/m³)", unset="None", belongs=OF_LAYER, manual="amounts.md#real-units",
        advanced=True,
    )
    probabilities: tuple[float, ...] = option(
        Numbers(), "Probabilities of the quantiles",
        "The quantiles to map, such as 0.1, 0.5, 0.9. By default the median.",
        default=(0.5,), matters=lambda job: "QUANTILES" in job.outputs, label="Quantile", unset="0.5", advanced=True,
    )
    realisation_count: int = option(
        Count(1, MAX_REALISATIONS), "Number of realisations",
        "How many equally likely versions of the surface to draw.",
        default=10, matters=lambda job: "REALISATIONS" in job.outputs, advanced=True,
    )
    factor_count: int = option(
        Count(1, MAX_FACTORS), "Number of spatial factors",
        "How many spatial factors to map.",
        default=6, models=lambda spec: spec.factors, matters=lambda job: "FACTORS" in job.outputs, advanced=True,
    )
    scheduler: str | None = option(
        Text(), "Dask scheduler",
        "The address of a Dask cluster to share the work with, such as tcp://host:8786. Your data are sent to it, so "
        "use only one that you trust. By default this computer does it all.",
        page=MORE_MODEL, unset="This computer", private=True, manual="performance.md#a-cluster", advanced=True,
    )
    # fmt: on
