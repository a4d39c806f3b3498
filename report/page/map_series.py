"""One value at every mapped time or depth, on one colour scale: as pages of small maps, or as a GIF."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import IO

import numpy as np
from matplotlib.figure import Figure
from PIL import Image  # matplotlib needs it too

from ...core.text import tr
from .document import Document
from .figures import INK, WIDTH, fonts, literal, new_axes, picture
from .maps import Atlas, Sheet, colouring, draw_map, draw_ramp, shades

_LEGEND, _CAPTION, _GAP, _TALLEST = 84, 13, 4, 520  # in CSS pixels
_FRAME_MS, _LONGEST_MS, _SHORTEST_FRAME_MS = 600, 30_000, 100


def _block(sheets: Sequence[Sheet], columns: int, width: float, height: float) -> bytes:
    """Small maps of this size in rows, beside their legend."""
    rows, colours = -(-len(sheets) // columns), colouring(sheets[0])
    size = np.array([WIDTH, max(round(rows * (height + _CAPTION + _GAP)), 150)])

    def draw(figure: Figure) -> None:
        axes = new_axes(figure, (0, 0, 1, 1))
        for index, sheet in enumerate(sheets):
            row, column = divmod(index, columns)
            left, top = column * (WIDTH - _LEGEND) / columns, size[1] - row * (height + _CAPTION + _GAP) - _CAPTION
            assert sheet.pixels is not None  # nosec B101
            image, extent = shades(sheet.pixels, colours, bytes=True), (left, left + width, top - height, top)
            axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
            axes.text(left, top + 2.5, literal(sheet.title), color=INK, size=6.5, fontfamily=fonts())
        axes.set(xlim=(0, WIDTH), ylim=(0, size[1]))
        axes.set_axis_off()
        box = np.array([WIDTH - _LEGEND + 4, size[1] - _CAPTION - 130, 9, 130]) / np.tile(size, 2)
        every = np.concatenate([sheet.pixels.ravel() for sheet in sheets if sheet.pixels is not None])
        draw_ramp(figure, new_axes(figure, tuple(box)), sheets[0]._replace(pixels=every), colours)

    return picture(draw, int(size[1]))


def add_small_maps(page: Document, atlas: Atlas) -> None:
    """The atlas has a sheet for each time, with that as its title."""
    left, bottom, right, top = atlas.bounds
    sheets, shape = atlas.sheets, (top - bottom) * atlas.ground.aspect / (right - left)
    columns = 2 if len(sheets) <= 12 else 3 if len(sheets) <= 36 or len(sheets[0].title) > 10 else 4
    width = min((WIDTH - _LEGEND) / columns - _GAP, 160 / shape)
    most = columns * max(int(_TALLEST // (width * shape + _CAPTION + _GAP)), 1)
    pairs = -(-len(sheets) // (2 * most))  # the blocks stand side by side, in twos
    count = columns * -(-len(sheets) // (2 * pairs * columns))
    blocks = [sheets[start : start + count] for start in range(0, len(sheets), count)]
    page.heading(tr("All the maps of {name}", name=sheets[0].label))
    page.figures(
        (_block(each, columns, width, width * shape), f"{each[0].title} – {each[-1].title}") for each in blocks
    )
    page.paragraph(" ".join(atlas.notes), small=True)


def write_gif(atlas: Atlas, stream: IO[bytes]) -> None:
    """A frame for each sheet. It plays in a loop."""

    def frame(sheet: Sheet) -> Image.Image:
        drawn = Image.open(io.BytesIO(draw_map(atlas, sheet))).convert("RGBA")
        return Image.alpha_composite(Image.new("RGBA", drawn.size, "white"), drawn).convert("RGB").quantize()

    duration = max(min(_FRAME_MS, _LONGEST_MS // len(atlas.sheets)), _SHORTEST_FRAME_MS)
    first, *others = map(frame, atlas.sheets)
    first.save(stream, "GIF", save_all=True, append_images=others, duration=duration, loop=0)
