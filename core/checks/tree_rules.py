"""Where trees can be grown, and the folds by which they are."""

from __future__ import annotations

import numpy as np

from ..arrays import Indexes
from ..compute.runtime import monitor
from ..data.compound import CLASSES
from ..data.dataset import Data
from ..errors import InputError
from ..models.specs import Options, Spec
from ..text import Aside, tr
from . import growing
from .judge import Judge

_FEWEST_ROWS, _FEWEST_TO_TRY = 40, 200


def check_trees(data: Data, spec: Spec, options: Options) -> None:
    """Refuse trees that were asked for, and that these data or this model rule out."""
    if options.effects == "trees" and (lacking := _lacking(data, spec, options)):
        raise InputError(tr("Trees need {what}. Choose other effects of the covariates.", what=lacking))


def _lacking(data: Data, spec: Spec, options: Options) -> str:
    of, *others = data.responses
    reasons = {
        tr("a covariate"): not data.covariate_names,
        tr("one value, or classes"): others and not (data.compound and data.compound.family == CLASSES),
        tr("coefficients that do not vary"): options.varying or spec.all_vary or spec.steps,
        tr("{count} points", count=_FEWEST_ROWS): of.observed.sum() < _FEWEST_ROWS,
    }
    return next((words for words, applies in reasons.items() if applies), "")


def may_grow(data: Data, spec: Spec, options: Options) -> bool:
    """Whether to try trees. If only the library is missing, the run says so."""
    insist = options.effects == "trees"
    wanted = insist or (options.effects == "auto" and len(data.xy) >= _FEWEST_TO_TRY)
    if not wanted or _lacking(data, spec, options) or monitor().hurried():
        return False
    if problem := growing.problem():
        message = tr(
            "Trees were left out, because scikit-learn is not available ({problem}). In QGIS, choose Raster > "
            "Knotfield > Install Libraries.",
            problem=problem,
        )
        monitor().warn(message if insist else Aside(message))
    return not problem


def folds_of(judge: Judge) -> Indexes:
    """By squares as wide as the map's gaps. Through the covariates, trees would otherwise learn a row's neighbours."""
    data = judge.design.data
    side = max(2 * float(judge.on_map @ judge.design.distances), 1e-9 * data.diameter)
    while len(np.unique(cells := np.floor(data.space.chart(data.positions) / side) @ [1, 1j])) < 4 * growing.MEMBERS:
        if (side := side / 2) < 1e-9 * data.diameter:
            break
    cell = np.unique(cells, return_inverse=True)[1] if len(np.unique(cells)) > 9 else np.arange(len(cells))
    return (np.random.default_rng(0).permutation(cell.max() + 1) % growing.MEMBERS)[cell]
