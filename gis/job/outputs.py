"""The catalogue of what a run can produce. The dialog and the algorithms both list it.

An output is an entry here, and the class that the entry names. Importing this needs no SciPy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...core.models.specs import Spec
from .choices import families_of

RASTER, LAYER, FILE = "raster", "layer", "file"
RANKING = "TABLE"  # comes of comparing models of any kind, and never of one fit
MEDIAN_NOTE = "The map shows the median, which a sample is as likely to exceed as not."


class Output(NamedTuple):
    kind: str
    title: str
    help: str
    ending: str  # of a default file name
    maker: str  # "folder.module.Class" among the products, imported on first use; empty if the pipeline makes it itself
    default: bool = False
    needs: str = ""  # the attribute of the job without which it cannot be made
    given_by: Callable[[Spec], bool] = lambda spec: True  # whether a fit of this model gives it
    at_pixels: bool = False  # whether it needs the covariates away from the points
    ramp: str = ""  # a key of `styles.RAMPS`
    in_units: bool = False  # whether it is in the units of the values; a fitted surface only if none is transformed
    of_one_fit: bool = False  # whether it holds a single fit, so that a split job makes none
    # The rest say how a vector layer looks.
    symbol: str = ""  # a key of `styles.SYMBOLS`
    colour_by: str = ""  # the ending of the name of a field, for `ramp`
    breaks: tuple[float, ...] = ()  # between the classes of that field; by default its quintiles
    shown: bool = False  # whether the dialog switches it on over the maps

    @property
    def needed_input(self) -> str:
        """`needs`, as a user of Processing knows it."""
        return {
            "classes": "FAMILY=classes",
            "passing": "DEPTH and THRESHOLD",
            "coregionalisation": "COREGIONALISATION=varying",
            "median": "ESTIMATE=median or auto, and measurements or counts",
        }.get(self.needs, self.needs.upper())


OUTPUTS = {
    "MEAN": Output(
        RASTER, "Mean", "The best estimate at each pixel; for presence a probability, and for counts a rate.",
        "mean.tif", "rasters.surfaces.Mean", default=True, at_pixels=True, ramp="viridis", in_units=True,
    ),
    "MEDIAN": Output(
        RASTER, "Median", "The value that half the measurements at each pixel would exceed. It cannot be summed.",
        "median.tif", "rasters.surfaces.Median", default=True, needs="median", at_pixels=True, ramp="viridis",
        in_units=True,
    ),
    "SD": Output(
        RASTER, "Standard deviation", "How far the estimate is likely to be from the truth, without measurement noise.",
        "sd.tif", "rasters.surfaces.StandardDeviation", default=True, at_pixels=True, ramp="magma", in_units=True,
    ),
    "LOWER": Output(
        RASTER, "Lower bound", "The low end of the 95% interval.", "lower.tif", "rasters.surfaces.Lower",
        at_pixels=True, ramp="viridis", in_units=True,
    ),
    "UPPER": Output(
        RASTER, "Upper bound", "The high end of the 95% interval.", "upper.tif", "rasters.surfaces.Upper",
        at_pixels=True, ramp="viridis", in_units=True,
    ),
    "QUANTILES": Output(
        RASTER, "Quantile", "The median, or the value that the truth stays below with any probability that you give.",
        "quantiles.tif", "rasters.quantiles.Quantiles", at_pixels=True, ramp="viridis", in_units=True,
    ),
    "EXCEEDANCE": Output(
        RASTER, "Exceedance probability", "The probability that the true value is above the threshold.",
        "exceedance.tif", "rasters.exceedance.Exceedance", default=True, needs="threshold", at_pixels=True,
        ramp="probability",
    ),
    "PASSING_DEPTH": Output(
        RASTER, "Depth of first passing",
        "Going down, the first depth at which the value passes the threshold. It is empty where that never happens.",
        "passing.tif", "rasters.passing.FirstPassing", needs="passing", given_by=lambda spec: spec.depth,
        at_pixels=True, ramp="magma",
    ),
    "CHANCE_OF_NONE": Output(
        RASTER, "Chance of none", "The probability that a measurement is at the minimum, such as no rain.",
        "none.tif", "rasters.chances.ChanceOfNone", needs="minimum", given_by=lambda spec: spec.bounds, at_pixels=True,
        ramp="probability",
    ),
    "CLASS_PROBABILITIES": Output(
        RASTER, "Class probability", "The probability of each class, one a band. They sum to one.",
        "probabilities.tif", "rasters.chances.ClassProbabilities", default=True, needs="classes",
        given_by=lambda spec: "classes" in families_of(spec), at_pixels=True, ramp="probability",
    ),
    "TREND": Output(
        RASTER, "Trend", "What the covariates explain, on the transformed scale.", "trend.tif",
        "rasters.surfaces.Trend", at_pixels=True, ramp="viridis", in_units=True,
    ),
    "EFFECT": Output(
        RASTER, "Spatial effect", "What nearby points add to the trend, on the transformed scale.", "effect.tif",
        "rasters.surfaces.Effect", at_pixels=True, ramp="diverging", in_units=True,
    ),
    "NOVELTY": Output(
        RASTER, "Novelty",
        "How far the covariate rasters lie from the values that were sampled. Above 1, the map is an extrapolation.",
        "novelty.tif", "rasters.novelty.Novelty", needs="rasters", ramp="magma",
    ),
    "RATE": Output(
        RASTER, "Change a year",
        "The long-term change over the mapped times, its SD, and the chance that it is a rise. Under a logarithm it is "
        "in per cent.",
        "rate.tif", "rasters.change.Rate", given_by=lambda spec: spec.time, at_pixels=True, ramp="diverging",
    ),
    "SEASON": Output(
        RASTER, "Yearly cycle", "How far the cycle rises above its middle, the day of its peak, and the SD of each.",
        "season.tif", "rasters.change.Season", given_by=lambda spec: spec.time, at_pixels=True, ramp="viridis",
    ),
    "REALISATIONS": Output(
        RASTER, "Realisations", "Equally likely versions of the true surface, one a band, with realistic roughness.",
        "realisations.tif", "rasters.realisations.Realisations", at_pixels=True,
        ramp="viridis", in_units=True,
    ),
    "FACTORS": Output(
        RASTER, "Spatial factors",
        "The leading patterns in which the surface could still differ from the map, one a band. The report has "
        "their scree plot.",
        "factors.tif", "rasters.factors.SpatialFactors", given_by=lambda spec: spec.factors, ramp="diverging",
    ),
    "ECCENTRICITY": Output(
        RASTER, "Eccentricity", "How drawn out the kernel is: 0 for a circle, near 1 for a needle.", "eccentricity.tif",
        "rasters.kernel_shapes.Eccentricity", default=True, given_by=lambda spec: spec.kernels, ramp="magma",
    ),
    "DIRECTION": Output(
        RASTER, "Direction", "Of the kernel's long axis, in degrees clockwise from north.", "direction.tif",
        "rasters.kernel_shapes.Direction", default=True, given_by=lambda spec: spec.kernels, ramp="direction",
    ),
    "SMOOTHNESS": Output(
        RASTER, "Smoothness", "The kernel's power. Higher is smoother.", "smoothness.tif",
        "rasters.kernel_shapes.Smoothness", default=True, given_by=lambda spec: spec.kernels, ramp="viridis",
    ),
    "COEF_MEAN": Output(
        RASTER, "Coefficient", "The local intercept, and the local effect of one unit of each varying covariate.",
        "coef_mean.tif", "rasters.coefficients.Mean", default=True, needs="varying",
        given_by=lambda spec: spec.takes("varying"), ramp="diverging",
    ),
    "COEF_SD": Output(
        RASTER, "Coefficient SD", "How uncertain each local coefficient is.", "coef_sd.tif",
        "rasters.coefficients.StandardDeviation", default=True, needs="varying",
        given_by=lambda spec: spec.takes("varying"), ramp="magma",
    ),
    "COEF_POSITIVE": Output(
        RASTER, "Probability of being positive", "The probability that each local coefficient is above zero.",
        "coef_positive.tif", "rasters.coefficients.Positive", default=True, needs="varying",
        given_by=lambda spec: spec.takes("varying"), ramp="sign",
    ),
    "CORRELATION": Output(
        RASTER, "Correlation", "How closely each pair of values or coefficients go together, from place to place.",
        "correlation.tif", "rasters.correlations.Mean", default=True, needs="coregionalisation",
        given_by=lambda spec: spec.takes("coregionalisation"), ramp="diverging",
    ),
    "CORRELATION_SD": Output(
        RASTER, "Correlation SD", "How uncertain each local correlation is.", "correlation_sd.tif",
        "rasters.correlations.StandardDeviation", default=True, needs="coregionalisation",
        given_by=lambda spec: spec.takes("coregionalisation"), ramp="magma",
    ),
    "OUTPUT_CONTOURS": Output(
        LAYER, "Contours", "Labelled lines of equal value, at round levels or those that you give.", "contours.gpkg",
        "contouring.contours.Contours", at_pixels=True, in_units=True, shown=True,
    ),
    "OUTPUT_BANDS": Output(
        LAYER, "Classed map",
        "The map as coloured polygons between the levels, or as zones or classes, with the area and the mean of each.",
        "bands.gpkg", "contouring.contours.Bands", at_pixels=True, ramp="viridis", in_units=True, shown=True,
    ),
    "OUTPUT_EXTRAPOLATED": Output(
        LAYER, "Extrapolated", "The ground where the novelty is above 1, hatched.", "extrapolated.gpkg",
        "rasters.novelty.Extrapolated", default=True, needs="rasters", symbol="hatching", shown=True,
    ),
    "OUTPUT_KNOTS": Output(
        LAYER, "Knots",
        "The knots, with the mean and SD of the spatial effect at each, any ellipses, and any lines to follow.",
        "knots.gpkg", "points.knot_layer.Knots", default=True,
    ),
    "OUTPUT_ELLIPSES": Output(
        LAYER, "Kernel ellipses", "The kernel at each knot near the points, drawn smaller so that none overlap.",
        "ellipses.gpkg", "rasters.kernel_shapes.Ellipses", default=True, given_by=lambda spec: spec.kernels,
        symbol="outlines", shown=True,
    ),
    "OUTPUT_POINTS": Output(
        LAYER, "Predictions at points",
        "The points to predict at, with the estimate and a 95% interval for a new measurement.", "points.gpkg",
        "points.targets.PointPredictions", default=True, needs="predict_at", shown=True,
    ),
    "OUTPUT_ZONES": Output(
        LAYER, "Polygon means",
        "The mean and the total over each polygon, and its area above the threshold, with 95% intervals.",
        "zones.gpkg", "areas.zones.PolygonMeans", default=True, needs="zones",
        at_pixels=True, ramp="viridis", colour_by="zone_mean", in_units=True,
    ),
    "OUTPUT_STATIONS": Output(
        LAYER, "Filled records", "Every station at every step, with its gaps filled.", "stations.gpkg",
        "points.series.FilledRecords", default=True, given_by=lambda spec: spec.steps,
    ),
    "OUTPUT_RATES": Output(
        LAYER, "Change at each station",
        "Each well or station by its name, with its change a year and whether it is rising or falling.", "rates.gpkg",
        "points.station_rates.StationRates", given_by=lambda spec: spec.time, shown=True,
    ),
    "OUTPUT_SPARE": Output(
        LAYER, "Stations to drop",
        "The wells or stations in the order in which the next round could do without them, and how much the map's SD "
        "would rise.",
        "spare.gpkg", "planning.spare_stations.SpareStations", given_by=lambda spec: spec.time, at_pixels=True,
        ramp="viridis", colour_by="sd_rise_pct", breaks=(1, 2, 5, 10),
    ),
    "OUTPUT_ARROWS": Output(
        LAYER, "Flow arrows",
        "Arrows that point downhill, as groundwater flows on a water table, with the gradient and how sure each is.",
        "arrows.gpkg", "points.arrows.Arrows", at_pixels=True, shown=True,
    ),
    "RESIDUALS": Output(
        LAYER, "Residuals", "Each point with its prediction from the others. Large scores mark outliers.",
        "residuals.gpkg", "points.residuals.Residuals", ramp="diverging", colour_by="score", breaks=(-2, -1, 1, 2),
    ),
    "AMOUNTS": Output(
        FILE, "Areas and totals",
        "The mean and the total over the map, and its area above the threshold, with 95% intervals. They go into the "
        "report and a CSV file.",
        "amounts.csv", "areas.amounts.MapAmounts", at_pixels=True,
    ),
    "NETCDF": Output(
        FILE, "NetCDF file",
        "The mean and the SD through time, with any median, bounds and exceedance, in one file with dates, CRS and "
        "units.",
        "maps.nc", "time_files.NetCdf", given_by=lambda spec: spec.time, at_pixels=True, of_one_fit=True,
    ),
    "ANIMATION": Output(
        FILE, "Animation (GIF)", "The map of the first value at every mapped time, on one colour scale.",
        "animation.gif", "time_files.Animation", given_by=lambda spec: spec.time, at_pixels=True, of_one_fit=True,
    ),
    "REPORT": Output(
        FILE, "Report", "Whether the fit can be trusted, with its parameters, checks and settings, as one HTML file.",
        "report.html", "", default=True,
    ),
    RANKING: Output(
        FILE, "Ranking", "The scores of every candidate, as CSV.", "ranking.csv", "", default=True,
        given_by=lambda spec: False,
    ),
    "DRAWS": Output(
        FILE, "Parameter draws", "Every posterior draw of the parameters, as CSV.", "draws.csv",
        "fit_files.ParameterDraws",
    ),
    "MODEL": Output(
        FILE, "Saved model", "The fit, to make new maps from later. The file holds your measurements too.",
        "model.knotfield", "fit_files.SavedModel", of_one_fit=True,
    ),
}  # fmt: skip

CATEGORIES = "categories"  # in place of a ramp: a colour for each class
# By family, or for a run that follows the median, the title and the ramp of the outputs that mean something else there.
_VARIANTS = {
    ("angle", "MEAN"): ("Mean direction", "compass"),
    ("angle", "SD"): ("Circular SD", "magma"),
    ("angle", "LOWER"): ("Anticlockwise bound", "compass"),
    ("angle", "UPPER"): ("Clockwise bound", "compass"),
    ("classes", "MEAN"): ("Likeliest class", CATEGORIES),
    ("classes", "OUTPUT_BANDS"): ("Class polygons", CATEGORIES),
    ("classes", "SD"): ("Chance of another class", "magma"),
    ("median", "OUTPUT_CONTOURS"): ("Median contours", ""),
    ("median", "OUTPUT_BANDS"): ("Classed median", "viridis"),
}


def output_for(key: str, family: str) -> Output:
    """The entry for `key`, as it is named and coloured for values of this family."""
    output = OUTPUTS[key]
    title, ramp = _VARIANTS.get((family, key), (output.title, output.ramp))
    return output._replace(title=title, ramp=ramp)


def outputs_of(spec: Spec) -> tuple[str, ...]:
    return tuple(key for key, output in OUTPUTS.items() if output.given_by(spec))
