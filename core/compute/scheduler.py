"""Sharing a run with the Dask cluster at an address."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager

from .runtime import sharing_with


@contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Inside a run, send what `distribute` gets to this scheduler, if one is given."""
    if not scheduler:
        yield
        return
    from .dask_client import Cluster  # on first use: it imports Dask

    with closing(Cluster(scheduler)) as cluster, sharing_with(cluster):
        yield
