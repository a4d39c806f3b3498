"""Choosing the bands of a covariate raster."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsRasterLayer
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import pyqtSignal

from ...core.text import tr
from ...gis.job.description import BAND_A_STEP
from ...gis.layers.sources import band_names
from ..widgets import explain, shrinkable


class BandBox(QgsCheckableComboBox):
    """`chosen` is for `Covariate.bands`. It outlasts a raster whose file is missing for a while."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        tip = tr(
            "Tick the bands to use. With none ticked, every band is a covariate, unless they are dates or the steps "
            "of station records. A field takes the band of its own name, or else the first."
        )
        explain(shrinkable(self), tip).setDefaultText(tr("Automatic"))
        self.chosen: tuple[str, ...] = ()
        self._layer_id = ""
        self._words: dict[str, str] = {}  # by caption
        self._filling = False
        self.model().dataChanged.connect(self._take)  # QGIS 3.22 does not always send checkedItemsChanged

    @property
    def is_needed(self) -> bool:
        return self.count() > 1 or bool(self.chosen)

    def offer(self, layer: QgsRasterLayer | None, stepped: bool, chosen: Sequence[str] | None = None) -> None:
        """List the bands of `layer`. The choice stays as it is, unless `chosen` is given or the layer is another."""
        layer_id, names = (layer.id(), band_names(layer.dataProvider())) if layer else ("", ())
        if chosen is not None or layer_id != self._layer_id:
            self.chosen, self._layer_id = tuple(chosen or ()), layer_id
        self._words = {f"{band}: {name}" if name else str(band): str(band) for band, name in enumerate(names, 1)}
        if (stepped and len(names) > 1) or BAND_A_STEP in self.chosen:
            self._words = {tr("One for each step"): BAND_A_STEP, **self._words}
        self._filling = True
        self.clear()
        self.addItems(list(self._words))
        self.setCheckedItems([caption for caption, word in self._words.items() if word in self.chosen])
        self._filling = False
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 30)

    def _take(self) -> None:
        if not self._filling:
            self.chosen = tuple(self._words[caption] for caption in self.checkedItems())
            self.changed.emit()
