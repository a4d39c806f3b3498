"""The report under curved effects, two scales and a held ellipse."""

import html
import re

import numpy as np
import pytest

from knotfield.core import fit
from knotfield.core.checks.assessment import assess
from knotfield.report.fit_report import Context, fit_report
from knotfield.report.page.labels import length
from knotfield.report.results.effects import residual_variograms, trend_along

QUICK = {"knot_count": 8, "inference": "laplace"}


def report(posterior):
    page = html.unescape(fit_report(assess(posterior), Context("m", [])))
    assert "could not" not in page
    return page


def test_a_curve_is_drawn_as_it_is_and_left_out_of_the_variogram():
    rng = np.random.default_rng(0)
    xy, x = rng.uniform(0, 100, (120, 2)), rng.uniform(-2, 2, (120, 2))
    y = 3 * x[:, 0] ** 2 + x[:, 1] + 0.3 * np.sin(xy[:, 0] / 15) + rng.normal(0, 0.2, 120)
    posterior, stops = fit(xy, y, x, effects="curved", **QUICK), np.linspace(-1.5, 1.5, 7)
    lower, mean, upper = trend_along(posterior, 0, np.array([0.0, 1.0]), [0], stops[:, None])
    np.testing.assert_allclose(mean, 3 * stops**2 + 1, atol=0.6)
    assert ((lower < mean) & (mean < upper)).all()
    assert (
        residual_variograms(posterior, 0, [None])[0].semivariances.max() < 0.5
    )  # the curve alone has a variance of 13
    assert "only the straight part" in report(posterior)


def test_two_scales_and_an_ellipse_that_is_held_on_survey_lines():
    rng = np.random.default_rng(1)
    xy = np.array([(east, north) for east in np.arange(0, 100, 8.0) for north in np.arange(0, 100, 1.5)])
    across = (xy[:, 0] - xy[:, 1]) / np.sqrt(2)  # the ground strikes north-east, and the lines run north
    y = np.sin(across / 7) + 0.3 * np.sin(xy.sum(axis=1) / 40) + rng.normal(0, 0.1, len(xy))
    posterior = fit(xy, y, covariance="exponential+matern32", anisotropy="estimate", **QUICK)
    assert posterior.recipe.options.held
    page = report(posterior)
    assert "The points lie along survey lines" in page
    azimuths = re.findall(r"(?:First|Second) scale: .*? along (\d+)°", page)
    assert list(map(float, azimuths)) == pytest.approx([45, 45], abs=12)
    main, other = sorted(posterior.components(), key=lambda part: -part.variance)
    assert f"related up to about {length(main.correlation.effective_range, 'm')} apart" in page
    assert f"the other reaches about {length(other.correlation.effective_range, 'm')}" in page
    name = "range_2" if main.correlation.family == "matern32" else "range"
    assert f"The data allow {length(np.quantile(posterior.draws[name], 0.025), 'm')} to" in page
    plotted = re.search('alt="Densities of (.*?)"', page)[1].split(", ")
    assert "range_2" in plotted
    assert "range_major" not in plotted
