"""Empty wheels that stand for the libraries QGIS already has.

`pip install --target` ignores what is installed, and would fetch the newest NumPy with the numba that goes with that.
Given these, it chooses versions that suit QGIS's libraries and downloads no second copy of them.
"""

from __future__ import annotations

import re
import shutil
import zipfile
from collections.abc import Collection
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np

# What numba, SciPy and matplotlib depend on, beside NumPy.
_SHARED = (
    "contourpy", "cycler", "fonttools", "kiwisolver", "packaging", "pillow", "pyparsing", "python_dateutil",
    "setuptools", "six",
)  # fmt: skip


def release(version: str) -> str:
    """Without the suffixes that distributors add.

    >>> release("1.26.4+ds"), release("2.3.0rc1")
    ('1.26.4', '2.3.0')
    """
    match = re.match(r"\d+(\.\d+)*", version)
    return match[0] if match else "0"


def present(wanted: Collection[str] = ()) -> dict[str, str]:
    """The version of each library that must not be replaced. scikit-learn needs SciPy, unless that is `wanted` too."""
    versions = {"numpy": release(np.__version__)}
    for name in (*_SHARED, *["scipy"] * ("sklearn" in wanted and "scipy" not in wanted)):
        with suppress(metadata.PackageNotFoundError, TypeError):
            version = release(metadata.version(name))
            if version.strip("0."):  # some system packages claim to be 0.0.0, which nothing would accept
                versions[name] = version
    return versions


def write_wheel(folder: Path, name: str, version: str) -> Path:
    wheel, info = folder / f"{name}-{version}-py3-none-any.whl", f"{name}-{version}.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{info}/RECORD", "")
    return wheel


def remove(target: Path, names: Collection[str]) -> None:
    """Delete what pip recorded about the stand-ins."""
    for name in names:
        for info in target.glob(f"{name}-*.dist-info"):
            shutil.rmtree(info)
