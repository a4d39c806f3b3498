"""What runs on the workers of a cluster."""

from __future__ import annotations

import hashlib
import sys
import threading
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import scipy

from ..errors import InputError
from .parcels import pack, unpack
from .runtime import Shared, running

_unpacked: dict[str, dict[str, Shared]] = {}  # by run, then by key
_unpacking = threading.RLock()


def versions() -> dict[str, str]:
    """What must agree between machines for objects to pass between them. Knotfield's is a digest of its code."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update((root / name).read_text(encoding="utf-8").encode())
    return {
        "Knotfield": f"build {digest.hexdigest()[:8]}",
        "Python": "{}.{}".format(*sys.version_info),
        "NumPy": np.__version__.split(".")[0],
        "SciPy": ".".join(scipy.__version__.split(".")[:2]),
    }


def hold(parcel: bytes) -> bytes:
    """As the result of a task, a parcel is sent again by the scheduler if the workers that hold it die."""
    return parcel


def work(run: str, task: bytes, parcels: Mapping[str, bytes]) -> bytes:
    """Apply a function to some items. An `InputError` comes back in place of the results."""
    with _unpacking:
        known = _unpacked.setdefault(run, {})

    def look_up(key: str) -> Shared:
        with _unpacking:
            if key not in known:
                known[key] = unpack(parcels[key], look_up)
            return known[key]

    function, items = unpack(task, look_up)
    keys = {id(look_up(key)): key for key in parcels}
    try:
        with running(threads=1):
            return pack([function(item) for item in items], lambda each: keys.get(id(each)))
    except InputError as error:
        return pack(error, lambda each: None)


def forget(run: str) -> None:
    with _unpacking:
        _unpacked.pop(run, None)
