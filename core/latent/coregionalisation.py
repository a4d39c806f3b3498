"""The block for correlated spatial processes and their noise: w = A·u, with independent processes u.

There is a process for each coefficient that varies, of each response. The coordinates are those of the triangular A,
then the noise variances, then the shape of each process. As A is triangular, the first coefficient rests on a single
process, while later ones mix several. Covariates are centred, so independent processes are independent at the
covariates' means.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..covariance import Correlation
from ..covariance.mixing import Mixing, Noise, positive_coordinates, stretch_of, variances_and_correlations
from ..covariance.priors import Given
from ..covariance.shape import AnyShape
from ..geometry.places import Places
from .measurements import Layout
from .parameters import Parameters
from .process import Process


class Coregionalisation:
    """The block. `columns` names the design's columns; at `distance` the data determine the variogram well."""

    def __init__(
        self,
        layout: Layout,
        columns: Sequence[str],
        knots: Places,
        shapes: Sequence[AnyShape],
        noise: Noise,
        given: Given,
        distance: float,
        independent: bool,
        detailed: bool,
    ) -> None:
        data = layout.data
        self._layout, self._knots, self._shapes, self._noise, self._detailed = layout, knots, shapes, noise, detailed
        self._units, self._distance = np.array([of.scale for of in data.responses]), np.array([distance])
        self._to_user, self._scales = layout.processes_to_user(), layout.process_scales
        self._mixing = Mixing(self._to_user, self._scales, independent or len(shapes) == 1, given)
        self._pairs = [] if independent else list(combinations(range(len(shapes)), 2))
        self.size = self._mixing.size + noise.count + sum(shape.size for shape in shapes)
        processes = layout.process_names(columns)
        suffixes = [f"_{name}" for name in processes] if len(processes) > 1 else [""]
        self.names = (
            *(f"sigma2{suffix}" for suffix in suffixes),
            *(f"corr_{processes[i]}_{processes[j]}" for i, j in self._pairs),
            *(f"tau2{end}" for end in layout.endings),
            *(name + suffix for suffix, shape in zip(suffixes, shapes) for name in shape.names),
        )

    def _parameters(self, mixing: Array, noise: Array, correlations: Sequence[Correlation], prior: float) -> Parameters:
        terms = [Process(self._knots, each, loading, self._detailed) for each, loading in zip(correlations, mixing.T)]
        return Parameters(terms, prior, noise)

    def at(self, coordinates: Array) -> Parameters:
        mixing, noise, shapes = np.split(coordinates, [self._mixing.size, self._mixing.size + self._noise.count])
        rows = shapes.reshape(len(self._shapes), -1)
        correlations, log_priors = zip(*(shape.correlation(row) for shape, row in zip(self._shapes, rows)))
        stretch = stretch_of(correlations, self._distance)
        prior = self._mixing.log_prior(mixing, stretch) + self._noise.log_prior(noise) + sum(log_priors)
        return self._parameters(self._mixing.matrix(mixing, stretch), self._noise.variances(noise), correlations, prior)

    def starts(self) -> Array:
        """Starting coordinates. Correlations come from the residuals; ranges are alike, or rising, or falling."""
        varying, count = self._layout.varying, len(self._shapes)
        owners = np.repeat(np.arange(len(varying)), list(map(len, varying)))
        residuals = np.nan_to_num([response.residuals for response in self._layout.data.responses])
        related = np.atleast_2d(np.corrcoef(residuals))[np.ix_(owners, owners)] * np.outer(*[self._scales == 1] * 2)
        np.fill_diagonal(related, 1.2)
        mixing = 0.8 * self._scales[:, None] ** 2 * np.linalg.cholesky(related)
        noise, starts = positive_coordinates(np.full(len(residuals), 0.25)), []
        for rungs in (*(np.full(count, step) for step in range(5)), np.linspace(1, 3, count), np.linspace(3, 1, count)):
            shapes = [shape.starts()[int(rung)] for shape, rung in zip(self._shapes, np.rint(rungs))]
            stretch = stretch_of([each.correlation(own)[0] for each, own in zip(self._shapes, shapes)], self._distance)
            starts.append(np.concatenate([self._mixing.coordinates(mixing / stretch), noise, *shapes]))
        return np.array(starts)

    def values(self, parameters: Parameters, variance: float) -> list[float]:
        processes = [term for term in parameters.terms if isinstance(term, Process)]
        mixing = self._to_user @ np.transpose([each.loading for each in processes])
        shapes = (value for shape, each in zip(self._shapes, processes) for value in shape.values(each.correlation))
        return [*variances_and_correlations(mixing, self._pairs), *(parameters.noise * self._units**2), *shapes]

    def draw(self, rng: np.random.Generator) -> Parameters:
        correlations = [shape.correlation(shape.draw(rng))[0] for shape in self._shapes]
        return self._parameters(self._mixing.draw(rng), self._noise.draw(rng), correlations, np.nan)
