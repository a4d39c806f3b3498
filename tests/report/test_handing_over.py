"""The errors in the user's units, the method paragraph, the parameters' names, and text that must stay text."""

import html
import re
from functools import cache, partial

import dense
import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser
from scipy import stats

from knotfield.core import fit
from knotfield.core.checks.assessment import assess
from knotfield.core.checks.predicted import HeldOut
from knotfield.core.checks.validation import block_folds, validate_regression
from knotfield.core.data.dataset import Limits, Response
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.prediction.mixture import Mixture
from knotfield.report.context import Context, Maps
from knotfield.report.fit_report import fit_report
from knotfield.report.model.method import method_text
from knotfield.report.model.parameters import captions
from knotfield.report.model.references import REFERENCES, cited_in
from knotfield.report.page.document import Document
from knotfield.report.page.maps import Atlas, Ground, Points, Sheet, draw_map
from knotfield.report.results.data_summary import add_summary
from knotfield.report.verdicts.statements import Statement

XY, Y, X = dense.survey(48)
SKEWED = np.exp(Y / 3)
LIMIT = float(np.round(np.quantile(SKEWED, 0.3)))
STATIONS = {"coordinates": np.tile(XY[:16], (3, 1)), "times": np.repeat(np.arange(3), 16)}
NAME, UNITS, COVARIATE = "Pb <2 mm & $a_$", r"$/m² {dry} \$ $\mu", "_range $x^$"
quick_fit = partial(fit, coordinates=XY, response=Y, knot_count=6, inference="laplace")


@cache
def logged():
    return assess(
        quick_fit(response=SKEWED, transform="log", covariates=X, response_name=NAME, covariate_names=[COVARIATE])
    )


@cache
def censored():
    return assess(quick_fit(response=np.maximum(SKEWED, LIMIT), censored=-1 * (SKEWED < LIMIT), transform="log"))


def cells(page):
    rows = [list(map(html.unescape, re.findall("<td.*?>(.*?)</td>", row))) for row in re.findall("<tr>.*?</tr>", page)]
    return {row[0]: row[1:] for row in reversed(rows) if row}


def test_errors_are_in_the_users_units_and_agree_with_the_lognormal_formula():
    assessment = logged()
    table = cells(fit_report(assessment, Context("m", [], units="mg/kg")))
    for column, validation in ((0, assessment.validations[0]), (2, assessment.baselines[0])):
        each, values = validation.on_map.predicted, SKEWED[validation.on_map.rows]
        means = stats.lognorm(np.sqrt(each.variances), scale=np.exp(each.means)).mean()
        errors = validation.scale * ((each.weights * means).sum(axis=0) - values)
        z = (each.mean - np.log(values)) / each.sd
        shown = {name: float(row[column]) for name, row in table.items() if "mg/kg" in name or "standardised" in name}
        assert shown["RMSE (mg/kg)"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.005)
        assert shown["MAE (mg/kg)"] == pytest.approx(np.abs(errors).mean(), rel=0.005)
        assert shown["Bias (mg/kg)"] == pytest.approx(errors.mean(), rel=0.05)
        assert shown["Mean standardised error"] == pytest.approx(z.mean(), abs=0.005)
        assert shown["RMS standardised error"] == pytest.approx(np.sqrt(np.mean(z**2)), abs=0.005)


def test_the_baselines_blocks_are_least_squares_on_the_other_blocks():
    design, expected = np.c_[np.ones(48), X], np.empty(48)
    for fold in block_folds(logged().posterior.data):
        expected[fold] = design[fold] @ np.linalg.lstsq(design[~fold], np.log(SKEWED[~fold]), rcond=None)[0]
    np.testing.assert_allclose(
        validate_regression(logged().posterior.data)[0].held_out_blocks.mean, expected, atol=1e-6
    )


@pytest.mark.parametrize("side", [-1, 1])
def test_honest_predictions_of_censored_values_have_standard_normal_errors(side):
    rng = np.random.default_rng(1)
    means = rng.normal(size=20_000)
    truth = means + 0.7 * rng.normal(size=len(means))
    sides = side * (side * truth > 0.2)
    values = np.where(sides, side * 0.2, truth)
    of = Response("v", values, TRANSFORMS["none"], np.zeros(1, int), 0, 1, values, values, limits=Limits(sides))
    predicted = Mixture(np.ones((1, 1)), means[None], np.full((1, len(means)), 0.49), of.transform)
    each = HeldOut(of, predicted, of.transform, np.arange(len(means)), np.arange(len(means)))
    assert each.standardised() == pytest.approx((0, 1), abs=0.02)
    assert stats.kstest(each.normal_scores(), "norm").pvalue > 0.01


def test_the_summary_shows_a_non_detect_as_a_limit():
    page = Document()
    add_summary(page, censored().posterior.data, Context("m", [], units="ppm"))
    count = np.sum(SKEWED < LIMIT)
    low, high, median = re.search(r"&lt; (\S+) to (\S+) ppm; median (\S+);", page.body().replace(",", "")).groups()
    assert [float(low), float(high), float(median)] == pytest.approx([LIMIT, SKEWED.max(), np.median(SKEWED)], rel=1e-3)
    assert f"non-detects: {count} ({count / 48:.0%})" in page.body()


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"covariance": "matern32", "knot_count": 48}, ["Matérn 3/2", "ordinary kriging", "exact"], ["Vecchia"]),
        ({"approximation": "modified"}, ["6 knots", "Finley et al., 2009"], ["Vecchia", "transformed", "exact"]),
        ({"response": np.round(Y / 4), "family": "poisson"}, ["Poisson with a log link"], ["transformed"]),
        ({"model": "svc", "covariates": X}, ["The effect of x1 varied"], ["ordinary"]),
        pytest.param(
            {"model": "dynamic", **STATIONS},
            ["at 16 locations", "Finley et al., 2012"],
            ["ordinary"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_method_says_what_was_fitted_and_every_citation_has_its_reference(options, said, unsaid):
    text = method_text(assess(quick_fit(**options)), Context("m", []))
    assert all(words in text for words in said), text
    assert not any(words in text for words in unsaid), text
    assert len(cited_in(text)) == len(set(re.findall(r"[A-Z][\w .]+, (?:19|20)\d\d", text)))


def test_the_method_tells_of_the_transform_and_the_non_detects():
    text = method_text(censored(), Context("m", []))
    assert "fitted to log(" in text
    assert f"Non-detects ({np.sum(SKEWED < LIMIT)}) were treated as censored" in text
    assert f"{np.median(censored().posterior.draws['tau2']):.3g} for the nugget" in text
    assert all(
        entry.startswith(words.split()[0].strip(",")) and words[-4:] in entry for words, entry in REFERENCES.items()
    )


def test_a_covariate_that_is_named_like_a_parameter_is_still_a_covariate():
    named = captions(quick_fit(covariates=np.c_[X, X**2], covariate_names=["range", "nu_3"]), "m")
    assert named["range_covariate"] == "Effect of range"
    assert named["nu_3"] == "Effect of nu_3"
    assert [named[name] for name in ("sigma2", "tau2", "range")] == ["Partial sill", "Nugget", "Range (m)"]


@pytest.fixture
def no_formulas(monkeypatch):
    def refuse(self, text, *arguments, **options):
        pytest.fail(f"read as a formula: {text}")

    monkeypatch.setattr(MathTextParser, "parse", refuse)


def test_the_parts_come_in_order_and_the_users_text_stays_text(no_formulas):
    sheet = Sheet(NAME, UNITS, ["#000000", "#ffffff"], (0, 1), Points(XY, SKEWED), np.eye(3))
    section = Document()
    section.heading("How much <Pb>")
    context = Context(
        "m",
        [("UNITS", UNITS)],
        ["Three points were left out. They had no value.", Statement("Only a remark.", "So it is.", warning=False)],
        units=UNITS,
        maps=Maps(None, lambda: Atlas((0, 0, 100, 100), Ground("m"), [sheet])),
        sections=[section.body()],
    )
    page = fit_report(logged(), context)
    parts = [
        f"Values in {html.escape(UNITS)}", "Three points were left out.<", "<h2>Verdict", "Only a remark.",
        "They had no value.", "The fit is", "Samples", f'alt="{html.escape(NAME)}"', "<h2>How much &lt;Pb&gt;",
        "Bias (", "QQ plot", "for reviewers", "<h2>Method", "<h2>References", "Partial sill",
        "To repeat this run", "Sampler diagnostics",
    ]  # fmt: skip
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert "<2 mm" not in page
    assert "Please report" not in page
    assert not re.search("prior|Laplace|non-detect|misfit", re.sub("<img.*?>", "", page[: page.index("for reviewers")]))


def test_every_class_is_in_the_legend_whatever_its_name(no_formulas):
    def drawn(*names):
        sheet = Sheet("soil", "soil", ["#ff0000", "#0000ff"], (-0.5, 1.5), Points(XY), np.eye(2), names)
        return draw_map(Atlas((0, 0, 100, 100), Ground("m"), [sheet]), sheet)

    assert drawn("_clay", "$1 to $5") != drawn("_sand", "$1 to $5")
