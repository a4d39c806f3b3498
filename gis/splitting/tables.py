"""Joining the layers and the CSV files of the parts of a run."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsFeature, QgsField, QgsFields

from ...core.compute.runtime import checkpoint
from ...report.csv_files import as_csv, as_text
from ..layers.tables import Table


def _all_fields(tables: Iterable[Table]) -> QgsFields:
    fields = QgsFields()
    for field in (field for table in tables for field in table.fields if fields.indexOf(field.name()) < 0):
        fields.append(field)
    return fields


def _feature(fields: QgsFields, like: QgsFeature, values: Mapping[str, object]) -> QgsFeature:
    checkpoint()
    feature = QgsFeature(fields)
    feature.setGeometry(like.geometry())
    feature.setAttributes([values.get(name) for name in fields.names()])
    return feature


def stacked(tables: Mapping[str, Table], column: str) -> Table:
    """The features of all the parts, with each one's name in a `column`."""
    named = [table.with_columns({column: np.repeat([name], len(table.features))}) for name, table in tables.items()]
    fields = _all_fields(named)
    features = [
        _feature(fields, each, dict(zip(table.fields.names(), each.attributes())))
        for table in named
        for each in table.features
    ]
    return replace(named[0], fields=fields, features=features)


def on_one_scale(bands: Table) -> Table:
    """The classed maps of several polygons, numbered together by their middles, since a number gives the colour."""
    middles = [each["lower"] + each["upper"] for each in bands.features]
    return bands.with_columns({"band": np.unique(middles, return_inverse=True)[1] + 1})


def side_by_side(tables: Mapping[str, Table], own: Sequence[str]) -> Table:
    """Tables of the same features, with each part's columns named for it. `own` are the fields that they came with."""
    renamed = []
    for label, table in tables.items():
        fields = QgsFields()
        for field in map(QgsField, table.fields):
            is_result = field.name() not in own or field.name().startswith(("pred_", "obs_", "zone_"))
            field.setName(f"{label}_{field.name()}" if is_result else field.name())
            fields.append(field)
        renamed.append(replace(table, fields=fields))
    fields, names = _all_fields(renamed), [table.fields.names() for table in renamed]
    features = [
        _feature(fields, row[0], {n: v for own, each in zip(names, row) for n, v in zip(own, each.attributes())})
        for row in zip(*(table.features for table in renamed))
    ]
    return replace(renamed[0], fields=fields, features=features)


def stacked_csv(texts: Mapping[str, str], column: str) -> str:
    rows = [{column: as_text(name), **row} for name, text in texts.items() for row in csv.DictReader(io.StringIO(text))]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return as_csv(names, ([row.get(name, "") for name in names] for row in rows))
