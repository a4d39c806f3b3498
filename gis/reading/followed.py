"""Reading the lines that the pattern is to follow."""

from __future__ import annotations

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


def _of_job(job: Job, frame: Frame) -> list[Array]:
    lines = lines_in(job.follow, frame) if job.follow else []
    if job.follow_mask:
        if job.mask is None:
            raise InputError(tr("There is no mask whose centre line could be followed. Choose one, or turn that off."))
        lines += centre_lines(read_mask(job.mask, frame))
    return lines


def offer_centre_line(job: Job, mask: Polygon | None) -> list[Suspicion]:
    """An offer for the dialog alone. A run does not warn of it, since such a mask need be no river."""
    if mask is None or job.follow or job.follow_mask or not job.settings.spec.barriers or not is_ribbon(mask):
        return []
    words = tr("The mask is long and thin, like a river or a valley. The pattern could run along its centre line.")
    return [Suspicion(words, {"follow_mask": True}, tr("Follow it"))]


def read_followed(job: Job, frame: Frame, xy: Array) -> list[Array] | None:
    """The job's lines in the frame, for `prepare`; None if it has none.

    One polygon of a split job may be squat or far from the lines, and then goes without.
    """
    if not (job.part and job.split_areas):
        return _of_job(job, frame) or None
    lines = lines_in(job.follow, frame) if job.follow else []
    try:
        lines += centre_lines(read_mask(job.mask, frame)) if job.follow_mask and job.mask else []
        following(space_of(xy, frame.crs.isGeographic()), xy, lines)
    except InputError:
        return None
    return lines
