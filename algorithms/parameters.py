"""The Processing parameter of each declared option and output."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..core.models.specs import Spec
from ..core.text import tr
from ..gis.job import choices
from ..gis.job.options import OPTIONS
from ..gis.job.options import value_types as types
from ..gis.job.outputs import LAYER, OUTPUTS, RASTER
from .covariance_choice import CovarianceChoice
from .several_choices import SeveralChoices

_SOURCES = {
    types.POINTS: QgsProcessing.SourceType.TypeVectorPoint,
    types.LINES: QgsProcessing.SourceType.TypeVectorLine,
    types.POLYGONS: QgsProcessing.SourceType.TypeVectorPolygon,
    types.RASTER: QgsProcessing.SourceType.TypeRaster,
    types.TABLES: QgsProcessing.SourceType.TypeVector,
}


def _choice(of: types.Choice, name: str, title: str, default: str | None, spec: Spec) -> QgsProcessingParameterEnum:
    """`auto` goes last unless it is the default, so that the other options keep their places."""
    # A script may give a choice by its number, so the released ones keep their places.
    options = sorted(
        dict.fromkeys([*of.of(spec), *of.also]), key=lambda option: (option == "trees", option == "auto" != default)
    )
    if of.several:
        return SeveralChoices(name, title, options)
    if isinstance(of, types.Covariance):
        return CovarianceChoice(name, title, options, str(default))
    return QgsProcessingParameterEnum(name, title, options, False, default, default is None, usesStaticStrings=True)


def _parameter(of: types.ValueType, name: str, title: str, default: Any) -> QgsProcessingParameterDefinition:
    """Of any type but a choice. Text starts empty, which stands for its default."""
    numbers = QgsProcessingParameterNumber.Type
    if isinstance(of, types.Flag):
        return QgsProcessingParameterBoolean(name, title, default)
    if isinstance(of, types.Count):
        return QgsProcessingParameterNumber(name, title, numbers.Integer, default, optional=True, minValue=of.lowest)
    if isinstance(of, types.Number):
        definition = QgsProcessingParameterNumber(name, title, numbers.Double, default, optional=True)
        definition.setMetadata({"widget_wrapper": {"decimals": 8}})
        return definition
    if isinstance(of, types.Field):
        return QgsProcessingParameterField(name, title, None, of.layer, allowMultiple=of.several, optional=True)
    if isinstance(of, types.Layer) and of.shapes == (types.RASTER,):
        return QgsProcessingParameterRasterLayer(name, title, optional=True)
    if isinstance(of, types.Layer) and types.RASTER in of.shapes:
        return QgsProcessingParameterMapLayer(name, title, optional=True, types=[_SOURCES[each] for each in of.shapes])
    if isinstance(of, types.Layer):
        shapes = [_SOURCES[shape] for shape in of.shapes]
        return QgsProcessingParameterFeatureSource(name, title, shapes, optional=not of.required)
    if isinstance(of, types.Expression):
        return QgsProcessingParameterExpression(name, title, None, "INPUT", optional=True)
    if isinstance(of, types.Rasters):
        return QgsProcessingParameterMultipleLayers(name, title, QgsProcessing.SourceType.TypeRaster, optional=True)
    if isinstance(of, types.ModelFile):
        return QgsProcessingParameterFile(name, title, fileFilter=tr(choices.MODEL_FILES))
    others = {types.Crs: QgsProcessingParameterCrs, types.Extent: QgsProcessingParameterExtent}
    return others.get(type(of), QgsProcessingParameterString)(name, title, optional=True)


def input_definition(
    name: str, spec: Spec, prominent: bool = False, several: bool = False
) -> QgsProcessingParameterDefinition:
    option = OPTIONS[name]
    of, caption = option.several if several and option.several else (option.type, option.caption)
    if isinstance(of, types.Choice):
        definition = _choice(of, name, tr(caption), option.default, spec)
        definition.setDefaultValue(option.default_for(spec))
    else:
        definition = _parameter(of, name, tr(caption), option.default_for(spec))
    definition.setHelp(tr(option.help))
    if name == "INPUT" and OPTIONS["COARSE"].models(spec):  # which can stand alone
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
    if option.advanced and not prominent:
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
