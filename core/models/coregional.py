"""Several processes at once: y(s) = X(s)β + Z(s)w(s) + ε, with w = A·u and independent predictive processes u.

One response with a process for each varying coefficient is the SVC model. Several responses with a
process each are the multivariate model, and may have varying coefficients too. β and the knot values
are integrated out; the sampler moves on A, the noise variances, and the shape of each process.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, Flags, Indexes
from ..compute.cost import Work
from ..compute.runtime import BLOCK_ROWS, Shared
from ..covariance import Correlation
from ..covariance.mixing import Mixing, Noise, positive_coordinates
from ..covariance.priors import PriorSpec, parse_priors
from ..covariance.shape import Direction, shape_for, shape_size
from ..data.dataset import Data, Sites
from ..errors import InputError, choose
from ..inference.target import Evaluation
from ..knots.designs import default_count
from ..knots.quality import spacing
from ..text import tr
from .base import Approximation, coefficient_names
from .coregional_state import Parameters, State
from .site_table import SiteFinder, SiteTable

MAX_RESPONSES = 6
MAX_PROCESSES = 12
_STEP = 1e-5


class Coregional(Shared):
    """`varying` names the covariates whose coefficient varies. The intercept always does."""

    block_rows = BLOCK_ROWS
    _state: type[State] = State

    def __init__(
        self,
        data: Data,
        knots: Array,
        covariance: str = "exponential",
        approximation: str | None = None,
        priors: PriorSpec = None,
        varying: Sequence[str] | None = None,
        independent: bool = False,
        direction: Direction = None,
    ) -> None:
        self.data, self.knots = data, knots
        self.work = self.work_for(data, len(knots), covariance, direction, varying, independent)
        self.varying = self._varying_columns(data, varying)
        self.approximation, self.restored = Approximation.of(approximation)
        self.knot_positions = data.places_of(knots)
        self.table = SiteTable(data, self.varying)
        self.finder = SiteFinder(self.table.slots, data.diameter)

        given = parse_priors(priors, allowed=("K",))
        self.bounded_range = "phi" in given
        self._units = np.array([response.scale for response in data.responses])
        self._to_user = block_diag(*(unit * data.to_user[np.ix_(c, c)] for unit, c in zip(self._units, self.varying)))
        self._scales = np.where(np.concatenate(self.varying) == 0, 1.0, 0.5)
        self._mixing = Mixing(self._to_user, self._scales, independent or len(self._scales) == 1, given)
        self._noise = Noise.of(given, self._units)
        self._shapes = [shape_for(data, covariance, given, direction, index) for index in range(self._mixing.count)]
        self._pairs = [] if independent else list(combinations(range(self._mixing.count), 2))
        gap = np.nan_to_num(spacing(self.knot_positions[:, :3]), nan=np.inf)
        self._typical_distance = np.clip([gap], 0.02 * data.diameter, 0.12 * data.diameter)
        self._beta_to_user = block_diag(*(data.coefficient_map(of) for of in data.responses))
        self._beta_origin = np.concatenate([data.coefficient_origin(of) for of in data.responses])
        self._name_parameters()

    @classmethod
    def _default_varying(cls, data: Data) -> Sequence[str]:
        """Also refuses data that the model is not for."""
        raise NotImplementedError

    @classmethod
    def _varying_columns(cls, data: Data, varying: Sequence[str] | None) -> list[Indexes]:
        default = cls._default_varying(data)
        places = {name: index for index, name in enumerate(data.covariate_names, 1)}
        chosen = [0, *(choose(places, name, tr("covariate")) for name in (default if varying is None else varying))]
        columns = [np.intersect1d(chosen, response.columns) for response in data.responses]
        if sum(map(len, columns)) > MAX_PROCESSES:
            raise InputError(
                tr(
                    "{count} coefficients would vary, counting intercepts and each class, and the limit is {most}. Let "
                    "fewer vary.",
                    count=sum(map(len, columns)),
                    most=MAX_PROCESSES,
                )
            )
        return columns

    @classmethod
    def usual_knots(cls, data: Data, varying: Sequence[str] | None = None, **unused: object) -> int:
        return default_count(data.places, sum(map(len, cls._varying_columns(data, varying))))

    @classmethod
    def work_for(
        cls,
        data: Data,
        knots: int,
        covariance: str = "exponential",
        direction: Direction = None,
        varying: Sequence[str] | None = None,
        independent: bool = False,
        **unused: object,
    ) -> Work:
        count, responses = sum(map(len, cls._varying_columns(data, varying))), len(data.responses)
        size = (
            count * (1 + shape_size(data, covariance, direction))
            + responses
            + (not independent) * count * (count - 1) // 2
        )
        return Work.of(len(data.xy), knots, size, count, responses)

    def places(self, sites: Sites) -> Array:
        return sites.places

    def _name_parameters(self) -> None:
        """With several responses, a name ends in that of its response."""
        responses, columns = (
            self.data.responses,
            coefficient_names(self.data, ["sigma2", "tau2", *self._shapes[0].names]),
        )
        endings = [f"_{response.name}" if len(responses) > 1 else "" for response in responses]
        coefficients = [columns[c] + end for response, end in zip(responses, endings) for c in response.columns]
        processes = [
            end[1:] if end and c == 0 else columns[c] + end for own, end in zip(self.varying, endings) for c in own
        ]
        suffixes = [f"_{name}" for name in processes] if len(processes) > 1 else [""]
        self.names = (
            *coefficients,
            *(f"sigma2{suffix}" for suffix in suffixes),
            *(f"corr_{processes[i]}_{processes[j]}" for i, j in self._pairs),
            *(f"tau2{end}" for end in endings),
            *(name + suffix for suffix, shape in zip(suffixes, self._shapes) for name in shape.names),
        )

    def _split(self, theta: Array) -> tuple[Array, Array, Array]:
        """The coordinates of A, of the noise, and (processes, size) of the shapes."""
        first, second = self._mixing.size, self._mixing.size + len(self._units)
        return theta[:first], theta[first:second], theta[second:].reshape(len(self._shapes), -1)

    def _stretch(self, correlations: Sequence[Correlation]) -> Array:
        """How much more a process varies in all than from one knot to the next."""
        return np.array([1.0001 - each(self._typical_distance)[0] for each in correlations]) ** -0.5

    def parameters(self, theta: Array) -> Parameters:
        mixing, noise, shapes = self._split(theta)
        correlations = [shape.correlation(own)[0] for shape, own in zip(self._shapes, shapes)]
        return Parameters(
            self._mixing.matrix(mixing, self._stretch(correlations)), self._noise.variances(noise), correlations
        )

    def starts(self) -> Array:
        """The responses' residuals suggest their correlations; ranges start alike, and also rising or falling."""
        owners = np.repeat(np.arange(len(self.varying)), list(map(len, self.varying)))
        residuals = np.nan_to_num([response.residuals for response in self.data.responses])
        related = np.atleast_2d(np.corrcoef(residuals))[np.ix_(owners, owners)] * np.outer(*[self._scales == 1] * 2)
        np.fill_diagonal(related, 1.2)
        mixing = 0.8 * self._scales[:, None] ** 2 * np.linalg.cholesky(related)
        noise, count = positive_coordinates(np.full(len(residuals), 0.25)), len(self._shapes)
        starts = []
        for rungs in (*(np.full(count, step) for step in range(5)), np.linspace(1, 3, count), np.linspace(3, 1, count)):
            shapes = [shape.starts()[int(rung)] for shape, rung in zip(self._shapes, np.rint(rungs))]
            stretch = self._stretch([shape.correlation(own)[0] for shape, own in zip(self._shapes, shapes)])
            starts.append(np.concatenate([self._mixing.coordinates(mixing / stretch), noise, *shapes]))
        return np.array(starts)

    def _covariance_values(self, parameters: Parameters) -> Array:
        mixing = self._to_user @ parameters.mixing
        covariance = mixing @ mixing.T
        variances = np.diag(covariance)
        correlations = [covariance[i, j] / np.sqrt(variances[i] * variances[j]) for i, j in self._pairs]
        shapes = [shape.values(each) for shape, each in zip(self._shapes, parameters.correlations)]
        return np.concatenate([variances, correlations, parameters.noise * self._units**2, *shapes])

    def _evaluate(self, theta: Array, with_gradient: bool) -> Evaluation:
        mixing, noise, shapes = self._split(theta)
        correlations, log_shapes = zip(*(shape.correlation(own) for shape, own in zip(self._shapes, shapes)))
        stretch = self._stretch(correlations)
        parameters = Parameters(self._mixing.matrix(mixing, stretch), self._noise.variances(noise), list(correlations))
        state = self._state(self, parameters, keep=with_gradient)
        fixed = state.solution.fixed_effects()
        values = self._covariance_values(parameters)

        def draw(rng: np.random.Generator) -> Array:
            beta = fixed.coefficients(rng.standard_normal(len(fixed.projection)))
            return np.concatenate([self._beta_origin + self._beta_to_user @ beta, values])

        # Shapes are differentiated by a nudge, so that any correlation function will do.
        steps = _STEP * np.eye(shapes.shape[1] * with_gradient)
        nudged = [[shape.correlation(own + step) for step in steps] for shape, own in zip(self._shapes, shapes)]
        others = [[correlation for correlation, _ in each] for each in nudged]
        by_mixing, by_noise, changes = state.gradient(others) if with_gradient else (0.0, 0.0, np.zeros(0))
        log_mixing, mixing_slopes, stretch_slopes = self._mixing.log_prior(mixing, stretch, by_mixing)
        log_noise, noise_slopes = self._noise.log_prior(noise, by_noise)
        density = log_mixing + log_noise + sum(log_shapes) + state.offset - (fixed.log_det + fixed.rss) / 2
        if not with_gradient:
            return Evaluation(theta, density, draw)
        changes += np.array([[log for _, log in each] for each in nudged]) - np.array(log_shapes)[:, None]
        changes += stretch_slopes[:, None] * np.log(np.array(list(map(self._stretch, others))) / stretch[:, None])
        return Evaluation(theta, density, draw, np.concatenate([mixing_slopes, noise_slopes, changes.ravel() / _STEP]))

    def evaluate(self, theta: Array) -> Evaluation:
        return self._evaluate(theta, with_gradient=False)

    def differentiate(self, theta: Array) -> Evaluation:
        return self._evaluate(theta, with_gradient=True)

    def prior_draw(self, rng: np.random.Generator) -> Array:
        correlations = [shape.correlation(shape.draw(rng))[0] for shape in self._shapes]
        parameters = Parameters(self._mixing.draw(rng), self._noise.draw(rng), correlations)
        return np.append(np.full(len(self._beta_origin), np.nan), self._covariance_values(parameters))

    def condition(self, theta: Array, rows: Flags | None = None) -> State:
        return self._state(self, self.parameters(theta), rows)

    def variation(self, theta: Array, distances: Array) -> Array:
        """The SD of each process among places this far apart. A very long range adds little to it."""
        parameters = self.parameters(theta)
        return np.sqrt(parameters.mixing**2 @ [1 - each(distances).mean() for each in parameters.correlations])


class Svc(Coregional):
    """By default every coefficient varies."""

    @classmethod
    def _default_varying(cls, data: Data) -> Sequence[str]:
        data.only_response()
        if not data.covariate_names:
            raise InputError(tr("Varying coefficients need a covariate. Add one, or use the univariate model."))
        return data.covariate_names


class Multivariate(Coregional):
    """By default only the intercepts vary."""

    @classmethod
    def _default_varying(cls, data: Data) -> Sequence[str]:
        if not 2 <= len(data.responses) <= MAX_RESPONSES:
            raise InputError(
                tr("The multivariate model maps 2 to {most} values together. Choose that many.", most=MAX_RESPONSES)
            )
        for first, second in combinations(data.responses, 2):
            both = first.observed & second.observed
            pair = first.standard[both], second.standard[both]
            if both.sum() > 3 and min(map(np.ptp, pair)) > 0 and abs(np.corrcoef(*pair)[0, 1]) > 1 - 1e-9:
                raise InputError(
                    tr("'{second}' is a copy of '{first}'. Remove one of them.", first=first.name, second=second.name)
                )
        return ()
