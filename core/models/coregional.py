"""Several processes at once: y(s) = X(s)β + Z(s)w(s) + ε, with w = A·u and independent predictive processes u.

One response with a process for each varying coefficient is the SVC model. Several responses with a process each are the
multivariate model, and may have varying coefficients too. The intercept always varies.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..arrays import Indexes
from ..data.dataset import Data
from ..errors import InputError, choose
from ..text import tr
from .specs import AUTO, MULTIVARIATE, SVC, Options
from .univariate import Univariate

MAX_RESPONSES = 6
MAX_PROCESSES = 12


def refuse_copies(data: Data) -> None:
    for first, second in combinations(data.responses, 2):
        both = first.observed & second.observed
        pair = first.standard[both], second.standard[both]
        if both.sum() > 3 and min(map(np.ptp, pair)) > 0 and abs(np.corrcoef(*pair)[0, 1]) > 1 - 1e-9:
            raise InputError(
                tr(
                    "'{second}' is a copy of '{first}'. Remove one of them; or if they are parts of a whole, give "
                    "its total.",
                    first=first.name,
                    second=second.name,
                )
            )


def varying_columns(data: Data, options: Options, most: int = MAX_PROCESSES) -> list[Indexes]:
    """For each response, the columns of the design whose coefficient varies in space."""
    places = {name: index for index, name in enumerate(data.covariate_names, 1)}
    chosen = [0, *(choose(places, name, tr("covariate")) for name in options.varying or ())]
    columns = [np.intersect1d(chosen, response.columns) for response in data.responses]
    if (count := sum(map(len, columns))) > most:
        raise InputError(
            tr(
                "{count} coefficients would vary, counting each value's intercept and each class, and the limit is "
                "{most}. Let fewer vary, or map fewer values.",
                count=count,
                most=most,
            )
        )
    return columns


class Coregional(Univariate):
    @property
    def _coregional(self) -> bool:
        return True

    def _varying_columns(self) -> list[Indexes]:
        return varying_columns(self.data, self.options)


class Svc(Coregional):
    """The preset for one value with spatially varying coefficients. By default every coefficient varies."""

    def __init__(self, data: Data, options: Options) -> None:
        data.only_response()
        if not data.covariate_names:
            raise InputError(
                tr(
                    "The model {model} needs a covariate. Add one, or choose {other}.",
                    model=SVC.title,
                    other=AUTO.title,
                )
            )
        super().__init__(data, replace(options, varying=data.covariate_names) if options.varying is None else options)


class Multivariate(Coregional):
    """The preset for several values together. By default only the intercepts vary."""

    def __init__(self, data: Data, options: Options) -> None:
        if not 2 <= len(data.responses) <= MAX_RESPONSES:
            raise InputError(
                tr(
                    "The model {model} maps 2 to {most} values. Choose that many.",
                    model=MULTIVARIATE.title,
                    most=MAX_RESPONSES,
                )
            )
        refuse_copies(data)
        super().__init__(data, replace(options, varying=()) if options.varying is None else options)
