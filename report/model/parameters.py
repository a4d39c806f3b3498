"""The fitted parameters, in the words of geostatistics."""

from __future__ import annotations

import numpy as np

from ...core.prediction.posterior import Posterior
from ...core.text import number, tr, with_units
from ..page.document import Document
from ..page.labels import on_model_scale
from .direction import unwrapped
from .held import held_draws
from .scales import has_two_scales
from .through_time import stepwise_names

# By how a name among the draws begins, the longer beginnings first.
_WORDS = {
    "sigma2_site": "Variance of the stations' offsets",
    "sigma2": "Partial sill",
    "tau2": "Nugget",
    "range_major": "Major range",
    "range_minor": "Minor range",
    "range": "Range",
    "phi": "Decay",
    "nu": "Smoothness",
    "azimuth": "Azimuth of the major range",
    "share_2": "Second scale's share of the partial sill",
    "time_range": "Range in time",
    "depth_range": "Range in depth, from the top",
    "depth_stretch": "Fineness of the depth scale, top over bottom",
    "common_share": "Share that is common to all depths",
    "common_range": "Range of what is common to all depths",
    "hole_share": "Share that belongs to one hole",
    "hole_range": "Range of what belongs to one hole",
    "hole_depth_range": "Range in depth within a hole",
    "sd_top": "Factor on the SD at the top",
    "sd_bottom": "Factor on the SD at the bottom",
    "profile_sd": "SD of the mean profile",
    "interaction": "Interaction of space and time",
    "memory": "Share kept by the next step",
    "eta_correlation": "Correlation of the changes at each step",
    "eta": "Variance of the change at each step",
    "corr": "Correlation",
    "noise_corr": "Correlation of the noise",
    "vary_sd": "SD of the log of the local sizes",
    "vary_link": "SD of the local links",
    "curve_steps": "SD of sudden jumps",
    "curve": "SD of the curve",
    "group_sd": "SD of the groups' offsets",
    "drift_east": "Eastward drift in a step",
    "drift_north": "Northward drift in a step",
    "drift_speed": "Drift in a step",
    "drift_spread": "Blur in a step",
    "drift": "SD of the slopes along the barriers",
    "power": "Power of the kernel",
    "semi_minor": "Minor semi-axis",
    "semi_major": "Major semi-axis",
    "intercept": "Intercept",
}
_LENGTHS = (
    "common_range",
    "hole_range",
    "range",
    "range_major",
    "range_minor",
    "drift_east",
    "drift_north",
    "drift_speed",
    "drift_spread",
)


def _slopes(posterior: Posterior) -> dict[str, str]:
    """The captions of the covariates' coefficients, whose names may begin like any parameter's."""
    data, captions = posterior.data, {}
    endings = {f"_{of.name}": f", {of.name}" for of in data.responses} if len(data.responses) > 1 else {"": ""}
    for name in data.covariate_names:
        for ending, of in endings.items():
            renamed = f"{name}_covariate{ending}"
            captions[renamed if renamed in posterior.draws.names else name + ending] = (
                tr("Effect of {name}", name=name) + of
            )
    return captions


def caption(name: str) -> str:
    """For a name by itself, with no fit to explain it.

    >>> caption("tau2"), caption("elev")
    ('Nugget', 'elev')
    """
    return tr(_WORDS.get(name, name))


def captions(posterior: Posterior, unit: str = "") -> dict[str, str]:
    """For each name among the draws, such as 'Nugget' for tau2. Lengths are followed by any `unit`."""
    slopes, two = _slopes(posterior), has_two_scales(posterior)
    parts = {"lasting": tr("lasting pattern")} if posterior.recipe.spec.steps else {}

    def explained(name: str) -> str:
        start = next((each for each in _WORDS if name == each or name.startswith(f"{each}_")), None)
        if start == "sigma2_site" and not posterior.recipe.spec.steps:
            start = "sigma2"
        if start is None:
            return name
        words, rest = [tr(_WORDS[start])], name[len(start) + 1 :]
        if two and start in (*_LENGTHS, "phi", "nu", "azimuth"):
            second = rest == "2" or rest.startswith("2_")
            words.append(tr("second scale") if second else tr("first scale"))
            rest = rest[2:] if second else rest
        own = unit if start in _LENGTHS else "°" * (start == "azimuth" and bool(unit))
        return with_units(", ".join(filter(None, [*words, parts.get(rest, rest)])), own)

    return {name: slopes.get(name) or explained(name) for name in posterior.draws.names}


def _held(value: float) -> list[str]:
    return [number(value, 5), tr("held"), tr("held")]


def _as_given(posterior: Posterior, unit: str) -> list[list[str]]:
    """Rows for the held values that are not among the draws."""
    options, rows = posterior.recipe.options, []
    if options.sill is not None:
        rows.append([tr("Sill, with the nugget"), *_held(options.sill), ""])
    if options.range is not None and options.covariance == "spherical":
        rows.append([with_units(tr("Distance to the sill"), unit), *_held(options.range), ""])
    return rows


def _row(posterior: Posterior, name: str) -> list[str]:
    low, median, high = np.quantile(unwrapped(posterior.draws, name), [0.025, 0.5, 0.975])
    if name in held_draws(options := posterior.recipe.options):
        return _held(options.nugget or 0.0 if name == "tau2" else median)
    digits = int(np.clip(np.log10(abs(median) / ((high - low) or 1) + 1e-300) + 3, 3, 12))
    return [number(value, digits) for value in (median, low, high)]


def _notes(posterior: Posterior) -> list[str]:
    names, data = posterior.draws.names, posterior.data
    scale = ", ".join(map(on_model_scale, data.responses))
    notes = [
        tr(
            "The partial sill is the variance of the spatial pattern, and the nugget that of measurement error and of "
            "variation too fine to map. Both are variances of {scale}.",
            scale=scale,
        )
    ]
    if posterior.model.approximation:
        notes.append(tr("A range is the distance at which correlation falls to 0.05. The decay restates it."))
    if posterior.recipe.options.holds_variogram:
        notes.append(tr("What is held was given and not estimated, so it has no interval."))
    if data.covariate_names:
        notes.append(tr("An effect is the change in {scale} for one unit of a covariate.", scale=scale))
    if posterior.recipe.options.effects == "curved" and any(name.startswith("curve_") for name in names):
        notes.append(tr("With curves, that is only the straight part, and the SD of a curve is what it adds."))
    return [*notes, tr("The code is the name in the file of draws and in the priors.")]


def add_parameters(page: Document, posterior: Posterior, unit: str) -> None:
    hidden = stepwise_names(posterior)
    named = captions(posterior, unit := unit or tr("layer units"))
    rows = [[caption, *_row(posterior, name), name] for name, caption in named.items() if name not in hidden]
    page.heading(tr("Parameters"))
    page.table(
        [tr("Parameter"), tr("Median"), "2.5%", "97.5%", tr("Code")],
        [*rows, *_as_given(posterior, unit)],
    )
    page.paragraph(" ".join(_notes(posterior)), small=True)
