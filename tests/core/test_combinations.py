"""Every combination of terms, residual and likelihood equals the dense formula.

To add a term, write a function like `processes`, which gives its covariance, and give it a line in `TERMS`. It then
meets every geometry, residual and likelihood that its model allows. The noise of each row is in `Formula`.

The formulas take their parameters from what the user is told, and share no code with the package.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import dense
import numpy as np
import pytest
import record_formula as records
from building import build
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist

from knotfield.core import Polygon
from knotfield.core.covariance import FAMILIES
from knotfield.core.data.likelihoods import FAMILIES as KINDS_OF_VALUE
from knotfield.core.data.likelihoods import likelihood_named
from knotfield.core.data.preparation import prepare
from knotfield.core.latent import system
from knotfield.core.latent.propagation import PRECISE
from knotfield.core.models.specs import APPROXIMATIONS, SPECS

HALVES = {name: Polygon([[(x, 0), (x + 50, 0), (x + 50, 100), (x, 100)]]) for name, x in (("west", 0), ("east", 50))}
DECAY = {"phi": [0.03, 0.15]}
VARIANCES = {"sigma2": [3, 2.0], "tau2": [3, 0.5]}
WISHART = {"K": [5, 0.7], "tau2": [2, 0.5], "phi": [0.01, 0.2]}
DIRECTION, SPEED = (0.3, -0.2), 8.0  # they choose the neighbours
COEFFICIENT_VARIANCE = 25  # a priori, for counts
ONE_PATCH = 70  # up to so many points, every prediction is kriged from them all
JITTER = 1e-11  # on the diagonal of the knots' correlation matrix
NEW = 12
STEPS = np.array([[(0, 1, 0, 0.5), (0, 0, 0, 1)], [(0, 1, 0, 0.5), (0, 2, 0, -1)]], float)


class Rows(NamedTuple):
    """Measurements, and then the values to predict. Only the rows of one site share what `modified` restores."""

    xy: np.ndarray
    times: np.ndarray
    design: np.ndarray  # the intercept, the two standardised covariates and any region
    responses: np.ndarray
    sites: np.ndarray


def correlation(case, told, end, xy, times):
    """Of the process whose parameters have names with this ending. A second scale has `_2` before that."""
    if not case.terms.second_scale:
        return structure(case, told, end, xy, times, case.covariance)
    first = structure(case, told, end, xy, times, case.covariance)
    second = structure(case, told, f"_2{end}", xy, times, case.terms.second_scale)
    return first + told[f"share_2{end}"] * (second - first)


def structure(case, told, end, xy, times, family):
    kernels = []
    for name in (f"_{region}{end}" for region in HALVES) if case.geometry == "regions" else (end, end):
        stretch = told.get(f"range_major{name}", told[f"range{name}"]) / told[f"range{name}"]
        axes = np.array([stretch, 1 / stretch]) / told[f"phi{name}"]
        kernels.append(dense.kernel_matrix(*axes, told.get(f"azimuth{name}", 0)))
    shrink, fade = dense.in_time(times, told[f"time_range{end}"], told.get("interaction")) if case.in_time else (1, 1)
    own = np.array(kernels)[1 * (xy[:, 0] >= 50)]
    return fade * dense.nonstationary(xy, own, family, told.get(f"nu{end}"), shrink)


def local_mixing(case, theta, told, rows, mixing):
    """A(s) at each row. The model is asked for its patterns' centres and weights, and theta ends with their sizes."""
    centres, width, weights = (case.model.rules[f"pattern_{name}"] for name in ("centres", "width", "weights"))
    patterns = np.exp(-0.5 * (cdist(rows.xy, centres[:, :2]) / width) ** 2) @ weights[:-1] + weights[-1]
    entries, local = list(zip(*np.tril_indices(len(mixing)))), np.zeros((len(rows.xy), *mixing.shape))
    sizes = theta[: len(theta) - sum(name.startswith("noise_corr") for name in told)][-len(entries) * len(weights.T) :]
    usual = np.where(np.concatenate(case.terms.varying), 0.5, 1)
    sds = np.array([[told["vary_sd" if i == j else "vary_link"]] for i, j in entries])
    sizes = sizes.reshape(len(entries), -1) / np.sqrt(1 + sds**2 * case.model.rules["pattern_information"])
    for (i, j), surface in zip(entries, sizes @ patterns.T):
        off_diagonal = mixing[i, j] + mixing[j, j] * usual[i] / usual[j] * told["vary_link"] * surface
        local[:, i, j] = mixing[i, i] * np.exp(told["vary_sd"] * surface) if i == j else off_diagonal
    return local


def processes(case, theta, told, rows):
    """The whole covariance of w = A·u at the rows, and the part of it that the knots carry."""
    ends = [name[len("sigma2") :] for name in told if name.startswith("sigma2")][: len(case.terms.names)]
    sds = np.sqrt([told[f"sigma2{end}"] for end in ends])
    upper = np.array([[told.get(f"corr{a}{b}", 0) for b in ends] for a in ends])
    covariance = (upper + upper.T + np.eye(len(ends))) * np.outer(sds, sds)
    # K is in the user's units, and A is triangular for the standardised covariates.
    change = np.diag([1, *case.x.std(axis=0)])
    change[0, 1:] = case.x.mean(axis=0)
    change = linalg.block_diag(*(change[np.ix_(own, own)] / unit for own, unit in zip(case.terms.varying, case.units)))
    mixing = np.linalg.cholesky(change @ covariance @ change.T)
    if not upper.any():  # independent processes are so at the covariates' means
        mixing = np.diag(np.sqrt(np.linalg.solve(np.linalg.inv(change) ** 2, sds**2)))
    loadings = spread(rows, case.terms.varying) @ mixing
    if "vary_sd" in told:
        loadings = np.einsum(
            "ni,nij->nj", spread(rows, case.terms.varying), local_mixing(case, theta, told, rows, mixing)
        )
    knots, total = case.model.knot_places, 0
    xy = np.vstack([rows.xy, knots.positions[:, :2]])
    times = np.append(rows.times, knots.times) if case.in_time else None
    for end, loading in zip(ends, loadings.T):
        whole = correlation(case, told, end, xy, times)
        parts = [dense.carried(whole, len(knots), kind, JITTER) for kind in ("fullscale", "plain")]
        total = total + np.outer(loading, loading) * parts
    return total


def curves(case, theta, told, rows):
    """Cosines of each covariate's rank, and the steps in `STEPS`. The knots play no part, so nothing is missed."""
    total, several, known = 0, len(case.units) > 1, (case.x - case.x.mean(axis=0)) / case.x.std(axis=0)
    for response, column in product(range(len(case.units)), (1, 2)):
        if (name := f"curve_x{column}" + f"_response{response + 1}" * several) in told:
            levels, numbers = np.quantile(known[:, column - 1], np.linspace(0, 1, 65)), np.arange(1, 13)
            ranks = np.interp(rows.design[:, column], levels, (stats.rankdata(levels) - 1) / 64)
            waves = np.cos(np.pi * np.outer(ranks, numbers)) * (rows.responses == response)[:, None]
            power = (4 + numbers**2.0) ** -2
            total = total + (told[name] / case.units[response]) ** 2 * 2 * (waves * power / power.sum()) @ waves.T
    first = np.clip(2 * rows.design[:, 1], 0, 1)
    steps = np.array([first, first * np.clip(-rows.design[:, 2], 0, 1)]) * (rows.responses == 0)
    return np.array([total + (told["curve_steps"] / case.units[0]) ** 2 * steps.T @ steps] * 2)


def convolution(case, theta, told, rows):
    shapes, typical = [(0.5, 0.5, 0, 0)] * len(rows.xy), (0.5, 0.5, 0)
    if len(theta) > 1:
        shapes, typical = dense.bezier_shapes(rows.xy, theta[1:].reshape(-1, 4)), (0.5, 0.5, 0.5)
    basis = dense.bezier_basis(rows.xy, shapes, typical)
    return np.array([told["sigma2"] / case.units[0] ** 2 * basis @ basis.T] * 2)


@dataclass(frozen=True)
class Terms:
    model: str
    options: dict = field(default_factory=dict)
    varying: tuple = ([0],)  # for each response, the columns of the design whose coefficient varies
    names: tuple = ("",)  # of the processes
    covariances: tuple = (processes,)
    second_scale: str = ""
    weighted: bool = False  # whether each measurement has a weight on its noise, as under heavy tails


TERMS = {
    "one": Terms("univariate"),
    "slopes": Terms("svc", {}, ([0, 1, 2],), ("intercept", "x1", "x2")),
    "slope": Terms("svc", {"varying": ["x2"]}, ([0, 2],), ("intercept", "x2")),
    "responses": Terms("multivariate", {}, ([0], [0], [0]), ("response1", "response2", "response3")),
    "both": Terms("multivariate", {"varying": ["x1"]}, ([0, 1], [0]), ("response1", "x1_response1", "response2")),
    "curved": Terms("auto", {"effects": "curved"}, covariances=(processes, curves), second_scale="matern32"),
    "weighted": Terms("univariate", weighted=True),
    "everything": Terms(
        "multivariate",
        {"effects": "curved"},
        ([0], [0]),
        ("response1", "response2"),
        (processes, curves),
        "matern52",
        True,
    ),
    "changing": Terms("svc", {"varying": ["x2"], "coregionalisation": "varying"}, ([0, 2],), ("intercept", "x2")),
    "samples": Terms("multivariate", {"noise": "correlated"}, ([0], [0], [0]), ("response1", "response2", "response3")),
    "changing samples": Terms(
        "multivariate", {"noise": "correlated", "coregionalisation": "varying"}, ([0], [0]), ("response1", "response2")
    ),
    "slope in time": Terms("spacetime", {"varying": ["x2"]}, ([0, 2],), ("intercept", "x2")),
    "separable": Terms("spacetime", {"interaction": "separable"}),
    "gneiting": Terms("spacetime", {"interaction": "gneiting"}),
    "circles": Terms("convolution", {"kernel": "circular", "semi_axes": dense.SEMI_AXES}, covariances=(convolution,)),
    "ellipses": Terms("convolution", {"kernel": "adaptive", "semi_axes": dense.SEMI_AXES}, covariances=(convolution,)),
}
GEOMETRIES = ("round", "ellipse", "regions")
# Each with its trials or its exposure. Single trials are in test_counts.py.
COUNTS = [("logit", 12), ("probit", 5), ("poisson", 1)]


def spread(rows, columns):
    """The design, with `columns` of it for each response in turn."""
    return np.hstack([rows.design[:, own] * (rows.responses == index)[:, None] for index, own in enumerate(columns)])


def law(family, size, eta):
    if family == "poisson":
        return stats.poisson(size * np.exp(eta))
    return stats.binom(size, {"logit": special.expit, "probit": special.ndtr}[family](eta))


class Setting(NamedTuple):
    terms: str
    geometry: str = "round"
    residual: str = "modified"
    counts: tuple = ()
    covariance: str = "exponential"
    points: int = 0  # by default, a few more than there are neighbours
    options: tuple = ()

    def __str__(self):
        parts = (*self[:3], *self.counts, self.covariance, self.points, *dict(self.options))
        return "-".join(str(part) for part in parts if part)


class Case:
    """Data with repeated places; and with several responses, gaps and a site that is split over two rows."""

    def __init__(self, setting):
        self.terms, self.geometry, self.residual, self.counts, self.covariance = TERMS[setting.terms], *setting[1:5]
        spec, rng, q = SPECS[self.terms.model], np.random.default_rng(3), len(self.terms.varying)
        count, self.in_time = setting.points or (24 if self.counts else 40), spec.time
        xy, self.x = rng.uniform(0, 100, (count, 2)), rng.normal([5, -1], [2, 0.5], (count, 2))
        root = np.linalg.cholesky(dense.correlation(xy[:40], xy[:40], "exponential", 0.05))
        surface = root @ rng.standard_normal(len(root))  # unlike eigenvectors, the same under every LAPACK
        times, y = rng.uniform(0, 10, count), rng.normal(3, 2, (count, q)) * [1, 10, 0.1][:q]
        xy[1:6:2], self.x[1:6:2], times[1] = xy[:6:2], self.x[:6:2], times[0]
        y[(rng.random((count, q)) < 0.3) & (np.arange(count)[:, None] % q != np.arange(q))] = np.nan
        given = {"times": times if spec.time else None, "regions": HALVES if self.geometry == "regions" else None}
        if q > 1:
            y[:4] = rng.normal(3, 2, (4, q)) * [1, 10, 0.1][:q]
            y[2, 1:] = y[3, 0] = np.nan
            given["response_covariates"] = {"response2": ["x2"]}
        if self.counts:
            y = law(*self.counts, surface + 0.3 * (self.x[:, 0] - 5)).rvs(random_state=0)[:, None]
            given.update(
                {"family": self.counts[0], "exposure" if "poisson" in self.counts else "trials": self.counts[1]}
            )
        self.data = prepare(xy, y, self.x, **given)
        self.units, self.centres = np.transpose([(of.scale, of.centre) for of in self.data.responses])

        self.shares_variance = len(self.terms.names) == 1 and not self.counts
        options = {"priors": VARIANCES, **self.terms.options}
        if not spec.kernels:
            options.update(covariance=self.covariance, approximation=self.residual, speed=SPEED if spec.time else None)
            options["covariance"] += f"+{self.terms.second_scale}" * bool(self.terms.second_scale)
            options["priors"] = {**DECAY, **(VARIANCES if len(self.terms.names) == 1 else {})}
            options["direction"] = None if self.geometry == "round" else DIRECTION
        knots = (
            dense.LATTICE
            if spec.kernels
            else 15 + 35 * np.indices((3, 3)).reshape(2, -1).T + rng.uniform(-9, 9, (9, 2))
        )
        self.weights = np.random.default_rng(4).lognormal(0, self.terms.weighted and not self.counts, (q, count))
        options["derived"] = {"steps": STEPS, "noise_weights": self.weights} if not spec.kernels else None
        self.model = build(
            self.data, knots[::2] if spec.time else knots, spec.name, **{**options, **dict(setting.options)}
        )

        margin = 0 if spec.kernels else 20
        new = np.vstack([xy[:5], knots[:1], rng.uniform(-margin, 100 + margin, (NEW - 6, 2))])
        new_x, new_times = rng.normal([5, -1], [3, 1], (NEW, 2)), np.append(times[:2], rng.uniform(-1, 11, NEW - 2))
        self.sites = [self.data.sites_at(new, new_x, index, new_times if spec.time else None) for index in range(q)]

        self.origins, responses = np.nonzero(np.isfinite(y))
        self.n, self.measured = len(responses), y[self.origins, responses]
        self.y = (self.measured - self.centres[responses]) / self.units[responses]
        everywhere = np.vstack([xy, new])
        columns = np.vstack([self.x, new_x])
        if given["regions"]:
            columns = np.column_stack([columns, everywhere[:, 0] >= 50])
        design = np.column_stack(
            [np.ones(len(columns)), (columns - columns[:count].mean(axis=0)) / columns[:count].std(axis=0)]
        )
        index, responses = (
            np.append(self.origins, np.tile(count + np.arange(NEW), q)),
            np.append(responses, np.repeat(range(q), NEW)),
        )
        sites = np.arange(len(index))
        if q > 1:  # the first measurements of each response at a place are one site, the second ones another
            place = np.unique(everywhere[:, 0], return_inverse=True)[1][index]
            earlier = np.tril((place[:, None] == place) & (responses[:, None] == responses), -1).sum(axis=1)
            sites = place + len(everywhere) * earlier * (sites < self.n)
        self.rows = Rows(everywhere[index], np.append(times, new_times)[index], design[index], responses, sites)
        self.fixed = spread(self.rows, [[c for c in range(design.shape[1]) if (i, c) != (1, 1)] for i in range(q)])

    def theta(self, seed):
        rng = np.random.default_rng(seed)
        if self.terms.model == "convolution":
            return np.append(-1.0, rng.random(100 * (self.terms.options["kernel"] == "adaptive")))
        start = self.model.starts()[2]
        theta = start + rng.normal(0 if self.shares_variance else 0.5, 0.7, len(start))
        if self.counts:  # a weak process, and a strong one
            theta[0] = (2.0, 9.0)[seed % 2]
        return theta

    def told(self, theta):
        if self.terms.model == "convolution":
            return {"sigma2": 1.0, "tau2": np.exp(theta[0])}
        return dict(zip(self.model.names, self.model.evaluate(theta).draw(np.random.default_rng(0))))

    @cached_property
    def neighbours(self):
        """For each measurement, by brute force. The package is asked only which it prefers among exact ties."""
        xy, times, _, responses, sites = (each[: self.n] for each in self.rows)
        given, held = self.model.layout.measurements(), self.model.residual.sample
        number = {key: row for row, key in enumerate(zip(self.origins, responses))}
        given, held = (np.array([number[key] for key in zip(s.origins, s.rows.responses)]) for s in (given, held))
        preferred = np.zeros((self.n, self.n), bool)
        for row, members in zip(given, self.model.derived()["sets"]):
            preferred[row, given[members[members >= 0]]] = True

        a, b = (0, 0) if self.geometry == "round" else DIRECTION
        lags = SPEED * times[:, None][:, : int(self.in_time)]
        metric = np.hstack([xy @ linalg.expm(-np.array([[a, b], [b, -a]], float)), lags])
        firsts = np.unique(sites, return_index=True)[1]
        in_order = firsts[np.lexsort([np.argsort(held)[firsts], *np.hstack([xy, lags])[firsts].T])]
        turn = {
            site: turn for turn, site in enumerate(sites[in_order[np.random.default_rng(0).permutation(len(firsts))]])
        }
        turns, found = np.array([10 * turn[site] for site in sites]) + responses, []
        own, others = (11, 12) if responses.any() else (15, 0)
        for row, distances in enumerate(cdist(metric, metric)):
            near = np.lexsort([~preferred[row], distances])
            near = near[turns[near] < turns[row]]
            same = responses[near] == responses[row]
            found.append(np.append(near[same][:own], near[~same][:others]))
        return found


class Formula:
    """The model at `theta`, on the standard scale. For counts, `y` and `extra` noise are their pseudo-observations.

    `assumed` is the covariance of the measurements in the likelihood, and `true` that of all rows under the process.
    """

    def __init__(self, case, theta, y=None, extra=0.0):
        self.case, self.y, n, rows, told = case, case.y if y is None else y, case.n, case.rows, case.told(theta)
        whole, low = sum(term(case, theta, told, rows) for term in case.terms.covariances)
        ends = [f"_{of.name}" for of in case.data.responses] if len(case.units) > 1 else [""]
        self.noise = np.array([told[f"tau2{end}"] for end in ends]) / case.units**2
        if case.shares_variance:
            whole, low, self.noise = (each * case.units[0] ** 2 / told["sigma2"] for each in (whole, low, self.noise))
        missed, self.fixed = (whole - low) * (case.residual != "plain"), case.fixed
        if case.counts:
            low, self.fixed = low + COEFFICIENT_VARIANCE * case.fixed @ case.fixed.T, case.fixed[:, :0]
        self.own_noise = self.noise[rows.responses[:n]] * case.weights[rows.responses[:n], case.origins]
        noise = np.diag(np.pad(self.own_noise + extra, (0, len(low) - n)))
        for first, second in zip(*np.nonzero((rows.sites[:n, None] == rows.sites[:n]) & ~np.eye(n, dtype=bool))):
            pair = sorted(rows.responses[[first, second]])
            noise[first, second] = told.get("noise_corr_response{}_response{}".format(*np.add(pair, 1)), 0)
            noise[first, second] *= np.sqrt(self.noise[pair].prod())
        self.low, self.true = low, low + missed + noise
        self.residual = noise + missed * (case.residual == "fullscale" or rows.sites[:, None] == rows.sites)
        own = self.residual[:n, :n]
        self.assumed = low[:n, :n] + (dense.vecchia(own, case.neighbours) if case.residual == "fullscale" else own)
        p = self.fixed.shape[1]
        bordered = np.block([[self.assumed, self.fixed[:n]], [self.fixed[:n].T, np.zeros((p, p))]])
        self.precision = np.linalg.inv(bordered)[:n, :n]

    def log_likelihood(self):
        return dense.restricted_log_likelihood(self.assumed, self.fixed[: self.case.n], self.y)

    def common_variance(self, left_out=0, squares=0.0):
        """The posterior mean of σ² where it is integrated out, under inverse gamma priors on it and on τ²."""
        if not self.case.shares_variance:
            return 1.0
        (a1, b1), (a2, b2) = VARIANCES.values()
        scale = (b1 + b2 / self.noise[0]) / self.case.units[0] ** 2 + (self.y @ self.precision @ self.y - squares) / 2
        return scale / (a1 + a2 + (self.case.n - left_out - self.fixed.shape[1]) / 2 - 1)

    def prediction(self):
        """The weights of the measurements in each new row, and its variance.

        Under `fullscale` the knots' part and β come from the likelihood, and the residual is kriged exactly.
        """
        n, low = self.case.n, self.low
        if self.case.residual != "fullscale":
            weights = dense.kriging_weights(low + self.residual, self.fixed, n)
            return weights, np.diag(dense.error_covariance(low + self.residual, weights))
        local = dense.kriging_weights(self.residual, self.fixed[:, :0], n)
        rest = np.hstack([-local, np.eye(len(local))])
        joint = np.block([[self.assumed, low[:n] @ rest.T], [rest @ low[:, :n], rest @ low @ rest.T]])
        broad = dense.kriging_weights(joint, np.vstack([self.fixed[:n], rest @ self.fixed]), n)
        return local + broad, np.diag(
            dense.error_covariance(joint, broad) + dense.error_covariance(self.residual, local)
        )

    def leave_one_out(self):
        """Each site is left out whole."""
        sites, moments, scores = (
            self.case.rows.sites[: self.case.n],
            np.empty((2, self.case.n)),
            self.precision @ self.y,
        )
        for rows in (np.flatnonzero(sites == site) for site in np.unique(sites)):
            covariance = np.linalg.inv(self.precision[np.ix_(rows, rows)])
            errors = covariance @ scores[rows]
            covariance += np.diag(self.noise[self.case.rows.responses[rows]] - self.own_noise[rows])  # as a new one's
            moments[:, rows] = (
                self.y[rows] - errors,
                np.diag(covariance) * self.common_variance(1, errors @ scores[rows]),
            )
        return moments


def conditioned(case, theta):
    state = case.model.condition(theta)
    pseudo = [each[0, case.origins] for each in state.observed.by_origin(1, case.n)] if case.counts else []
    return state, Formula(case, theta, *pseudo), pseudo


def assert_likelihood_and_leaving_out(case, state, formula, pseudo):
    n, p = case.n, formula.fixed.shape[1]
    constant = (n - p) * np.log(2 * np.pi) + (case.fixed.shape[1] - p) * np.log(COEFFICIENT_VARIANCE)
    found = -(state.solution.log_det + state.solution.rss + constant) / 2
    assert found == pytest.approx(formula.log_likelihood(), abs=1e-8 if n < 1000 else 1e-7)
    expected = formula.leave_one_out()
    if pseudo:
        expected[1] -= pseudo[1]
    found = np.array(state.leave_one_out())
    np.testing.assert_allclose(found[:, case.rows.responses[:n], case.origins], expected, rtol=0, atol=1e-8)
    assert np.isfinite(found).sum() == 2 * n


def assert_predictions(case, state, formula):
    (weights, variance), common = formula.prediction(), formula.common_variance()
    found = np.hstack([state.moments(sites) for sites in case.sites])
    np.testing.assert_allclose(found, [weights @ formula.y, common * variance], rtol=0, atol=1e-8)
    np.testing.assert_allclose([state.noise(sites)[0] for sites in case.sites], common * formula.noise, rtol=1e-9)


def assert_realisations(case, state, formula, count=2000):
    """They scatter about the prediction as its errors would under the process itself, jointly for all responses."""
    weights, simulate = formula.prediction()[0], state.simulator(count, np.random.default_rng(0))
    expected = formula.common_variance() * dense.error_covariance(formula.true, weights)
    sds = np.sqrt(np.diag(expected))
    scores = (np.hstack([simulate(sites) for sites in case.sites]) - weights @ formula.y) / sds
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(count)
    np.testing.assert_allclose(scores.T @ scores / count, expected / np.outer(sds, sds), rtol=0, atol=0.15)


def differences(height, theta, step):
    return [(height(theta + nudge) - height(theta - nudge)) / (2 * step) for nudge in step * np.eye(len(theta))]


def assert_gradient(case, theta):
    model, found = case.model, case.model.differentiate(theta).gradient
    if not case.counts:
        expected = differences(lambda at: model.evaluate(at).log_density, theta, 1e-5)
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=2e-3)
        return
    expected = differences(lambda at: model.differentiate(at).log_density, theta, 0.01)  # which settles more precisely
    if case.residual == "fullscale":
        # The neighbours' approximation depends on the pseudo-observations, so the evidence is only nearly stationary
        # in them. The gradient is exact for those that it holds fixed.
        np.testing.assert_allclose(found, expected, rtol=0, atol=0.03)
        pseudo = model._observe(model.parameters(theta), model.residual, PRECISE).by_origin(1, case.n)
        pseudo = [each[0] for each in pseudo]
        expected = differences(
            lambda at: Formula(case, at, *pseudo).log_likelihood() + model.parameters(at).log_prior, theta, 0.01
        )
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-3)


def assert_importance_sampling(case):
    """Over every η at once, under the dense prior. For `fullscale` that is the full process.

    With so few counts for three coefficients, expectation propagation itself leaves variances some 5% short.
    """
    n, rng, gaps = case.n, np.random.default_rng(0), []
    steps = rng.standard_t(30, (40_000, n))
    densities = stats.t.logpdf(steps, 30).sum(axis=1)
    for theta in map(case.theta, range(2)):
        (state, assumed, (values, variances)), formula = conditioned(case, theta), Formula(case, theta)
        joint = formula.low + formula.residual
        prior = joint[:n, :n]
        covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(1 / variances))
        root = np.linalg.cholesky(covariance)
        etas = covariance @ (values / variances) + steps @ root.T
        logs = law(*case.counts, case.centres[0] + etas).logpmf(case.measured).sum(axis=1)
        logs += stats.multivariate_normal(cov=prior).logpdf(etas) - densities + np.log(root.diagonal()).sum()
        gaps.append(special.logsumexp(logs) - state.observed.offset + (state.solution.log_det + state.solution.rss) / 2)
        # What the neighbours cost the likelihood is held to its own formula, and is no error of the propagation.
        full = dense.restricted_log_likelihood(prior + np.diag(variances), np.zeros((n, 0)), values)
        gaps[-1] += assumed.log_likelihood() - full
        weights, pull = special.softmax(logs), np.linalg.solve(prior, joint[:n, n:])
        mean = weights @ etas @ pull
        variance = np.diag(joint[n:, n:] - joint[n:, :n] @ pull) + weights @ (etas @ pull - mean) ** 2
        found_mean, found_variance = state.moments(case.sites[0])
        assert np.max(np.abs(found_mean - mean) / np.sqrt(variance)) < 0.06
        np.testing.assert_allclose(found_variance, variance, rtol=0.1)
    assert np.ptp(gaps) < 0.03


def every_combination():
    """Covariance families take turns. So do the counts' likelihoods, with the rest of those left to the slow run."""
    families = [family for family in FAMILIES if family != "spherical"]  # which regions and Gneiting's refuse
    for (i, (name, terms)), (j, geometry), (k, residual) in product(
        *map(enumerate, (TERMS.items(), GEOMETRIES, APPROXIMATIONS))
    ):
        spec = SPECS[terms.model]
        if spec.kernels:
            yield from [Setting(name, residual="plain")] * (j == k == 0)
        elif (name, geometry) != ("gneiting", "regions") and not ("samples" in name and residual == "plain"):
            setting = Setting(name, geometry, residual, covariance=families[(i + j + 2 * k) % len(families)])
            costly = (
                len(terms.names) > 2 or terms.second_scale or "changing" in name
            ) and j > 0  # these meet one residual each in the quick run
            rare = "changing" in name or "samples" in name or "in time" in name
            yield pytest.param(setting, marks=[pytest.mark.slow] * bool((costly or rare) and j != k))
            for turn, counts in enumerate(COUNTS * (spec.counts and not terms.weighted)):
                quick = (
                    turn == (i + j + k) % 3
                    and len(terms.names) + j < 3
                    and len(terms.names) < 3
                    and "changing" not in name
                )
                yield pytest.param(setting._replace(counts=counts), marks=[] if quick else pytest.mark.slow)


@pytest.mark.parametrize("residual", ["modified", "fullscale"])
@pytest.mark.parametrize("name", ["one", "both"])
def test_a_normal_prior_on_the_coefficients(name, residual):
    """It is the same as a flat prior with one more measurement of each coefficient."""
    flat = Case(Setting(name, residual=residual, points=12))  # all are each other's neighbours
    count, rng = flat.fixed.shape[1], np.random.default_rng(0)
    means, sds = rng.normal(0, 1, count), rng.uniform(0.2, 1, count)
    given = {**DECAY, **(VARIANCES if name == "one" else {}), "beta": np.column_stack([means, sds])}
    case = Case(Setting(name, residual=residual, points=12, options=(("priors", given),)))
    case.shares_variance, n = False, case.n
    theta = case.theta(1)
    formula, state, blocks, origins = Formula(case, theta), case.model.condition(theta), [], []
    for unit, centre, own in zip(case.units, case.centres, ([0, 1], [1])):
        shift, stretch = case.x.mean(axis=0)[own], case.x.std(axis=0)[own]
        blocks.append(unit * np.vstack([np.append(1, -shift / stretch), np.diag(1 / np.append(1, stretch))[1:]]))
        origins += [centre, *[0] * len(own)]
    loadings = case.fixed @ np.linalg.inv(linalg.block_diag(*blocks))
    centre, joint = loadings @ (means - origins), formula.low + formula.residual + (loadings * sds**2) @ loadings.T
    weights = dense.kriging_weights(joint, case.fixed[:, :0], n)
    expected = centre[n:] + weights @ (case.y - centre[:n]), np.diag(dense.error_covariance(joint, weights))
    np.testing.assert_allclose(np.hstack([state.moments(sites) for sites in case.sites]), expected, rtol=0, atol=1e-7)
    density = stats.multivariate_normal(centre[:n], joint[:n, :n]).logpdf(case.y) + n * np.log(2 * np.pi) / 2
    found = (
        -(state.solution.log_det + state.solution.rss) / 2 + np.linalg.slogdet(linalg.block_diag(*blocks).T / sds)[1]
    )
    assert found == pytest.approx(density, abs=1e-7)
    draws = state.simulator(4000, rng)(case.sites[0])
    errors = dense.error_covariance(formula.true + (loadings * sds**2) @ loadings.T, weights)
    np.testing.assert_allclose(draws.var(axis=0), np.diag(errors)[:NEW], rtol=0.15)
    assert_gradient(case, theta)


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("nu", [0.8, 3.5])
def test_a_smoothness_that_is_held(nu, geometry):
    priors = {**DECAY, **VARIANCES, "nu": nu}
    case = Case(Setting("one", geometry, "fullscale", covariance="matern", options=(("priors", priors),)))
    assert "nu" not in case.model.names
    told = case.told
    case.told = lambda theta: {**told(theta), "nu": nu}
    state, formula, pseudo = conditioned(case, case.theta(0))
    assert_likelihood_and_leaving_out(case, state, formula, pseudo)
    assert_predictions(case, state, formula)


def test_the_lists_cover_every_model_and_likelihood():
    assert {terms.model for terms in TERMS.values()} | {records.MODEL} == set(SPECS)
    assert {"gaussian", *(family for family, _ in COUNTS)} == {likelihood_named(name).name for name in KINDS_OF_VALUE}


SEVERAL = ("slopes", "slope", "responses", "both")
SPECIAL = [
    *(Setting(name, residual="plain", options=(("priors", WISHART),)) for name in SEVERAL),
    *(Setting(name, options=(("independent", True), ("priors", {"sigma2": [2, 1]}))) for name in SEVERAL),
    Setting("slope", "ellipse", counts=("logit", 4), points=40),
    Setting("slopes", points=600),  # several blocks of rows
    pytest.param(Setting("both", covariance="matern", points=600), marks=pytest.mark.slow),
    pytest.param(Setting("both", residual="fullscale", points=800), marks=pytest.mark.slow),  # several groups of sets
    Setting("one", residual="fullscale", points=1100),
]


@pytest.mark.parametrize("setting", [*every_combination(), *SPECIAL], ids=str)
def test_it_equals_the_dense_formula(setting, monkeypatch):
    case = Case(setting)
    monkeypatch.setattr(system, "_NUMBERS_AT_ONCE", 8 * case.n)  # leaving out then takes several passes
    theta, spec = case.theta(1), SPECS[case.terms.model]
    state, formula, pseudo = conditioned(case, theta)
    assert_likelihood_and_leaving_out(case, state, formula, pseudo)
    if setting.residual != "fullscale" or setting.points <= ONE_PATCH:
        assert_predictions(case, state, formula)
        assert_realisations(case, state, formula)
    if not spec.kernels:
        assert_gradient(case, theta)
    if case.counts and not setting.points:
        assert_importance_sampling(case)


@pytest.mark.parametrize("residual", APPROXIMATIONS)
@pytest.mark.parametrize(
    ("family", "geometry"), [pair for pair in product(FAMILIES, GEOMETRIES) if pair != ("spherical", "regions")]
)
def test_so_does_every_covariance_family(family, geometry, residual):
    case = Case(Setting("one", geometry, residual, covariance=family, points=ONE_PATCH))
    state, formula, pseudo = conditioned(case, case.theta(0))
    assert_likelihood_and_leaving_out(case, state, formula, pseudo)
    assert_predictions(case, state, formula)


@pytest.mark.parametrize("residual", APPROXIMATIONS)
@pytest.mark.parametrize("name", SEVERAL)
def test_posterior_density_under_the_published_priors(name, residual):
    case = Case(Setting(name, residual=residual, options=(("priors", WISHART),)))

    def natural(theta):
        """K, the noise variances and the decays, in the user's units."""
        told = case.told(theta)
        sds, corrs, noise, phis = (
            np.array([v for n, v in told.items() if n.startswith(s)]) for s in ("sigma2", "corr", "tau2", "phi")
        )
        upper = np.zeros((len(sds), len(sds)))
        upper[np.triu_indices(len(sds), 1)] = corrs
        return (upper + upper.T + np.eye(len(sds))) * np.sqrt(np.outer(sds, sds)), noise, phis

    def flat(theta):
        covariance, noise, phis = natural(theta)
        return np.concatenate([covariance[np.tril_indices(len(covariance))], noise, phis])

    def expected(theta):
        (covariance, noise, _), steps = natural(theta), 1e-3 * np.eye(len(theta))
        jacobian = [8 * (flat(theta + s) - flat(theta - s)) - flat(theta + 2 * s) + flat(theta - 2 * s) for s in steps]
        prior = stats.invwishart.logpdf(covariance, 5, 0.7 * np.eye(len(covariance)))
        prior += stats.invgamma.logpdf(noise, 2, scale=0.5).sum()
        return Formula(case, theta).log_likelihood() + prior + np.linalg.slogdet(jacobian)[1]

    gaps = [case.model.evaluate(theta).log_density - expected(theta) for theta in map(case.theta, range(3))]
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("geometry", ["round", "regions"])
@pytest.mark.parametrize("name", SEVERAL)
def test_processes_are_named_for_what_varies(name, geometry):
    names = Case(Setting(name, geometry)).model.names
    assert [each for each in names if each.startswith("sigma2")] == [f"sigma2_{each}" for each in TERMS[name].names]


@pytest.mark.parametrize("residual", ["modified", "fullscale"])
def test_responses_in_separate_rows_at_one_place_are_one_site(residual):
    rng = np.random.default_rng(0)
    xy, y = rng.uniform(0, 100, (40, 2)), rng.normal(size=(40, 3))
    y[:10, 0] = y[15:25, 2] = np.nan
    rows, responses = np.nonzero(np.isfinite(y))
    tables = (xy, y), (xy[rows], np.where(responses[:, None] == np.arange(3), y[rows], np.nan))
    wide, long = (build(prepare(*each), xy[:9] + 1, "multivariate", approximation=residual) for each in tables)
    assert len(long.residual.sample.by_site) == len(xy)
    np.testing.assert_allclose(long.residual.sample.values, wide.residual.sample.values)


@pytest.mark.parametrize("name", ["slopes", "both"])
def test_with_a_knot_at_every_point_realisations_have_the_predicted_mean_and_variance(name):
    case, rng = Case(Setting(name)), np.random.default_rng(0)
    xy, values = case.data.xy[6:], np.column_stack([of.values for of in case.data.responses])[6:]
    data = prepare(xy, values, case.x[6:])
    model = build(data, xy, case.terms.model, **case.terms.options)
    state = model.condition(model.starts()[2] + rng.normal(0.5, 0.7, model.work.coordinates))
    sites = data.sites_at(rng.uniform(0, 100, (10, 2)), case.x[:10], len(data.responses) - 1)
    values, (mean, variance) = state.simulator(5000, rng)(sites), state.moments(sites)
    assert np.abs((values.mean(axis=0) - mean) / np.sqrt(variance)).max() < 0.06
    np.testing.assert_allclose(values.var(axis=0), variance, rtol=0.15)


def every_record_combination():
    """Each kind of value meets each part alone, and all of them together. Counts have no noise to weigh."""
    for kind in ("measured", "limits", *records.COUNTS):
        parts = records.PARTS[1:3] if kind in records.COUNTS else records.PARTS
        yield from (records.Setting(kind, (part,)) for part in parts)
        yield from (records.Setting(kind, parts, True), records.Setting(kind, parts, knots=4))
        yield from [records.Setting(kind)] * (kind != "measured")  # plain records are in test_time_dense.py


def latent_values(case, prior, observed, rng):
    """Draws of every measurement's latent value on the standard scale, and the logarithms of their weights.

    The mean weight is the likelihood. Limits are met by rejection, and counts by importance sampling.
    """
    (of,), n, below = case.data.responses, len(case.values), case.below
    if case.kind in records.COUNTS:
        values, variances = (each[0] for each in observed.by_origin(1, n))
        covariance, steps = (
            np.linalg.inv(np.linalg.inv(prior) + np.diag(1 / variances)),
            rng.standard_t(20, (60_000, n)),
        )
        root = np.linalg.cholesky(covariance)
        draws = covariance @ (values / variances) + steps @ root.T
        logs = law(*records.COUNTS[case.kind], of.centre + draws).logpmf(case.values).sum(axis=1)
        logs += stats.multivariate_normal(cov=prior).logpdf(draws) + np.log(root.diagonal()).sum()
        return draws, logs - stats.t.logpdf(steps, 20).sum(axis=1)
    known, y = prior[np.ix_(~below, ~below)], of.standard[~below]
    level = -(np.linalg.slogdet(known)[1] + y @ np.linalg.solve(known, y)) / 2
    if not below.any():
        return y[None], np.array([level])
    pull = np.linalg.solve(known, prior[np.ix_(~below, below)])
    root = np.linalg.cholesky(prior[np.ix_(below, below)] - prior[np.ix_(below, ~below)] @ pull)
    # One limit after another, each drawn below its value given those before it (Geweke, Hajivassiliou and Keane).
    white, logs, room = np.zeros((20_000, len(root))), np.full(20_000, level), of.standard[below] - y @ pull
    for index, row in enumerate(root):
        chance = special.ndtr((room[index] - white @ row) / row[index])
        white[:, index], logs = special.ndtri(chance * rng.random(len(white))), logs + np.log(chance)
    draws = np.tile(of.standard, (len(white), 1))
    draws[:, below] = y @ pull + white @ root.T
    return draws, logs


@pytest.mark.parametrize("setting", [*every_record_combination()], ids=str)
def test_so_do_station_records(setting):
    """Measured values agree to rounding. Limits and counts agree as far as expectation propagation can.

    With only 25 single trials, it leaves the variance far from the stations about a tenth short.
    """
    case, rng, gaps, exact = records.Case(setting), np.random.default_rng(0), [], setting.kind == "measured"
    model, n = case.model, len(case.values)
    for theta in map(case.theta, range(2)):
        joint, state = case.covariance(theta), model.condition(theta)
        draws, logs = latent_values(case, joint[:n, :n], model.solved(theta).observed, rng)
        gaps.append(model.evaluate(theta).log_density - model._system(theta)[1] - special.logsumexp(logs))
        weights, pull = special.softmax(logs), np.linalg.solve(joint[:n, :n], joint[:n, n:])
        mean = weights @ draws @ pull
        variance = np.diag(joint[n:, n:] - joint[n:, :n] @ pull) + weights @ (draws @ pull - mean) ** 2
        found_mean, found_variance = state.moments(case.sites)
        assert np.max(np.abs(found_mean - mean) / np.sqrt(variance)) < (1e-5 if exact else 0.06)
        tolerance = {"measured": 1e-5, "presence": 0.13}.get(setting.kind, 0.1)
        np.testing.assert_allclose(found_variance, variance, rtol=tolerance)
    assert np.ptp(gaps) < (1e-5 if exact else 0.03)
    expected = differences(lambda at: model.differentiate(at).log_density, theta, 1e-4 if exact else 0.01)
    np.testing.assert_allclose(model.differentiate(theta).gradient, expected, rtol=1e-3, atol=2e-3)
    drawn = state.simulator(1500, rng)(case.sites)
    assert np.max(np.abs(drawn.mean(axis=0) - found_mean) / np.sqrt(found_variance)) < 0.12
    np.testing.assert_allclose(drawn.var(axis=0), found_variance, rtol=0.15)
