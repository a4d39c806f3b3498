"""What each covariate does: the trend along it, while the others are held at typical values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.covariance.variogram import Variogram, empirical_variograms
from ...core.data.dataset import Data
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ..page import figures
from ..page.document import Document
from ..page.labels import on_model_scale

Classes = Mapping[str, Sequence[str]]  # for each covariate that holds classes, their labels with the baseline first
_STOPS, _MOST_LISTED = 50, 10
_MOST_ROWS = 20_000


def _indicators(data: Data, classes: Classes) -> dict[str, list[int]]:
    """The columns of each covariate that holds classes: one for every class but the baseline."""
    names = data.covariate_names
    return {name: [names.index(f"{name}={label}") for label in labels[1:]] for name, labels in classes.items()}


def _each_class(columns: Sequence[int]) -> Array:
    """The values of these indicators, with a row for each class."""
    return np.eye(len(columns) + 1)[:, 1:]


def _typical(data: Data, classes: Classes) -> Array:
    """The median of each number, and the commonest class."""
    typical = np.median(data.covariates, axis=0)
    for columns in _indicators(data, classes).values():
        shares = data.covariates[:, columns].mean(axis=0)
        typical[columns] = _each_class(columns)[np.argmax([1 - shares.sum(), *shares])]
    return typical


def trend_along(posterior: Posterior, response: int, typical: Array, columns: Sequence[int], values: Array) -> Array:
    """The lower bound, the mean and the upper bound of the trend, as some columns take each row of `values`.

    It is taken in the middle of the data, which matters if the trend differs by region or by time.
    """
    data, covariates = posterior.data, np.tile(typical, (len(values), 1))
    covariates[:, columns] = values
    middle = np.linalg.norm(data.positions - data.positions.mean(axis=0), axis=1).argmin()
    time = None if data.times is None else np.sort(data.times)[len(data.times) // 2]
    trend = posterior.trend(np.tile(data.xy[middle], (len(values), 1)), covariates, response=response, times=time)
    return np.array([trend.quantile(0.025), trend.mean, trend.quantile(0.975)])


def _plots(posterior: Posterior, response: int, classes: Classes) -> Iterator[tuple[bytes, str]]:
    data, of = posterior.data, posterior.data.responses[response]
    typical, indicators, label = _typical(data, classes), _indicators(data, classes), on_model_scale(of)
    owners = {column: name for name, columns in indicators.items() for column in columns}
    for column in (column - 1 for column in of.columns[1:] if column <= len(data.covariate_names)):
        name, measured = owners.get(column, data.covariate_names[column]), data.covariates[of.observed, column]
        if column not in owners:
            deciles, even = np.quantile(measured, np.linspace(0, 1, 11)).astype(float), np.linspace(0, 1, _STOPS)
            stops = np.union1d(np.quantile(measured, even), measured.min() + np.ptp(measured) * even).astype(float)
            bands = trend_along(posterior, response, typical, [column], stops[:, None])
            yield figures.effect(stops, bands, deciles, name, label), tr("The effect of {name}", name=name)
        elif column == indicators[name][0]:
            bands = trend_along(posterior, response, typical, indicators[name], _each_class(indicators[name]))
            yield figures.class_effects(classes[name], bands, name, label), tr("The effect of {name}", name=name)


def _add_importances(page: Document, data: Data, importances: Sequence[Array], classes: Classes) -> None:
    owners = {column: name for name, columns in _indicators(data, classes).items() for column in columns}
    shares: Counter[str] = Counter()
    for column, share in enumerate(np.mean(importances, axis=0).tolist()):
        shares[owners.get(column, data.covariate_names[column])] += share
    page.paragraph(tr("These covariates matter most to the trees:"))
    page.table(
        [tr("Covariate"), tr("Share of what the trees explain")],
        ([name, f"{share:.0%}"] for name, share in shares.most_common(_MOST_LISTED)),
    )


def add_effects(page: Document, posterior: Posterior, classes: Classes) -> None:
    if not posterior.data.covariate_names:
        return
    page.heading(tr("What the covariates do"))
    importances = [term.importances for term in posterior.model.boosted]
    importances += [posterior.trees.importances] if posterior.trees and posterior.trees.weight else []
    if importances:
        _add_importances(page, posterior.data, importances, classes)
    page.figures(plot for index in range(len(posterior.data.responses)) for plot in _plots(posterior, index, classes))
    page.paragraph(
        tr(
            "The trend with its 95% interval, with the other covariates at their median or commonest class. The "
            "interval includes the doubt about the overall level. A tenth of the points lie between each two ticks."
        ),
        small=True,
    )


def about_the_trend(posterior: Posterior, response: int) -> tuple[Data, int, Indexes]:
    """Data whose residuals leave out any curved effects too; the response's index in them; and which rows they are."""
    data, of = posterior.data, posterior.data.responses[response]
    if posterior.settings.get("effects") not in ("curved", "trees") or of.counts or not data.covariate_names:
        return data, response, np.arange(len(data.xy))
    rows = np.flatnonzero(of.observed)
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_ROWS])
    some = data.take(rows, response)
    trend = posterior.trend(some.xy, data.covariates[rows], response=response, times=some.times).mean
    own = replace(some.responses[0], residuals=(of.transformed[rows] - trend) / of.scale)
    return replace(some, responses=(own,)), 0, rows


def residual_variograms(posterior: Posterior, response: int, azimuths: Sequence[float | None]) -> list[Variogram]:
    """Of what the covariates leave unexplained, in each direction; None is all of them."""
    data, index, _ = about_the_trend(posterior, response)
    return empirical_variograms(data, data.responses[index], azimuths)
