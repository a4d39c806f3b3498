"""The words at the top of the Explore page."""

from __future__ import annotations

from ...core.text import tr
from ...gis.layers.crs import distance_unit
from ...gis.reading.preview import Preview
from ...report.explore.curves import Curve
from ...report.page.labels import length
from .look import Look


def about_rows(preview: Preview, index: int, only_selected: bool = False) -> str:
    count = int(preview.data.responses[index].observed.sum())
    words = [tr("{count:,} points.", count=count)]
    if preview.part:
        words = [tr("{count:,} points of '{part}', the first of the fits.", count=count, part=preview.part)]
    if only_selected:
        words.append(tr("They are the selection, so the plots mark places and leave it as it is."))
    return " ".join(words)


def about_curve(look: Look, held: bool) -> str:
    """A fit's range is the one that its report gives."""
    if held:
        return tr(
            "Run will hold the numbers below, for {scale} and the {family} covariance, and choose nothing itself.",
            scale=look.bars.label,
            family=Curve.of(look.model).family,
        )
    curve, unit = Curve.of(look.model), distance_unit(look.preview.frame.crs)
    ranges = sorted(each.effective_range for _, each in look.model.parts)
    if not look.is_fitted:
        words = tr(
            "At a first look, {scale} is related up to about {range} apart, and {share:.0%} of its variance is noise."
        )
    elif look.posterior and not look.posterior.model.approximation:  # kernels have no one range
        words = tr("By the last fit, {share:.0%} of the variance of {scale} is noise.")
    else:
        words = tr(
            "By the last fit, {scale} is related up to about {range} apart, and {share:.0%} of its variance is noise."
        )
    said = tr(" and ").join(dict.fromkeys(length(each, unit) for each in ranges))
    scale = look.bars.label if look.is_measured else tr("the value")
    words = words.format(scale=scale, range=said, share=curve.nugget / (curve.sill or 1))
    return words if look.posterior else f"{words} {tr('The fit may find quite another range.')}"
