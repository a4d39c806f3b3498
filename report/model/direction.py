"""What the report shows of direction: variograms in four directions, and any ellipses of ranges."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.checks.assessment import Assessment
from ...core.covariance.shape import ellipse_of
from ...core.inference.draws import Draws
from ...core.prediction.kernel_forms import KernelForms
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ..page import figures
from ..page.document import Document
from ..page.labels import length
from ..results.effects import residual_variograms
from .scales import has_two_scales

_DRAWN = 25


def unwrapped(draws: Draws, name: str) -> Array:
    """A parameter's draws; for an azimuth, those within 90° of their mean direction, even beyond 0 or 180.

    Their median lies between 0 and 180, as the text gives it.
    """
    values = draws[name]
    if not name.startswith("azimuth") or name.replace("azimuth", "range_major", 1) not in draws.names:
        return values
    centre = np.degrees(np.angle(np.exp(2j * np.radians(values)).mean())) / 2 % 180
    around = centre + (values - centre + 90) % 180 - 90
    return around - 180 * (np.median(around) // 180)


def _ellipses(posterior: Posterior) -> dict[str, KernelForms]:
    """For each region, process or scale: the median ellipse of effective ranges, then some draws of it."""
    draws, options, forms = posterior.draws, posterior.recipe.options, {}
    held = ellipse_of(posterior.data, options.direction) if options.held else None  # it has no azimuth among the draws
    scales = {"": tr("First scale"), "_2": tr("Second scale")} if has_two_scales(posterior) else {}
    for suffix in (name.removeprefix("range_major") for name in draws.names if name.startswith("range_major")):
        each = [unwrapped(draws, name + suffix).ravel() for name in ("range_minor", "range_major")]
        each.append(np.full(len(each[0]), held.azimuth) if held else unwrapped(draws, f"azimuth{suffix}").ravel())
        minor, major, azimuth = (np.append(np.median(values), values[:: len(values) // _DRAWN + 1]) for values in each)
        forms[scales.get(suffix, suffix[1:])] = KernelForms(np.ones(len(minor)), minor, major, azimuth)
    return dict(list(forms.items())[:8])


def add_direction(page: Document, assessment: Assessment, unit: str) -> None:
    posterior = assessment.posterior
    forms, response = _ellipses(posterior), posterior.data.responses[0]
    page.heading(tr("Direction"))
    for name, form in forms.items():
        sentence = tr(
            "Values are related up to {major} apart along {azimuth:.0f}° from north, and up to {minor} across that.",
            major=length(form.semi_major[0], unit),
            azimuth=form.azimuth[0] % 180,
            minor=length(form.semi_minor[0], unit),
        )
        page.paragraph(f"{name}: {sentence}" if name else sentence)
    main = posterior.main_correlation.ellipse if forms and has_two_scales(posterior) else None
    first = next(iter(forms.values())).azimuth[0] if len(forms) == 1 else main.azimuth if main else 0.0
    model = None if response.counts or posterior.data.regions else assessment.variograms[0]
    azimuths = ((first + 45 * np.arange(4)) % 180).tolist()
    each = [
        (azimuth, observed, model.towards(azimuth) if model and forms else None)
        for azimuth, observed in zip(azimuths, residual_variograms(posterior, 0, azimuths))
    ]
    plots = [(figures.directional_variograms(each, unit), tr("Variograms in four directions"))]
    if forms:
        outlines = {name: np.take(form.outlines(), range(49), axis=1, mode="wrap") for name, form in forms.items()}
        plots.append((figures.ellipses(outlines, unit), tr("The ellipse of ranges")))
    page.figures(plots)
    if not forms:
        note = tr("No ellipse was estimated. Curves that rise at clearly different rates would call for one.")
    elif posterior.recipe.options.held:
        note = tr(
            "On survey lines the ellipse's direction and shape come from evenly spread points, and are then held. Thin "
            "ellipses show what other sizes the data allow."
        )
    else:
        note = tr("Thin ellipses show what else the data allow.")
    if len(posterior.data.responses) > 1:
        note += " " + tr("The variograms are of '{name}'.", name=response.name)
    page.paragraph(note, small=True)
