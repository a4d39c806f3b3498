"""Measuring a fit's local spread from its errors in cross-validation: one level for each rung of the design."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, Flags
from ..prediction.posterior import Posterior
from ..prediction.spread import Level, Spread
from .design import CASES, Design, Fold, supported_pixels
from .held_out import fold_moments, over_folds

_FEWEST_CELLS = 100  # for the errors in blocks to be a level


def _squares(posterior: Posterior, design: Design) -> tuple[Array, Array]:
    """The squared standardised errors of every row left out singly, and of every case, by response."""
    data, main = posterior.data, int(posterior.weights.argmax())
    whole, theta, first = posterior.conditionals[main], posterior.thetas[main], data.sites().take(slice(1))
    singly = np.array(whole.leave_one_out())

    def predict(fold: Fold) -> Array:
        if fold.singly:
            return singly[:, :, fold.scored]
        state = posterior.model.condition(theta, fold.kept)
        moments = fold_moments(data, fold, state)
        moments[1] *= whole.noise(first) / state.noise(first)  # the fold's own idea of the sill is set aside
        return moments

    means, variances = over_folds(design, predict)
    singly[1] /= posterior.optimism
    variances /= posterior.optimism
    return (
        np.array([of.squared_errors(*own) for of, *own in zip(data.responses, *singly)]),
        np.array([of.take(design.rows).squared_errors(*own) for of, *own in zip(data.responses, means, variances)]),
    )


def _cell_positions(design: Design, cases: Flags, side: float) -> Array:
    """For each case, the position of the first one of its group in its square cell. Their errors are much the same."""
    positions = design.data.positions[design.rows[cases]]
    keys = np.column_stack([design.groups[cases], np.floor(design.data.space.chart(positions) / side)])
    _, first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return positions[first[cell.ravel()]]


def with_local_spread(posterior: Posterior, insist: bool) -> Posterior:
    """The same fit with a `Spread` for each response. Unless you `insist`, it varies only where the errors show it."""
    data, spreads = posterior.data, []
    design = Design.of(data, supported_pixels(data), CASES)
    for singly, squares in zip(*_squares(posterior, design)):
        known = np.isfinite(singly)
        levels = [Level.fitted(data.positions[known], singly[known], design.bands[0], insist)]
        for rung, band in list(enumerate(design.bands))[1:]:
            cases = (design.rungs == rung) & np.isfinite(squares)
            positions = _cell_positions(design, cases, band.high)
            if len(np.unique(positions, axis=0)) >= (3 if rung == design.nearest else _FEWEST_CELLS):
                levels.append(Level.fitted(positions, squares[cases], band, insist, design.groups[cases]))
        spreads.append(Spread(levels))
    return replace(posterior, spreads=tuple(spreads))
