"""Holding BLAS to one thread while any run is open. The limit is process-wide, so runs are counted.

Runs open and close on any thread, but threadpoolctl 3.8 heeds only the thread that set a limit, until that same thread
lifts it. So the limit has a thread of its own.
"""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0
_controller: Any = None


def acquire() -> bool:
    """False when threadpoolctl is missing, so that BLAS keeps its own threads."""
    global _controller, _holders
    with _lock:
        if _controller is None:
            try:
                import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)
                from threadpoolctl import ThreadpoolController
            except ImportError:
                return False
            _controller = ThreadpoolController()
        if not _holders:
            keeper = _limit.enter_context(ThreadPoolExecutor(1, thread_name_prefix="knotfield-blas"))
            held = keeper.submit(lambda: _controller.limit(limits=1, user_api="blas").__enter__()).result()
            _limit.callback(lambda: keeper.submit(held.__exit__, None, None, None).result())
        _holders += 1
        return True


def release() -> None:
    global _holders
    with _lock:
        _holders -= 1
        if not _holders:
            _limit.close()
