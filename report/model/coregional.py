"""What the report adds for models with several processes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...core.prediction.posterior import Posterior
from ...core.text import number, tr
from ..page.document import Document

# A coefficient varies when its variation moves the response by a tenth of its residual SD, for one SD of the covariate.
_NOTICEABLE = 0.1
_SURELY, _HARDLY = 0.95, 0.2  # chances that the variation is noticeable
_DRAWS = 400


def variation_rows(posterior: Posterior) -> Iterator[tuple[str, float, float]]:
    """For each varying slope: its name, its SD over the points in the user's units, and the chance that it matters."""
    model, data, rng = posterior.model, posterior.data, np.random.default_rng(0)
    first, second = data.positions[rng.integers(len(data.xy), size=(2, 300))]
    thetas = np.vstack(list(posterior.draws.thetas))
    spreads = np.array(
        [model.variation(t, np.linalg.norm(first - second, axis=1)) for t in thetas[:: len(thetas) // _DRAWS + 1]]
    )
    owners = [(of, column) for of, columns in zip(data.responses, model.varying) for column in columns]
    for (of, column), spread in zip(owners, spreads.T):
        if column:
            name = data.covariate_names[column - 1] + f" ({of.name})" * (len(data.responses) > 1)
            yield (
                name,
                float(np.median(spread)) * of.scale / data.covariate_scales[column - 1],
                np.mean(spread > _NOTICEABLE),
            )


def add_variation_verdict(page: Document, posterior: Posterior) -> None:
    """In a sentence for each slope. The table with the figures comes later."""
    for name, _, chance in variation_rows(posterior):
        words = tr("It is unclear whether the effect of '{name}' varies over the map.")
        if chance >= _SURELY:
            words = tr("The effect of '{name}' really varies over the map.")
        elif chance <= _HARDLY:
            words = tr("The effect of '{name}' hardly varies over the map.")
        page.lead(words.format(name=name), "" if chance >= _SURELY else tr("Read little into the pattern of its map."))


def _variation(page: Document, posterior: Posterior) -> None:
    rows = [
        [
            name,
            tr("Yes") if chance >= _SURELY else tr("Hardly") if chance <= _HARDLY else tr("Unclear"),
            f"{chance:.0%}",
            number(sd),
        ]
        for name, sd, chance in variation_rows(posterior)
    ]
    if rows:
        page.heading(tr("Do the coefficients really vary?"))
        page.table([tr("Coefficient"), tr("Varies"), tr("Probability"), tr("SD over the area")], rows)
        page.paragraph(
            tr(
                "The probability is that the variation shifts the value by over a tenth of its residual SD, for one SD "
                "of the covariate. Unless the answer is Yes, a constant coefficient is simpler and may do as well."
            ),
            small=True,
        )


def _correlations(page: Document, posterior: Posterior) -> None:
    rows = []
    for first, second in combinations([response.name for response in posterior.data.responses], 2):
        for kind, words in (
            ("corr", tr("{first} and {second}")),
            ("corr_lasting", tr("{first} and {second}, lasting")),
        ):
            if (name := f"{kind}_{first}_{second}") in posterior.draws.names:
                quantiles = np.quantile(posterior.draws[name], [0.5, 0.025, 0.975])
                rows.append([words.format(first=first, second=second), *(f"{value:.2f}" for value in quantiles)])
    if rows:
        page.heading(tr("Cross-correlations"))
        page.table([tr("Spatial effects of"), tr("Median"), "2.5%", "97.5%"], rows)
        if posterior.recipe.options.coregionalisation == "varying":
            page.paragraph(tr("These are typical values. The raster Correlation has those of each place."), small=True)
        page.paragraph(tr("The further from zero, the more each value sharpens the map of the other."), small=True)


def add_coregional(page: Document, posterior: Posterior) -> None:
    if not posterior.model.parts and sum(map(len, posterior.model.varying)) > 1:
        _variation(page, posterior)
        _correlations(page, posterior)
