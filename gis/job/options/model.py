"""The options that say which model is fitted, and how."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ....core.models import specs
from ....core.models.specs import RIVALS, UNIVARIATE, Options, Spec, spec_named
from ..choices import COUNT_FAMILIES, INFERENCES, KNOT_DESIGNS, covariances_of, effects_of, families_of, noises_of
from .declaration import MODEL, MORE_MODEL, OF_LAYER, OF_VALUE, option, taking
from .value_types import Choice, Count, Covariance, Flag, Items, Number, Numbers, Text


@dataclass(frozen=True)
class Settings:
    """Choices for `core.fit`, under the same names. None leaves a choice to the data."""

    model: str = UNIVARIATE.name
    # fmt: off
    covariance: str = option(
        Covariance(covariances_of), "Covariance",
        "How similarity fades with distance. Exponential suits most field data; the smoother ones suit quantities "
        "such as temperature or water level. A sum, such as exponential+matern32, has two scales. Automatic tries "
        "rough, smooth and both; station records take neither that nor a sum.",
        default=Options.covariance, automatic="auto", models=taking("covariance"), page=MODEL, advanced=True,
    )
    family: str = option(
        Choice(families_of), "Kind of value",
        "What the field holds. Presence (yes or no, 1 or 0) and successes give a map of probability; counts give a "
        "map of their rate. Angles are in degrees. Classes give the likeliest class; a field of names needs no "
        "mention.",
        default="gaussian", models=lambda spec: len(families_of(spec)) > 1, after="TABLE_CRS", manual="kinds.md",
    )
    anisotropy: str = option(
        Choice(specs.ANISOTROPIES), "Anisotropy",
        "Whether values stay alike for longer in one direction. Automatic tests for that, except for station records, "
        "where it assumes not.",
        default=Options.anisotropy, models=taking("anisotropy"), page=MODEL, label="Direction", advanced=True,
    )
    effects: str = option(
        Choice(effects_of, also=("auto",)), "Effects of covariates",
        "Whether covariates act along straight lines, along curves, or through trees, which also find thresholds and "
        "interactions. Automatic takes what the data prefer.",
        default=Options.effects, automatic="auto", models=taking("effects"), page=MODEL, label="Covariate effects",
        advanced=True,
    )
    spread: str = option(
        Choice(specs.SPREADS), "Spread",
        "Whether the SD is wider where the values vary wildly and narrower where they are calm, or follows only the "
        "spacing of the points. Automatic tests for that.",
        default=Options.spread, automatic="auto", models=taking("spread"), page=MODEL, advanced=True,
    )
    noise: str = option(
        Choice(noises_of, also=("auto",)), "Noise",
        "How measurements scatter about the surface. Heavy tails keep a few outliers from pulling the map towards "
        "them. Automatic takes them if they predict clearly better. With none, the map passes through the points. "
        "Correlated is for several values that were measured on the same sample.",
        default=Options.noise, automatic="auto", models=taking("noise"), page=MODEL, advanced=True,
    )
    nugget: float | None = option(
        Number(), "Nugget",
        "Hold the nugget at this value, on the scale of the transform. Once any of the nugget, the sill and the range "
        "is held, nothing is chosen automatically.",
        models=taking("nugget"), page=MORE_MODEL, unset="From the data", belongs=OF_VALUE, advanced=True,
        manual="kriging.md#your-own-variogram",
    )
    sill: float | None = option(
        Number(positive=True), "Sill",
        "Hold the sill, which includes the nugget, at this value.",
        models=taking("sill"), page=MORE_MODEL, unset="From the data", belongs=OF_VALUE, advanced=True,
    )
    range: float | None = option(
        Number(positive=True), "Range",
        "Hold the range at this distance: where the variogram has made 95% of its rise, or all of it if it is "
        "spherical. It is in the units of the CRS, or in metres if those are degrees.",
        models=taking("range"), page=MORE_MODEL, unset="From the data", belongs=OF_VALUE, advanced=True,
    )
    varying: tuple[str, ...] | None = option(
        Items(), "Covariates whose coefficient varies",
        "The names of the covariates whose effect may change from place to place, separated by commas. The intercept "
        "always may. By default all may in the varying-coefficient model, and none in the others.",
        models=taking("varying"), unset="`svc`: all. Otherwise none",
    )
    independent: bool = option(
        Flag(), "Independent processes",
        "Treat the spatial patterns of the coefficients or values as unrelated. It is quicker, but one then no longer "
        "informs another.",
        models=taking("independent"), page=MODEL, advanced=True,
    )
    coregionalisation: str = option(
        Choice(specs.COREGIONALISATIONS), "Coregionalisation",
        "Whether the values or coefficients go together in the same way everywhere. If that may change over the map, "
        "you also get a map of each pair's correlation. It takes several times as long.",
        default=Options.coregionalisation, models=taking("coregionalisation"), page=MODEL, label="Correlations",
        manual="models.md#when-the-correlation-changes-over-the-map", advanced=True,
    )
    evolution: str = option(
        Choice(specs.EVOLUTIONS), "Evolution",
        "How the surface changes from step to step. Under a random walk, the uncertainty away from the stations keeps "
        "growing.",
        default=Options.evolution, models=taking("evolution"), page=MODEL, advanced=True,
    )
    by_step: bool = option(
        Flag(), "Variances and range by step",
        "Give each step its own variances and range. It is several times slower.",
        models=taking("by_step"), page=MODEL, advanced=True,
    )
    interaction: str = option(
        Choice(specs.INTERACTIONS), "Interaction of space and time",
        "How patterns in space fade with time.",
        default=Options.interaction, models=taking("interaction"), page=MODEL, label="Interaction", advanced=True,
    )
    kernel: str = option(
        Choice(specs.KERNELS), "Kernel",
        "The shape that each knot spreads its value over. Automatic adapts it for up to 1,000 points.",
        default=Options.kernel, models=taking("kernel"), page=MODEL,
    )
    semi_axes: tuple[float, ...] | None = option(
        Numbers(), "Least and greatest semi-axis",
        "The least and the greatest reach of a kernel, such as 500, 2000: in the layer's units, or in metres for a "
        "layer in degrees. By default 1 and 4 times the spacing of the knots.",
        models=taking("semi_axes"), page=MODEL, label="Semi-axes", unset="From the knots", belongs=OF_LAYER,
        advanced=True,
    )
    powers: tuple[float, ...] | None = option(
        Numbers(), "Least and greatest power",
        "The least and the greatest power of a kernel. Higher ones are smoother. By default 2, 4.",
        models=taking("powers"), page=MODEL, label="Powers", unset="2, 4", advanced=True,
    )
    approximation: str | None = option(
        Choice(specs.APPROXIMATIONS), "Approximation",
        "What happens between the knots. Fullscale, the default wherever the model has it, recovers the detail there "
        "from the nearest points. Modified only allows for it in the uncertainty.",
        models=taking("approximation"), unset="`fullscale` where the model has it, else `modified`",
        manual="models.md#what-works-in-which-model", advanced=True,
    )
    transition: str = option(
        Choice(specs.TRANSITIONS), "Movement of patterns",
        "With a drift, each step's pattern is the last one's, moved and blurred, as a plume or a front is. The report "
        "gives its speed and direction.",
        default=Options.transition, models=taking("transition"), page=MORE_MODEL, label="Movement",
        manual="time.md#more-from-station-records", advanced=True,
    )
    basis: str = option(
        Choice(specs.BASES), "Basis of the anomalies",
        "Build what changes from step to step by kriging from the knots, or from smooth kernels on a lattice.",
        default=Options.basis, models=taking("basis"), page=MORE_MODEL, label="Anomalies", advanced=True,
    )
    knot_design: str | None = option(
        Choice(KNOT_DESIGNS), "Knot design",
        "How to place the knots, which are the places where the surface is estimated directly. By default every point "
        "is a knot up to 500 points, and k-means places them beyond that.",
        unset="Automatic", manual="knots.md#designs", advanced=True,
    )
    knot_count: int | None = option(
        Count(1), "Number of knots",
        "How many knots to place, up to 3,000. More knots take longer, and show more detail unless that is recovered "
        "anyway. By default the number suits the data.",
        unset="Automatic", advanced=True,
    )
    inference: str = option(
        Choice(INFERENCES), "Inference",
        "How the parameters are estimated. MCMC explores the uncertainty exactly. The Laplace approximation is "
        "several times quicker and as good on large data, where Automatic chooses it. The automatic model for one "
        "value takes it wherever it fits well.",
        default="auto", page=MORE_MODEL, advanced=True,
    )
    priors: str | None = option(
        Text(), "Priors",
        'For experts, as JSON: {"sigma2": [shape, scale], "tau2": [shape, scale], "phi": [low, high], "beta": [mean, '
        'sd]}. By default they come from the data. {"nu": 3.5} holds the smoothness of the Matérn.',
        page=MORE_MODEL, unset="From the data", belongs=OF_VALUE, manual="models.md#priors", advanced=True,
    )
    seed: int = option(
        Count(0), "Random seed",
        "The same seed gives exactly the same result again.",
        default=0, page=MORE_MODEL, advanced=True,
    )
    # fmt: on

    @property
    def first_covariance(self) -> str:
        """One family, for a look at the variogram: the first of a sum, or the usual one if the choice is open."""
        return Settings.covariance if self.covariance == "auto" else self.covariance.partition("+")[0]

    def trying(self, candidate: str) -> Settings:
        """With a candidate of a comparison: a covariance, or a model that has kernels in place of one."""
        if candidate in RIVALS:
            return Settings(candidate, spread=self.spread, inference=self.inference, seed=self.seed)
        return replace(self, covariance=candidate)

    @property
    def recovers_detail(self) -> bool:
        """Whether the nearest points supply what the knots miss."""
        return self.spec.fullscale and self.approximation in (None, "fullscale")

    @property
    def maps_probability(self) -> bool:
        return self.family in ("logit", "probit")

    @property
    def counts(self) -> bool:
        """Whether the values are presence, successes or counts."""
        return self.family in COUNT_FAMILIES

    @property
    def spec(self) -> Spec:
        """What the model takes and can do."""
        return spec_named(self.model)

    @property
    def coefficients_vary(self) -> bool:
        """Whether the coefficient of a covariate can vary."""
        return self.spec.all_vary or bool(self.varying)
