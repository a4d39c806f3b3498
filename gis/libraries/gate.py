"""Lets numba into QGIS only once it has passed its trial."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core.compute import compiling
from ...core.errors import Cancelled
from ...core.text import tr
from . import folders, signing
from .trial import try_numba
from .verdicts import MISSING, UNTRIED, Record, Verdict, origin


class NumbaGate:
    """The gate for `core.compute.compiling`. It is entered on the threads that load kernels, never on the main one."""

    def __init__(self) -> None:
        self.on_refusal: Callable[[], None] | None = None
        self._verdicts: dict[Path, Verdict] = {}
        self._lock = threading.Lock()
        self._trying = threading.Lock()
        self._closed = threading.Event()

    def known_problem(self) -> str:
        """Why numba will not be used, as far as that is known without a trial."""
        verdict = self._known(Record())
        return verdict.problem if verdict else ""

    def beyond_install(self) -> bool:
        """Whether macOS is known to refuse any numba that could be downloaded."""
        verdict = self._known(Record())
        return bool(verdict and verdict.refused) or signing.remembered()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock, _caching_in(self._admit()):
            yield

    def _admit(self) -> Path:
        """Import the numba that has passed, and return the folder of its compiled code."""
        while True:
            record = Record()
            verdict = self._known(record) or self._try(record)
            with folders.changing:
                if not record.current:  # an install has just brought another numba
                    continue
                self._verdicts[record.folder] = verdict
                if not verdict.problem:
                    importlib.import_module("numba")
                    return record.folder
            if (report := self.on_refusal) is not None:
                report()
            raise ImportError(tr("{problem}; see Raster > Knotfield > Install Libraries", problem=verdict.problem))

    def _known(self, record: Record) -> Verdict | None:
        if origin("numba") is None:
            return Verdict(MISSING)
        return self._verdicts.get(record.folder) or record.read()

    def _try(self, record: Record) -> Verdict:
        with self._trying:
            try:
                verdict = try_numba(record.folder, self._closed.is_set)
            except Cancelled:
                raise ImportError(tr("its trial was stopped")) from None
        if verdict.outcome != UNTRIED and record.current:
            record.write(verdict)
        return verdict

    def open(self) -> None:
        compiling.set_gate(self)
        compiling.retry()

    def close(self) -> None:
        """End a trial that is under way. The gate stays in place, for any run that outlives the plugin."""
        self.on_refusal = None
        self._closed.set()
        with self._trying:
            pass


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """A kernel notes the folder when it is defined, so other users of numba keep their own."""
    from numba.core import config

    config.reload_config()  # or the first compilation would, and undo the setting
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = before
