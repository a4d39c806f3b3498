"""A slider that steps through the depths of a result, and its section along a line that is drawn on the map."""

from __future__ import annotations

from functools import partial

import numpy as np
from qgis.core import QgsLayerTreeGroup
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QSlider, QWidget

from ...core.arrays import Array
from ...core.text import tr
from ...gis.job.results import Result
from ...gis.layers.crs import distance_unit
from ...gis.layers.geometry import Frame
from ...gis.project.slices import show_depth
from ...report.page import depth_figures
from ...report.results.section import Section
from .plot_view import PlotView
from .section_tool import SectionTool


class DepthSlider(QWidget):
    """Hidden unless the latest run mapped several depths."""

    def __init__(self) -> None:
        super().__init__()
        self._group: QgsLayerTreeGroup | None = None
        self._labels: list[str] = []
        self.slider, self.label = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.slider.setToolTip(tr("Step the maps of this run through the depths."))
        self.slider.setTickPosition(QSlider.TickPosition.TicksBelow)
        self.slider.setPageStep(1)
        self.slider.valueChanged.connect(self._turn)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addWidget(self.slider, 1)
        layout.addWidget(self.label)
        self.hide()

    def follow(self, group: QgsLayerTreeGroup | None = None, result: Result | None = None) -> None:
        """`group` holds the layers of the result."""
        self._labels = [frame.label for frame in result.frames if frame.ends] if result and result.views else []
        self._group = group
        self.setVisible(len(self._labels) > 1)
        if self._labels:
            self.label.setMinimumWidth(max(map(self.fontMetrics().horizontalAdvance, self._labels)))
            self.slider.setValue(0)
            self.slider.setMaximum(len(self._labels) - 1)
            self.label.setText(self._labels[0])

    def _turn(self, index: int) -> None:
        self.label.setText(self._labels[index])
        if self._group is not None and not sip.isdeleted(self._group):
            show_depth(self._group, self._labels[index])


class SectionView(PlotView):
    """The section along a line that is drawn on the map."""

    _tool: SectionTool

    def __init__(self, canvas: QgsMapCanvas) -> None:
        tip = tr("Draw a line on the map to see the profile or the cross-section along it.")
        super().__init__(canvas, SectionTool(canvas), tr("Section"), tip, height=290, stretch=1)
        self.section: Section | None = None
        self._tool.drawn.connect(self._cut)
        self._tool.deactivated.connect(self.hide)
        self._reader.done.connect(self._show)

    def set_result(self, result: Result | None) -> None:
        super().set_result(result)
        self.button.setVisible(bool(result and result.section))

    def _prompt(self) -> str:
        return tr("Click along the line of the section, and right-click to finish.")

    def _cut(self, line: Array) -> None:
        if (result := self._result) is not None and result.section is not None:
            frame = Frame(result.job.points.crs, result.job.transforms)
            own = frame.take_in(np.array(line), self._canvas.mapSettings().destinationCrs())
            self._reader.request(partial(result.section, own))

    def _show(self, section: Section) -> None:
        assert self._result is not None  # nosec B101
        self.section, unit = section, distance_unit(self._result.job.points.crs)
        self.caption.setText(section.caption(unit))
        self.picture.plot(partial(depth_figures.section, section, unit))

    def remove(self) -> None:
        self.leave()
        self._tool.remove()
