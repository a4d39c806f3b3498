import numpy as np
import pytest

from knotfield.core.data.transforms import TRANSFORMS
from knotfield.core.prediction.mixture import Mixture

BACKWARD = {"none": lambda z: z, "log": np.exp, "log1p": np.expm1, "sqrt": lambda z: np.maximum(z, 0) ** 2}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_summaries_equal_those_of_simulated_values(name):
    rng = np.random.default_rng(0)
    weights, means, sds = np.array([0.6, 0.3, 0.1]), np.array([0.4, 1.2, -0.5]), np.array([0.3, 0.1, 0.6])
    component = rng.choice(3, 2_000_000, p=weights)
    values = BACKWARD[name](rng.normal(means[component], sds[component]))
    mixture = Mixture(weights[:, None], means[:, None], sds[:, None] ** 2, TRANSFORMS[name])
    assert mixture.mean[0] == pytest.approx(values.mean(), rel=0.003)
    assert mixture.sd[0] == pytest.approx(values.std(), rel=0.003)
    for share in (0.025, 0.5, 0.975):
        assert mixture.quantile(share)[0] == pytest.approx(np.quantile(values, share), rel=0.01)
    for threshold in (-3.0, 0.0, 1.1):
        assert mixture.exceedance(threshold)[0] == pytest.approx(np.mean(values > threshold), abs=0.002)
