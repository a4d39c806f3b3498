"""One value on the scale of its fit, with all that the plots need. It is worked out in the background."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indexes
from ...core.checks.assessment import fitted_variogram
from ...core.checks.automatic import decide
from ...core.checks.trials import trial_rows
from ...core.checks.validation import leave_one_out
from ...core.compute import backend
from ...core.covariance.variogram import Variogram, VariogramModel, empirical_variogram, fit_variogram
from ...core.data.dataset import Data, Response
from ...core.data.preparation import retransformed
from ...core.data.transforms import TRANSFORMS
from ...core.geometry.space import distinct
from ...core.models.presets import preset_for
from ...core.models.specs import HELD
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ...gis.job.description import Settings
from ...gis.reading.preview import Preview
from ...report.explore.curves import drawn_variograms
from ...report.explore.neighbours import left_out_by_neighbours
from ...report.page.labels import on_model_scale
from ...report.results.effects import about_the_trend
from ...report.verdicts.outliers import LeftOut, Outlier, is_measured, left_out_by_fit, outliers

_MOST_TRIED = 10_000  # rows, for the choice of transform
_AROUND = 24  # places in view, after a zoom to a sample


def _under_likely_transforms(preview: Preview, settings: Settings) -> Data:
    """By the fit's own trials; of very many rows, on only some."""
    data = some = preview.data
    if not data.undecided:
        return data
    if len(data.xy) > _MOST_TRIED and not settings.spec.steps:
        lowest = [np.nanargmin(of.values) for of in data.responses]  # they rule transforms out
        some = replace(data.only(np.union1d(trial_rows(data, np.arange(len(data.xy))), lowest)), partial=True)
    backend.active()
    options = preset_for(settings.spec, some, preview.observations.model_options(settings)).options
    names = [of.transform.name for of in decide(settings.spec, some, options, only_transforms=True).data.responses]
    return retransformed(data, [name if name in TRANSFORMS else "none" for name in names])


def _still_applies(posterior: Posterior, data: Data, settings: Settings) -> bool:
    """Not if it is of another part of a split job, or if holding or letting go has changed what is chosen."""
    held = any(getattr(settings, name) is not None for name in HELD)
    if (data.undecided or settings.covariance == "auto") and held != posterior.recipe.options.holds_variogram:
        return False
    own = posterior.data.responses[0].values, data.responses[0].values
    return np.array_equal(posterior.data.xy, data.xy) and np.array_equal(*own, equal_nan=True)


def _shown(data: Data, of: Response) -> tuple[Array, str]:
    """The values for a histogram, and their label. Those of an angle or a class are not on the model's scale."""
    if data.compound is None or not data.compound.is_latent:
        return of.transformed, on_model_scale(of)
    if data.compound.classes:
        return of.values, tr("1 where {field} is {name}", field=data.compound.name, name=of.name)
    return data.compound.values % 360, tr("{name}, in degrees", name=data.compound.name)


class Bars(NamedTuple):
    label: str
    edges: Array
    counts: Array
    of_rows: Indexes  # the bar of each row; −1 where it has no value

    @classmethod
    def of(cls, values: Array, label: str) -> Bars:
        known, of_rows = np.isfinite(values), np.full(len(values), -1)
        edges = np.histogram_bin_edges(values[known], int(np.clip(np.sqrt(known.sum()) * 1.5, 5, 40)))
        of_rows[known] = np.searchsorted(edges[1:-1], values[known], side="right")
        return cls(label, edges, np.bincount(of_rows[known], minlength=len(edges) - 1).astype(float), of_rows)


@dataclass(frozen=True)
class Look:
    preview: Preview
    data: Data  # transformed
    index: int  # of the response
    bars: Bars
    detrended: tuple[Data, int, Indexes]  # what the variogram is of, as `about_the_trend` gives it
    observed: Variogram
    model: VariogramModel  # of the fit, or else a rough one
    posterior: Posterior | None
    is_fitted: bool  # whether `model` is the fit's. Counts, angles and classes have no variogram on its scale
    draws: list[VariogramModel]

    @classmethod
    def take(cls, preview: Preview, posterior: Posterior | None, settings: Settings, index: int) -> Look:
        posterior = posterior if posterior and _still_applies(posterior, preview.data, settings) else None
        data = posterior.data if posterior else _under_likely_transforms(preview, settings)
        of, detrended = data.responses[index], (data, index, np.arange(len(data.xy)))
        fit = posterior if is_measured(data, of) else None
        detrended = about_the_trend(fit, index) if fit else detrended
        observed = empirical_variogram(detrended[0], detrended[0].responses[detrended[1]])
        if fit:
            draws = drawn_variograms(fit, model := fitted_variogram(fit, index))
        else:
            draws, model = [], fit_variogram(observed, settings.first_covariance, data.diameter)
        bars = Bars.of(*_shown(data, of))
        return cls(preview, data, index, bars, detrended, observed, model, posterior, fit is not None, draws)

    @property
    def of(self) -> Response:
        return self.data.responses[self.index]

    @property
    def ids(self) -> Indexes:
        return self.preview.observations.ids

    @property
    def is_measured(self) -> bool:
        return is_measured(self.data, self.of)


class Suspect(NamedTuple):
    """A feature with a value that its neighbours contradict."""

    id: int
    outlier: Outlier
    rows: int  # that the feature has: several for a line or a station's record
    view: Array  # the corners of a box around it and its neighbours


class Checks(NamedTuple):
    observed: Array
    left_out: LeftOut
    suspects: list[Suspect]


def _view(xy: Array, row: int) -> Array:
    gaps = np.abs(xy - xy[row]).max(axis=1)
    near = distinct(xy[np.argpartition(gaps, min(200 * _AROUND, len(gaps) - 1))[: 200 * _AROUND]])
    reach = np.sort(np.abs(near - xy[row]).max(axis=1))[:_AROUND][-1]
    return xy[row] + 1.3 * reach * np.array([[-1], [1]])


def check(look: Look) -> Checks:
    """Leave each measured value out in turn."""
    data, of, posterior, suspects = look.data, look.of, look.posterior, dict[int, Suspect]()
    if posterior:
        left_out = left_out_by_fit(posterior, look.index, leave_one_out(replace(posterior, spreads=()))[look.index])
    else:
        left_out = left_out_by_neighbours(data, of, look.model.parts[0][1])
    for each in outliers(data, of, left_out):
        feature = int(look.ids[each.row])
        suspects.setdefault(feature, Suspect(feature, each, int(np.sum(look.ids == feature)), _view(data.xy, each.row)))
    return Checks(of.transformed, left_out, list(suspects.values()))
