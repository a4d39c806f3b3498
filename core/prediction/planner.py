"""Where to sample next: what new measurements would do to the map, and the places where they would do most.

The share of each place's variance that they explain is worked out at typical covariance parameters. It is applied to
the map's own uncertainty there, so the transform, any local spread and the doubt about the parameters all count. No
allowance is made for a result below a detection limit, or for what one value's new measurements tell of another.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indexes
from ..compute import blas
from ..compute.runtime import running, sharing_with
from ..data.dataset import Data, Sites, as_columns, as_coordinates
from ..data.transforms import normal_nodes
from ..errors import InputError
from ..geometry.space import spatial_order
from ..latent.conditional import Conditional
from ..latent.error_covariance import ErrorCovariance, Errors
from ..text import tr
from .losses import Loss, misclassification, squared_error
from .posterior import Posterior
from .selection import Candidates, Selection

MOST_SAMPLES = 500
MOST_PLACES = 5000  # that stand for the area
_CANDIDATES = 1000
_LEAST_NOISE = 1e-6  # of the variance at its place, so that two samples at one place can be told apart


class Outlook(NamedTuple):
    """What a plan would leave. Each has a row for each value; the last two are None without a threshold."""

    sd: Array  # at each of the planner's places: the root of the variance that is expected there
    mean_sd: Array  # over the area
    wrong_side: Array | None  # the chance, at each place, that the map will put it on the wrong side of the threshold
    misclassified: Array | None  # the mean of that: a share of the area


class Plan(NamedTuple):
    """Samples, the most useful first. The figures have a row for each value and a column for each sample."""

    rows: Indexes  # of the coordinates that were given
    coordinates: Array
    mean: Array  # the present prediction at the sample
    sd: Array
    mean_sd: Array  # over the area, once this sample and those before it are measured
    misclassified: Array | None  # likewise


def refusal(data: Data, in_time: bool) -> str:
    """Why no samples can be planned for such a fit; empty if they can."""
    if data.depth:
        return tr("Samples cannot be planned for a fit with depths. Fit the samples of one depth, and plan from that.")
    if in_time:
        return tr(
            "Samples cannot be planned for a model with time, since their worth depends on when they are taken. "
            "Fit the measurements of one time, and plan from that. To thin a network, make the output Stations to drop."
        )
    if data.compound:
        return tr(
            "Samples cannot be planned for angles, classes or parts of a whole, whose maps have no plain SD to lower. "
            "Fit one class as presence, or one part by itself, and plan from that."
        )
    return ""


def check_count(count: int) -> None:
    if not isinstance(count, (int, np.integer)) or not 1 <= count <= MOST_SAMPLES:
        raise InputError(tr("A plan can have 1 to {most} samples, not {count}.", most=MOST_SAMPLES, count=count))


def _evenly(positions: Array, count: int) -> Indexes:
    """All the rows, or so many from all over."""
    if len(positions) <= count:
        return np.arange(len(positions))
    return np.sort(spatial_order(positions)[np.linspace(0, len(positions) - 1, count).astype(np.intp)])


class _Value(NamedTuple):
    """One response over the area."""

    response: int
    errors: Errors
    variance: Loss
    wrong_side: Loss | None


class Planner:
    """Plans new samples step by step: `suggest` places, put them in order with `ranked`, and see the `outlook`.

    Args:
        posterior, coordinates, covariates, threshold, areas, response: As for `plan_samples`.
        most: The most of the coordinates to use. `places` lists the rows that were.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> planner = Planner(fit(xy, np.sin(xy[:, 0] / 2)), [(x, 5) for x in range(11)])
    >>> bool(planner.outlook([(4, 5)]).mean_sd < planner.outlook().mean_sd)
    True
    """

    def __init__(
        self,
        posterior: Posterior,
        coordinates: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        threshold: float | Sequence[float] | None = None,
        areas: ArrayLike | None = None,
        response: int | str | None = None,
        most: int = MOST_PLACES,
    ) -> None:
        data = posterior.data
        if problem := refusal(data, posterior.recipe.spec.time):
            raise InputError(problem)
        self._posterior = posterior
        self.responses = list(range(len(data.responses))) if response is None else [data.index(response)]
        thresholds = self._checked(threshold)
        xy, columns = self._given(coordinates, covariates)
        sizes = np.ones(len(xy)) if areas is None else np.asarray(areas, dtype=float)
        if not len(xy):
            raise InputError(tr("There is no place to choose from. Give the places of the area, such as a grid."))
        if sizes.shape != (len(xy),) or not (np.isfinite(sizes) & (sizes > 0)).all():
            raise InputError(tr("Give one area above zero for each place, or none at all."))
        self.places = kept = _evenly(xy, most)
        self._xy, self._covariates, self._weights = xy[kept], columns[kept], sizes[kept] / sizes[kept].sum()
        with running(), sharing_with(None):
            only = len(posterior.conditionals) == 1
            conditional = cast(Conditional, posterior.conditionals[0] if only else posterior.typical)
            self._conditional, sites = conditional, self._sites(self._xy, self._covariates)
            recovers = posterior.model.approximation == "fullscale"
            self._covariance = ErrorCovariance(conditional, sites.positions, recovers)
            self._values = [self._value(sites, *each) for each in zip(self.responses, thresholds)]

    def _checked(self, threshold: float | Sequence[float] | None) -> list[float | None]:
        if threshold is None:
            return [None] * len(self.responses)
        given = np.atleast_1d(np.asarray(threshold, dtype=float))
        if given.shape not in ((1,), (len(self.responses),)) or not np.isfinite(given).all():
            raise InputError(tr("Give one threshold, or one for each value to map."))
        return list(np.broadcast_to(given, len(self.responses)))

    @staticmethod
    def _given(coordinates: ArrayLike | None, covariates: ArrayLike | None) -> tuple[Array, Array]:
        xy = np.empty((0, 2)) if coordinates is None or not np.size(coordinates) else as_coordinates(coordinates)
        return xy, as_columns(covariates if len(xy) else None, len(xy))

    def _sites(self, xy: Array, covariates: Array) -> Sites:
        sites, maps = self._posterior.data.sites_at(xy, covariates), self._posterior.field_maps
        return maps.estimated(sites) if maps else sites

    def _errors(self, sites: Sites, response: int) -> Errors:
        sites = sites._replace(response=response)
        parts = self._posterior.in_blocks(self._conditional.error_parts, sites)
        return self._covariance.errors(self._conditional.rows(sites), parts)

    def _value(self, sites: Sites, response: int, threshold: float | None) -> _Value:
        now = self._posterior.predict(self._xy, self._covariates, response=response)
        if not (now.sd < 1e150).all():
            raise InputError(
                tr("Far from the points the SD is too large to work with. Use a smaller area, or another transform.")
            )
        wrong_side = None if threshold is None else misclassification(now.exceedance(threshold))
        return _Value(response, self._errors(sites, response), squared_error(now.surface), wrong_side)

    def _noise(self, errors: Errors, response: int) -> Array:
        """The noise variance of a new measurement. A count has the median size, and the information expected of it."""
        data = self._posterior.data
        of, noise = data.responses[response], self._conditional.noise(data.sites(response).take(slice(1)))
        if of.counts:
            likelihood, (nodes, weights) = of.counts.likelihood, normal_nodes(9)
            eta = np.clip(of.centre + errors.means + nodes[:, None] * np.sqrt(errors.variances + noise), -30, 30)
            sizes = np.full(eta.shape, np.median(of.counts.sizes))
            curvatures = likelihood.slopes(sizes * likelihood.link.backward(eta), sizes, eta)[1]
            noise = noise + 1 / np.maximum(weights @ curvatures, 1e-12)
        return np.maximum(noise, _LEAST_NOISE * errors.variances)

    def _covariances(self, value: _Value, samples: Errors) -> tuple[Array, Array]:
        """The covariances of measurements at the samples: with each other, and with the surface over its SD."""
        among = self._covariance.between(samples, samples)
        among.flat[:: len(among) + 1] = samples.variances + self._noise(samples, value.response)
        return among, self._covariance.between(samples, value.errors) / np.sqrt(value.errors.variances)

    def _options(self, value: _Value, samples: Errors, settle: bool) -> Candidates:
        """The samples as `Candidates`. Variances count as shares of the present one, so that units do not matter."""
        if settle and value.wrong_side:
            return Candidates(*self._covariances(value, samples), value.wrong_side, self._weights)
        total = max(float(self._weights @ value.variance.now), 1e-300)
        return Candidates(*self._covariances(value, samples), value.variance, self._weights / total)

    def _outlook(self, shares: Sequence[Array]) -> Outlook:
        pairs = list(zip(self._values, shares))
        sd = np.sqrt([value.variance(share) for value, share in pairs])
        wrong = np.array([value.wrong_side(share) for value, share in pairs if value.wrong_side])
        return Outlook(sd, sd @ self._weights, *((wrong, wrong @ self._weights) if len(wrong) else (None, None)))

    def outlook(self, coordinates: ArrayLike | None = None, covariates: ArrayLike | None = None) -> Outlook:
        """What would be left after measuring at these places, which may be any. With none, how things stand."""
        xy, columns = self._given(coordinates, covariates)
        if not len(xy):
            return self._outlook([np.zeros(len(self._xy))] * len(self._values))
        shares = []
        with running(), sharing_with(None):
            sites = self._sites(xy, columns)
            for value in self._values:
                among, reach = self._covariances(value, self._errors(sites, value.response))
                shares.append((blas.product(blas.whitener(among), reach) ** 2).sum(axis=0))
        return self._outlook(shares)

    def ranked(self, coordinates: ArrayLike, covariates: ArrayLike | None = None, *, settle: bool = True) -> Plan:
        """These samples in order: each is the one that adds most to those before it.

        With a threshold that is the fall in the misclassified area, unless `settle` is off; else that in the variance.
        """
        xy, columns = self._given(coordinates, covariates)
        check_count(len(xy))
        with running(), sharing_with(None):
            sites = self._sites(xy, columns)
            options = [self._options(value, self._errors(sites, value.response), settle) for value in self._values]
            selection, order, mean_sds, shares = Selection(options, len(xy)), [], [], []
            for _ in xy:
                order.append(selection.take(selection.best()))
                left = self._outlook([each.shares for each in options])
                mean_sds.append(left.mean_sd)
                shares += [] if left.misclassified is None else [left.misclassified]
            now = [self._posterior.predict(xy[order], columns[order], response=each) for each in self.responses]
        means, sds = np.array([each.mean for each in now]), np.array([each.sd for each in now])
        misclassified = np.array(shares).T if shares else None
        return Plan(np.array(order), xy[order], means, sds, np.array(mean_sds).T, misclassified)

    def suggest(
        self,
        count: int,
        planned: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        *,
        settle: bool = True,
    ) -> Indexes:
        """The rows of the planner's coordinates to sample, besides those `planned`. `settle` is as in `ranked`."""
        xy, columns = self._given(planned, covariates)
        check_count(count)
        check_count(count + len(xy))
        free = np.flatnonzero(~np.isin(self._xy @ (1, 1j), xy @ (1, 1j)))
        if count > len(free):
            raise InputError(
                tr("There are only {places} places to choose from. Ask for fewer samples.", places=len(free))
            )
        if settle and all(value.wrong_side and value.wrong_side.now.max() < 1e-6 for value in self._values):
            raise InputError(
                tr(
                    "The whole area is already surely on one side of the threshold or the other, so no sample would "
                    "settle anything. Check the threshold, or plan to lower the SD instead."
                )
            )
        candidates = free[_evenly(self._xy[free], max(_CANDIDATES, 3 * count))]
        with running(), sharing_with(None):
            options, sites = [], self._sites(xy, columns) if len(xy) else None
            for value in self._values:
                samples = value.errors.take(candidates)
                samples = samples.joined(self._errors(sites, value.response)) if sites else samples
                options.append(self._options(value, samples, settle))
            selection = Selection(options, len(candidates) + len(xy))
            for index in range(len(xy)):
                selection.take(len(candidates) + index)
            return self.places[candidates[selection.choose(count)]]


def plan_samples(
    posterior: Posterior,
    coordinates: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    count: int = 10,
    threshold: float | Sequence[float] | None = None,
    areas: ArrayLike | None = None,
    response: int | str | None = None,
) -> Plan:
    """Choose the places where new measurements would most lower the variance of a map.

    Args:
        posterior: A fit without time.
        coordinates: (n, 2) places that stand for the area, such as the centres of a grid. They are the candidates too.
        covariates: (n, p) values there, in the order of the fit.
        count: How many samples to plan.
        threshold: Lower instead the area that is put on the wrong side of this; one for all responses or one for each.
        areas: The area that each place stands for, if those differ.
        response: The one to plan for. By default a sample measures them all, and each counts alike.

    Returns:
        A `Plan`, with the `coordinates` of the samples, the most useful first, and the `mean_sd` left after each.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> plan_samples(fit(xy, np.sin(xy[:, 0] / 2)), [(2, 5), (8, 5), (5, 20)], count=1).coordinates.tolist()
    [[5.0, 20.0]]
    """
    planner = Planner(posterior, coordinates, covariates, threshold=threshold, areas=areas, response=response)
    rows, xy = planner.suggest(count), as_coordinates(coordinates)
    plan = planner.ranked(xy[rows], as_columns(covariates, len(xy))[rows])
    return plan._replace(rows=rows[plan.rows])
