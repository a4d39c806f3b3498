"""The report as a PDF on A4 pages, with Qt alone. Call this on the main thread."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from qgis.PyQt.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import (
    QAbstractTextDocumentLayout,
    QColor,
    QFont,
    QFontMetricsF,
    QPageLayout,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextFrame,
)

from ...core.errors import WriteError
from ...core.text import tr
from ...gis.writing.staging import Staging
from ...report.page.document import NOTE_COLOUR

_WIDTH = 860  # of the text, in the page's own pixels: two plots side by side
_FONT, _FOOTER = 15, 36  # the size of the text and the height of the footer, in the same
_MARGINS = (15, 15, 15, 10)  # in mm: left, top, right, bottom
_OBJECT = "\N{OBJECT REPLACEMENT CHARACTER}"  # where a picture stands


class _Piece(NamedTuple):
    """A paragraph or a table of the document."""

    block: QTextBlock | None
    table: QTextFrame | None

    @property
    def is_heading(self) -> bool:
        return self.block is not None and self.block.blockFormat().headingLevel() > 0

    @property
    def is_exhibit(self) -> bool:
        return self.block is None or _OBJECT in self.block.text()

    @property
    def is_note(self) -> bool:
        """Whether it is grey text, which explains what stands above it."""
        if self.block is None or self.is_heading or self.is_exhibit:
            return False
        return bool(self.block.begin().fragment().charFormat().foreground().color() == QColor(NOTE_COLOUR))

    def span(self, document: QTextDocument) -> tuple[float, float]:
        layout = document.documentLayout()
        box = layout.frameBoundingRect(self.table) if self.block is None else layout.blockBoundingRect(self.block)
        return box.top(), box.bottom()

    def start_a_page(self) -> None:
        before = QTextFormat.PageBreakFlag.PageBreak_AlwaysBefore
        if self.table is not None:
            of_table = self.table.format()
            of_table.setPageBreakPolicy(before)
            self.table.setFormat(of_table)
        elif self.block is not None:
            of_block = self.block.blockFormat()
            of_block.setPageBreakPolicy(before)
            QTextCursor(self.block).setBlockFormat(of_block)


def _pieces(document: QTextDocument) -> Iterator[_Piece]:
    at = document.rootFrame().begin()
    while not at.atEnd():
        if (table := at.currentFrame()) is not None:
            yield _Piece(None, table)
        elif at.currentBlock().text():
            yield _Piece(at.currentBlock(), None)
        at += 1


def _groups(document: QTextDocument) -> list[list[_Piece]]:
    """What belongs on one page: a heading with what follows it, and a table or a plot with its note."""
    groups: list[list[_Piece]] = []
    for piece in _pieces(document):
        last = groups[-1][-1] if groups else None
        if last is not None and (last.is_heading or (last.is_exhibit and piece.is_note)):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return groups


def paginated(html: str, height: float) -> QTextDocument:
    """On pages of this height. Only what is too long for any page runs over to the next."""
    document, font = QTextDocument(), QFont()
    font.setPixelSize(_FONT)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    document.setDefaultFont(font)
    document.setUseDesignMetrics(True)
    document.setUndoRedoEnabled(False)
    document.setDocumentMargin(0)
    document.setHtml(html)
    document.setTextWidth(_WIDTH)
    groups = _groups(document)
    lengths = [group[-1].span(document)[1] - group[0].span(document)[0] for group in groups]
    document.setPageSize(QSizeF(_WIDTH, height))
    for group, length in zip(groups, lengths):
        top, bottom = group[0].span(document)[0], group[-1].span(document)[1]
        is_split = top // height != (bottom - 1) // height
        if is_split and (length < height or top % height > 0.8 * height):
            group[0].start_a_page()
    return document


def _paint_page(painter: QPainter, document: QTextDocument, index: int) -> None:
    height = document.pageSize().height()
    context = QAbstractTextDocumentLayout.PaintContext()
    context.clip = QRectF(0, index * height, _WIDTH, height)
    context.palette.setColor(QPalette.ColorRole.Text, QColor("black"))  # whatever the theme
    painter.save()
    painter.translate(0, -index * height)
    painter.setClipRect(context.clip)
    document.documentLayout().draw(painter, context)
    painter.restore()

    font, footer = document.defaultFont(), QRectF(0, height, _WIDTH, _FOOTER)
    font.setPixelSize(_FONT - 2)
    painter.setFont(font)
    painter.setPen(QColor(NOTE_COLOUR))
    title = document.metaInformation(QTextDocument.MetaInformation.DocumentTitle)
    title = QFontMetricsF(font).elidedText(title, Qt.TextElideMode.ElideRight, 0.75 * _WIDTH)
    count = tr("Page {number} of {count}", number=index + 1, count=document.pageCount())
    for words, side in ((title, Qt.AlignmentFlag.AlignLeft), (count, Qt.AlignmentFlag.AlignRight)):
        painter.drawText(footer, int(side | Qt.AlignmentFlag.AlignBottom), words)


def _as_pdf(html: str) -> bytes:
    """In memory, since Qt does not say when a file could be written only in part."""
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(*_MARGINS), QPageLayout.Unit.Millimeter)
    scale = writer.width() / _WIDTH
    document = paginated(html, writer.height() // scale - _FOOTER)
    writer.setTitle(document.metaInformation(QTextDocument.MetaInformation.DocumentTitle))
    writer.setCreator("Knotfield")
    painter = QPainter()
    if not painter.begin(writer):
        raise WriteError(tr("Qt could not make a PDF. Open the report in a browser, and print it from there."))
    try:
        painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
        painter.scale(scale, scale)
        for index in range(document.pageCount()):
            if index:
                writer.newPage()
            _paint_page(painter, document, index)
    finally:
        painter.end()
    return bytes(buffer.data())


def save_pdf(html: str, path: str | Path) -> None:
    """Raises `InputError`, with a message for the user, if that cannot be done. Any old file is then unchanged."""
    with Staging([str(path)]) as staging:
        content = _as_pdf(html)
        staging.write(str(path), lambda stream: stream.write(content))
        staging.commit()
