"""The list of covariates: fields and rasters, which hold classes or vary, and which field has which raster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QTreeWidgetItem, QVBoxLayout, QWidget

from ...core.models.specs import UNIVARIATE, Spec
from ...core.text import tr
from ...gis.job.description import BAND_A_STEP, Covariate
from ...gis.layers.sources import RasterSource, readable_fields
from ..widgets import RASTERS, OptionalLayer, explain, row
from .band_box import BandBox
from .item_table import ItemTable, adder

_VARIES, _AT_PIXELS, _BANDS = 2, 3, 4


@dataclass
class Row:
    item: QTreeWidgetItem
    field: str | None
    raster_id: str | None
    classes: QCheckBox
    varies: QCheckBox
    pair: OptionalLayer | None
    bands: BandBox

    @property
    def raster(self) -> QgsRasterLayer | None:
        return QgsProject.instance().mapLayer(self.raster_id) if self.pair is None else self.pair.currentLayer()

    @property
    def name(self) -> str:
        return self.field or QgsProject.instance().mapLayer(self.raster_id).name()


class CovariateTable(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._layer_id, self._spec = "", UNIVARIATE
        self.rows: list[Row] = []
        self.table = ItemTable(
            [tr("Covariate"), tr("Classes"), tr("Varies"), tr("Value at pixels"), tr("Bands")],
            (0, _AT_PIXELS, _BANDS),
            tr("Things that are known everywhere and help to explain the value. Optional."),
        )
        self.field_button = adder(tr("Add field"), "COVARIATES", self._fields)
        self.raster_button = adder(tr("Add raster"), "RASTERS", self._rasters)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(self.raster_button, self.field_button, stretch=True))
        layout.addWidget(self.table, 1)
        QgsProject.instance().layersRemoved.connect(self.drop_missing)
        self._show_bands()

    @property
    def _layer(self) -> QgsVectorLayer | None:
        return QgsProject.instance().mapLayer(self._layer_id)

    def set_layer(self, layer: QgsVectorLayer | None) -> None:
        self._layer_id = layer.id() if layer else ""
        self.drop_missing()

    def set_model(self, spec: Spec) -> None:
        self._spec = spec
        self.table.setColumnHidden(_VARIES, not spec.takes("varying"))
        for entry in self.rows:
            entry.varies.setChecked(spec.all_vary)
            self._offer_bands(entry)

    def _offer_bands(self, entry: Row, chosen: Sequence[str] | None = None) -> None:
        entry.bands.offer(entry.raster, self._spec.steps, chosen)
        self._show_bands()

    def _show_bands(self) -> None:
        """The column is there only while some raster has several bands."""
        self.table.setColumnHidden(_BANDS, not any(entry.bands.is_needed for entry in self.rows))
        for entry in self.rows:
            entry.bands.setEnabled(entry.bands.is_needed)

    def drop_missing(self) -> None:
        fields = readable_fields(self._layer).names()
        gone = [e for e in self.rows if e.field not in fields and not QgsProject.instance().mapLayer(e.raster_id or "")]
        if gone:
            self.remove(*gone)

    def _fields(self) -> Iterator[tuple[str, Callable[[], object]]]:
        for name in readable_fields(self._layer).names():
            if name not in {entry.field for entry in self.rows}:
                yield name, partial(self.add_field, name)

    def _rasters(self) -> Iterator[tuple[str, Callable[[], object]]]:
        for layer in sorted(QgsProject.instance().mapLayers().values(), key=lambda layer: layer.name()):
            if isinstance(layer, QgsRasterLayer) and layer.id() not in {entry.raster_id for entry in self.rows}:
                yield layer.name(), partial(self.add_raster, layer)

    def add_field(self, name: str) -> Row:
        pair = explain(
            OptionalLayer(RASTERS, tr("From the points")),
            tr(
                "A raster of the same quantity, in the same units. Without one, the field is interpolated, or held at "
                "a typical value: see Advanced on the Outputs page."
            ),
        )
        entry = self._add(name, "/mIconPointLayer.svg", name, None, pair)
        pair.layerChanged.connect(lambda: self._offer_bands(entry) if entry in self.rows else None)
        pair.activated.connect(self.changed)
        return entry

    def add_raster(self, layer: QgsRasterLayer) -> Row:
        entry = self._add(layer.name(), "/mIconRaster.svg", None, layer.id(), None)
        entry.item.setText(_AT_PIXELS, tr("The raster's own"))
        entry.classes.setChecked(layer.renderer() is not None and layer.renderer().type() == "paletted")
        return entry

    def _add(
        self, caption: str, icon: str, field: str | None, raster_id: str | None, pair: OptionalLayer | None
    ) -> Row:
        classes = explain(QCheckBox(), tr("Tick when the numbers are codes, such as soil types. Words always are."))
        varies = explain(QCheckBox(), tr("Let the effect of this covariate change from place to place."))
        varies.setChecked(self._spec.all_vary)
        bands = BandBox()
        item = self.table.add_row(caption, icon, (classes, varies, pair, bands), lambda: self.remove(entry))
        entry = Row(item, field, raster_id, classes, varies, pair, bands)
        for signal in (classes.toggled, varies.toggled, bands.changed):
            signal.connect(self.changed)
        self.rows.append(entry)
        self._offer_bands(entry)
        self.changed.emit()
        return entry

    def remove(self, *entries: Row) -> None:
        for entry in entries:
            self.rows.remove(entry)
            self.table.remove_row(entry.item)
        self._show_bands()
        self.changed.emit()

    def value(self) -> list[dict[str, Any]]:
        """The rows, to be saved."""
        return [
            {
                "field": entry.field,
                "raster": paired.id()
                if entry.pair is not None and (paired := entry.pair.currentLayer())
                else entry.raster_id,
                "classes": entry.classes.isChecked(),
                "varies": entry.varies.isChecked(),
                **({"bands": list(entry.bands.chosen)} if entry.bands.is_needed else {}),
            }
            for entry in self.rows
        ]

    def set_value(self, rows: list[dict[str, Any]]) -> None:
        self.remove(*self.rows)
        for saved in rows:
            raster = QgsProject.instance().mapLayer(saved["raster"] or "")
            if saved["field"] or raster:
                entry = self.add_field(saved["field"]) if saved["field"] else self.add_raster(raster)
                if entry.pair is not None:
                    entry.pair.setLayer(raster)
                entry.classes.setChecked(saved["classes"])
                entry.varies.setChecked(saved["varies"])
                self._offer_bands(entry, [str(word) for word in saved.get("bands", self._first_band(raster))])

    def _first_band(self, raster: QgsRasterLayer | None) -> tuple[str, ...]:
        """What a row meant when it was saved without bands."""
        if raster is None or raster.bandCount() == 1:
            return ()
        return (BAND_A_STEP if self._spec.steps else "1",)

    def varying(self) -> tuple[str, ...] | None:
        """None for a model whose coefficients cannot vary."""
        return None if self.table.isColumnHidden(_VARIES) else tuple(e.name for e in self.rows if e.varies.isChecked())

    def covariates(self) -> tuple[Covariate, ...]:
        covariates = []
        for entry in self.rows:
            raster = RasterSource.of(entry.raster) if entry.raster else None
            covariates.append(Covariate(entry.field, raster, entry.classes.isChecked(), entry.bands.chosen))
        return tuple(covariates)
