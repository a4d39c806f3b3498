"""Tables without geometry: which columns hold the coordinates, and why a file may show none."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...core.text import tr

_DEGREES = ("lon|long|lng|longitude", "lat|latitude")
_PAIRS = (("x", "y"), ("east|easting|eastings", "north|northing|northings"), _DEGREES)
_PREFIX = r"(?:(?:point|coord|utm|gps|pos|decimal)[\W_]*)?"
_SUFFIX = r"(?:[\W_]*(?:coord|coordinate|utm|m|dd|deg|wgs84)\W*)?"
_TEXT_FILES = (".csv", ".tsv", ".txt", ".dat")
ROWS_SEARCHED = 30


def _named(names: Iterable[str], words: str) -> str | None:
    pattern = re.compile(f"{_PREFIX}(?:{words}){_SUFFIX}", re.IGNORECASE)
    return next((name for name in names if pattern.fullmatch(name.strip())), None)


def coordinate_fields(names: Sequence[str]) -> tuple[str, str] | None:
    """The columns whose names say that they hold X and Y.

    >>> coordinate_fields(["id", "Lat", "Lon"]), coordinate_fields(["POINT_X", "POINT_Y"]), coordinate_fields(["x"])
    (('Lon', 'Lat'), ('POINT_X', 'POINT_Y'), None)
    """
    for across, up in _PAIRS:
        if (x := _named(names, across)) and (y := _named(names, up)):
            return x, y
    return None


def named_as_degrees(fields: Sequence[str]) -> bool:
    """Whether these X and Y columns are called longitude and latitude."""
    return all(_named([name], words) for name, words in zip(fields, _DEGREES))


def first_lines(path: str) -> list[str]:
    """The first lines of a delimited text file; none for any other, or one that cannot be read."""
    if Path(path).suffix.lower() not in _TEXT_FILES:
        return []
    try:
        with Path(path).open("rb") as stream:
            start = stream.read(65536)
    except OSError:
        return []
    encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return start.decode(encoding, errors="replace").splitlines()[:ROWS_SEARCHED]


def _rows(lines: Sequence[str]) -> list[list[str]]:
    """Split at the usual delimiters, or at spaces if there are none."""
    delimiter = r"[,;\t|]" if re.search(r"[,;\t|]", "".join(lines)) else " +"
    return [[cell.strip(' "') for cell in re.split(delimiter, line.strip(" "))] for line in lines]


def _header_row(rows: Sequence[Sequence[str]]) -> int:
    """The first row that names coordinates; or else the first that is filled like those below it."""
    named = [index for index, cells in enumerate(rows) if coordinate_fields(cells)]
    widths = [sum(map(bool, cells)) for cells in rows]
    return min(named or [index for index, width in enumerate(widths) if 2 * width > max(widths)], default=0)


def misread_header(name: str, fields: Sequence[str], lines: Sequence[str]) -> str | None:
    """Why the `fields` that QGIS found are not the columns of a file that starts with `lines`, and the cure."""
    rows = _rows(lines)
    header = _header_row(rows)
    if not rows or (len(fields) > 1 and set(filter(None, rows[header])) <= set(map(str.strip, fields))):
        return None
    if re.match(r"\W*sep=", lines[0], re.IGNORECASE):
        cause = tr("its first line, '{line}', is a note for Excel and not the column names", line=lines[0][:12].strip())
        header = max(header, 1)
    elif header:
        cause = tr("it has title rows, and the column names are only in row {row}", row=header + 1)
    elif len(fields) < 2 < len(rows[0]):
        return tr(
            "'{name}' was opened without geometry, because its columns were not told apart. Add it with Layer > Add "
            "Layer > Add Delimited Text Layer, and choose its delimiter and encoding.",
            name=name,
        )
    else:
        return None
    return tr(
        "'{name}' was opened without geometry, because {cause}. Delete what stands above the column names; or add a "
        "text file with Layer > Add Layer > Add Delimited Text Layer, and set the header lines to discard to {count}.",
        name=name,
        cause=cause,
        count=header,
    )
