"""What the reader must know about a map before judging it. The verdict opens with these.

Every `monitor().warn` of a run is shown there. `state` adds a headline, and a place ahead of the plain warnings.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ...core.compute.runtime import monitor
from ...core.text import listed, tr
from ..page.document import Document

_MOST_IDS = 30


class Statement(str):
    """A message with a headline. It is a string, so any monitor can take it as it takes other messages."""

    headline: str
    detail: str
    warning: bool

    def __new__(cls, headline: str, detail: str, warning: bool = True) -> Statement:
        statement = super().__new__(cls, f"{headline} {detail}")
        statement.headline, statement.detail, statement.warning = headline, detail, warning
        return statement


def state(headline: str, detail: str, warning: bool = True) -> None:
    """From anywhere in a run, put two translated sentences at the top of its verdict.

    Without `warning` the statement only explains the map, and the run can still end in a plain "Done".
    """
    (monitor().warn if warning else monitor().inform)(Statement(headline, detail, warning))


def features(ids: Sequence[int]) -> str:
    """A sentence that names the rows which a statement is about; empty if there are none.

    >>> features([4, 7])
    'Feature ids: 4, 7.'
    """
    return tr("Feature ids: {ids}.", ids=listed(ids, _MOST_IDS)) if ids else ""


def headlines(messages: Iterable[str]) -> list[str]:
    """Of the warnings among them. A plain one is headed by its first sentence.

    >>> headlines(["No. 5 is 1.5 m off. Move it.", Statement("Depths.", "Below ground.", warning=False)])
    ['No. 5 is 1.5 m off.']
    """
    return [
        each.headline if isinstance(each, Statement) else re.split(r"(?<=\.) (?=[A-Z])", each)[0]
        for each in messages
        if not isinstance(each, Statement) or each.warning
    ]


def add_statements(page: Document, messages: Iterable[str]) -> None:
    """Each message once: statements that warn, other statements, then plain warnings, each kind in the order made."""
    ranks = {each: int(not each.warning) if isinstance(each, Statement) else 2 for each in messages}
    for message in sorted(ranks, key=ranks.__getitem__):
        page.notice(*((message.headline, message.detail) if isinstance(message, Statement) else ("", message)))
