"""An A4 print layout of a run's maps. Main thread only.

Lengths are in millimetres. The title is at the top, then the map with its legend, then the notes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date
from itertools import count

from qgis.core import (
    QgsDateTimeRange,
    QgsLayerTreeGroup,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import QPointF, QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

from ...core.text import tr
from ..layers.round_numbers import round_down
from .layout_contents import Contents, contents_of
from .layout_legend import legend_size, make_legend
from .layout_scale import calibrate, crs_for, crs_name, extent_of
from .legends import literal

_PORTRAIT, _LANDSCAPE = (210, 297), (297, 210)
_MARGIN, _GAP = 14, 5
_COORDINATES = 4  # left for their labels, to the left of the map and under it
_COMPASS = QSizeF(44, 24)  # the north arrow and the scale bar
_POINT = 25.4 / 72
_INK, _GREY = "#1a1a1a", "#666666"
_NORTH_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


def _font(points: float, bold: bool = False) -> QFont:
    font = QFont("Arial")  # or the system's likeness of it
    font.setStyleHint(QFont.StyleHint.SansSerif)
    font.setPointSizeF(points)
    font.setBold(bold)
    return font


def _format(font: QFont, colour: str) -> QgsTextFormat:
    text = QgsTextFormat.fromQFont(font)
    text.setColor(QColor(colour))
    return text


def _height(text: str, font: QFont, width: float) -> float:
    """Of the text once it is wrapped, with a little to spare."""
    large = QFont(font)
    large.setPixelSize(100)
    size = font.pointSizeF() * _POINT / 100  # of a pixel
    box = QFontMetricsF(large).boundingRect(QRectF(0, 0, 0.97 * width / size, 1e7), Qt.TextFlag.TextWordWrap, text)
    return float(1.05 * size * box.height() + 0.5) if text else 0


def _place(item: QgsLayoutItem, name: str, box: QRectF, page: int = 0) -> None:
    item.setId(name)
    if item.scene() is None:
        item.layout().addLayoutItem(item)
    item.attemptResize(QgsLayoutSize(box.width(), box.height()))
    item.attemptMove(QgsLayoutPoint(box.x(), box.y()), page=page)


def _label(layout: QgsPrintLayout, text: str, font: QFont, colour: str = _INK) -> QgsLayoutItemLabel:
    label = QgsLayoutItemLabel(layout)
    label.setText(literal(text))
    label.setMarginX(0)
    label.setMarginY(0)
    if hasattr(label, "setTextFormat"):  # from QGIS 3.24
        label.setTextFormat(_format(font, colour))
    else:
        label.setFont(font)
        label.setFontColor(QColor(colour))
    return label


def _add_page(layout: QgsPrintLayout, size: tuple[int, int]) -> int:
    page = QgsLayoutItemPage(layout)
    page.setPageSize(QgsLayoutSize(*size))
    layout.pageCollection().addPage(page)
    return int(layout.pageCollection().pageCount() - 1)


def _inside(size: tuple[int, int]) -> QRectF:
    return QRectF(_MARGIN, _MARGIN, size[0] - 2 * _MARGIN, size[1] - 2 * _MARGIN)


def _add_notes(layout: QgsPrintLayout, notes: Sequence[str], size: tuple[int, int], room: QRectF) -> float:
    """At the foot of `room`, of which they may take a quarter; the rest go on further pages. Returns their height."""
    font, page, used, left = _font(9.5), 0, 0.0, list(notes)
    while left:
        most, taken = room.height() / (1 if page else 4), 1 if page else 0
        while taken < len(left) and _height("\n".join(left[: taken + 1]), font, room.width()) <= most:
            taken += 1
        text, left = "\n".join(left[:taken]), left[taken:]
        height = _height(text, font, room.width())
        if text:
            box = QRectF(room.x(), room.top() if page else room.bottom() - height, room.width(), height)
            _place(_label(layout, text, font), tr("Notes"), box, page)
        used = used if page else height
        if left:
            page, room = _add_page(layout, size), _inside(size)
    return used


def _add_coordinates(item: QgsLayoutItemMap) -> None:
    """Ticks on the frame, labelled on the left and at the bottom."""
    grid, extent, kind = item.grid(), item.extent(), QgsLayoutItemMapGrid
    interval = round_down(min(extent.width(), extent.height()) / 3)
    grid.setEnabled(True)
    grid.setStyle(kind.GridStyle.FrameAnnotationsOnly)
    grid.setIntervalX(interval)
    grid.setIntervalY(interval)
    grid.setFrameStyle(kind.FrameStyle.InteriorTicks)
    grid.setFrameWidth(1.5)
    grid.setFramePenSize(0.2)
    grid.setAnnotationEnabled(True)
    grid.setAnnotationTextFormat(_format(_font(7), _GREY))
    grid.setAnnotationPrecision(max(0, -math.floor(math.log10(interval))))
    grid.setAnnotationDirection(kind.AnnotationDirection.Vertical, kind.BorderSide.Left)
    grid.setRotatedAnnotationsEnabled(True)  # only then are those near a corner left out
    grid.setRotatedAnnotationsMarginToCorner(8)
    for side in (kind.BorderSide.Top, kind.BorderSide.Right):
        grid.setAnnotationDisplay(kind.DisplayMode.HideAll, side)


def _frame(item: QgsLayoutItemMap, extent: QgsRectangle, box: QRectF) -> None:
    _place(item, tr("Map"), box)
    item.zoomToExtent(extent)


def _add_map(layout: QgsPrintLayout, contents: Contents) -> QgsLayoutItemMap:
    item = QgsLayoutItemMap(layout)
    layout.addLayoutItem(item)
    item.setCrs(crs_for(contents.results, layout.project()))
    item.setLayers(contents.drawn)
    item.setKeepLayerSet(True)
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(QgsLayoutMeasurement(0.25))
    if contents.period is not None:
        item.setIsTemporal(True)
        item.setTemporalRange(contents.period)
    layout.setReferenceMap(item)
    return item


def _arrange(
    legend: QgsLayoutItemLegend, extent: QgsRectangle, room: QRectF, size: tuple[int, int]
) -> tuple[QRectF, QRectF]:
    """Place the legend beside the map or under it, whichever leaves the map larger; or else on a page of its own.

    Returns the boxes of the map and of the compass.
    """
    options = []
    for columns in (1, 2, 3):
        legend.setColumnCount(columns)
        needed = legend_size(legend)
        width, height = max(needed.width(), _COMPASS.width()), max(needed.height(), _COMPASS.height())
        if columns == 1 and width < room.width() / 2 and needed.height() + _COMPASS.height() <= room.height():
            frame = room.adjusted(_COORDINATES, 0, -width - _GAP, -_COORDINATES)
            options.append((frame, QPointF(frame.right() + _GAP, room.top()), columns, width))
        if height < room.height() / 3 and needed.width() + _COMPASS.width() + 2 * _GAP <= room.width():
            frame = room.adjusted(_COORDINATES, 0, 0, -height - _GAP - _COORDINATES)
            options.append((frame, QPointF(frame.left(), room.bottom() - height), columns, _COMPASS.width()))
    page = 0
    if not options:
        page, whole = _add_page(legend.layout(), size), _inside(size)
        legend.setSplitLayer(True)
        legend.setColumnCount(1)
        frame = room.adjusted(_COORDINATES, 0, 0, -_COMPASS.height() - _COORDINATES)
        options.append(
            (frame, whole.topLeft(), math.ceil(1.05 * legend_size(legend).height() / whole.height()), _COMPASS.width())
        )
    frame, corner, columns, width = max(
        options, key=lambda option: min(option[0].width() / extent.width(), option[0].height() / extent.height())
    )
    legend.setColumnCount(columns)
    _place(legend, tr("Legend"), QRectF(corner, legend_size(legend)), page)
    return frame, QRectF(QPointF(room.right() - width, room.bottom() - _COMPASS.height()), _COMPASS)


def _add_compass(item: QgsLayoutItemMap, box: QRectF) -> str:
    """The north arrow over the scale bar. Returns any remark on the scale."""
    layout = item.layout()
    arrow = QgsLayoutItemPicture(layout)
    arrow.setPicturePath(_NORTH_ARROW)
    arrow.setLinkedMap(item)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth if item.crs().isValid() else arrow.northMode())
    _place(arrow, tr("North arrow"), QRectF(box.x(), box.y() + 3, 8, 11))
    _place(_label(layout, tr("N"), _font(9, bold=True)), tr("North"), QRectF(box.x() + 8, box.y() + 7, 8, 5))
    bar = QgsLayoutItemScaleBar(layout)
    bar.setStyle("Single Box")
    bar.setTextFormat(_format(_font(7), _INK))
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    bar.setBoxContentSpace(0)
    remark = calibrate(bar, item, box.width() - (6 if item.crs().isValid() else 16))  # the rest is for the units
    _place(bar, tr("Scale bar"), QRectF(box.x(), box.bottom() - 6, box.width(), 6))
    return remark


def _unused_name(project: QgsProject, title: str) -> str:
    name = " ".join(title.split()) or tr("Knotfield map")
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(each for each in names if project.layoutManager().layoutByName(each) is None)


def make_layout(
    project: QgsProject,
    group: QgsLayerTreeGroup,
    title: str,
    notes: Sequence[str] = (),
    time: QgsDateTimeRange | None = None,
) -> QgsPrintLayout:
    """Add a layout of the run's `group` to the project. The title and the notes are plain text.

    Of an animation it shows the frame in which `time` begins, or else the first. Raises `InputError` if the group has
    nothing to show.
    """
    contents = contents_of(project, group, time)
    extent = extent_of(contents.results, crs_for(contents.results, project), project)
    extent.grow(0.03 * max(extent.width(), extent.height()) or 1)
    size = _LANDSCAPE if extent.width() > 0.95 * extent.height() else _PORTRAIT
    layout = QgsPrintLayout(project)
    layout.setName(_unused_name(project, title))
    layout.undoStack().blockCommands(True)
    _add_page(layout, size)
    room = _inside(size)

    heading = ", ".join(filter(None, [title, contents.period_name]))
    font = _font(17 if len(heading) < 100 else 12, bold=True)
    height = _height(heading, font, room.width())
    _place(_label(layout, heading, font), tr("Title"), QRectF(room.x(), room.y(), room.width(), height))
    footer = QRectF(room.x(), room.bottom() - 2, room.width(), 7)
    room.adjust(0, height + _GAP / 2, 0, -_GAP)
    room.adjust(0, 0, 0, -_add_notes(layout, notes, size, room) - _GAP * bool(notes))

    item = _add_map(layout, contents)
    _frame(item, extent, room)  # the legend needs a map to be measured
    frame, compass = _arrange(make_legend(item, contents, _font(8.5)), extent, room, size)
    _frame(item, extent, frame)
    _add_coordinates(item)
    remark = _add_compass(item, compass)
    facts = [date.today().isoformat(), crs_name(item.crs()), tr("Interpolated with Knotfield"), remark]
    _place(_label(layout, "  ·  ".join(filter(None, facts)), _font(7), _GREY), tr("Date and CRS"), footer)

    layout.undoStack().blockCommands(False)
    project.layoutManager().addLayout(layout)
    project.setDirty(True)
    return layout
