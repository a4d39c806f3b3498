"""Chooses between the compiled kernels and their NumPy versions, on first use."""

from __future__ import annotations

import importlib
import os
import sys
import threading
from importlib.util import resolve_name
from types import ModuleType

from . import (
    bezier_numpy,
    branches_numpy,
    compiling,
    conditioning_numpy,
    kalman_numpy,
    kernels_numpy,
    local_numpy,
    patch_numpy,
)
from .runtime import checkpoint

LOADERS: list[_Loader] = []


class _Attempt(threading.Thread):
    """Compiling takes seconds and cannot be interrupted, so it has a thread that a run can walk away from."""

    def __init__(self, kernels: str, fallback: ModuleType) -> None:
        super().__init__(name="knotfield-compile")
        self._kernels, self._fallback = kernels, fallback
        self._generation = compiling.generation()
        self.module: ModuleType | None = None
        self.problem = ""

    @property
    def outdated(self) -> bool:
        return self.module is self._fallback and self._generation != compiling.generation()

    def run(self) -> None:
        try:
            if os.environ.get("KNOTFIELD_NO_NUMBA"):
                raise ImportError("KNOTFIELD_NO_NUMBA is set")
            with compiling.gate():
                module = importlib.import_module(self._kernels)
        except (Exception, SystemExit) as error:  # a broken numba fails in many ways, and NumPy serves for all
            self.problem = str(error) or type(error).__name__
            module = self._fallback
        self.module = module


class _Loader:
    """Call it for a module of kernels, or for its NumPy versions where that cannot be compiled."""

    def __init__(self, kernels: str, fallback: ModuleType) -> None:
        self._kernels, self._fallback = resolve_name(kernels, __package__), fallback
        self._starting = threading.Lock()
        self._attempt: _Attempt | None = None
        sys.modules.pop(self._kernels, None)  # when QGIS upgrades a plugin, it keeps modules that importlib loaded
        LOADERS.append(self)

    def _current(self) -> _Attempt:
        with self._starting:
            if self._attempt is None or self._attempt.outdated:
                self._attempt = _Attempt(self._kernels, self._fallback)
                self._attempt.start()
            return self._attempt

    def __call__(self) -> ModuleType:
        attempt = self._attempt
        while attempt is None or attempt.module is None or attempt.outdated:
            attempt = self._current()
            checkpoint()
            attempt.join(0.05)
        return attempt.module

    @property
    def problem(self) -> str:
        """Why the last call gave the NumPy versions; empty if it did not."""
        return self._attempt.problem if self._attempt else ""


active = _Loader(".kernels", kernels_numpy)  # call it for the module with correlate and square_norms
sets = _Loader(".conditioning", conditioning_numpy)  # this for the algebra of conditioning sets
patch = _Loader(".patch", patch_numpy)  # this for krige
chains = _Loader(".kalman", kalman_numpy)  # and this for accumulate, gains and divide
bezier = _Loader(".bezier", bezier_numpy)  # and this for weigh, add_gram and reshape
branches = _Loader(".branches", branches_numpy)  # and this for leaf_sums
local = _Loader(".local", local_numpy)  # and this for a covariance that changes over the map


def problem() -> str:
    """Why the kernels are not compiled; empty when they are."""
    active()
    return active.problem
