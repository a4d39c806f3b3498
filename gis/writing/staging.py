"""Writing a run's files so that they appear together and whole, or not at all."""

from __future__ import annotations

import errno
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
_READ_A_PRJ = (".shp", ".asc", ".bil", ".flt")


def _unwritable(path: Path, error: OSError) -> WriteError:
    if error.errno in (errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ):
        return _badly_named(str(path))
    return WriteError(
        tr(
            "'{path}' cannot be written ({reason}). Close it in other programs, free some space, or choose another "
            "folder.",
            path=path,
            reason=error.strerror or error,
        )
    )


def _badly_named(path: str) -> WriteError:
    return WriteError(
        tr(
            "'{path}' cannot be written: its name is too long, or has a character that the disk does not allow. "
            "Choose a shorter, plainer name.",
            path=path.encode("utf-8", "replace").decode("utf-8").replace("\0", "?"),
        )
    )


def _resolved(destination: str) -> Path:
    """The full path of an output, which must be a file or not exist yet."""
    try:
        destination.encode("utf-8")  # as GDAL needs it
        path = Path(os.path.realpath(destination))
        if path.is_dir():
            raise InputError(tr("The output '{path}' is a folder. Give a file name.", path=path))
        if os.path.lexists(path) and not path.is_file():
            raise InputError(tr("The output '{path}' is not an ordinary file. Choose another name.", path=path))
    except OSError as error:
        raise _unwritable(Path(destination), error) from None
    except InputError:
        raise
    except ValueError:
        raise _badly_named(destination) from None
    return path


class Staging:
    """Gives each output a temporary path beside its destination. Leaving the block removes what was not committed."""

    def __init__(self, destinations: Iterable[str], inputs: Iterable[str] = ()) -> None:
        self._destinations = list(map(_resolved, destinations))
        self._folders: dict[Path, Path] = {}
        protected = {Path(path).resolve() for path in inputs if path}
        for path in self._destinations:
            if path in protected:
                raise InputError(tr("The output '{path}' would replace an input. Choose another name.", path=path))
            if self._destinations.count(path) > 1:
                raise InputError(tr("Two outputs are both '{path}'. Give each its own name.", path=path))

    def __enter__(self) -> Staging:
        for path in self._destinations:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._folders[path] = make_work_folder(path.parent, ".knotfield-")
                # Learn now, and not after the fit, if the disk takes the name and those that QGIS derives from it.
                (trial := self._folders[path] / f"{path.name}.aux.xml").touch()
                trial.unlink()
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

    def shares_prj(self, destination: str) -> bool:
        """Whether a .prj file of this name would also be that of other data, as a.prj is for a.csv and a.shp."""
        final = Path(destination).resolve()
        others = map(final.with_suffix, _READ_A_PRJ if final.suffix.lower() != ".shp" else ())
        return any(other in self._folders or other.exists() for other in others)

    def write(self, destination: str, write: Callable[[IO[bytes]], object], name: str = "") -> None:
        """Write the file for `destination`, or else the file `name` that goes with it, such as a shapefile's table."""
        path = Path(self.path(destination))
        path = path.parent / (name or path.name)
        try:
            path.parent.mkdir(exist_ok=True)
            with path.open("wb") as stream:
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
            elif final.with_suffix(".csvt") in old and not self.shares_prj(str(final)):
                old.add(final.with_suffix(".prj"))
            moves += [(file, folder / f".old-{i}") for i, file in enumerate(sorted(old)) if file.exists()]
            moves += [(file, final.with_name(file.name)) for file in new]
        for done, (source, target) in enumerate(moves):
            try:
                os.replace(source, target)
            except OSError as error:
                for before, after in reversed(moves[:done]):
                    os.replace(after, before)
                raise _unwritable(min(source, target, key=lambda path: len(path.parts)), error) from None
