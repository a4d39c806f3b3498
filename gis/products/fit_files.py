"""The files that hold the fit itself: its parameter draws, and the saved model."""

from __future__ import annotations

from pathlib import Path
from typing import IO

from ...report.csv_files import draws_csv
from ..writing.saved_fit import write_fit
from .product import FileProduct, Fit


class ParameterDraws(FileProduct):
    def write(self, fit: Fit, stream: IO[bytes]) -> None:
        stream.write(draws_csv(fit.posterior.draws).encode("utf-8"))


class SavedModel(FileProduct):
    def write(self, fit: Fit, stream: IO[bytes]) -> None:
        job = self.request.job
        write_fit(stream, Path(job.outputs["MODEL"]).resolve().parent, job, self.request.observations, fit.with_maps)
