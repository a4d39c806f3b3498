"""The folded part of the Knots page, which places many knots: by a design, in an area, or where they help most."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from qgis.PyQt.QtWidgets import QWidget

from ...core.arrays import Array
from ...core.geometry.polygon import Polygon
from ...core.geometry.sketch import Sketch
from ...core.knots import MAX_KNOTS, editing
from ...core.knots.quality import spacing
from ...core.text import tr
from ...gis.job.description import Settings
from ...gis.reading.preview import Preview
from ..controls import Controls
from ..data.study import Study
from ..running.latest import Latest
from ..widgets import Folded, RealBox, button, count_box, row
from .knot_set import KnotSet
from .toolbar import PointToolbar

AREA_MODES = ("fill", "thicken", "clear")


class Placing(Folded):
    """It takes the buttons of the `AREA_MODES` out of the toolbar. Its `maker` works designs out in the background."""

    def __init__(
        self, knots: KnotSet, study: Study, settings: Callable[[], Settings], controls: Controls, toolbar: PointToolbar
    ) -> None:
        super().__init__(tr("Place many knots"))
        self._knots, self._study, self._settings = knots, study, settings
        self._started_from = knots.settled
        self.maker = Latest(self)
        self.design, self.count = (controls.add(self.form, name) for name in ("KNOT_DESIGN", "KNOT_COUNT"))
        self.count.setMaximum(MAX_KNOTS)
        self.generate_button = button(
            tr("Generate"), tr("Put this design on the map, where you can edit it."), self.generate
        )
        self.form.put_beside(self.count, self.generate_button)
        tools = row(*map(toolbar.buttons.__getitem__, AREA_MODES), stretch=True)
        self.form.add(tr("In an area"), tools, tr("Outline an area on the map, to change the knots in it."))
        self.spacing = self.form.add(
            tr("Fill spacing"), RealBox(0, tr("As the other knots")), tr("The spacing of the knots that Fill adds.")
        )
        self.extra = self.form.add(tr("Knots to add"), count_box(1, 500, 10), tr("How many knots to suggest."))
        self.suggest_button = button(
            tr("Suggest"), tr("Add the knots that capture the most of what is missed."), self.suggest
        )
        self.form.put_beside(self.extra, self.suggest_button)

        self.maker.done.connect(self._accept)
        self.maker.failed.connect(knots.said)
        self.maker.said.connect(lambda message: knots.said.emit(message))
        toolbar.outlined.connect(self._edit_area)

    @property
    def buttons(self) -> tuple[QWidget, ...]:
        return self.generate_button, self.suggest_button

    def make(self, task: Callable[[], Sketch]) -> None:
        """Work out a new design in the background, and adopt it unless there was an edit meanwhile."""
        self._started_from = self._knots.settled
        self._knots.said.emit(tr("Placing knots…"))
        self.maker.cancel()
        self.maker.request(task)

    def place(self, task: Callable[[], Array]) -> None:
        """`make` a design with other knots, and the same lines."""
        sketch = self._knots.settled
        self.make(lambda: sketch.with_knots(task()))

    def _accept(self, sketch: Sketch) -> None:
        if self._knots.settled is self._started_from:
            self._knots.adopt(sketch)
        else:
            self._knots.said.emit(tr("The knots were changed meanwhile, and stay as they are."))

    def generate(self, usual: int | None = None) -> None:
        """`usual` is how many to place if no number is chosen; by default as many as the model would have."""
        preview, correlation, settings = self._study.preview, self._study.correlation, self._settings()
        if preview and correlation:
            count = settings.knot_count or usual or preview.default_count(settings)
            self.place(partial(preview.design, settings.knot_design, count, settings.seed, correlation))

    def suggest(self) -> None:
        preview, correlation = self._study.preview, self._study.correlation
        drawn, count = self._knots.xy, self.extra.value()
        if preview and correlation:
            self.place(lambda: np.vstack([drawn, preview.design("variance", count, 0, correlation, drawn)]))

    def _fill_spacing(self, preview: Preview) -> float:
        if len(self._knots.xy) >= 10:
            return spacing(preview.data.space.embed(self._knots.xy))
        return float(np.sqrt(preview.area.size / preview.default_count(self._settings())))

    def _edit_area(self, mode: str, polygon: Polygon) -> None:
        preview, drawn = self._study.preview, self._knots.xy
        if mode == "clear" or preview is None:
            self._knots.edit(editing.clear(drawn, polygon))
        elif mode == "thicken":
            self.place(partial(editing.thicken, drawn, polygon, preview.data.space))
        else:
            gap = self.spacing.optional() or self._fill_spacing(preview)
            self.place(partial(editing.fill, drawn, polygon, preview.data.space, gap))
