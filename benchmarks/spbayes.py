"""spBayes as a peer, timed in this run. `scripts/setup.sh peers` installs it."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from common import ROOT, Unavailable

RSCRIPT = ROOT / ".venv/spbayes/bin/Rscript"


def effective_draws_a_second(script: str, threads: int | None = None, **tables: pd.DataFrame) -> float:
    """`script` is R code that leaves its chain in `draws`."""
    if not RSCRIPT.exists():
        raise Unavailable("spBayes comes from conda-forge: put micromamba, mamba or conda on the path")
    with tempfile.TemporaryDirectory() as folder:
        lines = ["library(spBayes)", "set.seed(1)"]
        for name, frame in tables.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
            lines.append(f"{name} <- read.csv('{name}.csv')")
        lines += [
            f"seconds <- system.time({{{script}}})[['elapsed']]",
            "cat(min(coda::effectiveSize(draws)) / seconds)",
        ]
        Path(folder, "peer.R").write_text("\n".join(lines))
        limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if threads else (), str(threads))
        output = subprocess.check_output([RSCRIPT, "peer.R"], cwd=folder, text=True, env={**os.environ, **limits})
    return float(output.split()[-1])
