"""The library's entry: fit a model to arrays, and predict from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .checks.assessment import captured_variance
from .checks.automatic import decide
from .checks.inflation import warn_if_inflated
from .checks.local_spread import with_local_spread
from .compute import backend, runtime
from .compute.scheduler import on_cluster
from .covariance import FAMILIES, Correlation
from .covariance.variogram import empirical_variogram, fit_variogram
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
        if not any(each.is_local or len(each.levels) > 1 for each in posterior.spreads):
            posterior = replace(posterior, spreads=())
    return replace(
        posterior, recipe=Recipe(spec, replace(options, spread="local" if posterior.spreads else "constant"))
    )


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
    knot_design: str | None = None,
    knot_count: int | None = None,
    mask: Polygon | None = None,
    inference: str = "auto",
    sampling: Sampling | None = None,
    seed: int = 0,
) -> Posterior:
    """`fit`, for data that are already prepared."""
    preset = preset_for(spec, data, options)
    choose(dict.fromkeys(INFERENCES), inference, tr("inference"))
    if seed < 0:
        raise InputError(tr("The seed must be 0 or more."))
    geographic = data.space.geographic
    with runtime.running():
        monitor = runtime.monitor()
        load_kernels()
        decided = decide(spec, data, preset.options, may_hold=inference != "mcmc" and sampling is None)
        data, preset = decided.data, preset_for(spec, decided.data, decided.options)
        monitor.begin("knots")
        if knots is None and knot_design is None:
            knots = preset.own_knots(knot_count)
        if knots is None:
            knot_count = preset.usual_knots() if knot_count is None else knot_count
            correlation = (
                quick_correlation(data, preset.options.covariance.split("+")[0]) if knot_design == "variance" else None
            )
            knots = design_knots(
                data.xy, knot_design, knot_count, mask=mask, geographic=geographic, seed=seed, correlation=correlation
            )
        knots = _checked_knots(as_coordinates(knots, geographic), data)
        if options.kernel != preset.options.kernel:
            monitor.inform(tr("For this number of points the kernel is {kernel}.", kernel=preset.options.kernel))
        target, recipe = preset.prepared(knots, decided.start, bool(decided.held)), Recipe(spec, preset.options)
        posterior = infer(target, recipe, inference, sampling, np.random.default_rng(seed), decided.held)
        if monitor.hurried():
            posterior = replace(posterior, draws=replace(posterior.draws, stopped=True))
        posterior = replace(_with_spread(posterior), choices=decided.choices)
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
    coordinates: ArrayLike,
    response: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    covariate_names: Sequence[str] | None = None,
    response_name: str | Sequence[str] = "response",
    response_covariates: Mapping[str, Sequence[str]] | None = None,
    geographic: bool = False,
    times: ArrayLike | None = None,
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
    knot_design: str | None = None,
    knot_count: int | None = None,
    mask: Polygon | None = None,
    within_mask: bool = False,
    barriers: Barriers | None = None,
    priors: PriorSpec = None,
    inference: str = "auto",
    sampling: Sampling | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    monitor: runtime.Monitor | None = None,
    **options: object,
) -> Posterior:
    """Fit a spatial model to a response at (n, 2) coordinates. The intercept is added for you.

    With `geographic`, coordinates are longitude and latitude and distances are metres. Without `knots`,
    `knot_design` lays out `knot_count` of them inside `mask`. The `options` are those of the model; see `Options`.
    `times` are whole steps from 0 for the dynamic model, and any numbers for `spacetime`.

    `censored` is −1 where the true value is below the one given, and 1 where above. No value or prediction passes
    `minimum` or `maximum`. `error` is each value's known SD, and `groups` labels the rows that share an offset.
    `class_names` name the codes of the family `classes`, in ascending order. Several values may be parts of a `total`.
    Distance goes around any `barriers`, and with `within_mask` it stays inside `mask`.
    Raises `InputError` for unusable input.

    >>> rng = np.random.default_rng(0)
    >>> xy = rng.uniform(0, 100, (80, 2))
    >>> posterior = fit(xy, np.sin(xy[:, 0] / 20) + rng.normal(0, 0.05, 80))
    >>> posterior.draws.converged
    True
    >>> predict(posterior, [(30, 50)]).mean.round(1)
    array([1.])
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
            family=family,
            trials=trials,
            exposure=exposure,
            regions=regions,
            barriers=kept_within(barriers, mask) if within_mask else barriers,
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
    trials: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    scheduler: str | None = None,
) -> Prediction:
    """Predict at (n, 2) coordinates, in the response's own units. `trials` or `exposure` are those of a new count."""
    with runtime.running(), on_cluster(scheduler):
        return posterior.predict(
            coordinates, covariates, response=response, times=times, trials=trials, exposure=exposure
        )
