"""The verdict on the chance of none, for held-out predictions that are right and that are not."""

import numpy as np
import pytest

from knotfield.core.checks.predicted import HeldOut
from knotfield.core.data.preparation import prepare
from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.prediction.mixture import Mixture
from knotfield.report.results.zeros import zero_findings
from knotfield.report.verdicts.findings import _intervals


def validation(shift):
    rng = np.random.default_rng(0)
    means = rng.normal(-1, 2, 3000)
    (rain,) = prepare(rng.random((3000, 2)), np.maximum(rng.normal(means, 1), 0), minimum=0).responses
    predicted = Mixture(np.ones((1, 1)), means[None] + shift, np.ones((1, 3000)), TRANSFORMS["none"])
    return HeldOut(rain, predicted, rain.transform, np.arange(3000), np.arange(3000))


@pytest.mark.parametrize(("shift", "honest"), [(0, True), (0.5, False), (-0.5, False)])
def test_a_wrong_chance_of_none_is_noticed(shift, honest):
    (finding,) = zero_findings(validation(shift))
    assert finding.good == honest


def test_many_zeros_do_not_make_right_intervals_seem_too_wide():
    right = validation(0)
    assert right.scores.coverage == pytest.approx(0.95, abs=0.01)
    assert _intervals(right, chosen=True).good
