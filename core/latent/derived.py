"""What a model works out from its data by a rule that may change, such as its knots in time."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Column


class Derived:
    """A store of such arrays by name. A saved fit keeps `arrays`; given back as `stored`, no rule replaces them."""

    def __init__(self, stored: Mapping[str, Column] | None = None) -> None:
        self.arrays = dict(stored or {})

    def __call__(self, name: str, rule: Callable[[], ArrayLike]) -> Column:
        if name not in self.arrays:
            self.arrays[name] = np.asarray(rule())
        return self.arrays[name]

    def take(self, *names: str) -> dict[str, Column]:
        """Hand any large stored arrays over to the part that will keep them."""
        return {name: self.arrays.pop(name) for name in names if name in self.arrays}
