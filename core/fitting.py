"""The library's entry: fit a model to arrays, and predict from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .checks.adding_up import adding_up, options_for_areas
from .checks.assessment import captured_variance
from .checks.automatic import decide
from .checks.boosting import with_boosting
from .checks.error_shapes import with_error_shapes
from .checks.following import with_stretch
from .checks.inflation import warn_if_inflated
from .checks.local_spread import with_local_spread
from .checks.local_structure import check_local, with_local_structure
from .checks.tree_choice import with_trees
from .checks.tree_rules import check_trees, may_grow
from .compute import backend, runtime
from .compute.scheduler import on_cluster
from .covariance import FAMILIES, Correlation
from .covariance.variogram import empirical_variogram, fit_variogram
from .data.areas import Areas
from .data.copies import without_copies
from .data.dataset import Data, as_coordinates
from .data.preparation import prepare
from .errors import InputError, choose
from .geometry.barriers import Barriers, kept_within
from .geometry.polygon import Polygon
from .inference.sampler import Sampling
from .inferring import infer
from .knots.designs import check_count, design_knots, merge_coincident
from .models.presets import preset_for
from .models.specs import Options, PriorSpec, Spec, spec_named
from .prediction.ellipses import given_ellipses
from .prediction.mixture import Prediction
from .prediction.posterior import Posterior, Recipe
from .text import tr

INFERENCES = ("auto", "mcmc", "laplace")
_TOO_LITTLE_CAPTURED = 0.3


def load_kernels() -> None:
    runtime.monitor().begin("compile")
    if backend.problem():
        runtime.monitor().inform(
            tr(
                "numba is not available ({problem}), so the fit is slower. The results are the same.",
                problem=backend.problem(),
            )
        )


def quick_correlation(data: Data, family: str) -> Correlation:
    """The correlation that the first response's variogram suggests."""
    choose(FAMILIES, family, tr("covariance"))
    return fit_variogram(empirical_variogram(data, data.responses[0]), family, data.diameter).parts[0][1]


def _with_spread(posterior: Posterior) -> Posterior:
    """A count's spread follows from its likelihood."""
    spec, options = posterior.recipe
    if options.spread != "constant" and not posterior.data.responses[0].counts:
        posterior = with_local_spread(posterior, insist=options.spread == "local")
        if posterior.optimism == 1 and not any(each.is_local or len(each.levels) > 1 for each in posterior.spreads):
            posterior = replace(posterior, spreads=())
    options = replace(options, spread="local" if posterior.spreads else "constant")
    return replace(posterior, recipe=Recipe(spec, options))


def _checked_knots(knots: Array, data: Data) -> Array:
    merged = merge_coincident(knots, data.space, data.diameter)
    if len(merged) < len(knots):
        runtime.monitor().inform(tr("{count} coincident knots were merged.", count=len(knots) - len(merged)))
    check_count(len(merged))
    return merged


def fit_data(
    data: Data,
    spec: Spec,
    options: Options,
    *,
    knots: ArrayLike | None = None,
    ellipses: ArrayLike | None = None,
    knot_design: str | None = None,
    knot_count: int | None = None,
    mask: Polygon | None = None,
    inference: str = "auto",
    sampling: Sampling | None = None,
    seed: int = 0,
) -> Posterior:
    """`fit`, for data that are already prepared."""
    given, drawn = given_ellipses(ellipses, knots), knots is not None or knot_design or knot_count
    options = options_for_areas(data, spec, options if given is None else replace(options, anisotropy="local"))
    insist, may_change = (
        options.anisotropy == "local",
        options.anisotropy == "auto" and not data.nodes,
    )
    if insist:  # given ellipses are whole ones, so no ellipse of the whole map may turn them
        check_local(data, spec, options)
        options = replace(options, anisotropy="auto" if given is None else "none")
    preset = preset_for(spec, data, options)
    check_trees(data, spec, options)
    choose(dict.fromkeys(INFERENCES), inference, tr("inference"))
    if seed < 0:
        raise InputError(tr("The seed must be 0 or more."))
    geographic = data.space.geographic
    with runtime.running():
        monitor = runtime.monitor()
        load_kernels()
        data = with_stretch(spec, data, replace(preset.options, anisotropy="local") if insist else preset.options)
        decided = decide(spec, data, preset.options, may_hold=inference != "mcmc" and sampling is None)
        data, preset = decided.data, preset_for(spec, decided.data, decided.options)
        monitor.begin("knots")
        if knots is None and knot_design is None:
            knots = preset.own_knots(knot_count)
        if knots is None:
            knot_count = preset.usual_knots() if knot_count is None else knot_count
            family = preset.options.covariance.split("+")[0]
            correlation = quick_correlation(data, family) if knot_design == "variance" else None
            knots = design_knots(
                data.xy, knot_design, knot_count, mask=mask, geographic=geographic, seed=seed, correlation=correlation
            )
        knots = _checked_knots(unmerged := as_coordinates(knots, geographic), data)
        if options.kernel != preset.options.kernel:
            monitor.inform(tr("For this number of points the kernel is {kernel}.", kernel=preset.options.kernel))
        target, recipe = preset.prepared(knots, decided.start, bool(decided.held)), Recipe(spec, preset.options)
        if grows := may_grow(data, spec, options):
            target = with_boosting(target, preset.options, options.effects == "trees")
        if insist or (may_change and spec.automatic and not decided.held and not options.holds_variogram):
            target = with_local_structure(target, preset.options, insist, unmerged if drawn else None, given)
        held = None if target.structure else decided.held
        posterior = infer(target, recipe, inference, sampling, np.random.default_rng(seed), held)
        if monitor.hurried():
            posterior = replace(posterior, draws=replace(posterior.draws, stopped=True))
        posterior = replace(_with_spread(adding_up(posterior)), choices=decided.choices)
        if grows and not monitor.hurried():
            posterior = with_trees(posterior, options.effects == "trees", options.spread != "constant")
        if options.noise == "auto":
            posterior = with_error_shapes(posterior)
        (monitor.inform if posterior.draws.converged else monitor.warn)(posterior.draws.verdict())
        if (captured := captured_variance(posterior)) is not None and captured < _TOO_LITTLE_CAPTURED:
            monitor.warn(
                tr(
                    "The knots carry only {share:.0%} of the spatial variation at the points, so the map is too "
                    "smooth. Use more knots, among the points.",
                    share=captured,
                )
            )
        return posterior


def fit(
    coordinates: ArrayLike | Areas,
    response: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    covariate_names: Sequence[str] | None = None,
    response_name: str | Sequence[str] = "response",
    response_covariates: Mapping[str, Sequence[str]] | None = None,
    geographic: bool = False,
    times: ArrayLike | None = None,
    depths: ArrayLike | None = None,
    upward: bool = False,
    model: str = "univariate",
    transform: str | Sequence[str] | None = None,
    family: str = "gaussian",
    trials: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    error: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    class_names: Sequence[str] | None = None,
    total: float | None = None,
    covariance: str | None = None,
    anisotropy: str = "auto",
    regions: Mapping[str, Polygon] | None = None,
    approximation: str | None = None,
    knots: ArrayLike | None = None,
    ellipses: ArrayLike | None = None,
    knot_design: str | None = None,
    knot_count: int | None = None,
    mask: Polygon | None = None,
    within_mask: bool = False,
    barriers: Barriers | None = None,
    follow: Sequence[ArrayLike] | None = None,
    priors: PriorSpec = None,
    inference: str = "auto",
    sampling: Sampling | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    monitor: runtime.Monitor | None = None,
    **options: object,
) -> Posterior:
    """Fit a Bayesian spatial model to values at points. The intercept is added for you.

    Args:
        coordinates: (n, 2) x and y; with `geographic`, longitude and latitude, and distances are then metres.
            Or n `Areas`, whose means the values are; covariates may then be given at their places.
        response: n values; for the multivariate model (n, q), with NaN for gaps.
        covariates: (n, p) values that explain the trend.
        covariate_names, response_name: Names for the draws and for messages.
        response_covariates: The names of each response's own covariates. By default each has them all.
        times: Whole steps from 0 for the model "dynamic", or any numbers for "spacetime".
        depths, upward: The depth of each sample, or (n, 2) tops and bottoms; with `upward` they are elevations.
        model: "univariate", "auto", "svc", "multivariate", "convolution", "dynamic" or "spacetime".
        transform: "none", "log", "log1p", "sqrt" or "auto"; one for all responses or one for each.
        family: "gaussian", "logit", "probit", "poisson", "angle" or "classes".
        trials, exposure: The size behind each count; one for all points or one for each.
        censored: −1 where the true value is below the one given, 1 where it is above, and 0 where it was measured.
        minimum, maximum: Bounds that no value or prediction passes.
        error: The known SD of each value.
        groups: A label for each point. Points with one label share an offset, which the map leaves out.
        class_names: For the family "classes", the name of each code, in ascending order.
        total: What several responses add up to, if they are parts of a whole.
        covariance: A family such as "exponential" or "matern32", two joined by "+", or "auto".
        anisotropy: "none", "estimate" for one ellipse of ranges, "local" for one at each knot, or "auto".
        regions: Named polygons, each with its own intercept and ranges.
        approximation: How what the knots miss is treated: "plain", "modified" or "fullscale".
        knots: (m, 2) knots. Without them, `design_knots` lays out `knot_count` by `knot_design`, inside `mask`.
        ellipses: (m, 2): the ratio and the azimuth of what is known of each knot's ellipse, or NaN. Implies "local".
        barriers, within_mask: Distance goes around these `Barriers`, and stays inside `mask`.
        follow: Lines that the pattern runs along, each a sequence of (x, y). `centre_lines` gives those of a mask.
        priors: A mapping or its JSON, such as {"sigma2": [shape, scale], "phi": [low, high]}.
        inference: "laplace", "mcmc", or "auto" for chains only where the Laplace approximation is poor.
        sampling: How long chains run.
        seed: The same seed gives the same fit, on any number of threads.
        threads, scheduler: How many cores to use, by default all; or the address of a Dask scheduler.
        monitor: A `Monitor`, for progress, messages and cancelling.
        **options: The model's other options, such as `effects`, `noise`, `spread` and `varying`.

    Returns:
        The `Posterior`, to predict from. Unusable input raises `InputError`.

    >>> rng = np.random.default_rng(0)
    >>> xy = rng.uniform(0, 100, (80, 2))
    >>> posterior = fit(xy, np.sin(xy[:, 0] / 20) + rng.normal(0, 0.05, 80))
    >>> posterior.draws.converged
    True
    """
    spec = spec_named(model)
    usual = {"covariance": covariance, "anisotropy": anisotropy, "approximation": approximation, "priors": priors}
    checked = spec.checked({**usual, **options})
    with runtime.running(monitor, threads), on_cluster(scheduler):
        data = prepare(
            coordinates,
            response,
            covariates,
            covariate_names=covariate_names,
            response_name=response_name,
            response_covariates=response_covariates,
            transform=transform or ("auto" if spec.automatic else "none"),
            geographic=geographic,
            times=times,
            depths=depths,
            upward=upward,
            family=family,
            trials=trials,
            exposure=exposure,
            regions=regions,
            barriers=kept_within(barriers, mask) if within_mask else barriers,
            follow=follow,
            censored=censored,
            minimum=minimum,
            maximum=maximum,
            error=error,
            groups=groups,
            class_names=class_names,
            total=total,
        )
        posterior = fit_data(
            without_copies(data, runtime.monitor().inform)[0] if spec.automatic or data.undecided else data,
            spec,
            checked,
            knots=knots,
            ellipses=ellipses,
            knot_design=knot_design,
            knot_count=knot_count,
            mask=mask,
            inference=inference,
            sampling=sampling,
            seed=seed,
        )
        warn_if_inflated(posterior)
        return posterior


def predict(
    posterior: Posterior,
    coordinates: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    response: int | str = 0,
    times: ArrayLike | None = None,
    depths: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    scheduler: str | None = None,
) -> Prediction:
    """Predict from a fit at new places, in the response's own units.

    Args:
        posterior: What `fit` or `load` gave.
        coordinates: (n, 2) places, in the coordinates of the fit.
        covariates: (n, p) values there, in the order of the fit.
        response: The name or index of the response, if there are several.
        times: For a model in time, one for all places or one for each.
        depths: For a fit with depths, one for all places or one for each; or rows of a top and a bottom.
        trials, exposure: The size behind a new count; by default 1.
        scheduler: The address of a Dask scheduler to share the work with.

    Returns:
        A `Prediction`, with a mean, an SD and intervals at each place.

    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> predict(fit(xy, np.sin(xy[:, 0] / 2)), [(2, 5), (8, 5)]).mean.round().tolist()
    [1.0, -1.0]
    """
    with runtime.running(), on_cluster(scheduler):
        return posterior.predict(
            coordinates, covariates, response=response, times=times, depths=depths, trials=trials, exposure=exposure
        )
