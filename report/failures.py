"""Keeping a fault in the report from costing the run. Nothing here needs matplotlib, which may be what is broken."""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..core.compute.runtime import monitor
from ..core.errors import Cancelled
from ..core.text import tr
from .page.document import Document
from .verdicts.statements import add_statements, state


def _cause(error: Exception) -> str:
    """The error and the function that raised it; no folders, since reports are passed on."""
    return f"{type(error).__name__}: {error}, in {traceback.extract_tb(error.__traceback__)[-1].name}"


@contextmanager
def sparing_the_run() -> Iterator[None]:
    """Around work that only the report needs. An error ends the block with a warning, and the run goes on."""
    try:
        yield
    except Cancelled:
        raise
    except Exception as error:
        state(
            tr("The report could not be made."),
            tr(
                "The other results are complete, but no check of them can be shown. Please report this fault: {cause}.",
                cause=_cause(error),
            ),
        )


@contextmanager
def sparing_the_page(page: Document) -> Iterator[None]:
    """Around one part of a report. An error ends that part with a warning, and the page goes on."""
    try:
        yield
    except Cancelled:
        raise
    except Exception as error:
        message = tr(
            "Part of the report could not be drawn. The results are not affected. Please report this fault: {cause}.",
            cause=_cause(error),
        )
        page.notice("", message)
        monitor().warn(message)


def failed_report(name: str, messages: Iterable[str]) -> str:
    """The page that stands in for a report. It has the run's warnings, one of which says what went wrong."""
    page = Document(tr("Knotfield: {name}", name=name))
    add_statements(page, messages)
    return page.html()
