"""Features that are left out by id, as the first part of the rule for the rows to leave out."""

from __future__ import annotations

import re

_BY_ID = re.compile(r"\$id IN \((-?\d+(?:, ?-?\d+)*)\)(?: OR (.+))?", re.DOTALL)


def split_rule(rule: str) -> tuple[list[int], str]:
    """The ids, and the rest of the rule.

    >>> split_rule("$id IN (4, 7) OR depth > 2"), split_rule("$id IN (4) AND depth > 2")
    (([4, 7], 'depth > 2'), ([], '$id IN (4) AND depth > 2'))
    """
    found = _BY_ID.fullmatch(rule)
    return (list(map(int, found[1].split(","))), found[2] or "") if found else ([], rule)


def with_feature(rule: str, feature: int, left_out: bool) -> str:
    """The rule with one id more or less. Nothing binds less tightly than OR, so the rest needs no brackets.

    >>> with_feature("depth > 2", 4, True), with_feature("$id IN (4) OR depth > 2", 4, False)
    ('$id IN (4) OR depth > 2', 'depth > 2')
    """
    ids, rest = split_rule(rule)
    listed = ", ".join(map(str, sorted({*ids, feature} if left_out else set(ids) - {feature})))
    return " OR ".join(filter(str.strip, [listed and f"$id IN ({listed})", rest]))
