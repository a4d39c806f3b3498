"""A convolution before it has knots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...compute.cost import Work
from ...data.dataset import Data
from ...errors import InputError
from ...knots.designs import check_count
from ...latent.derived import Derived
from ..base import Preset
from ..specs import Options
from .adaptive import Adaptive
from .lattice import covering_lattice
from .model import Circular, Convolution

MOST_ADAPTIVE_POINTS = 1000  # unless it is asked for
_LATTICE_SIZES = (64, 100, 150, 220, 330, 500, 750, 1100)


class ConvolutionPreset(Preset):
    def __init__(self, data: Data, options: Options) -> None:
        data.only_response()
        usual = "adaptive" if len(data.xy) <= MOST_ADAPTIVE_POINTS else "circular"
        kernel = usual if options.kernel == "auto" else options.kernel
        super().__init__(data, replace(options, kernel=kernel, approximation=None))
        self._model: type[Adaptive | Circular] = Adaptive if kernel == "adaptive" else Circular

    def usual_knots(self) -> int:
        """The default number of knots. With more, an adaptive kernel would have too few points to learn from."""
        share, most = (0.6, 500) if self._model is Adaptive else (1, 1200)
        return int(np.clip(64 + share * self.data.places, 100, most))

    def own_knots(self, count: int | None) -> Array:
        """A lattice of knots. Its spacing sizes the kernels, so by default it is the one that the data favour."""
        if count is not None:
            check_count(count)
            return covering_lattice(self.data, count)
        trials: list[tuple[float, Array]] = []
        most = _LATTICE_SIZES[-1] * 3 // 2 if self._model is Circular or self.options.semi_axes else self.usual_knots()
        for size in (*(size for size in _LATTICE_SIZES if size < 0.85 * most), most):
            knots = covering_lattice(self.data, size)
            try:
                trials.append((Circular(self.data, knots, self.options, Derived()).evidence(), knots))
            except InputError:  # semi-axes that are given suit only some lattices
                if not trials and size == most:
                    raise
            if len(trials) > 2 and max(trials[-1][0], trials[-2][0]) < trials[-3][0]:
                break
        return max(trials, key=lambda trial: trial[0])[1]

    def work(self, knots: int) -> Work:
        return self._model.work_for(self.data, knots)

    def build(self, knots: Array, derived: Derived) -> Convolution:
        return self._model(self.data, knots, self.options, derived)
