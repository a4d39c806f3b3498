"""Building one self-contained HTML page, in the subset that Qt's text browser also shows.

Every method but `insert` escapes its text, so a field or layer name can never become markup.
"""

from __future__ import annotations

import base64
import struct
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from ...core.compute.runtime import monitor

# Given a name, what the value depends on, and how to compute it: the value, perhaps from an earlier call.
Keep = Callable[[str, object, Callable[[], Any]], Any]

NOTE_COLOUR = "#555555"
# Qt reads no @ rule but "@media screen" with no condition, so those are for browsers alone.
_STYLE = """
body { font-family: sans-serif; color: #222222; background: #ffffff; }
h1 { font-size: x-large; margin-bottom: 4px; }
h2 { font-size: large; color: #1f4e6b; margin-top: 20px; margin-bottom: 6px; }
p { margin-top: 7px; margin-bottom: 7px; }
table { border-collapse: collapse; margin-top: 4px; margin-bottom: 4px; }
th, td { padding-left: 5px; padding-right: 5px; }
th { background: #e9edf1; } td { border-bottom: 1px solid #e0e0e0; }
@media screen and (min-width: 700px) { body { max-width: 880px; margin: 2em auto; line-height: 1.4; } }
@media screen and (min-width: 1px) { body { overflow-wrap: break-word; } img { max-width: 100%; height: auto; } }
@media print {
  body { margin: 0; font-size: 9.5pt; line-height: 1.3; overflow-wrap: break-word; }
  th, td { -webkit-print-color-adjust: exact; print-color-adjust: exact; }
  table { font-size: 9.5pt; } h1 { font-size: 17pt; } h2 { font-size: 12pt; }
  h1, h2 { break-after: avoid; } table, tr, img { break-inside: avoid; } p { orphans: 3; widows: 3; }
  table + .small, .figures + .small { break-before: avoid; break-inside: avoid; }
  .figures { orphans: 1; widows: 1; } img { width: 49%; height: auto; }
}
@page { size: A4; margin: 16mm 15mm; }
"""
_TABLE = '<table width="99%"'  # Qt rounds columns up, and at 100% would scroll sideways by a pixel
_MARKS = {True: ("#2e7d32", "✔"), False: ("#c25700", "✖")}
_REMARK = "#1f4e6b", "●"


class Document:
    """A page; or without a title, a section of one.

    >>> section = Document()
    >>> section.heading("Pb < 50")
    >>> section.body()
    '<h2>Pb &lt; 50</h2>'
    """

    def __init__(self, title: str = "", plots: int = 0) -> None:
        """Given about how many `plots` it will have, it advances the run's stage with each."""
        self._plots, self._drawn = plots, 0
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"] if title else []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, small: bool = False) -> None:
        self._parts.append(f"<p{' class=small' * small}>{escape(text)}</p>")

    def lead(self, headline: str, text: str) -> None:
        """A paragraph that opens in bold."""
        self._parts.append(f"<p><b>{escape(headline)}</b> {escape(text)}</p>")

    def finding(self, good: bool, headline: str, detail: str, remark: bool = False) -> None:
        colour, mark = _REMARK if remark else _MARKS[good]
        self._parts.append(f'<p><b style="color: {colour}">{mark}</b> <b>{escape(headline)}</b> {escape(detail)}</p>')

    def notice(self, headline: str, detail: str) -> None:
        """A shaded box, for what must be read first."""
        words = f"<b>{escape(headline)}</b> {escape(detail)}" if headline else escape(detail)
        self._parts.append(f'{_TABLE} cellpadding="5"><tr><td bgcolor="#fff1cc">{words}</td></tr></table>')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], numeric: bool = True, pairs: Sequence[str] = ()
    ) -> None:
        """With `numeric`, every column but the first is aligned right. Each of `pairs` stands over two of those."""

        def line(tag: str, cells: Sequence[str]) -> str:
            sides = ["left", *["right" if numeric else "left"] * len(cells)]
            return "<tr>" + "".join(f"<{tag} align={s}>{escape(c)}</{tag}>" for c, s in zip(cells, sides)) + "</tr>"

        head = line("th", header) if header else ""
        if pairs:
            over = "".join(f"<th colspan=2 align=right>{escape(name)}</th>" for name in pairs)
            head = f'<tr><th width="38%"></th>{over}</tr>{head}'
        lines = [f"<thead>{head}</thead>"] * bool(head) + [line("td", row) for row in rows]
        self._parts.append(f'{_TABLE} cellpadding="3" cellspacing="0">' + "\n".join(lines) + "</table>")

    def figures(self, figures: Iterable[tuple[bytes, str]]) -> None:
        """PNGs with their descriptions, in twos, side by side where there is room."""
        from .figures import WIDTH  # on first use: a page without plots needs no matplotlib

        tags = []
        for png, description in figures:
            self._drawn += 1
            if self._plots:
                monitor().advance(self._drawn / max(self._plots, self._drawn + 1))
            width, height = struct.unpack(">II", png[16:24])
            size = f'width="{WIDTH}" height="{round(WIDTH * height / width)}"'
            tags.append(
                f'<img {size} alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
            )
        self._parts += ["<p class=figures>" + "\n".join(tags[at : at + 2]) + "</p>" for at in range(0, len(tags), 2)]

    def insert(self, markup: str) -> None:
        """The `body` of another document, as it is."""
        self._parts.append(markup)

    def reuse(self, keep: Keep, name: str, inputs: object, add: Callable[[], None]) -> None:
        """Call `add`, which adds to this page; or add what it did the last time that `inputs` were the same."""
        start = len(self._parts)

        def added() -> list[str]:
            add()
            return self._parts[start:]

        self._parts[start:] = keep(name, inputs, added)

    def body(self) -> str:
        return "\n".join(self._parts)

    def html(self) -> str:
        style = f".small {{ color: {NOTE_COLOUR}; }}{_STYLE}"
        head = f'<meta charset="utf-8"><title>{self._title}</title><style>{style}</style>'
        return f"<!DOCTYPE html>\n<html><head>{head}</head><body>\n{self.body()}\n</body></html>\n"
