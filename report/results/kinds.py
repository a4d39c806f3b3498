"""What was done with values that are not plain numbers, in a few plain sentences for each kind."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...core.data.compound import ANGLE, CLASSES
from ...core.data.dataset import Data, Response
from ...core.geometry.barrier_space import barriers_of
from ...core.geometry.line_space import lines_of
from ...core.prediction.posterior import Posterior
from ...core.text import number, tr
from ..page.document import Document
from ..page.labels import on_model_scale
from .compounds import has_latent_surfaces
from .limits import bounds_of

Lead = tuple[str, str]
_MOST_LISTED = 4


def _listed(values: Array) -> str:
    """Each distinct value, or the range of many.

    >>> _listed(np.array([0.5, 1, 0.5])), _listed(np.arange(9.0))
    ('0.5, 1', '0 to 8')
    """
    each = [number(value, 6) for value in np.unique(values)]
    return ", ".join(each) if len(each) <= _MOST_LISTED else tr("{low} to {high}", low=each[0], high=each[-1])


def _limits(of: Response) -> Iterator[Lead]:
    sides = of.non_detects
    sentences = [
        words.format(count=rows.sum(), total=of.observed.sum(), name=of.name, limits=_listed(of.values[rows]))
        for rows, words in (
            (sides < 0, tr("{count:,} of {total:,} values of '{name}' are below a limit ({limits}).")),
            (sides > 0, tr("{count:,} of {total:,} values of '{name}' are above a limit ({limits}).")),
        )
        if rows.any()
    ]
    if sentences:
        how = tr(
            "Each counts as lying somewhere on that side of its limit; no number is put in its place. In the checks it "
            "is scored by the nearest value that agrees with its limit, which flatters the scores."
        )
        yield tr("Non-detects."), " ".join([*sentences, how])


def _bounds(of: Response) -> Iterator[Lead]:
    sentences = []
    each = tr("No prediction of '{name}' is below {bound}."), tr("No prediction of '{name}' is above {bound}.")
    for bound, words in zip(bounds_of(of), each):
        if np.isfinite(bound):
            sentences.append(words.format(name=of.name, bound=number(bound, 6)))
            if count := np.sum(of.values == bound):
                total = of.observed.sum()
                sentences.append(tr("{count:,} of {total:,} values are exactly that.", count=count, total=total))
    if (np.isin(of.values, bounds_of(of)) & (of.sides == 0)).any():
        sentences.append(tr("This model takes them for plain measurements, and only cuts its map off there."))
    if sentences:
        yield tr("Bounds."), " ".join(sentences)


def _errors(of: Response) -> Iterator[Lead]:
    if of.errors is not None:
        known = of.errors[of.observed]
        words = tr(
            "Each value of '{name}' has its own SD, from {low} to {high}. The precise ones count for more.",
            name=of.name,
            low=number(np.nanmin(known)),
            high=number(np.nanmax(known)),
        )
        yield tr("Known errors."), words


def _groups(posterior: Posterior) -> Iterator[Lead]:
    data = posterior.data
    if data.groups is None:
        return
    sentences = [tr("Each of {count:,} groups has an offset, which the map leaves out.", count=data.groups.max() + 1)]
    for of in [] if has_latent_surfaces(data) else data.responses:
        sds = posterior.draws["group_sd" + f"_{of.name}" * (len(data.responses) > 1)]
        median, low, high = (number(each, 2) for each in np.quantile(sds, [0.5, 0.025, 0.975]))
        words = tr("In {name} the offsets have an SD of {median} ({low} to {high}).")
        sentences.append(words.format(name=on_model_scale(of), median=median, low=low, high=high))
    yield tr("Groups."), " ".join(sentences)


def _compound(data: Data) -> Iterator[Lead]:
    if (compound := data.compound) is None:
        return
    if compound.family == ANGLE:
        words = tr(
            "'{name}' is in degrees, so 359 and 1 are 2 apart. Its sine and cosine are mapped, and give the mean "
            "direction and a circular SD. The parameters are theirs.",
            name=compound.name,
        )
        yield tr("Angles."), words
    elif compound.family == CLASSES:
        words = tr(
            "Each class of '{name}' has a surface of its own, and their probabilities are scaled to sum to one. "
            "The map is the likeliest class, and in place of an SD there is the chance of another class.",
            name=compound.name,
        )
        yield tr("Classes."), words
    else:
        words = tr(
            "The means of {names} are rescaled to sum to {total} everywhere. The checks are of each part before that.",
            names=", ".join(f"'{name}'" for name in data.mapped_names),
            total=number(compound.total or 1, 6),
        )
        yield tr("Parts of a whole."), words


def add_kinds(page: Document, posterior: Posterior) -> None:
    data = posterior.data
    leads = list(_compound(data))
    for of in data.responses:
        leads += [*_limits(of), *(() if data.compound else _bounds(of)), *_errors(of)]
    leads += _groups(posterior)
    if barriers_of(data.space):
        words = tr(
            "Distance goes around the barriers, so the two sides of one hardly inform each other. The parameter drift "
            "is the size of any steady change along the water or across a fault."
        )
        leads.append((tr("Barriers."), words))
    if lines := lines_of(data.space):
        words = tr(
            "The pattern follows them: values stay alike {ratio:.1f} times as far along the lines as across. Ranges "
            "and distances in this report are those along the lines.",
            ratio=lines.ratio or 1,
        )
        leads.append((tr("Lines."), words if lines.stretch else tr("They did not improve the map, and were not used.")))
    if posterior.recipe.options.noise == "none":
        words = tr("The values are taken as exact, so the map passes through them, and its SD there is near zero.")
        if data.groups is not None or any(of.errors is not None or of.sides.any() for of in data.responses):
            words = tr("The map passes through the values, except as far as a known error, limit or offset allows.")
        leads.append((tr("Through the points."), words))
    for lead in leads:
        page.lead(*lead)
