"""Writing a run's files so that they appear together and whole, or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO

from ...core.errors import InputError, WriteError
from ...core.text import tr
from ..work_folder import make_work_folder

# What other software derives from a file, and would wrongly apply to its replacement.
_APPENDED_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")
_SHAPEFILE_SIDECARS = (".qix", ".sbn", ".sbx", ".prj", ".cpg")


def _unwritable(path: Path, error: OSError) -> WriteError:
    return WriteError(
        tr(
            "'{path}' cannot be written ({reason}). Close it in other programs, free some space, or choose another "
            "folder.",
            path=path,
            reason=error.strerror or error,
        )
    )


class Staging:
    """Gives each output a temporary path beside its destination. Leaving the block removes what was not committed."""

    def __init__(self, destinations: Iterable[str], inputs: Iterable[str] = ()) -> None:
        self._destinations = [Path(path).resolve() for path in destinations]
        self._folders: dict[Path, Path] = {}
        protected = {Path(path).resolve() for path in inputs if path}
        for path in self._destinations:
            if path in protected:
                raise InputError(tr("The output '{path}' would replace an input. Choose another name.", path=path))
            if self._destinations.count(path) > 1:
                raise InputError(tr("Two outputs are both '{path}'. Give each its own name.", path=path))
            if path.is_dir():
                raise InputError(tr("The output '{path}' is a folder. Give a file name.", path=path))

    def __enter__(self) -> Staging:
        for path in self._destinations:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._folders[path] = make_work_folder(path.parent, ".knotfield-")
            except OSError as error:
                self.__exit__()
                raise _unwritable(path, error) from None
        return self

    def __exit__(self, *exception: object) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def path(self, destination: str) -> str:
        final = Path(destination).resolve()
        return str(self._folders[final] / final.name)

    def write(self, destination: str, write: Callable[[IO[bytes]], object]) -> None:
        try:
            with Path(self.path(destination)).open("wb") as stream:
                write(stream)
        except OSError as error:
            raise _unwritable(Path(destination), error) from None

    def commit(self) -> None:
        """Move the old files aside and the new ones in. If any move fails, undo them all."""
        moves: list[tuple[Path, Path]] = []
        for final, folder in self._folders.items():
            new = sorted(folder.iterdir())
            old = {final.with_name(file.name) for file in new}
            old.update(final.with_name(final.name + ending) for ending in _APPENDED_SIDECARS)
            if final.suffix.lower() == ".shp":
                old.update(map(final.with_suffix, _SHAPEFILE_SIDECARS))
            moves += [(file, folder / f"old-{file.name}") for file in sorted(old) if file.exists()]
            moves += [(file, final.with_name(file.name)) for file in new]
        for done, (source, target) in enumerate(moves):
            try:
                os.replace(source, target)
            except OSError as error:
                for before, after in reversed(moves[:done]):
                    os.replace(after, before)
                raise _unwritable(min(source, target, key=lambda path: len(path.parts)), error) from None
