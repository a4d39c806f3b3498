"""Held-out accuracy and time on big data with default settings, beside GPBoost and gstat."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, show, table, timed
from layers import points
from scipy.stats import norm

from knotfield.gis.job.description import Covariate, Job, Response
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.pipeline import run

HERE = Path(__file__).parent
PEERS = {
    "GPBoost": [ROOT / ".venv/peers/bin/python", HERE / "peer_gpboost.py"],
    "gstat": ["Rscript", HERE / "peer_gstat.R"],
}


def scores_of(mean: np.ndarray, sd: np.ndarray, truth: np.ndarray) -> str:
    """All are scored alike, as normal distributions."""
    z = (truth - mean) / sd
    crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    rmse, coverage = np.sqrt(np.mean((truth - mean) ** 2)), np.mean(np.abs(z) < 1.96)
    return f"RMSE {rmse:.3f}, CRPS {crps.mean():.3f}, coverage {coverage:.1%}"


def _knotfield(train: pd.DataFrame, test: pd.DataFrame, crs: str, covariates: list[str]) -> tuple[np.ndarray, float]:
    known, wanted = (points(rows[["x", "y"]], crs, **rows[["value", *covariates]]) for rows in (train, test))
    job = Job(
        VectorSource.of(known),
        (Response("value"),),
        tuple(map(Covariate, covariates)),
        predict_at=VectorSource.of(wanted),
        outputs={"OUTPUT_POINTS": ""},
    )
    result, seconds = timed(lambda: run(job))
    features = result.tables["OUTPUT_POINTS"].features
    return np.array([(feature["pred_mean"], feature["obs_sd"]) for feature in features]).T, seconds


def _contest(name: str, rows: pd.DataFrame, crs: str, covariates: list[str]) -> None:
    train, test = rows[rows.holdout == 0], rows[rows.holdout > 0]
    predicted, own = _knotfield(train, test, crs, covariates)
    show(f"{name}, Knotfield, from layer to predictions", f"{scores_of(*predicted, test.value)}; {own:.0f} s")
    with tempfile.TemporaryDirectory() as folder:
        train.to_csv(Path(folder, "train.csv"), index=False)
        test.to_csv(Path(folder, "test.csv"), index=False)
        for peer, command in PEERS.items():
            seconds = float(subprocess.check_output(command, cwd=folder, text=True).split()[-1])
            mean, variance = pd.read_csv(Path(folder, "predicted.csv")).to_numpy().T
            scores = scores_of(mean, np.sqrt(variance), test.value)
            show(f"{name}, {peer}", f"{scores}; {seconds:.0f} s, of which Knotfield takes {own / seconds:.2f}")


def main() -> None:
    """On modis the peers get a linear trend in the coordinates, which helps them. Knotfield gets no covariate."""
    modis = table("data/modis.csv.gz").rename(columns={"lon": "x", "lat": "y", "temp": "value"})
    _contest("modis", modis.assign(trend_x=modis.x, trend_y=modis.y), "EPSG:4326", [])
    canopy = table("data/canopy.csv.gz").rename(columns={"height": "value", "cover": "trend_cover"})
    _contest("canopy", canopy, "EPSG:3338", ["trend_cover"])
