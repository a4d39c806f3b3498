"""The container of a saved fit: a zip of `model.json` and NumPy .npy arrays. Reading it runs no code.

The JSON has "format": "knotfield-model" and "version". Its content is laid out in `storage`.
"""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Union

import numpy as np

from ..errors import InputError
from ..text import tr

FORMAT, VERSION = "knotfield-model", 2
Location = Union[str, "os.PathLike[str]"]
Arrays = dict[str, Any]
_HEADER = "model.json"
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError, RuntimeError,
    ArithmeticError, AssertionError, OSError,
)  # fmt: skip


def write_archive(stream: IO[bytes], header: Mapping[str, Any], arrays: Arrays) -> None:
    """Write the header and the arrays to a stream as a zip. The same content gives the same bytes."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **header}, default=lambda each: np.asarray(each).tolist())
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(_HEADER, "w") as member:
            member.write(text.encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


@contextmanager
def reading(path: Location) -> Iterator[None]:
    """A context in which any failure to open or make sense of the file becomes an `InputError` about it."""
    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise InputError(
            tr(
                "The saved model '{path}' cannot be opened ({reason}). Check its path.",
                path=path,
                reason=error.strerror,
            )
        ) from None
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            tr(
                "'{name}' is damaged, or is not a Knotfield model ({reason}). Use another copy of it, or fit again.",
                name=Path(path).name,
                reason=str(error)[:80] or type(error).__name__,
            )
        ) from None


def read_header(path: Location) -> dict[str, Any]:
    with reading(path), zipfile.ZipFile(path) as archive:
        header = dict(json.loads(archive.read(_HEADER)))
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        if header["version"] > VERSION:
            raise InputError(
                tr(
                    "'{name}' was saved by a newer Knotfield (format {version}; this one reads up to {known}). Update "
                    "the plugin.",
                    name=Path(path).name,
                    version=header["version"],
                    known=VERSION,
                )
            )
        return header


def read_arrays(path: Location) -> Arrays:
    with reading(path), zipfile.ZipFile(path) as archive:
        if (damaged := archive.testzip()) is not None:
            raise ValueError(damaged)
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        try:
            return {name[:-4]: np.lib.format.read_array(archive.open(name), allow_pickle=False) for name in names}
        except MemoryError:  # an array may claim any size
            raise ValueError(tr("an array is too large")) from None
