"""The named choices with their captions, and which of them each model takes. Importing this needs no SciPy.

The choices of a model's options are in `core.models.specs`.
"""

from ...core.data import likelihoods
from ...core.models.specs import COVARIANCES, EFFECTS, NOISES, SPECS, Spec

MODELS = {name: spec.caption for name, spec in SPECS.items() if not spec.superseded}
FAMILIES = {name: family.caption for name, family in likelihoods.FAMILIES.items()}
COUNT_FAMILIES = tuple(name for name in FAMILIES if name not in ("gaussian", "angle", "classes"))
MODEL_FILES = "Knotfield models (*.knotfield)"
TIME_STEPS = {"hour": "Hour", "day": "Day", "month": "Month", "year": "Year", "week": "Week", "quarter": "Quarter"}
TRANSFORMS = {
    "auto": "Automatic",
    "none": "None",
    "log": "Logarithm (skewed, above zero)",
    "log1p": "Logarithm of value + 1 (skewed, with zeros)",
    "sqrt": "Square root (mildly skewed)",
}
KNOT_DESIGNS = {
    "kmeans": "Follow the points (k-means)",
    "medoids": "On typical points (medoids)",
    "grid": "Regular grid",
    "closepairs": "Grid with close pairs",
    "infill": "Grid with finer patches",
    "cover": "Cover the area evenly",
    "variance": "Miss the least variance",
    "random": "On random points",
    "all": "One at every point (exact)",
}
TYPICAL, INTERPOLATE = "typical", "interpolate"
FIELD_AT_PIXELS = {TYPICAL: "Hold it at a typical value", INTERPOLATE: "Interpolate it from the points"}
SUPPORTS = {"mean": "The mean over each polygon", "total": "The total in each polygon"}
ESTIMATES = {"mean": "Mean", "median": "Median", "auto": "Mean, or the median if they differ much"}
INFERENCES = {
    "auto": "Automatic",
    "mcmc": "MCMC (exact, slower)",
    "laplace": "Laplace approximation (quick)",
}


def _taken(captions: dict[str, str], **taken: bool) -> dict[str, str]:
    return {name: caption for name, caption in captions.items() if taken.get(name, True)}


def families_of(spec: Spec) -> dict[str, str]:
    """Angles and classes are several surfaces each, which station records cannot hold."""
    angle, classes = spec.kinds and not (spec.several or spec.steps), spec.counts and not spec.steps
    return _taken(FAMILIES, **dict.fromkeys(COUNT_FAMILIES, spec.counts), angle=angle, classes=classes)


def effects_of(spec: Spec) -> dict[str, str]:
    return _taken(EFFECTS, auto=spec.tried, trees=spec.tried and not (spec.several or spec.all_vary))


def noises_of(spec: Spec) -> dict[str, str]:
    return _taken(NOISES, auto=spec.tried, none=spec.takes("noise") and not spec.steps, correlated=spec.several)


def covariances_of(spec: Spec) -> dict[str, str]:
    """A model that takes a sum takes any, but only the usual one is listed."""
    if not spec.tried:
        return dict(COVARIANCES)
    return {"auto": "Automatic", **COVARIANCES, "exponential+matern32": "Two scales (one rough, one fairly smooth)"}
