"""Holding BLAS to one thread while any run is open. The limit is process-wide, so runs are counted.

Runs open and close on any thread, but threadpoolctl 3.8 heeds only the thread that set a limit, until that same thread
lifts it. So the limit has a thread of its own.

Apple's Accelerate is beyond threadpoolctl. From macOS 15 it has a switch of its own, which each thread sets for itself.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache, partial
from typing import Any

_SINGLE_THREADED = 1  # Accelerate's BLAS_THREADING_SINGLE_THREADED

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0
_limiter: Callable[[], Any] | None = None
_earlier_modes: dict[int, list[int]] = {}  # Accelerate's, by thread, for each run that is open on it


def _find_limiter() -> Callable[[], Any] | None:
    """A function that sets the limit and returns a context manager to lift it; None without a working threadpoolctl."""
    try:
        import scipy.linalg  # noqa: F401  (threadpoolctl sees only libraries already loaded)
        import threadpoolctl

        if hasattr(threadpoolctl, "ThreadpoolController"):
            return partial(threadpoolctl.ThreadpoolController().limit, limits=1, user_api="blas")
        # Version 2, which QGIS for macOS ships, serves for the BLAS of its time but overlooks newer ones.
        if any(library["user_api"] == "blas" for library in threadpoolctl.threadpool_info()):
            return partial(threadpoolctl.threadpool_limits, limits=1, user_api="blas")
    except Exception:  # besides ImportError, an old one fails in several ways on a BLAS that is newer than itself
        return None
    return None


def _blas_users() -> list[str]:
    """The files of the compiled modules through which NumPy and SciPy call BLAS."""
    from numpy.linalg import _umath_linalg
    from scipy.linalg import cython_blas

    return [cython_blas.__file__, _umath_linalg.__file__]


@cache
def _accelerate() -> ctypes.CDLL | None:
    """A library with Accelerate's switch, if that is the BLAS in use. A module lends the symbols of what it links."""
    with suppress(ImportError, OSError):
        for library in map(ctypes.CDLL, _blas_users()):
            if hasattr(library, "BLASSetThreading"):
                return library
    return None


def hold_this_thread() -> None:
    """Hold Accelerate to one thread in calls from this one. It is the `initializer` for the threads of a pool."""
    if (library := _accelerate()) is not None:
        library.BLASSetThreading(_SINGLE_THREADED)


def available() -> bool:
    """Whether a threadpoolctl is there that works with this BLAS."""
    global _limiter
    with _lock:
        _limiter = _limiter or _find_limiter()
        return _limiter is not None


def acquire() -> bool:
    """False without a working threadpoolctl, so that BLAS keeps its own threads. If True, `release` on this thread."""
    global _holders
    if not available() or (limiter := _limiter) is None:
        return False
    with _lock:
        if not _holders:
            keeper = _limit.enter_context(ThreadPoolExecutor(1, thread_name_prefix="knotfield-blas"))
            held = keeper.submit(lambda: limiter().__enter__()).result()
            _limit.callback(lambda: keeper.submit(held.__exit__, None, None, None).result())
        _holders += 1
        if (library := _accelerate()) is not None:
            _earlier_modes.setdefault(threading.get_ident(), []).append(library.BLASGetThreading())
            hold_this_thread()
        return True


def release() -> None:
    global _holders
    with _lock:
        if (library := _accelerate()) is not None and (modes := _earlier_modes.get(threading.get_ident())):
            library.BLASSetThreading(modes.pop())
        _holders -= 1
        if not _holders:
            _limit.close()
