"""The executor's other form: a Dask cluster. It gives the same results as threads do."""

from __future__ import annotations

import math
import re
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..text import tr
from .runtime import Shared, checkpoint, monitor

try:
    import distributed

    from . import dask_worker
    from .parcels import pack, unpack
except ImportError:
    raise InputError(
        tr("A cluster needs Dask, which this Python lacks. Install dask[distributed], or leave the scheduler empty.")
    ) from None

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 5.0
WORKERLESS_SECONDS = 60.0
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")
_TASKS_A_THREAD = 3


class _Sent(NamedTuple):
    original: Shared
    parcels: dict[str, Any]  # futures: its own parcel, and those of what it holds


def _worker_versions() -> Callable[[], dict[str, str]]:
    """A function that travels whole, so that it also answers on a worker without Knotfield."""
    module = dask_worker.__name__

    def ask() -> dict[str, str]:
        try:
            return dict(__import__(module, fromlist=["versions"]).versions())
        except ImportError:
            return {}

    return ask


class Cluster:
    """Each `Shared` object goes to the scheduler once, and from there once to each worker that needs it."""

    def __init__(self, address: str) -> None:
        self._address, self._run = address.strip(), uuid.uuid4().hex
        self._keys: dict[int, str] = {}
        self._sent: dict[str, _Sent] = {}
        self.bytes_sent = 0
        if not _ADDRESS.fullmatch(self._address):
            raise InputError(
                tr("'{address}' is not a scheduler's address. Write it as tcp://host:8786.", address=address)
            )
        with self._explained(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of versions: those that matter are checked below
            self._client = distributed.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        try:
            with self._explained():
                self._threads = self._check_workers()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, distributed.KilledWorker, distributed.CancelledError, distributed.TimeoutError) as error:
            raise InputError(
                tr(
                    "The Dask cluster at {address} cannot be reached, or has failed ({reason}). Check the address and "
                    "that it is running, or leave the scheduler empty to use this computer.",
                    address=self._address,
                    reason=str(error)[:200] or type(error).__name__,
                )
            ) from None

    def _no_workers(self) -> InputError:
        return InputError(
            tr(
                "The cluster at {address} has no workers. Start some, or leave the scheduler empty.",
                address=self._address,
            )
        )

    def _check_workers(self) -> int:
        """Returns their number of threads."""
        threads, own = self._client.nthreads(), {**dask_worker.versions(), "Dask": distributed.__version__}
        if not threads:
            raise self._no_workers()
        # Dask's own answer comes first: it needs no code from here, which another Python could not run.
        found = {
            worker: {
                "Python": ".".join(each["packages"]["python"].split(".")[:2]),
                "Dask": each["packages"]["distributed"],
            }
            for worker, each in self._client.get_versions()["workers"].items()
        }
        if all(own.items() >= each.items() for each in found.values()):
            found = {
                worker: each or {"Knotfield": tr("missing")}
                for worker, each in self._client.run(_worker_versions()).items()
            }
        for worker, theirs in found.items():
            for name in (name for name in theirs if theirs[name] != own.get(name)):
                raise InputError(
                    tr(
                        "The versions differ: {name} is {theirs} on the worker {worker}, and {ours} here. Install the "
                        "same on every machine.",
                        name=name,
                        theirs=theirs[name],
                        worker=worker,
                        ours=own.get(name),
                    )
                )
        monitor().inform(tr("The work is shared among {count} workers of the cluster.", count=len(threads)))
        return int(sum(threads.values()))

    def _submit(self, function: Callable[..., bytes], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # on purpose: see `dask_worker.hold`
            return self._client.submit(function, *arguments, pure=False)

    def _packed(self, value: Any) -> tuple[bytes, dict[str, Any]]:
        """Also sends the shared objects that are new, and gives the parcels of all that `value` needs."""
        parcels: dict[str, Any] = {}

        def key_of(shared: Shared) -> str:
            if id(shared) not in self._keys:
                key = self._keys[id(shared)] = f"shared {len(self._keys)}"
                parcel, inner = self._packed(shared)
                self._sent[key] = _Sent(shared, {**inner, key: self._submit(dask_worker.hold, parcel)})
            parcels.update(self._sent[self._keys[id(shared)]].parcels)
            return self._keys[id(shared)]

        parcel = pack(value, key_of)
        self.bytes_sent += len(parcel)
        return parcel, parcels

    def _result(self, future: Any) -> bytes:
        staffed = checked = time.monotonic()
        while True:
            checkpoint()
            with suppress(distributed.TimeoutError):
                return bytes(future.result(timeout=0.2))
            if time.monotonic() > checked + 2:
                checked = time.monotonic()
                staffed = checked if self._client.nthreads() else staffed
                if checked > staffed + WORKERLESS_SECONDS:
                    raise self._no_workers()

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        rows = list(items)
        size = max(math.ceil(len(rows) / (_TASKS_A_THREAD * self._threads)), 1)
        with self._explained():
            batches = (self._packed((function, rows[start : start + size])) for start in range(0, len(rows), size))
            futures = [self._submit(dask_worker.work, self._run, *batch) for batch in batches]
        for future in futures:
            with self._explained():
                results = unpack(self._result(future), lambda key: self._sent[key].original)
            if isinstance(results, InputError):
                raise results
            yield from results

    def close(self) -> None:
        with suppress(Exception):  # a cluster that has failed needs no tidying
            self._client.run(dask_worker.forget, self._run, on_error="ignore")
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)
