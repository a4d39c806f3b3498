"""The program that tries numba: python trial_child.py ORDERS.json

It does what QGIS would do, in the same order, so that a crash happens here. It notes each stage that it reaches in a
file, and imports nothing of Knotfield's until it has QGIS's module path.
"""

from __future__ import annotations

import ctypes
import faulthandler
import importlib
import json
import os
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

STARTED, PASSED, FAILED = "started", "passed", "failed: "


class _SameCopies:
    """Finds the very copies that QGIS has loaded or would load, whatever comes first on the path by now."""

    def __init__(self, folders: dict[str, str]) -> None:
        self._folders = folders

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self._folders[name]]) if name in self._folders else None


def _die_quietly() -> None:
    """With no error box and no core file."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(0x8003)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _start_qgis() -> Any:
    from qgis import _gui
    from qgis.core import QgsApplication

    if sys.platform == "linux":  # in the desktop program, QGIS's libraries lend their symbols to all that follow
        ctypes.CDLL(_gui.__file__, ctypes.RTLD_GLOBAL)
    application = QgsApplication([], True)
    application.initQgis()
    return application


def _compile_and_run(package: str) -> None:
    import numba
    import numpy as np

    if numba.njit(lambda x: x + 1)(1) != 2:  # compiled afresh, even if the kernels come from the cache
        raise ArithmeticError("compiled code gives wrong answers")
    backend = importlib.import_module(f"{package}.core.compute.backend")
    for loader in backend.LOADERS:
        loader()
        if loader.problem:
            raise ImportError(loader.problem)
    core = importlib.import_module(f"{package}.core")
    rng = np.random.default_rng(0)
    xy = rng.random((40, 2))
    values = np.sin(4 * xy[:, 0]) + 0.05 * rng.standard_normal(len(xy))
    posterior = core.fit(xy, values, knots=xy[:20], inference="laplace", threads=1)
    if not np.std(core.predict(posterior, xy).mean - values) < np.std(values) / 2:
        raise ArithmeticError("compiled code gives wrong answers")


def _describe(error: BaseException) -> str:
    """The message, then the traceback: llvmlite gives the system's reason only in the error behind its own."""
    chain = traceback.format_exception(type(error), error, error.__traceback__)
    return f"{str(error) or type(error).__name__}\n{''.join(chain)}"


def main(orders: dict[str, Any]) -> None:
    _die_quietly()
    faulthandler.enable()
    faulthandler.dump_traceback_later(2 * orders["seconds"], exit=True)  # should QGIS be gone, and unable to end this
    sys.path[:] = orders["path"]
    sys.meta_path.insert(0, _SameCopies(orders["folders"]))
    stage = Path(orders["stage"])
    application = _start_qgis()  # noqa: F841  (it must live to the end)
    stage.write_text(STARTED, "utf-8")
    with ThreadPoolExecutor(1) as thread:
        error = thread.submit(_compile_and_run, orders["package"]).exception()
    stage.write_text(PASSED if error is None else f"{FAILED}{_describe(error)}", "utf-8", "replace")
    os._exit(0)  # a crash while QGIS shuts down would say nothing about numba


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text("utf-8")))
