"""The catalogue of what a run can produce. The dialog and the algorithms both list it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..core.models.specs import Spec

RASTER, LAYER, FILE = "raster", "layer", "file"
RANKING = "TABLE"  # comes of comparing models of any kind, and never of one fit


class Output(NamedTuple):
    kind: str
    title: str
    help: str
    ending: str  # of a default file name
    default: bool = False
    needs: str = ""  # the attribute of the job without which it cannot be made
    ramp: str = ""
    given_by: Callable[[Spec], bool] = lambda spec: True  # whether a fit of this model gives it


OUTPUTS = {
    "MEAN": Output(
        RASTER, "Mean", "The best estimate at each pixel; for presence a probability, and for counts a rate.",
        "mean.tif", default=True, ramp="viridis",
    ),
    "SD": Output(
        RASTER, "Standard deviation", "How far the estimate is likely to be from the truth, without measurement noise.",
        "sd.tif", default=True, ramp="magma",
    ),
    "LOWER": Output(RASTER, "Lower bound", "The low end of the 95% interval.", "lower.tif", ramp="viridis"),
    "UPPER": Output(RASTER, "Upper bound", "The high end of the 95% interval.", "upper.tif", ramp="viridis"),
    "EXCEEDANCE": Output(
        RASTER, "Exceedance probability", "The probability that the true value is above the threshold.",
        "exceedance.tif", default=True, needs="threshold", ramp="probability",
    ),
    "TREND": Output(
        RASTER, "Trend", "What the covariates explain, on the transformed scale.", "trend.tif", ramp="viridis"
    ),
    "EFFECT": Output(
        RASTER, "Spatial effect", "What nearby points add to the trend, on the transformed scale.", "effect.tif",
        ramp="diverging",
    ),
    "REALISATIONS": Output(
        RASTER, "Realisations", "Equally likely versions of the true surface, one a band, with realistic roughness.",
        "realisations.tif", ramp="viridis", given_by=lambda spec: spec.realisations,
    ),
    "FACTORS": Output(
        RASTER, "Spatial factors", "The leading patterns in which the surface could still differ from the map, one a "
        "band. The report has their scree plot.", "factors.tif", ramp="diverging",
        given_by=lambda spec: spec.realisations,
    ),
    "ECCENTRICITY": Output(
        RASTER, "Eccentricity", "How drawn out the kernel is: 0 for a circle, near 1 for a needle.", "eccentricity.tif",
        True, ramp="magma", given_by=lambda spec: spec.kernels,
    ),
    "DIRECTION": Output(
        RASTER, "Direction", "Of the kernel's long axis, in degrees clockwise from north.", "direction.tif", True,
        ramp="direction", given_by=lambda spec: spec.kernels,
    ),
    "SMOOTHNESS": Output(
        RASTER, "Smoothness", "The kernel's power. Higher is smoother.", "smoothness.tif", True, ramp="viridis",
        given_by=lambda spec: spec.kernels,
    ),
    "COEF_MEAN": Output(
        RASTER, "Coefficient", "The local intercept, and the local effect of one unit of each varying covariate.",
        "coef_mean.tif", True, "varying", "diverging", lambda spec: spec.takes("varying"),
    ),
    "COEF_SD": Output(
        RASTER, "Coefficient SD", "How uncertain each local coefficient is.", "coef_sd.tif", True, "varying", "magma",
        lambda spec: spec.takes("varying"),
    ),
    "COEF_POSITIVE": Output(
        RASTER, "Probability of being positive", "The probability that each local coefficient is above zero.",
        "coef_positive.tif", True, "varying", "sign", lambda spec: spec.takes("varying"),
    ),
    "OUTPUT_KNOTS": Output(
        LAYER, "Knots", "The knots, with the mean and SD of the spatial effect at each.", "knots.gpkg", default=True
    ),
    "OUTPUT_ELLIPSES": Output(
        LAYER, "Kernel ellipses", "The kernel at each knot near the points, drawn smaller so that none overlap.",
        "ellipses.gpkg", True, given_by=lambda spec: spec.kernels,
    ),
    "OUTPUT_POINTS": Output(
        LAYER, "Predictions at points", "The points to predict at, with the estimate and a 95% interval for a new "
        "measurement.", "points.gpkg", default=True, needs="predict_at",
    ),
    "OUTPUT_ZONES": Output(
        LAYER, "Polygon means", "The mean of the surface over each polygon, with its SD and 95% interval.",
        "zones.gpkg", default=True, needs="zones", given_by=lambda spec: spec.realisations,
    ),
    "OUTPUT_STATIONS": Output(
        LAYER, "Filled records", "Every station at every step, with its gaps filled.", "stations.gpkg", default=True,
        given_by=lambda spec: spec.steps,
    ),
    "RESIDUALS": Output(
        LAYER, "Residuals", "Each point with its prediction from the others. Large scores mark outliers.",
        "residuals.gpkg",
    ),
    "REPORT": Output(
        FILE, "Report", "Whether the fit can be trusted, with its parameters, checks and settings, as one HTML file.",
        "report.html", default=True,
    ),
    RANKING: Output(
        FILE, "Ranking", "The scores of every candidate, as CSV.", "ranking.csv", True, given_by=lambda spec: False
    ),
    "DRAWS": Output(FILE, "Parameter draws", "Every posterior draw of the parameters, as CSV.", "draws.csv"),
    "MODEL": Output(
        FILE, "Saved model", "The fit, to make new maps from later. The file holds your measurements too.",
        "model.knotfield",
    ),
}  # fmt: skip


# Those that need the covariates away from the points.
AT_PIXELS = ("MEAN", "SD", "LOWER", "UPPER", "EXCEEDANCE", "TREND", "EFFECT", "REALISATIONS", "OUTPUT_ZONES")


def outputs_of(spec: Spec) -> tuple[str, ...]:
    return tuple(key for key, output in OUTPUTS.items() if output.given_by(spec))
