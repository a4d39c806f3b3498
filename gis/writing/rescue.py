"""Keeping a fit whose outputs could not be written, so that a full disk or a locked file does not cost it."""

from __future__ import annotations

import hashlib
import io
import shutil
import tempfile
from pathlib import Path

from ...core.arrays import Array
from ...core.errors import WriteError
from ...core.geometry.polygon import Polygon
from ...core.prediction.archive import write_archive
from ...core.prediction.posterior import Posterior
from ...core.prediction.storage import data_contents
from ...core.text import tr
from ..job.description import Job
from ..reading.observations import Observations
from .saved_fit import write_fit

_kept: dict[str, Posterior] = {}  # one at most


def fingerprint(job: Job, observations: Observations, mask: Polygon | None, knots: Array | None) -> str:
    """A hash of all that decides a fit: its data, settings, knots and mask."""
    (header, arrays), stream = data_contents(observations.data), io.BytesIO()
    header["settings"] = repr((job.settings, job.responses, observations.model_options(job.settings)))
    write_archive(
        stream, header, {**arrays, "knots": [] if knots is None else knots, "mask": mask.vertices if mask else []}
    )
    return hashlib.sha256(stream.getvalue()).hexdigest()


def recover(job: Job, observations: Observations, mask: Polygon | None, knots: Array | None) -> Posterior | None:
    """The fit that was kept, if it is this job's. It stays until `forget`."""
    return _kept.get(fingerprint(job, observations, mask, knots)) if _kept else None


def forget(posterior: Posterior | None = None) -> None:
    """Drop the fit that is kept. With a `posterior`, do so only if it is that one."""
    if posterior is None or any(each is posterior for each in _kept.values()):
        _kept.clear()


def keep(
    job: Job,
    observations: Observations,
    mask: Polygon | None,
    knots: Array | None,
    posterior: Posterior,
    error: WriteError,
) -> WriteError:
    """Hold the fit in memory and, if there is room, in a file. Returns the error with that news."""
    forget()
    key = fingerprint(job, observations, mask, knots)
    _kept[key], news, folder = (
        posterior,
        tr("The fit is kept, and running this again will reuse it."),
        None,
    )
    try:
        # Private on purpose: the file holds the user's data, and stays in a folder that all users may share.
        folder = Path(tempfile.mkdtemp(prefix="knotfield-"))
        with (folder / "rescued.knotfield").open("wb") as stream:
            write_fit(stream, folder, job, observations, posterior)
        news += " " + tr("It is also saved as '{path}'.", path=folder / "rescued.knotfield")
    except OSError:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)
    return WriteError(f"{error} {news}")
