"""Class labels that differ only in case or spacing, such as `Clay` and `clay`."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence

from ...core.compute.runtime import monitor
from ...core.text import Aside, tr


def folded(label: str) -> str:
    """What all the spellings of a label have in common."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def class_order(label: str) -> tuple[int, str]:
    """A key that sorts whole numbers by size, ahead of words."""
    return len(label) if label.isdigit() else 99, label


def respelled(labels: Sequence[str | None], field: str, known: Sequence[str] = ()) -> list[str | None]:
    """Each class under one spelling: the one in `known`, or else its commonest. Warns when `labels` have several.

    >>> respelled(["clay", "Clay", "clay", None, "SAND"], "soil", known=["sand"])
    ['clay', 'clay', 'clay', None, 'sand']
    """
    counts = Counter(label for label in labels if label is not None)
    found: dict[str, list[str]] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label)):
        found.setdefault(folded(label), []).append(label)
    if merged := [" = ".join(f"'{label}'" for label in each) for each in found.values() if len(each) > 1]:
        monitor().warn(
            Aside(
                tr(
                    "Classes of '{field}' that differ only in case or spacing were taken as one: {merged}. If they are "
                    "different classes, rename them.",
                    field=field,
                    merged=", ".join(merged[:5]) + "…" * (len(merged) > 5),
                )
            )
        )
    usual = {folded(label): label for label in known}
    spelling = {label: usual.get(key, each[0]) for key, each in found.items() for label in each}
    return [None if label is None else spelling[label] for label in labels]
