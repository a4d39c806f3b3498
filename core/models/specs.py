"""What each model is called, which options it takes and what it can do. Importing this needs no SciPy.

The dialog, the algorithms and the library all ask a spec, and none of them compares model names.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Union

from ..errors import InputError, choose
from ..text import tr

COVARIANCES = {
    "exponential": "Exponential (rough)",
    "matern32": "Matérn 3/2 (fairly smooth)",
    "matern52": "Matérn 5/2 (smooth)",
    "matern": "Matérn (smoothness from the data)",
    "spherical": "Spherical (rough, with a sharp range)",
    "gaussian": "Gaussian (very smooth)",
}
ANISOTROPIES = {
    "auto": "Automatic",
    "none": "The same in every direction",
    "estimate": "Estimate an ellipse",
    "local": "Changes over the map",
}
APPROXIMATIONS = {
    "fullscale": "Recover detail between knots",
    "modified": "Modified (honest uncertainty between knots)",
    "plain": "Plain (as published in 2008)",
}
EVOLUTIONS = {
    "persistent": "A lasting pattern, and anomalies that fade",
    "randomwalk": "Random walk (as published in 2012)",
}
TRANSITIONS = {"none": "Patterns stay in place", "drift": "Patterns drift and spread"}
BASES = {"process": "Kriging from the knots", "kernels": "Kernels on a lattice (dynamic convolution)"}
INTERACTIONS = {
    "separable": "Separable (all patterns fade alike)",
    "gneiting": "Gneiting (broad patterns last longer)",
}
KERNELS = {"auto": "Automatic", "adaptive": "Ellipses that adapt to each place", "circular": "One fixed circle (quick)"}
EFFECTS = {"auto": "Automatic", "linear": "Straight lines", "curved": "Curves", "trees": "Trees beside the process"}
NOISES = {
    "auto": "Automatic",
    "normal": "Normal",
    "heavy": "With outliers (heavy tails)",
    "none": "None (pass through the points)",
    "correlated": "Correlated between the values of a sample",
}
COREGIONALISATIONS = {"constant": "The same everywhere", "varying": "Change over the map"}
SPREADS = {"auto": "Automatic", "constant": "The same everywhere", "local": "Follows the errors nearby"}
AUTOMATIC = ("covariance", "anisotropy", "effects", "noise", "spread")  # beside the transform
HELD = ("nugget", "sill", "range")
# The options that are a choice among names, each with its captions.
CHOICES = {
    "covariance": COVARIANCES,
    "anisotropy": ANISOTROPIES,
    "approximation": APPROXIMATIONS,
    "evolution": EVOLUTIONS,
    "transition": TRANSITIONS,
    "basis": BASES,
    "interaction": INTERACTIONS,
    "kernel": KERNELS,
    "effects": EFFECTS,
    "noise": NOISES,
    "spread": SPREADS,
    "coregionalisation": COREGIONALISATIONS,
}
_OF_A_PROCESS = ("covariance", "anisotropy", "approximation")
PriorSpec = Union[str, Mapping[str, Any], None]


@dataclass(frozen=True)
class Options:
    """How a model is built. None leaves a choice to the model. A saved fit stores every field."""

    covariance: str = "exponential"
    anisotropy: str = "auto"
    approximation: str | None = None
    priors: PriorSpec = None
    varying: Sequence[str] | None = None  # the covariates whose coefficient varies
    independent: bool = False
    evolution: str = "persistent"
    transition: str = "none"
    basis: str = "process"
    by_step: bool = False
    step_names: Sequence[str] | None = None
    interaction: str = "separable"
    kernel: str = "auto"
    semi_axes: Sequence[float] | None = None
    powers: Sequence[float] | None = None
    effects: str = "linear"
    noise: str = "normal"
    spread: str = "constant"
    coregionalisation: str = "constant"
    nugget: float | None = None  # this and the next two hold the variogram, on the scale of any transform
    sill: float | None = None
    range: float | None = None
    # The fit works these out.
    direction: Sequence[float] | None = None  # a first guess at the ellipse, if one is to be estimated
    held: bool = False  # whether the ellipse stays at `direction`, as it does on survey lines
    nonnegative: bool = False  # whether a response with no value below zero gets no prediction below it
    unbiased: bool = False  # whether, under a transform, the surface is the mean of measurements, noise and all
    thrifty: bool = False  # whether the usual number of knots is the smaller one of the automatic model
    tempered: bool = False  # whether the way back from a logarithm goes on straight above the highest value
    levelled: bool = False  # whether straight effects level off beyond the sampled covariates
    speed: float | None = None  # the distance that is as far as one unit of time
    anchored: bool = False  # whether the trend is held to the mean of the points

    def __post_init__(self) -> None:
        for name, known in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                is_covariance = name == "covariance"  # which may be a sum of two, or automatic
                for each in str(value).split("+", is_covariance) if not (is_covariance and value == "auto") else []:
                    choose(known, each, tr(name))
        low, high = self.nugget or 0, math.inf if self.sill is None else self.sill
        if not (0 <= low < high and self.sill != math.inf and (self.range is None or 0 < self.range < math.inf)):
            raise InputError(tr("The range must be above 0, and the sill above the nugget, since it includes that."))

    @property
    def holds_variogram(self) -> bool:
        return any(getattr(self, name) is not None for name in HELD)

    def as_held(self) -> Options:
        """A variogram that is held leaves nothing to choose: each open choice is that of ordinary kriging."""
        plain = {name: getattr(Options, name) for name in AUTOMATIC if getattr(self, name) == "auto"}
        plain.update({"anisotropy": "none"} if "anisotropy" in plain else {})
        plain.update({"noise": "none"} if self.nugget == 0 else {"nugget": 0.0} if self.noise == "none" else {})
        return replace(self, **plain)


@dataclass(frozen=True)
class Spec:
    name: str
    caption: str
    options: tuple[str, ...]  # the fields of `Options` that it takes
    several: bool = False  # maps several values together
    time: bool = False
    steps: bool = False  # its times are whole steps, with a record for each station
    counts: bool = False  # takes presence and counts
    regions: bool = True
    fullscale: bool = True  # recovers detail between the knots
    all_vary: bool = False  # by default, the coefficient of every covariate varies
    automatic: bool = False  # every choice that can be `auto` is that by default
    kernels: bool = False  # has kernels in place of a covariance function, on a lattice of its own
    algorithm: str = ""  # the Processing algorithm that fits it, if that has another name
    superseded: bool = False  # the dialog offers it only to settings that were stored with it

    @property
    def title(self) -> str:
        """What a message calls it: the name that the dialog shows, in quotes."""
        return f"'{tr(self.caption)}'"

    @property
    def depth(self) -> bool:
        """Whether its samples can have depths."""
        return not (self.time or self.kernels)

    @property
    def factors(self) -> bool:
        """Whether it gives spatial factors."""
        return not self.time

    @property
    def barriers(self) -> bool:
        """Whether its distances can go around barriers, and follow lines."""
        return not self.kernels

    @property
    def kinds(self) -> bool:
        """Whether it takes non-detects, known errors and groups."""
        return self.takes("noise")

    @property
    def bounds(self) -> bool:
        """Whether a value at a minimum or a maximum is a limit. Otherwise it counts as measured."""
        return self.kinds and not self.steps

    @property
    def tried(self) -> bool:
        """Whether trial fits are like enough to it to choose its covariance, its effects and its noise."""
        return self.takes("effects") and not self.steps

    @property
    def rivals_convolution(self) -> bool:
        """Whether it maps one value at one time, with nothing that a convolution lacks."""
        return not (self.time or self.takes("varying"))

    @property
    def areas(self) -> bool:
        """Whether its rows may be means over areas."""
        return self.rivals_convolution and not self.kernels

    def takes(self, option: str) -> bool:
        return option in self.options

    def checked(self, given: Mapping[str, Any]) -> Options:
        """Refuse, by name, an option that does not exist or that is not this model's."""
        defaults = {each.name: each.default for each in fields(Options)}
        for name, value in given.items():
            harmless = name in _OF_A_PROCESS or (isinstance(value, (str, int)) and value == defaults.get(name))
            if not (self.takes(name) or harmless or (name in defaults and value is None)):
                raise InputError(
                    tr(
                        "The {model} model has no option '{name}'. Its options are: {known}.",
                        model=self.name,
                        name=name,
                        known=", ".join(self.options),
                    )
                )
        unset = dict.fromkeys(AUTOMATIC, "auto") if self.automatic else {}
        options = Options(**{**unset, **{name: value for name, value in given.items() if value is not None}})
        if options.covariance not in COVARIANCES and self.takes("covariance") and not self.tried:
            raise InputError(
                tr(
                    "The model {model} takes one covariance, by name. Choose one, such as exponential.",
                    model=self.title,
                )
            )
        return options.as_held() if options.holds_variogram else options


_USUAL = (*_OF_A_PROCESS, "priors", "spread")
_OF_PARTS = (*_USUAL, "effects", "noise")
_VARYING = (*_OF_PARTS, "varying", "independent", "coregionalisation")
AUTO = Spec("auto", "One value", (*_OF_PARTS, *HELD), counts=True, automatic=True, algorithm="interpolate")
UNIVARIATE = Spec("univariate", "One value, as in version 0.1", (*_OF_PARTS, *HELD), counts=True, superseded=True)
SVC = Spec("svc", "One value, with varying coefficients", _VARYING, counts=True, all_vary=True)
MULTIVARIATE = Spec("multivariate", "Several values together", _VARYING, several=True)
DYNAMIC = Spec(
    "dynamic",
    "Station records through time",
    (*_OF_PARTS, "evolution", "by_step", "step_names", "varying", "transition", "basis"),
    time=True,
    steps=True,
    counts=True,
)
SPACETIME = Spec("spacetime", "Places and times that never repeat", (*_OF_PARTS, "interaction", "varying"), time=True)
CONVOLUTION = Spec(
    "convolution",
    "One value, with a pattern that changes shape",
    ("priors", "spread", "kernel", "semi_axes", "powers"),
    regions=False,
    fullscale=False,
    kernels=True,
)
SPECS = {spec.name: spec for spec in (AUTO, UNIVARIATE, SVC, MULTIVARIATE, DYNAMIC, SPACETIME, CONVOLUTION)}
RIVALS = (CONVOLUTION.name,)  # models that a comparison may try in place of a covariance
CANDIDATES = (*COVARIANCES, *RIVALS)


def spec_named(name: str) -> Spec:
    return choose(SPECS, name, tr("model"))
