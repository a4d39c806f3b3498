"""Where the installed libraries live in the QGIS profile, and how Python comes to find them.

Each install is a new numbered folder, so that none has to replace files that are in use. The newest comes first.
"""

from __future__ import annotations

import importlib
import shutil
import sys
import sysconfig
import threading
from pathlib import Path

import numpy as np  # loaded before any folder is on the path, so that none can stand in for QGIS's own
from qgis.core import QgsApplication

changing = threading.Lock()  # held while the module path changes


def home() -> Path:
    """Outside the plugin's folder, which may be read-only and is deleted by an upgrade."""
    return Path(QgsApplication.qgisSettingsDirPath(), "knotfield").absolute()


def shelf() -> Path:
    """The parent of the installs that suit this Python and NumPy. Several versions of QGIS can share a profile."""
    numpy = ".".join(np.__version__.split(".")[:2])
    return home() / f"py{sys.version_info.major}.{sys.version_info.minor}-numpy{numpy}-{sysconfig.get_platform()}"


def installs() -> list[Path]:
    """Oldest first."""
    try:
        return sorted((each for each in shelf().iterdir() if each.name.isdecimal()), key=lambda each: int(each.name))
    except OSError:
        return []


def next_install() -> Path:
    return shelf() / str(max((int(each.name) for each in installs()), default=0) + 1)


def _contents(folder: Path) -> set[str]:
    return {each.name.partition("-")[0] for each in folder.glob("*.dist-info")}


def has_installed(library: str) -> bool:
    """Whether one of the installs brought this library."""
    return any(library in _contents(folder) for folder in installs())


def activate() -> None:
    """Put the installs ahead of any broken copy elsewhere, and delete those that newer ones have replaced."""
    folders = installs()
    for index, folder in enumerate(folders):
        if str(folder) in sys.path:
            continue
        contents = _contents(folder)
        if contents and contents <= {name for newer in folders[index + 1 :] for name in _contents(newer)}:
            shutil.rmtree(folder, ignore_errors=True)
        else:
            with changing:
                sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
