"""Installing libraries into the QGIS profile with pip, leaving QGIS's own as they are."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
import sysconfig
import time
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
from qgis.core import Qgis, QgsMessageLog, QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy

from ...core.errors import Cancelled, InputError
from ...core.text import tr
from ..work_folder import make_work_folder
from . import folders, signing, stand_ins
from .interpreter import Outcome, Stop, find_python, run
from .loading import MODULES

# Older numba does not declare which NumPy is too new for it, so pip would settle on it when no other fits.
_REQUIREMENTS = {"numba": "numba>=0.56", "threadpoolctl": "threadpoolctl>=3", "sklearn": "scikit-learn>=1"}
_SECONDS = 3600.0
_UNFINISHED = "unfinished-"


class NumbaRefused(InputError):
    """macOS lets QGIS's Python program load no downloaded numba, so none can pass its trial."""


def install(names: Sequence[str], stop: Stop = bool, proxy: str = "") -> Path:
    """Returns the new folder, which appears whole or not at all.

    Raises `InputError` or `Cancelled`. The `InputError` is a `NumbaRefused` if macOS is what keeps numba out.
    """
    python = find_python(stop)
    if python is None:
        raise InputError(tr("QGIS's Python program was not found."))
    try:
        folders.shelf().mkdir(parents=True, exist_ok=True)
        _sweep()
        scratch = make_work_folder(folders.shelf(), _UNFINISHED)
        try:
            fetched = _fetch(python, names, scratch, stop, proxy)
            for name in names:
                _check(python, name, fetched, stop)
            return _copy(fetched, scratch / "copy", stop).rename(folders.next_install())
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            tr(
                "The folder {folder} cannot be written ({reason}). Check its permissions and the free space.",
                folder=folders.home(),
                reason=error.strerror or error,
            )
        ) from error


def _sweep() -> None:
    """Delete what an install left behind when QGIS was killed."""
    for folder in folders.shelf().glob(f"{_UNFINISHED}*"):
        if time.time() - folder.stat().st_mtime > 2 * _SECONDS:
            shutil.rmtree(folder, ignore_errors=True)


def _spare_pips() -> list[Path]:
    """Python keeps one for making virtual environments, and it runs from inside its wheel."""
    places = [Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled"), sysconfig.get_config_var("WHEEL_PKG_DIR")]
    return [wheel / "pip" for place in places if place for wheel in Path(place).glob("pip-*.whl")]


def _pip(python: Path, stop: Stop) -> list[str | Path]:
    commands: list[list[str | Path]] = [[python, "-m", "pip"]]
    commands += [[python, spare] for spare in _spare_pips()]
    for command in commands:
        if run([*command, "--version"], stop, 60).code == 0:
            return command
    raise InputError(tr("QGIS's Python has no pip. Add the package python3-pip, then try again."))


def _fetch(python: Path, names: Sequence[str], scratch: Path, stop: Stop, proxy: str) -> Path:
    target, kept = scratch / "new", stand_ins.present(names)
    options = ["--only-binary=:all:", "--no-input", "--no-cache-dir", "--disable-pip-version-check", "--retries=2"]
    wanted = [_REQUIREMENTS.get(name, name) for name in names]
    wheels = [stand_ins.write_wheel(scratch, name, version) for name, version in kept.items()]
    variables = {"PIP_USER": "0", "TMPDIR": str(scratch), **({"PIP_PROXY": proxy} if proxy else {})}
    command = [*_pip(python, stop), "install", "--target", target, *options, *wanted, *wheels]
    outcome = run(command, stop, _SECONDS, variables)
    QgsMessageLog.logMessage(outcome.output, "Knotfield", Qgis.MessageLevel.Info, False)
    if outcome.code != 0:
        raise InputError(_diagnose(outcome))
    stand_ins.remove(target, kept)
    return target


def _diagnose(outcome: Outcome) -> str:
    def said(*phrases: str) -> bool:
        return any(phrase in outcome.output for phrase in phrases)

    if said("No space left", "not enough space", "Disk quota"):
        return tr("The disk is full. Free 500 MB, then try again.")
    if said("ResolutionImpossible"):
        return tr(
            "No release suits QGIS's NumPy {version}. Try again after a new one has come out.", version=np.__version__
        )
    if outcome.code is None or said("Retrying (", "ConnectionError", "ProxyError", "SSLError", "timed out"):
        return tr("The download failed. Check the connection, and the proxy under Settings > Options > Network.")
    if said("No matching distribution"):
        return tr("No download was found for this system. Check the connection, or use the manual steps.")
    return tr("pip failed. {detail}", detail=outcome.last_line)


def _check(python: Path, name: str, folder: Path, stop: Stop) -> None:
    """Import a downloaded library in a child process.

    Where macOS forbids that, QGIS itself may still be allowed to load it, so only numba, which needs a trial, fails.
    """
    modules = ", ".join(MODULES.get(name, [name]))
    path = [str(folder), *map(os.path.abspath, sys.path)]
    outcome = run([python, "-c", f"import sys; sys.path[:] = sys.argv[1:]; import {modules}", *path], stop, 240)
    if outcome.code == 0:
        return
    if not signing.is_refusal(outcome.output):
        raise InputError(tr("The download does not work on this computer. {detail}", detail=outcome.last_line))
    QgsMessageLog.logMessage(outcome.output, "Knotfield", Qgis.MessageLevel.Info, False)
    if name == "numba":
        signing.remember(outcome.output)
        raise NumbaRefused(signing.numba_advice())


def _copy(source: Path, target: Path, stop: Stop) -> Path:
    """pip moves its files out of a private folder, whose access list they keep on Windows. Copies get the profile's."""
    target.mkdir()
    for entry in source.iterdir():
        if stop():
            raise Cancelled
        if entry.is_dir():
            _copy(entry, target / entry.name, stop)
        else:
            shutil.copy2(entry, target / entry.name)
    return target


def proxy_address() -> str:
    """The web proxy that is set in QGIS's options, as pip wants it; empty if there is none."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    if proxy.type() not in (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy):
        return ""
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return f"http://{login}{proxy.hostName()}:{proxy.port()}" if proxy.hostName() else ""


def manual_command(names: Sequence[str], python: Path | None) -> str:
    """The same install, to be typed. The NumPy that it also fetches is never loaded."""
    words = [str(python or "python3"), "-m", "pip", "install", "--only-binary=:all:"]
    words += ["--target", str(folders.next_install()), *(_REQUIREMENTS.get(name, name) for name in names)]
    words += [f"numpy=={stand_ins.release(np.__version__)}"]
    if sys.platform == "win32":
        return " ".join(f'"{word}"' if set(word) & set(" &()<>^") else word for word in words)
    return shlex.join(words)
