"""From Processing parameter values to a job."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import cycle
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsRasterLayer,
)

from ..core.errors import InputError, choose
from ..core.text import tr
from ..gis.job.description import Covariate, Job, Response, Settings
from ..gis.job.options import DATA_OPTIONS, MAP_OPTIONS, MODEL_OPTIONS, OPTIONS, read_options
from ..gis.job.options import value_types as types
from ..gis.job.outputs import FILE, LAYER, OUTPUTS
from ..gis.job.recognition import recognised
from ..gis.layers.sources import M_FIELD, Z_FIELD, RasterSource, VectorSource, source_of
from ..gis.layers.values import is_missing
from ..gis.writing.destinations import check_layer_path, check_sink

_TEMPORARY = "TEMPORARY_OUTPUT"
_NOT_A_FILE = re.compile(r"\w{2,}:|.*\|")  # memory:, ogr:, postgis: and the like


def plain(value: Any) -> Any:
    """A script's value in Python's own types. QGIS takes a NumPy number, a Decimal or a Path for empty text."""
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, (list, tuple)):
        return list(map(plain, value))
    if hasattr(value, "tolist"):  # from NumPy or pandas
        return value.tolist()
    if isinstance(value, (Decimal, Fraction)):
        return float(value)
    return str(value) if isinstance(value, Path) else value


class Reader:
    """Typed values, with None for whatever is unset or not a parameter of the algorithm."""

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, values: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        self._algorithm, self._values, self._context = algorithm, plain(values), context

    def has(self, name: str) -> bool:
        """Whether it is a parameter of the algorithm."""
        return self._algorithm.parameterDefinition(name) is not None

    def _given(self, name: str) -> bool:
        value = self._values.get(name)
        unset = value == "" if isinstance(value, str) else is_missing(value)
        return self.has(name) and not unset

    def _get(self, kind: str, name: str, *extra: Any) -> Any:
        if not self._given(name):
            return None
        return getattr(self._algorithm, f"parameterAs{kind}")(self._values, name, self._context, *extra)

    def text(self, name: str) -> str | None:
        return self._get("String", name) or None

    def choice(self, name: str) -> str | None:
        """What was given, or else the parameter's default in this algorithm."""
        return self.text(name) or (self.has(name) and self._algorithm.parameterDefinition(name).defaultValue()) or None

    def integer(self, name: str) -> int | None:
        return self._get("Int", name)

    def crs(self, name: str) -> QgsCoordinateReferenceSystem | None:
        crs = self._get("Crs", name)
        if crs is not None and not crs.isValid() and isinstance(self._values[name], str):
            raise InputError(tr("{name} is not a known CRS. Write it like EPSG:32632.", name=name))
        return crs

    def takes_several(self, name: str) -> bool:
        return bool(self._algorithm.parameterDefinition(name).allowMultiple())

    def file(self, name: str) -> str | None:
        return self._get("File", name) or None

    def fields(self, name: str) -> list[str]:
        return self._get("Strings" if hasattr(self._algorithm, "parameterAsStrings") else "Fields", name) or []

    def names(self, name: str) -> list[str]:
        """From a list, or from text with commas or semicolons."""
        value = self._values.get(name) if self._given(name) else ()
        items = value if isinstance(value, (list, tuple)) else re.split("[,;]", self.text(name) or "")
        return [item.name() if hasattr(item, "name") else str(item).strip() for item in items if item != ""]

    def entries(self, name: str) -> list[str]:
        """From a list, or else the whole text as one."""
        value = self._values.get(name) if self._given(name) else ()
        return list(map(str, value)) if isinstance(value, (list, tuple)) else [self.text(name) or ""]

    def vector(self, name: str) -> VectorSource | None:
        """A snapshot of the layer itself: Processing's own source would dangle if the layer were removed."""
        if not self._given(name):
            return None
        value, ids = self._values[name], None
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            narrowed = value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
            source = self._get("Source", name)
            ids = source.allFeatureIds() if narrowed and source else None
            if ids is not None and value.featureLimit >= 0:
                ids = sorted(ids)[: value.featureLimit]
            value = value.source
        layer = self._algorithm.parameterAsVectorLayer({name: value}, name, self._context)
        if layer is None:
            raise InputError(self._algorithm.invalidSourceError(self._values, name))
        return VectorSource.of(layer, ids)

    def any_layer(self, name: str) -> VectorSource | RasterSource | None:
        layer = self._get("Layer", name)
        if layer is None and self._given(name):
            raise InputError(self._algorithm.invalidSourceError(self._values, name))
        return None if layer is None else source_of(layer)

    def rasters(self, name: str) -> list[RasterSource]:
        """A path is opened as a raster first: in a list, Processing takes a NetCDF file for a vector or a mesh."""
        value = self._values[name] if self._given(name) else []
        items = [
            (isinstance(item, str) and self._algorithm.parameterAsRasterLayer({name: item}, name, self._context))
            or item
            for item in (value if isinstance(value, list) else [value])
        ]
        layers = self._algorithm.parameterAsLayerList({name: items}, name, self._context) if items else []
        if others := [layer.name() for layer in layers if not isinstance(layer, QgsRasterLayer)]:
            raise InputError(
                tr(
                    "'{layer}' is not one raster, as {name} needs. Add the raster that you want to the project, and "
                    "choose that layer.",
                    layer=others[0],
                    name=name,
                )
            )
        return list(map(RasterSource.of, layers))

    def extent(self, name: str, crs: QgsCoordinateReferenceSystem) -> tuple[float, float, float, float] | None:
        box = self._get("Extent", name, crs)
        return None if box is None else (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())

    def _held(self, name: str, of: types.ValueType, job: Job) -> Any:
        """What the parameter holds, or else its default in this algorithm."""
        if not self._given(name):
            return self._algorithm.parameterDefinition(name).defaultValue()
        if isinstance(of, types.Layer):
            return self.any_layer(name) if types.RASTER in of.shapes else self.vector(name)
        if isinstance(of, types.Extent):
            return self.extent(name, job.points.crs)
        if isinstance(of, types.Items):
            return ";".join(self.names(name))
        if isinstance(of, (types.Text, types.Field)):
            return "; ".join(self.entries(name))
        kinds = {types.Flag: "Boolean", types.Count: "Int", types.Number: "Double"}
        return self._get(kinds[type(of)], name) if type(of) in kinds else self.choice(name)

    def options(self, names: Iterable[str], job: Job) -> dict[str, Any]:
        """Those of these declared options that have a value, as fields of `job` or of its settings."""
        held = {name: self._held(name, OPTIONS[name].type, job) for name in names if self.has(name)}
        return read_options(held, job.settings)

    def target(self, key: str) -> str:
        """An output's value as it was given."""
        value: Any = self._values.get(key) if self._given(key) else ""
        value = getattr(value, "sink", value)
        return str(
            value.valueAsString(self._context.expressionContext())[0] if isinstance(value, QgsProperty) else value
        )

    def destination(self, key: str, job: Job) -> str | None:
        """A path; or empty for a layer that goes to memory or a database, through a sink."""
        kind, target = OUTPUTS[key].kind, self.target(key)
        if kind == LAYER and (target == _TEMPORARY or _NOT_A_FILE.match(target)):
            check_sink(target, job.sources)
            return ""
        if kind == LAYER and Path(target).suffix:
            check_layer_path(target)  # before Processing adds an ending of its own to one that it does not know
        return self._get("FileOutput" if kind == FILE else "OutputLayer", key) or None


def _aliases(covariate: Covariate) -> set[str]:
    raster = covariate.raster
    return {
        covariate.name,
        *((raster.name, raster.path, Path(raster.path).name, Path(raster.path).stem) if raster else ()),
    }


def read_covariates(reader: Reader) -> tuple[Covariate, ...]:
    paired_fields, paired_rasters = reader.fields("PAIRED_FIELDS"), reader.rasters("PAIRED_RASTERS")
    if len(paired_fields) != len(paired_rasters):
        raise InputError(tr("PAIRED_FIELDS and PAIRED_RASTERS must list as many entries, in the same order."))
    by_field: dict[str, RasterSource | None] = dict.fromkeys(reader.fields("COVARIATES"))
    by_field.update(zip(paired_fields, paired_rasters))
    alone = []
    for raster in reader.rasters("RASTERS"):
        if raster.name in by_field and by_field[raster.name] is None:
            by_field[raster.name] = raster
        else:
            alone.append(Covariate(raster=raster))
    covariates = [Covariate(field, raster) for field, raster in by_field.items()] + alone
    classes = _resolved(covariates, reader.names("CATEGORICAL"), "CATEGORICAL")
    bands = _bands(covariates, ";".join(reader.entries("BANDS")))
    return tuple(replace(each, categorical=each.name in classes, bands=bands.get(each.name, ())) for each in covariates)


def _bands(covariates: Sequence[Covariate], text: str) -> dict[str, tuple[str, ...]]:
    """By covariate, from text like 'stack: 1, 3; soil: clay'. An entry with no name is for every multi-band raster."""
    rasters = [each for each in covariates if each.raster]
    stacks = [each for each in rasters if each.raster and each.raster.bands > 1] or rasters
    named: dict[str, tuple[str, ...]] = {}
    common: tuple[str, ...] = ()
    for entry in filter(str.strip, text.split(";")):
        name, _, listed = entry.rpartition(":")
        words = tuple(word.strip() for word in listed.split(",") if word.strip())
        if name.strip():
            named[_resolved(rasters, [name.strip()], "BANDS")[0]] = words
        else:
            common += words
    if common and not rasters:
        raise InputError(tr("BANDS is set, but there is no covariate raster. Add one, or leave BANDS empty."))
    return {**{each.name: common for each in stacks}, **named}


def _resolved(covariates: Sequence[Covariate], names: Sequence[str], parameter: str) -> tuple[str, ...]:
    """The covariates' own names; a raster may also be named by its file."""
    known = {alias: covariate.name for covariate in covariates for alias in _aliases(covariate)}
    for name in set(names).difference(known):
        raise InputError(
            tr(
                "{parameter} names '{name}', which is not among the covariates ({known}). Add it, or correct the name.",
                parameter=parameter,
                name=name,
                known=", ".join(covariate.name for covariate in covariates),
            )
        )
    return tuple(known[name] for name in names)


def response_fields(reader: Reader) -> list[str]:
    """Those of RESPONSE, and then the Z or M of VALUE_FROM."""
    fields, axis = reader.fields("RESPONSE"), reader.text("VALUE_FROM")
    if axis and fields and not reader.takes_several("RESPONSE"):
        raise InputError(tr("Both a field and the geometry are set as the value to map. Clear RESPONSE or VALUE_FROM."))
    return [*fields, choose({"z": Z_FIELD, "m": M_FIELD}, axis, "VALUE_FROM")] if axis else fields


def read_responses(reader: Reader, covariates: Sequence[Covariate]) -> tuple[Response, ...]:
    fields, transforms = response_fields(reader), reader.names("TRANSFORM") or [reader.choice("TRANSFORM") or "none"]
    if not fields and reader.has("RESPONSE"):
        raise InputError(tr("Choose the value to map: a field for RESPONSE, or the geometry's z or m for VALUE_FROM."))
    if len(transforms) not in (1, len(fields)):
        raise InputError(tr("Give one transform, or one for each value to map."))
    try:
        given = json.loads(reader.text("RESPONSE_COVARIATES") or "{}")
        own = {field: [names] if isinstance(names, str) else list(map(str, names)) for field, names in given.items()}
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            tr("RESPONSE_COVARIATES cannot be read. {help}", help=tr(OPTIONS["RESPONSE_COVARIATES"].help))
        ) from None
    for field in own:
        choose(dict.fromkeys(fields), field, tr("response"))
    return tuple(
        Response(field, transform, _resolved(covariates, own[field], "RESPONSE_COVARIATES") if field in own else None)
        for field, transform in zip(fields, cycle(transforms))
    )


def read_job(reader: Reader, model: str, context: QgsProcessingContext) -> Job:
    points, responses = reader.vector("INPUT"), None
    if points is None and isinstance(coarse := reader.any_layer("COARSE"), RasterSource):
        points, responses = coarse.without_points(), (Response(coarse.name, reader.choice("TRANSFORM") or "none"),)
    if points is None:
        raise InputError(tr("Choose a point layer for INPUT."))
    locations = reader.vector("LOCATIONS")
    places = (locations or points).located(reader.text("X_FIELD"), reader.text("Y_FIELD"), reader.crs("TABLE_CRS"))
    points = replace(points, crs=places.crs) if locations else places
    covariates = read_covariates(reader)
    job = Job(points, responses or read_responses(reader, covariates), covariates, Settings(model))
    chosen = reader.options(MODEL_OPTIONS, job)
    if varying := reader.names("VARYING"):
        chosen["varying"] = _resolved(covariates, [name for name in varying if name != "intercept"], "VARYING")
    job = replace(job, settings=Settings(model, **chosen))
    job = replace(job, **{**reader.options(DATA_OPTIONS, job), "locations": locations and places})
    return with_maps(recognised(job), reader, context)


def with_maps(job: Job, reader: Reader, context: QgsProcessingContext) -> Job:
    """With the inputs that say where and what to predict."""
    return replace(job, **reader.options(MAP_OPTIONS, job), transforms=context.transformContext())


def with_destinations(job: Job, reader: Reader, outputs: Sequence[str]) -> Job:
    """Processing fills in temporary outputs by default, also those that the inputs do not call for."""
    keys = [key for key in outputs if job.can_make(key) or reader.target(key) != _TEMPORARY]
    return replace(job, outputs={key: path for key in keys if (path := reader.destination(key, job)) is not None})
