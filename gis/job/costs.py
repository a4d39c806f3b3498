"""The work to expect of each stage of a run, in processor seconds on the nominal machine, from the sizes of its job.

The constants are rough fits to the league sets. What a computer really takes is measured, and corrects them.
"""

from __future__ import annotations

from typing import NamedTuple

from ...core.compute.cost import NOMINAL_FLOPS, Work
from ...core.inference.laplace import PLENTIFUL
from ...core.models.base import Preset
from ...core.prediction.posterior import Posterior
from ...report.plot_count import plot_count, plots_of
from .description import Settings

_TRIAL_ROWS = 3000
_SWEPT_CONDITIONALS = 32  # of a model with no Laplace path, whose own sampler keeps draws of everything
_PLENTIFUL_IF_CHOSEN = 700  # rows. A guess, since the number of parameters is not known until the model is chosen
_LIKELY_GROWTH = 1.4  # of a pass over the data, once open choices have added their parts to the plain model


class Sizes(NamedTuple):
    """Of a fit. Before it, some are guesses."""

    rows: int
    responses: int
    covariates: int
    knots: int
    work: Work
    inference: str
    conditionals: float  # that predictions are mixed over
    plots: int  # in the report
    weight: float = 1.0  # how much dearer a pass is than `work` says
    chooses: bool = False

    @classmethod
    def before_fit(cls, preset: Preset, settings: Settings, knots: int | None = None) -> Sizes:
        data = preset.data
        usual = data.places if settings.knot_design == "all" else settings.knot_count or preset.usual_knots()
        knots = max(knots or usual, 1)
        work, rows, responses, covariates = (
            preset.work(knots),
            len(data.xy),
            len(data.responses),
            data.design.shape[1] - 1,
        )
        chooses = "auto" in (settings.covariance, settings.effects, settings.noise)
        inference = settings.inference.replace("auto", "laplace") if work.quick else "mcmc"
        enough = _PLENTIFUL_IF_CHOSEN if chooses else PLENTIFUL * work.coordinates * (1 + covariates)
        plentiful = inference == "laplace" and rows >= enough
        conditionals = 1 if plentiful else 4 if work.quick else _SWEPT_CONDITIONALS
        plots = plot_count(responses, covariates, work.coordinates + 2 + covariates + 2 * chooses, inference == "mcmc")
        weight = _LIKELY_GROWTH if chooses else 1.0
        return cls(rows, responses, covariates, knots, work, inference, conditionals, plots, weight, chooses)

    @classmethod
    def of_fit(cls, posterior: Posterior) -> Sizes:
        data, draws, options = posterior.data, posterior.draws, posterior.recipe.options
        responses, covariates = len(data.responses), data.design.shape[1] - 1
        return cls(
            len(data.xy),
            responses,
            covariates,
            len(posterior.knots),
            posterior.model.work,
            draws.method,
            len(posterior.conditionals),
            plots_of(posterior),
            1 + 0.5 * ("+" in options.covariance) + 0.3 * (options.effects == "curved"),
        )

    @property
    def one_pass(self) -> float:
        """Processor seconds for one evaluation of the likelihood, or for one step of a model's own sampler."""
        return (6 if self.work.quick else 0.8) * self.weight * self.work.flops / NOMINAL_FLOPS


class Wanted(NamedTuple):
    """Of the outputs. The defaults are those of a usual run."""

    pixels: float = 200_000
    interpolated: int = 0  # columns of covariates that get a fit and a map of their own
    report: bool = True
    first_map: bool = False


def fit_work(sizes: Sizes, wanted: Wanted) -> dict[str, float]:
    trial, mixed = min(sizes.rows, _TRIAL_ROWS), min(sizes.conditionals - 1, 4)
    choosing = 0.0014 * trial * (1 + 0.13 * min(sizes.covariates, 12)) * (1 + 0.3 * (sizes.responses - 1))
    climbing = 0.7 * sizes.work.evaluations("laplace")
    if sizes.work.quick:  # the search starts from a trial, or on some of the points
        near = sizes.chooses and sizes.rows <= _TRIAL_ROWS and sizes.work.passes == 1
        climbing = 8 + climbing * (0.2 if near else min(2 * _TRIAL_ROWS / sizes.rows, 1))
    chains = 0.5 * sizes.one_pass * sizes.work.evaluations("mcmc")
    return {
        "look": wanted.first_map * (0.15 + 5e-5 * min(sizes.rows, 10_000)),
        "choose": 0.2 + choosing * (1 if sizes.chooses else 0.15),
        "knots": 0.02 + 8e-6 * sizes.rows,
        "tune": sizes.one_pass * climbing,
        "sample": chains if sizes.inference == "mcmc" else 0.1 + 6 * sizes.one_pass + 0.2 * mixed,
        "summarise": 5 * sizes.one_pass + 0.15 * mixed,
    }


def output_work(sizes: Sizes, wanted: Wanted) -> dict[str, float]:
    one_pixel = 6e-6 * sizes.weight * sizes.work.passes**0.5 * sizes.responses * (1 + (sizes.knots / 300) ** 2)
    patches = 7e-5 * min(sizes.rows, wanted.pixels)  # each is factorised once for the pixels near it
    one_map, one_field = wanted.pixels * one_pixel + sizes.weight * patches, wanted.pixels * 6e-6 + patches
    shared = min(wanted.interpolated**0.6, 4)  # the covariances that the fields are kriged with
    checking = shared * 2.5e-4 * min(sizes.rows, 8000)
    checking += sizes.conditionals * (0.03 + 20 * sizes.one_pass) + 1e-4 * sizes.rows
    if not sizes.work.quick:  # its conditionals hold their latent values, and so cost far less
        one_map, checking = one_map / 3, checking / 12
    return {
        "validate": wanted.report * checking,
        "fields": shared * (0.15 + 3e-5 * sizes.rows) + 0.01 * wanted.interpolated,
        "map": sizes.conditionals**0.85 * one_map
        + shared * one_field
        + 6e-8 * wanted.interpolated * wanted.pixels
        + 1e-6 * wanted.pixels,
        "write": 0.1 + wanted.report * 0.09 * sizes.plots,
    }
