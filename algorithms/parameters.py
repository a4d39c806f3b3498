"""The definition of every parameter. Their names are public: scripts and models depend on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)

from ..core.models import specs
from ..core.text import tr
from ..gis.job import choices
from ..gis.job.description import Job, Settings
from ..gis.job.outputs import LAYER, OUTPUTS, RASTER
from .covariance_choice import CovarianceChoice
from .several_choices import SeveralChoices

Maker = Callable[[str, str], QgsProcessingParameterDefinition]
_POINTS, _POLYGONS = QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVectorPolygon
_LINES = QgsProcessing.SourceType.TypeVectorLine
_PLACES = (_POINTS, _LINES, QgsProcessing.SourceType.TypeVector)  # the last: tables


def _source(*kinds: int, optional: bool = True) -> Maker:
    return lambda name, title: QgsProcessingParameterFeatureSource(name, title, list(kinds), optional=optional)


def _field(several: bool = False, layer: str = "INPUT") -> Maker:
    return lambda name, title: QgsProcessingParameterField(
        name, title, parentLayerParameterName=layer, allowMultiple=several, optional=True
    )


def _rasters(name: str, title: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterMultipleLayers(name, title, QgsProcessing.SourceType.TypeRaster, optional=True)


def _text(name: str, title: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterString(name, title, optional=True)


def _saved(name: str, title: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterFile(name, title, fileFilter=tr(choices.MODEL_FILES))


def _flag(name: str, title: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterBoolean(name, title, defaultValue=False)


def _crs(name: str, title: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterCrs(name, title, optional=True)


def _extent(name: str, title: str) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterExtent(name, title, optional=True)


def _in_order(options: Iterable[str], default: str | None) -> list[str]:
    """`auto` goes last unless it is the default, so that the other options keep their places."""
    return sorted(options, key=lambda option: option == "auto" != default)


def _choice(options: Iterable[str], default: str | None = None) -> Maker:
    return lambda name, title: QgsProcessingParameterEnum(
        name,
        title,
        _in_order(options, default),
        defaultValue=default,
        optional=default is None,
        usesStaticStrings=True,
    )


def _covariance(spec: specs.Spec) -> Maker:
    options = _in_order(choices.covariances_of(spec), Settings.covariance)
    return partial(CovarianceChoice, options=options, default=Settings.covariance)


def _integer(lowest: int, default: int | None = None) -> Maker:
    kind = QgsProcessingParameterNumber.Type.Integer
    return lambda name, title: QgsProcessingParameterNumber(name, title, kind, default, optional=True, minValue=lowest)


def _real(name: str, title: str) -> QgsProcessingParameterDefinition:
    definition = QgsProcessingParameterNumber(name, title, QgsProcessingParameterNumber.Type.Double, optional=True)
    definition.setMetadata({"widget_wrapper": {"decimals": 8}})
    return definition


class _Input(NamedTuple):
    make: Maker
    title: str
    advanced: bool = False


_COMPARABLE = [name for name, spec in specs.SPECS.items() if spec.takes("covariance")]
_INPUTS = {
    "INPUT": _Input(_source(*_PLACES, optional=False), "Points"),
    "RESPONSE": _Input(_field(), "Value to map"),
    "VALUE_FROM": _Input(_choice(("z", "m")), "Value from the geometry", advanced=True),
    "X_FIELD": _Input(_field(), "X column of a table", advanced=True),
    "Y_FIELD": _Input(_field(), "Y column of a table", advanced=True),
    "TABLE_CRS": _Input(_crs, "CRS of a table", advanced=True),
    "BANDS": _Input(_text, "Bands of the rasters", advanced=True),
    "TRANSFORM": _Input(_choice(choices.TRANSFORMS, "none"), "Transform"),
    "FAMILY": _Input(_choice(choices.FAMILIES, "gaussian"), "Kind of value"),
    "TRIALS": _Input(_field(), "Trials (for logit and probit)"),
    "EXPOSURE": _Input(_field(), "Exposure (for poisson)"),
    "CENSORED": _Input(_field(), "Flag of non-detects", advanced=True),
    "MINIMUM": _Input(_real, "Least possible value", advanced=True),
    "MAXIMUM": _Input(_real, "Greatest possible value", advanced=True),
    "ERROR": _Input(_field(), "Known error (SD) of each value", advanced=True),
    "GROUP": _Input(_field(), "Groups with their own offset", advanced=True),
    "TOTAL": _Input(_real, "Total of the parts", advanced=True),
    "BARRIERS": _Input(_source(_LINES, _POLYGONS), "Barriers", advanced=True),
    "WITHIN_MASK": _Input(_flag, "Keep distances inside the mask", advanced=True),
    "ANISOTROPY": _Input(_choice(specs.ANISOTROPIES, "auto"), "Anisotropy", advanced=True),
    "REGIONS": _Input(_source(_POLYGONS), "Regions", advanced=True),
    "REGION_FIELD": _Input(_field(layer="REGIONS"), "Name of each region", advanced=True),
    "KERNEL": _Input(_choice(specs.KERNELS, "auto"), "Kernel"),
    "SEMI_AXES": _Input(_text, "Least and greatest semi-axis", advanced=True),
    "POWERS": _Input(_text, "Least and greatest power", advanced=True),
    "FACTOR_COUNT": _Input(_integer(1, default=Job.factor_count), "Number of spatial factors", advanced=True),
    "SCHEDULER": _Input(_text, "Dask scheduler", advanced=True),
    "MODEL": _Input(_saved, "Saved model"),
    "COVARIATES": _Input(_field(several=True), "Covariate fields"),
    "RASTERS": _Input(_rasters, "Covariate rasters"),
    "CATEGORICAL": _Input(_text, "Covariates that hold classes"),
    "PAIRED_FIELDS": _Input(_field(several=True), "Fields that have a raster", advanced=True),
    "PAIRED_RASTERS": _Input(_rasters, "Rasters of those fields", advanced=True),
    "FIELD_AT_PIXELS": _Input(
        _choice(choices.FIELD_AT_PIXELS, choices.TYPICAL), "Field without a raster", advanced=True
    ),
    "COVARIANCE": _Input(_covariance(specs.UNIVARIATE), "Covariance", advanced=True),
    "EFFECTS": _Input(_choice(specs.EFFECTS, Settings.effects), "Effects of covariates", advanced=True),
    "SPREAD": _Input(_choice(specs.SPREADS, Settings.spread), "Spread", advanced=True),
    "NOISE": _Input(_choice(specs.NOISES, Settings.noise), "Noise", advanced=True),
    "APPROXIMATION": _Input(_choice(specs.APPROXIMATIONS), "Approximation", advanced=True),
    "KNOTS": _Input(_source(_POINTS), "Knot layer", advanced=True),
    "KNOT_DESIGN": _Input(_choice(choices.KNOT_DESIGNS), "Knot design", advanced=True),
    "KNOT_COUNT": _Input(_integer(1), "Number of knots", advanced=True),
    "PRIORS": _Input(_text, "Priors", advanced=True),
    "INFERENCE": _Input(_choice(choices.INFERENCES, "auto"), "Inference", advanced=True),
    "MODEL_TYPE": _Input(_choice(_COMPARABLE, specs.UNIVARIATE.name), "Model"),
    "VARYING": _Input(_text, "Covariates whose coefficient varies"),
    "INDEPENDENT": _Input(_flag, "Independent processes", advanced=True),
    "COREGIONALISATION": _Input(
        _choice(specs.COREGIONALISATIONS, Settings.coregionalisation), "Coregionalisation", advanced=True
    ),
    "RESPONSE_COVARIATES": _Input(_text, "Covariates of each value", advanced=True),
    "TIME": _Input(_field(), "Time"),
    "TIME_STEP": _Input(_choice(choices.TIME_STEPS), "Time step"),
    "EVOLUTION": _Input(_choice(specs.EVOLUTIONS, "persistent"), "Evolution", advanced=True),
    "TRANSITION": _Input(_choice(specs.TRANSITIONS, Settings.transition), "Movement of patterns", advanced=True),
    "BASIS": _Input(_choice(specs.BASES, Settings.basis), "Basis of the anomalies", advanced=True),
    "BY_STEP": _Input(_flag, "Variances and range by step", advanced=True),
    "INTERACTION": _Input(_choice(specs.INTERACTIONS, "separable"), "Interaction of space and time", advanced=True),
    "MAP_TIMES": _Input(_text, "Times to map"),
    "FORECAST": _Input(_integer(0, default=0), "Steps to forecast"),
    "KNOT_COUNTS": _Input(_text, "Numbers of knots to try"),
    "COVARIANCES": _Input(partial(SeveralChoices, options=specs.CANDIDATES), "Covariances to try"),
    "THRESHOLD": _Input(_text, "Threshold"),
    "ZONES": _Input(_source(_POLYGONS), "Polygons to summarise by"),
    "REALISATION_COUNT": _Input(_integer(1, default=10), "Number of realisations", advanced=True),
    "UNITS": _Input(_text, "Units"),
    "ESTIMATE": _Input(_choice(choices.ESTIMATES, Job.estimate), "Estimate to show", advanced=True),
    "LEVELS": _Input(_text, "Contour levels", advanced=True),
    "PROBABILITIES": _Input(_text, "Probabilities of the quantiles", advanced=True),
    "NEAR_POINTS": _Input(_flag, "Map only near the points"),
    "SEED": _Input(_integer(0, default=0), "Random seed", advanced=True),
    "EXTENT": _Input(_extent, "Extent"),
    "PIXEL_SIZE": _Input(_real, "Pixel size"),
    "MASK": _Input(_source(_POLYGONS), "Mask"),
    "PREDICT_AT": _Input(_source(*_PLACES), "Points to predict at"),
}
# The forms that these take where there can be several responses.
_FOR_SEVERAL = {
    "RESPONSE": _Input(_field(several=True), "Values to map"),
    "TRANSFORM": _Input(_text, "Transforms (none, log, log1p, sqrt or auto; one for all, or one for each)"),
    "THRESHOLD": _Input(_text, "Thresholds"),
}

TABLE_INPUTS = ("X_FIELD", "Y_FIELD", "TABLE_CRS")
DATA_INPUTS = (
    "INPUT",
    "RESPONSE",
    "TRANSFORM",
    "COVARIATES",
    "RASTERS",
    "CATEGORICAL",
    "PAIRED_FIELDS",
    "PAIRED_RASTERS",
    "BANDS",
    "VALUE_FROM",
    *TABLE_INPUTS,
)
COUNT_INPUTS = ("FAMILY", "TRIALS", "EXPOSURE")
BARRIER_INPUTS = ("BARRIERS", "WITHIN_MASK")
_FIT_INPUTS = ("KNOTS", "KNOT_DESIGN", "KNOT_COUNT", "PRIORS", "INFERENCE", "SEED", "SCHEDULER")
MAP_INPUTS = (
    "EXTENT",
    "PIXEL_SIZE",
    "MASK",
    "NEAR_POINTS",
    "PREDICT_AT",
    "THRESHOLD",
    "UNITS",
    "ESTIMATE",
    "LEVELS",
    "PROBABILITIES",
    "FIELD_AT_PIXELS",
)
REALISATION_INPUTS = ("ZONES", "REALISATION_COUNT", "FACTOR_COUNT")


def inputs_of(spec: specs.Spec) -> tuple[str, ...]:
    """The inputs of the algorithm that fits this model, in the order in which they are shown."""
    options = (name for name in map(str.upper, spec.options) if name in _INPUTS and name not in _FIT_INPUTS)
    return (
        *DATA_INPUTS[:2],
        *["TIME"] * spec.time,
        *["TIME_STEP"] * spec.steps,
        *DATA_INPUTS[2:],
        *(COUNT_INPUTS if spec.counts else ["FAMILY"] * (len(choices.families_of(spec)) > 1)),
        *map(str.upper, choices.kind_inputs_of(spec)),
        *["RESPONSE_COVARIATES"] * (spec.several or spec.steps),
        *options,
        *["REGIONS", "REGION_FIELD"] * spec.regions,
        *BARRIER_INPUTS * spec.barriers,
        *_FIT_INPUTS,
        *MAP_INPUTS,
        *(name for name in REALISATION_INPUTS if spec.factors or name != "FACTOR_COUNT"),
        *["MAP_TIMES"] * spec.time,
        *["FORECAST"] * spec.steps,
    )


def input_definition(
    name: str, spec: specs.Spec, prominent: bool = False, several: bool = False
) -> QgsProcessingParameterDefinition:
    entry = _FOR_SEVERAL[name] if several else _INPUTS[name]
    of_model = {"COVARIANCE": _covariance(spec), "FAMILY": _choice(choices.families_of(spec), Settings.family)}
    of_model["NOISE"] = _choice(choices.noises_of(spec), Settings.noise)
    definition = of_model.get(name, entry.make)(name, tr(entry.title))
    definition.setHelp(tr(choices.HELP[name]))
    if entry.advanced and not prominent:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def output_definition(key: str) -> QgsProcessingParameterDefinition:
    output = OUTPUTS[key]
    common = {"optional": True, "createByDefault": output.default}
    if output.kind == RASTER:
        definition = QgsProcessingParameterRasterDestination(key, tr(output.title), **common)
    elif output.kind == LAYER:
        definition = QgsProcessingParameterFeatureSink(key, tr(output.title), **common)
    else:
        ending = Path(output.ending).suffix
        files = tr(choices.MODEL_FILES) if key == "MODEL" else f"{ending[1:].upper()} files (*{ending})"
        definition = QgsProcessingParameterFileDestination(key, tr(output.title), files, **common)
    definition.setHelp(tr(output.help))
    return definition
