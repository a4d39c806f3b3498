"""What surrounds a computation: who watches it, and which threads it may use.

`running` opens a run. Code at any depth inside it reports with `monitor()`, offers to stop with
`checkpoint()` and spreads work with `distribute` or, if it must stay on this machine, `parallel_map`.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

from ..errors import Cancelled
from . import serial_blas

T = TypeVar("T")
R = TypeVar("R")

BLOCK_ROWS = 512


class Shared:
    """Marks an object that is large and never changes, so that a cluster gets it once and not with every task."""


class Monitor:
    """Receives the progress and messages of a run, and can stop it. Give a subclass to `fit` as its `monitor`.

    Override what you need. `cancelled` is called from several threads.

    >>> from knotfield.core import fit
    >>> class Impatient(Monitor):
    ...     def cancelled(self):
    ...         return True
    >>> fit([(x, x % 3) for x in range(9)], range(9), monitor=Impatient())  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    Cancelled
    """

    def begin(self, stage: str) -> None:
        """A stage starts, such as read, choose, tune, sample, validate or map. One may be skipped, or come twice."""

    def advance(self, fraction: float) -> None:
        """This share of the current stage is done."""

    def inform(self, message: str) -> None:
        """Something the user may want to know."""

    def warn(self, message: str) -> None:
        """Something the user should know before trusting the result."""

    def trace(self, draws: Any) -> None:
        """The `Draws` so far."""

    def cancelled(self) -> bool:
        """Return True to stop the run, which then raises `Cancelled`."""
        return False

    def hurried(self) -> bool:
        """Return True to have the fit end as soon as it has a valid result, which then says that it was stopped."""
        return False


class Silent(Monitor):
    """Says nothing, but is cancelled and hurried with `outer`."""

    def __init__(self, outer: Monitor) -> None:
        self._outer = outer

    def cancelled(self) -> bool:
        return self._outer.cancelled()

    def hurried(self) -> bool:
        return self._outer.hurried()


class Cluster(Protocol):
    """Other machines to share work with."""

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]: ...


class _Pool(ThreadPoolExecutor):
    """Threads that know whether one of them has nothing to do."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads, "knotfield", serial_blas.hold_this_thread)
        self.threads = threads
        self._open: set[Future[Any]] = set()

    @property
    def has_room(self) -> bool:
        return len(self._open) < self.threads

    def start(self, task: Callable[[T], R], item: T) -> Future[R]:
        self._open.add(future := self.submit(task, item))
        future.add_done_callback(self._open.discard)
        return future


@dataclass(frozen=True)
class _Run:
    monitor: Monitor
    pool: _Pool | None = None
    cluster: Cluster | None = None
    on_pool: bool = False  # whether this is one of the pool's own threads


_current: ContextVar[_Run | None] = ContextVar("knotfield_run", default=None)


def available_threads() -> int:
    """The number of cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _inside(run: _Run | None) -> Iterator[None]:
    token = _current.set(run)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def running(watcher: Monitor | None = None, threads: int | None = None) -> Iterator[None]:
    """Open a run. Inside another run it shares that run's threads and, by default, its monitor."""
    outer = _current.get()
    held = outer is None and serial_blas.acquire()
    if outer is not None:
        run = replace(outer, monitor=watcher or outer.monitor)
    else:
        count = (threads or available_threads()) if held else 1
        run = _Run(watcher or Monitor(), _Pool(count) if count > 1 else None)
    try:
        with _inside(run):
            yield
    finally:
        if outer is None and run.pool is not None:
            run.pool.shutdown(cancel_futures=True)
        if held:
            serial_blas.release()


def sharing_with(cluster: Cluster | None) -> AbstractContextManager[None]:
    """Inside a run, send what `distribute` gets to this cluster; with None, keep it on this machine."""
    run = _current.get()
    return _inside(run and replace(run, cluster=cluster))


def serially(wanted: bool = True) -> AbstractContextManager[None]:
    """Do without the pool. Tasks that are mostly Python only slow each other down on several threads."""
    return _inside(_Run(monitor()) if wanted else _current.get())


def monitor() -> Monitor:
    """The monitor of the current run."""
    run = _current.get()
    return run.monitor if run else Monitor()


def thread_count() -> int:
    """The number of threads of the current run."""
    run = _current.get()
    return run.pool.threads if run and run.pool and not run.on_pool else 1


def checkpoint() -> None:
    """Raise `Cancelled` if the run should stop. Call it at least every few tenths of a second."""
    run = _current.get()
    if run and run.monitor.cancelled():
        raise Cancelled


def spans(count: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    """Cut `count` rows into blocks, offering to cancel before each."""
    for start in range(0, count, size):
        checkpoint()
        yield slice(start, min(start + size, count))


def parallel_map(function: Callable[[T], R], items: Iterable[T], lead: int | None = None) -> Iterator[R]:
    """Results in the order of `items`, which are consumed lazily on the calling thread.

    Each item is computed whole by one thread, so results do not depend on the number of threads. A call from within
    an item does its work itself, but for what any idle threads take off it. The `lead` is how many items may
    be begun beyond the one that is waited for.
    """
    run, items = _current.get(), iter(items)
    first = list(islice(items, 2 if run and run.pool else 0))
    if run is None or run.pool is None or len(first) < 2:
        for item in chain(first, items):
            checkpoint()
            yield function(item)
        return
    pool, within = run.pool, _Run(run.monitor, run.pool, on_pool=True)

    def task(item: T) -> R:
        with _inside(within):
            checkpoint()
            return function(item)

    def result(future: Future[R], item: T) -> R:
        """A thread of the pool never waits for what has not begun, since all the others may be waiting too."""
        return task(item) if run.on_pool and future.cancel() else future.result()

    pending: deque[tuple[Future[R], T]] = deque()
    for item in chain(first, items):
        if run.on_pool and not pool.has_room:
            future: Future[R] = Future()
            future.set_result(task(item))
        else:
            future = pool.start(task, item)
        pending.append((future, item))
        while pending and (len(pending) > (lead or 2 * pool.threads) or pending[0][0].done()):
            yield result(*pending.popleft())
    while pending:
        yield result(*pending.popleft())


def distribute(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`parallel_map`, on the run's cluster if it has one. The function must change nothing and report nothing."""
    run = _current.get()
    return run.cluster.map(function, items) if run and run.cluster else parallel_map(function, items)


def ahead(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Work on the next large items while the caller uses this one. With a cluster, each has all of that in turn."""
    run = _current.get()
    return map(function, items) if run and run.cluster else parallel_map(function, items, lead=1)


def tracked(items: Iterable[T], count: int) -> Iterator[T]:
    """Pass `count` items through, advancing the current stage with each."""
    for done, item in enumerate(items, 1):
        checkpoint()
        yield item
        monitor().advance(done / count)
