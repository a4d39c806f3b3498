"""Every plot and page is drawn without QGIS, so that `make test-oldest` can draw them with matplotlib 3.3."""

import io
from functools import partial

import dense
import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from knotfield.core import Factors, fit
from knotfield.core.checks.assessment import assess
from knotfield.core.checks.comparison import compare
from knotfield.core.covariance.variogram import Variogram
from knotfield.core.knots.quality import CorrelationPairs
from knotfield.report.comparison_report import comparison_report
from knotfield.report.explore import plots
from knotfield.report.explore.cloud import Cloud
from knotfield.report.explore.curves import Curve
from knotfield.report.fit_report import Context, fit_report
from knotfield.report.page import figures

XY, Y, X = dense.survey(48)
NOISE = np.random.default_rng(0).normal(0, 0.5, 48)
STATIONS = {"coordinates": np.tile(XY[:16], (3, 1)), "times": np.repeat(np.arange(3), 16)}
MODELS = {
    "auto": ({"model": "auto", "covariates": X}, "The effect of x1"),
    "direction": ({"anisotropy": "estimate"}, "The ellipse of ranges"),
    "counts": ({"response": np.round(Y / 4), "family": "poisson"}, "Calibration"),
    "svc": ({"model": "svc", "covariates": X}, "Observed against predicted"),
    "multivariate": ({"model": "multivariate", "response": np.c_[Y, Y + NOISE]}, "Observed against predicted"),
    "dynamic": ({"model": "dynamic", **STATIONS}, "Observed against predicted"),
    "spacetime": ({"model": "spacetime", **STATIONS}, "Observed against predicted"),
    "convolution": ({"model": "convolution", "kernel": "circular", "knot_count": 40}, "Observed against predicted"),
}
quick_fit = partial(fit, coordinates=XY, response=Y, knot_count=6, inference="laplace")


@pytest.fixture(autouse=True)
def without_stairs(monkeypatch):
    """As in matplotlib 3.3."""
    monkeypatch.delattr(Axes, "stairs", raising=False)


def painted(png, colour):
    """Which pixels have this colour."""
    pixels = imread(io.BytesIO(png))
    return (np.abs(pixels[..., :3] - to_rgb(colour)).max(axis=-1) < 0.02) & (pixels[..., 3] > 0.95)


@pytest.mark.parametrize("model", MODELS)
def test_the_report_of_each_model_has_its_plots(model):
    options, plot = MODELS[model]
    page = fit_report(assess(quick_fit(**options)), Context("m", []))
    assert f'alt="{plot}"' in page
    assert "<img" in page.partition("Sampler diagnostics")[2]


def test_the_scree_plot_and_the_ranking_are_drawn():
    posterior = quick_fit()
    assert 'alt="Scree plot"' in fit_report(assess(posterior), Context("m", [], factors=Factors(posterior, 2)))
    ranked = compare(posterior.data, quick_fit, ["exponential"], [4, 6])
    assert 'alt="The ranking"' in comparison_report(ranked, Context("m", []))


@pytest.mark.parametrize("scale", [np.positive, np.exp], ids=["linear", "logarithmic"])
def test_a_density_peaks_among_the_draws_and_has_the_prior_over_it(scale):
    rng = np.random.default_rng(0)
    draws, prior = scale(rng.normal(0, 2, (1, 20_000))), scale(rng.uniform(-9, 9, 20_000))
    with_prior, without = (figures.trace_and_density(draws, each, "range") for each in (prior, prior * np.nan))
    assert painted(with_prior, figures.ORANGE).any(axis=0).sum() > 200
    assert not painted(without, figures.ORANGE).any()
    heights = painted(without, figures.BLUE).sum(axis=0)[figures.WIDTH + 40 :]
    first, middle, last = (part.mean() for part in np.array_split(np.trim_zeros(heights), 3))
    assert middle > 1.5 * max(first, last)


def test_the_plots_of_the_dialog_are_drawn_in_its_ink():
    distances, times, ink = np.linspace(0, 50, 30), np.arange(9.0), "#ff00ff"
    pairs = CorrelationPairs(distances, np.exp(-distances / 9), lambda d: np.exp(-d / 10))
    model, sheet = Curve(0.5, 2, 20, "spherical").model, plots.Sheet(300, 150, ink)
    dots = Variogram(distances, model(distances), 1 + distances)
    for png in (
        plots.histogram(times, np.arange(10.0), "$ per m$", sheet).png,
        plots.against_predicted(Y, Y[::-1], np.array([3]), "zinc", sheet).png,
        plots.variogram(dots, ("Fitted", model), [model, model], (20, 2), "m", sheet).png,
        plots.directions([(0, dots, model), (45, dots, None)], "m", sheet).png,
        plots.cloud(Cloud(np.zeros((30, 2), int), distances, distances), "m", sheet).png,
        figures.knot_correlation(pairs, "m", ink),
        figures.series(times, list("abcdefghi"), times + np.c_[[-1, 0, 1]], "zinc", times, ink),
    ):
        assert painted(png, ink).sum() > 300
