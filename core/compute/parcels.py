"""Packing tasks and results for other machines, with each `Shared` object in a parcel of its own."""

from __future__ import annotations

import io
import pickle  # nosec B403
from collections.abc import Callable
from typing import Any

import cloudpickle

from .runtime import Shared


def pack(value: Any, key_of: Callable[[Shared], str | None]) -> bytes:
    """A shared object that `key_of` names is left out, and stands as its key."""

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, each: Any) -> str | None:
            return key_of(each) if isinstance(each, Shared) and each is not value else None

    stream = io.BytesIO()
    Packer(stream, protocol=4).dump(value)
    return stream.getvalue()


def unpack(parcel: bytes, look_up: Callable[[str], Shared]) -> Any:
    """Unpickling runs code, so this is only for a cluster that the user trusts, as all of Dask is."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str) -> Shared:
            return look_up(key)

    return Unpacker(io.BytesIO(parcel)).load()
