"""How the parameters were sampled, for a reviewer. Each figure comes with what it means."""

from __future__ import annotations

import numpy as np

from ...core.checks.assessment import Assessment
from ...core.inference.draws import MAX_PARETO_K, MAX_RHAT, Draws
from ...core.text import tr
from ..page import figures
from ..page.document import Document
from ..plot_count import MOST_TRACES
from ..results.compounds import has_latent_surfaces
from .direction import unwrapped
from .held import held_draws
from .parameters import captions
from .through_time import stepwise_names


def _of_chains(draws: Draws) -> list[tuple[str, str, str]]:
    chains, length = draws.values.shape[:2]
    return [
        (tr("Method"), "MCMC", tr("Markov chains try out values of the parameters, each as often as it is likely.")),
        (tr("Chains × draws"), f"{chains} × {length:,}", tr("Separate runs, and the values kept from each.")),
        (
            tr("Largest R-hat"),
            f"{draws.rhat.max():.3f}",
            tr("Near 1 when the chains agree. It should be below {limit}.", limit=MAX_RHAT),
        ),
        (
            tr("Smallest ESS"),
            f"{draws.ess.min():,.0f}",
            tr(
                "Effective sample size: how many independent draws they are worth. It should reach {wanted:.0f}.",
                wanted=draws.wanted_ess,
            ),
        ),
    ]


def _of_laplace(draws: Draws, surfaces: int) -> list[tuple[str, str, str]]:
    rows = [
        (tr("Method"), "Laplace", tr("The parameters are explored around their most likely values, with no chains."))
    ]
    if surfaces:
        meaning = tr("Each is fitted and checked alone. The verdict says whether all passed.")
        return [*rows, (tr("Surfaces"), str(surfaces), meaning)]
    if draws.plentiful or draws.held:
        meaning = tr("The data are so many that doubt about the parameters hardly changes the map.")
        return [*rows, (tr("Weights"), tr("Not needed"), meaning)]
    if draws.importance is None:
        meaning = tr("From 0 to 1. It is 1 when the approximation has exactly the right shape.")
        return [*rows, (tr("Evenness of weights"), f"{draws.normal_fit:.2f}", meaning)]
    effective, pareto = draws.importance
    worth = tr("How many independent draws the weighted ones are worth. It should reach {wanted:.0f}.")
    tail = tr("High when a few draws carry most of the weight. It should be at most {limit}.", limit=MAX_PARETO_K)
    return [
        *rows,
        (tr("Effective draws"), f"{effective:,.0f}", worth.format(wanted=draws.wanted_ess)),
        (tr("Pareto k"), f"{pareto:.2f}" if pareto > 0 else "≤ 0", tail),
    ]


def _add_traces(page: Document, assessment: Assessment) -> None:
    draws, named = assessment.posterior.draws, captions(assessment.posterior)
    # These only repeat a range. The axes of an ellipse do when it is held.
    repeats = ("phi", *("range_major", "range_minor") * assessment.posterior.recipe.options.held)
    shown = [name for name in draws.names if not name.startswith(repeats) and np.ptp(draws[name]) > 0]
    shown = [name for name in shown if name not in held_draws(assessment.posterior.recipe.options)]
    notes = []
    if len(shown) > MOST_TRACES:
        which = tr("These are the {count} parameters that were hardest to sample.")
        notes.append((which if draws.method == "mcmc" else tr("Only {count} are drawn.")).format(count=MOST_TRACES))
        hardest = sorted(shown, key=lambda name: -np.nan_to_num(draws.ess[draws.names.index(name)]))[-MOST_TRACES:]
        shown = [name for name in shown if name in hardest]
    each = [(unwrapped(draws, name), assessment.prior_draws[:, draws.names.index(name)], named[name]) for name in shown]
    if draws.method == "mcmc":
        page.figures((figures.trace_and_density(*own), own[2]) for own in each)
        notes.append(tr("A trace has a colour for each chain. Chains that agree look like one even band."))
    elif each:
        page.figures([(figures.densities(each), tr("Densities of {names}", names=", ".join(shown)))])
    else:
        return
    notes.append(
        tr(
            "Blue is the posterior: the values that the data allow. Orange is the prior: what was assumed beforehand, "
            "unless that was nothing. Where the two look alike, the data say little."
        )
    )
    page.paragraph(" ".join(notes), small=True)


def add_diagnostics(page: Document, assessment: Assessment) -> None:
    posterior = assessment.posterior
    draws = posterior.draws
    page.heading(tr("Sampler diagnostics"))
    surfaces = len(posterior.data.responses) * has_latent_surfaces(posterior.data)
    rows = _of_chains(draws) if draws.method == "mcmc" else _of_laplace(draws, surfaces)
    page.table([tr("Diagnostic"), tr("Value"), tr("Meaning")], rows, numeric=False)
    if draws.method == "mcmc":
        hidden, each = stepwise_names(posterior), zip(captions(posterior).items(), draws.rhat, draws.ess)
        page.table(
            [tr("Parameter"), "R-hat", "ESS"],
            ([caption, f"{rhat:.3f}", f"{ess:,.0f}"] for (name, caption), rhat, ess in each if name not in hidden),
        )
    _add_traces(page, assessment)
