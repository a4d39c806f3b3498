"""The ellipse of ranges at each knot of a local structure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Flags
from ..covariance.local import Local
from ..data.dataset import Data
from ..errors import InputError
from ..geometry.line_space import lines_of
from ..geometry.sketch import Sketch
from ..latent.terms import Component
from ..text import tr

_LONGEST = 100.0  # ratio of the axes


class KnotEllipses(NamedTuple):
    """For each knot: the effective ranges along and across, and the SD of the pattern on the transformed scale."""

    xy: Array
    major: Array
    minor: Array
    azimuth: Array  # of the major axis, in degrees clockwise from north, from 0 to 180
    sd: Array
    priors: Array  # (m, 2): the ratio and the azimuth of any ellipse that the user gave, and else NaN

    @property
    def given(self) -> Flags:
        """Whether the user gave each ellipse."""
        return np.isfinite(self.priors[:, 0])


def _azimuths(a: Array, b: Array) -> Array:
    return (90 - np.degrees(np.arctan2(b, a)) / 2) % 180


def knot_ellipses(data: Data, components: Sequence[Component], xy: Array | None = None) -> KnotEllipses | None:
    """Of the first response's main process; None if that is the same everywhere.

    They are at `xy`, by default the knots of the structure, and include what any lines to follow do to them.
    """
    if not isinstance(main := max(components, key=lambda part: part.variance).correlation, Local):
        return None
    blend, given = main.structure.blend, main.structure.given
    xy, knots = (blend.xy, blend.knots) if xy is None else (xy, data.space.embed(xy))
    _, reach, a, b = main.surfaces(knots).T
    middle, stretch = main.effective_range * np.exp(reach), np.exp(np.hypot(a, b))
    shares = main.variances(knots) / main.variances(data.positions[:: len(data.xy) // 2000 + 1]).mean()
    sds = data.responses[0].scale * np.sqrt(shares * sum(part.variance for part in components))
    axes = middle * stretch, middle / stretch, _azimuths(a, b)
    if followed := lines_of(data.space):
        axes = followed.narrowed(xy, *axes, main.effective_range)
    pairs = np.nan * blend.xy if given is None else given
    with np.errstate(invalid="ignore"):  # NumPy 1.20 warns of the remainder of a NaN
        priors = np.column_stack([np.exp(2 * np.hypot(*pairs.T)), _azimuths(*pairs.T)]).round(9) % (np.inf, 180)
    return KnotEllipses(xy, *axes, sds, Sketch(blend.xy, priors).with_knots(xy).ellipses)


def given_ellipses(ellipses: ArrayLike | None, knots: ArrayLike | None) -> Array | None:
    """Each knot's (a, b) as an `Ellipse` has them, from its ratio and azimuth. None if every one is free."""
    if ellipses is None:
        return None
    table = np.array(ellipses, dtype=float)
    if knots is None or table.shape != (len(np.asarray(knots)), 2):
        raise InputError(tr("Ellipses need knots, and a ratio and an azimuth for each. Give NaN for a free one."))
    if not (known := np.isfinite(table).all(axis=1)).any():
        return None
    if (table[known, 0] < 1).any() or (table[known, 0] > _LONGEST).any():
        raise InputError(tr("The ratio of an ellipse is its length over its width, from 1 to 100. Correct it."))
    ratios, azimuths = np.where(known[:, None], table, np.nan).T
    turns = np.radians(180 - 2 * azimuths)
    return np.log(ratios)[:, None] / 2 * np.column_stack([np.cos(turns), np.sin(turns)])
