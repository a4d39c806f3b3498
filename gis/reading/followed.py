"""Reading the lines that the pattern is to follow."""

from __future__ import annotations

from contextlib import suppress

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.centre_line import centre_lines, is_ribbon
from ...core.geometry.line_space import following
from ...core.geometry.polygon import Polygon
from ...core.geometry.space import space_of
from ...core.text import tr
from ...report.verdicts.suspicions import Suspicion
from ..job.description import Job
from ..layers.geometry import Frame, read_lines, read_mask
from ..layers.sketches import has_lines, read_sketch
from ..layers.sources import VectorSource


def lines_in(source: VectorSource, frame: Frame) -> list[Array]:
    """The lines of a layer to follow, in the frame."""
    if not source.is_lines:
        raise InputError(tr("'{name}' has no lines to follow. Choose a line layer.", name=source.name))
    if not (lines := read_lines(source, frame)):
        raise InputError(
            tr("'{name}' has no usable lines to follow. Check its features and its CRS.", name=source.name)
        )
    return lines


def offer_centre_line(job: Job, mask: Polygon | None) -> list[Suspicion]:
    """An offer for the dialog alone. A run does not warn of it, since such a mask need be no river."""
    if mask is None or job.follow or job.follow_mask or not job.settings.spec.barriers or not is_ribbon(mask):
        return []
    words = tr("The mask is long and thin, like a river or a valley. The pattern could run along its centre line.")
    return [Suspicion(words, {"follow_mask": True}, tr("Follow it"))]


def _centre_lines(job: Job, frame: Frame) -> list[Array]:
    if job.follow_mask and job.mask is None:
        raise InputError(tr("There is no mask whose centre line could be followed. Choose one, or turn that off."))
    return centre_lines(read_mask(job.mask, frame)) if job.follow_mask and job.mask else []


def read_followed(job: Job, frame: Frame, xy: Array) -> list[Array] | None:
    """The job's lines in the frame, for `prepare`: those of its line layer, its mask and its knot layer. None if none.

    One polygon of a split job may be squat or far from the lines, and then goes without.
    """
    lines = lines_in(job.follow, frame) if job.follow else []
    with_knots = read_sketch(job.knots, frame).lines if job.knots and has_lines(job.knots) else ()
    may_do_without = bool(job.part and job.split_areas)
    with suppress(*[InputError] * may_do_without):
        lines += _centre_lines(job, frame)
    # The knot layer of a run repeats the lines that the run had from elsewhere.
    lines = list({line.tobytes(): line for line in (*lines, *with_knots)}.values())
    if lines and may_do_without:
        try:
            following(space_of(xy, frame.crs.isGeographic()), xy, lines)
        except InputError:
            return None
    return lines or None
