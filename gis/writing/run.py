"""What every kind of run does around its own work: check the outputs, stage them, and keep the warnings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from ...core.compute.runtime import Monitor, checkpoint, running
from ...core.compute.scheduler import on_cluster
from ...core.covariance.priors import EVERY_PRIOR, parse_priors
from ...core.errors import InputError
from ...core.text import tr
from ...report.failures import failed_report, sparing_the_run
from ...report.verdicts.statements import Statement
from ..job.description import Job
from ..job.monitors import Relay
from ..job.options.maps import MAX_FACTORS, MAX_REALISATIONS
from ..job.outputs import LAYER, OUTPUTS, RASTER
from ..layers.tables import Table
from ..reading.timeline import MAX_FRAMES
from .destinations import check_layer_path, check_raster_path
from .staging import Staging
from .vector_file import write_table


class _Recorder(Relay):
    """Keeps the warnings and statements for the top of the report."""

    def __init__(self, watcher: Monitor) -> None:
        super().__init__(watcher)
        self.warnings: list[str] = []

    def inform(self, message: str) -> None:
        if isinstance(message, Statement):
            self.warnings.append(message)
        super().inform(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        super().warn(message)


def _check(job: Job) -> None:
    parse_priors(job.settings.priors, allowed=EVERY_PRIOR)  # the model checks again, once the data are read
    if not 1 <= job.realisation_count <= MAX_REALISATIONS:
        raise InputError(tr("Ask for 1 to {most} realisations.", most=MAX_REALISATIONS))
    if not 1 <= job.factor_count <= MAX_FACTORS:
        raise InputError(tr("Ask for 1 to {most} spatial factors.", most=MAX_FACTORS))
    if not 0 <= job.forecast <= MAX_FRAMES:
        raise InputError(tr("Forecast 0 to {most} steps.", most=MAX_FRAMES))
    if job.threshold is not None and len(job.threshold) not in (1, len(job.responses)):
        raise InputError(tr("Give one threshold, or one for each value to map."))
    for key, path in job.outputs.items():
        output = OUTPUTS[key]
        if not job.suits(key):
            message = tr("This model does not give the output '{title}'. Skip it.")
            if job.is_split and output.given_by(job.settings.spec):
                message = tr("A run with a fit for each value or polygon does not give the output '{title}'. Skip it.")
            raise InputError(message.format(title=tr(output.title)))
        if not job.can_make(key):
            raise InputError(
                tr(
                    "The output '{title}' needs {input}. Set that, or skip the output.",
                    title=tr(output.title),
                    input=output.needed_input,
                )
            )
        if output.kind == RASTER:
            check_raster_path(path, job.has_time and not job.is_split)
        elif output.kind == LAYER and path:
            check_layer_path(path)


class Run:
    """Collects the outputs of a job. One that the job does not ask for is never made."""

    def __init__(self, job: Job, staging: Staging, warnings: list[str], cleanup: ExitStack) -> None:
        self._job, self._staging, self.warnings, self._cleanup = job, staging, warnings, cleanup
        self.tables: dict[str, Table] = {}

    @property
    def raster_paths(self) -> dict[str, str]:
        wanted = self._job.outputs
        return {
            key: self._staging.path(wanted[key]) for key in OUTPUTS if key in wanted and OUTPUTS[key].kind == RASTER
        }

    def scratch(self, name: str) -> str:
        """A path for a file that is needed only during the run."""
        return str(Path(self._cleanup.enter_context(TemporaryDirectory(prefix="knotfield-")), name))

    def add_table(self, key: str, make: Callable[[], Table]) -> None:
        if key in self._job.outputs:
            self.tables[key] = make()
            if self._job.outputs[key]:
                write_table(self.tables[key], self._job.outputs[key], self._staging, self._job.transforms)

    def _report(self, make: Callable[[], str]) -> str:
        """A report that fails, or comes back empty, gives way to a page of the run's warnings."""
        page = ""
        with sparing_the_run():
            page = make()
        return page or failed_report(self._job.title, self.warnings)

    def add_text(self, key: str, make: Callable[[], str]) -> str:
        if key not in self._job.outputs:
            return ""
        text = self._report(make) if key == "REPORT" else make()
        self.add_file(key, lambda stream: stream.write(text.encode("utf-8")))
        return text

    def add_file(self, key: str, write: Callable[[IO[bytes]], object]) -> None:
        if key in self._job.outputs:
            self._staging.write(self._job.outputs[key], write)


@contextmanager
def opened(job: Job, watcher: Monitor | None = None, threads: int | None = None) -> Iterator[Run]:
    """The files appear when the block ends well. If it raises, no file has changed."""
    _check(job)
    inputs = [job.saved or "", *(path for source in job.sources for path in source.files)]
    recorder = _Recorder(watcher or Monitor())
    with (
        running(recorder, threads),
        on_cluster(job.scheduler),
        Staging(filter(None, job.outputs.values()), inputs) as staging,
        ExitStack() as cleanup,
    ):
        recorder.begin("read")
        yield Run(job, staging, recorder.warnings, cleanup)
        checkpoint()
        staging.commit()
