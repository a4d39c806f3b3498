"""Whether the richer models map as well as the one for a single value, with default settings."""

from __future__ import annotations

from functools import partial

import numpy as np
from common import show, table, timed

from knotfield.core import Prediction, fit

GPGP_RMSE = 0.608  # as stated, and not measured here


def _scores(prediction: Prediction, truth: np.ndarray) -> tuple[float, float]:
    """The RMSE, and the coverage of the 95% intervals."""
    covered = (prediction.obs_lower < truth) & (truth < prediction.obs_upper)
    return float(np.sqrt(np.mean((prediction.mean - truth) ** 2))), float(np.mean(covered))


def canopy() -> None:
    """The multivariate model maps height and cover together, and is not given the cover at the held-out points."""
    rows, errors = table("data/canopy.csv.gz").query("holdout == 0"), {}
    train, test = rows[:10_000], rows[10_000:12_000]
    for model, values, covariates in (
        ("univariate", ["height"], ["cover"]),
        ("svc", ["height"], ["cover"]),
        ("multivariate", ["height", "cover"], []),
    ):
        posterior, seconds = timed(partial(fit, train[["x", "y"]], train[values], train[covariates], model=model))
        errors[model], coverage = _scores(posterior.predict(test[["x", "y"]], test[covariates]), test.height.to_numpy())
        figures = f"RMSE {errors[model]:.3f}, coverage {coverage:.1%}; {seconds:.0f} s by {posterior.draws.method}"
        show(f"canopy, 10,000 rows, {model}", figures)
    ratios = ", ".join(f"{errors[model] / errors['univariate']:.3f}" for model in ("svc", "multivariate"))
    show("Their RMSE over the univariate (target: 1.02, in 60 s each)", ratios)


def satellite_wind() -> None:
    rows = table("data/satellite_wind.csv.gz")
    train, test = rows[rows.fold != 1], rows[rows.fold == 1]
    posterior, fitting = timed(
        lambda: fit(train[["lon", "lat"]], train.value, times=train.hour, geographic=True, model="spacetime")
    )
    prediction, predicting = timed(lambda: posterior.predict(test[["lon", "lat"]], times=test.hour))
    (rmse, coverage), seconds = _scores(prediction, test.value.to_numpy()), fitting + predicting
    show(
        "satellite_wind, spacetime (target: 0.62, 93 to 97%)",
        f"RMSE {rmse:.3f}, coverage {coverage:.1%}; {seconds:.0f} s",
    )
    show("satellite_wind, GpGp", f"RMSE {GPGP_RMSE} (stated, not measured)")


def main() -> None:
    canopy()
    satellite_wind()
