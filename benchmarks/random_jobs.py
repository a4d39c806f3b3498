"""Jobs drawn at random over models, kinds of value, covariates, outputs and sizes, with simulated data for each."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from tasks import layer_of

WIDTH, CELLS = 10_000.0, 250  # of the area, and of a covariate raster along one side
KINDS = {
    "interpolate": ("measured", "skewed", "limits", "presence", "counts", "classes", "angle"),
    "univariate": ("measured", "skewed", "limits", "presence", "counts", "classes"),
    "svc": ("measured", "counts"),
    "multivariate": ("measured", "skewed"),
    "dynamic": ("measured", "skewed", "counts"),
    "spacetime": ("measured", "skewed"),
}
_SHARES = (0.35, 0.15, 0.125, 0.125, 0.125, 0.125)
_FAMILIES = {"presence": "logit", "counts": "poisson", "classes": "classes", "angle": "angle"}
_MORE_OUTPUTS = {
    "LOWER": "tif",
    "EXCEEDANCE": "tif",
    "REALISATIONS": "tif",
    "OUTPUT_CONTOURS": "gpkg",
    "OUTPUT_POINTS": "gpkg",
    "RESIDUALS": "gpkg",
    "MODEL": "knotfield",
}


class RandomJob(NamedTuple):
    seed: int
    model: str
    kind: str
    rows: int  # it is also run with ten times as many
    values: int
    covariates: int
    as_rasters: bool
    outputs: tuple[str, ...]  # beside the mean, the SD and the report

    @classmethod
    def drawn(cls, seed: int) -> RandomJob:
        """There are at least five rows for each covariate."""
        rng = np.random.default_rng([30, seed])
        model = str(rng.choice(list(KINDS), p=_SHARES))
        kind, rows = str(rng.choice(KINDS[model])), int(10 ** rng.uniform(2, 4))
        covariates = min(max(int(52 ** rng.random()) - 1, model == "svc"), rows // 5)
        offered = ["OUTPUT_POINTS", "MODEL"] if kind in ("classes", "angle") else list(_MORE_OUTPUTS)
        outputs = tuple(key for key in offered if rng.random() < 0.25)
        values = int(rng.integers(2, 6)) if model == "multivariate" else 1
        return cls(seed, model, kind, rows, values, covariates, bool(rng.random() < 0.5), outputs)

    def __str__(self) -> str:
        covariates = f"{self.covariates} {'rasters' if self.as_rasters else 'fields'}"
        kind = self.kind + f" × {self.values}" * (self.values > 1)
        return ", ".join([f"{self.seed}: {self.model}", kind, covariates, *self.outputs])


def _surface(rng: np.random.Generator, reach: float) -> Any:
    """A function of (n, 3) places and times in [0, 1]: a rough surface of unit variance."""
    waves = rng.standard_normal((3, 80)) / np.abs(rng.standard_normal(80)) * [[1 / reach], [1 / reach], [2]]
    phases = rng.uniform(0, 2 * np.pi, 80)
    return lambda places: np.cos(places @ waves + phases).sum(axis=1) / np.sqrt(40)


def _places(job: RandomJob, rng: np.random.Generator) -> np.ndarray:
    """Station records have 12 or 48 steps, with a tenth of them missing."""
    if job.model != "dynamic":
        return rng.random((job.rows, 3)) * [1, 1, job.model == "spacetime"]
    steps = 12 if job.rows < 1500 else 48
    stations = rng.random((int(job.rows / steps / 0.9) + 1, 2))
    cells = np.sort(rng.permutation(len(stations) * steps)[: job.rows])
    return np.column_stack([stations[cells // steps], cells % steps / steps])


def _measured(kind: str, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noisy = eta + rng.normal(0, 0.3, len(eta))
    return {
        "measured": noisy,
        "skewed": np.exp(0.8 * noisy),
        "limits": np.maximum(np.exp(0.8 * noisy), 0.5),
        "presence": (rng.random(len(eta)) < expit(1.5 * eta)) * 1.0,
        "counts": rng.poisson(np.exp(1 + 0.6 * eta)) * 1.0,
        "classes": np.array(["clay", "loam", "sand"])[np.digitize(noisy, np.quantile(noisy, (0.3, 0.7)))],
        "angle": 50 * noisy % 360,
    }[kind]


def parameters(job: RandomJob, folder: str) -> dict[str, Any]:
    """For Processing. The first covariate has a curved effect, and each later one a weaker, straight one."""
    from layers import raster

    rng, shapes = np.random.default_rng(job.seed), np.random.default_rng([1, job.seed])
    places, names = _places(job, rng), [f"x{index}" for index in range(job.covariates)]
    centres = np.indices((CELLS, CELLS))[::-1].reshape(2, -1).T / CELLS * [1, -1] + [0, 1]
    cell = np.minimum(((places[:, :2] * [1, -1] + [0, 1]) * CELLS).astype(int), CELLS - 1) @ [1, CELLS]
    grids = [_surface(shapes, 10 ** shapes.uniform(-1.5, -0.5))(np.pad(centres, [(0, 0), (0, 1)])) for _ in names]
    known = np.reshape([grid[cell] for grid in grids], (len(names), job.rows))
    eta = 0.5 / np.arange(1, len(names) + 1) @ known + np.sin(2 * known[:1]).sum(axis=0) / 2
    common, values = _surface(shapes, 0.1)(places), [f"value{index}" for index in range(job.values)]
    table = pd.DataFrame(WIDTH * places[:, :2], columns=["x", "y"]).assign(time=np.round(48 * places[:, 2], 3))
    for name in values:
        table[name] = _measured(job.kind, eta + 0.7 * (common + _surface(shapes, 0.1)(places)), rng)
    table = table if job.as_rasters else table.assign(**dict(zip(names, known)))
    given: dict[str, Any] = {"INPUT": layer_of(table), "RESPONSE": values if job.values > 1 else values[0]}
    if job.as_rasters:
        each = zip(names, np.reshape(grids, (-1, CELLS, CELLS)))
        given["RASTERS"] = [raster(Path(folder, f"{n}.tif"), g, 0, WIDTH, WIDTH / CELLS, "EPSG:3857") for n, g in each]
    else:
        given["COVARIATES"] = names
    wanted = {
        "FAMILY": (job.kind in _FAMILIES, _FAMILIES.get(job.kind)),
        "TRANSFORM": (job.kind in ("skewed", "limits") and job.model != "interpolate", "log"),
        "DETECTION_LIMITS": (job.kind == "limits", "0.5"),
        "TIME": (job.model in ("dynamic", "spacetime"), "time"),
        "VARYING": (job.model == "svc", ", ".join(names[:3])),
        "THRESHOLD": ("EXCEEDANCE" in job.outputs, "0.7"),
        "PREDICT_AT": ("OUTPUT_POINTS" in job.outputs, layer_of(table[:1000])),
    }
    endings = {"MEAN": "tif", "SD": "tif", "REPORT": "html", **{key: _MORE_OUTPUTS[key] for key in job.outputs}}
    files = {key: f"{folder}/{key}.{ending}" for key, ending in endings.items()}
    return {**given, **{key: value for key, (applies, value) in wanted.items() if applies}, **files}
