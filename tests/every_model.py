"""One small simulated table, and the parameters that run each kind of model on it quickly."""

import dense
import numpy as np
from layers import ORIGIN, UTM, box, column, points, process, ring, vector

TEMP = "TEMPORARY_OUTPUT"
_places, _field, _x = dense.survey(24)
_rng = np.random.default_rng(4)
STEP, _place = np.indices((3, 24)).reshape(2, -1)
LOCAL = _places[_place]
XY = ORIGIN + LOCAL
_value = _field[_place] + 0.5 * STEP + _rng.normal(0, 0.3, 72)
COLUMNS = {
    "value": _value,
    "other": 0.5 * _value + _rng.normal(0, 0.5, 72),
    "count": _rng.poisson(4 * np.exp((_field - 10 - 2 * _x)[_place])).astype(float),
    "x": _x[_place],
    "step": STEP.astype(float),
}
MODELS = {
    "interpolate": ("interpolate", {}),
    "univariate": ("univariate", {"APPROXIMATION": "modified"}),
    "fullscale": ("univariate", {"ANISOTROPY": "estimate"}),
    "regions": ("univariate", {"ANISOTROPY": "none"}),
    "counts": ("univariate", {"RESPONSE": "count", "FAMILY": "poisson"}),
    "svc": ("svc", {}),
    "multivariate": ("multivariate", {"RESPONSE": ["value", "other"]}),
    "dynamic": ("dynamic", {"TIME": "step"}),
    "spacetime": ("spacetime", {"TIME": "step"}),
    "convolution": ("convolution", {"KERNEL": "circular", "KNOT_COUNT": 40}),
}


def halves():
    return vector("Polygon", [f"Polygon({ring(box(x, 0, x + 50, 100))})" for x in (0, 50)], side=["west", "east"])


def table(xy=XY, crs=UTM, rows=slice(None), **changes):
    return points(xy[rows], crs, **{name: np.asarray(values)[rows] for name, values in {**COLUMNS, **changes}.items()})


def parameters(model, **changes):
    given = {"RESPONSE": "value", "COVARIATES": ["x"], "KNOT_COUNT": 6, "INFERENCE": "laplace", **MODELS[model][1]}
    return {"INPUT": table(), **given, **({"REGIONS": halves()} if model == "regions" else {}), **changes}


def run(model, **changes):
    return process(MODELS[model][0], **parameters(model, **changes))


def predictions(result):
    """(2, points): the mean and the SD of the first response."""
    layer = result["OUTPUT_POINTS"]
    prefix = "value_" if "value_pred_mean" in layer.fields().names() else ""
    return np.array([column(layer, prefix + name) for name in ("pred_mean", "pred_sd")])
