"""Text for people: translation, without a dependency on Qt, and number formats."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

_translate: Callable[[str], str] = str


def set_translator(translate: Callable[[str], str]) -> None:
    """Route every message through `translate`."""
    global _translate
    _translate = translate


def tr(text: str, /, **values: object) -> str:
    """Translate `text`, then fill in its {placeholders}."""
    translated = _translate(text)
    return translated.format(**values) if values else translated


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, with no exponent for everyday sizes.

    >>> number(12345.6), number(0.012345), number(2e-9)
    ('12,346', '0.0123', '2e-09')
    """
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def with_units(name: str, units: str) -> str:
    return f"{name} ({units})" if units else name


def duration(seconds: float) -> str:
    """A rough length of time.

    >>> duration(12.3), duration(400), duration(9000)
    ('12 s', '7 min', '2.5 h')
    """
    if seconds < 100:
        return tr("{count} s", count=max(1, round(seconds)))
    if seconds < 6000:
        return tr("{count} min", count=round(seconds / 60))
    return tr("{count:.1f} h", count=seconds / 3600)


class Aside(str):
    """The text of a warning that leaves the meaning of the map as it is, such as one about the names of its fields."""


def listed(items: Iterable[object], most: int = 12) -> str:
    """The first few different items, with text in quotes.

    >>> listed(["W1", "W2", "W1"]), listed(range(5), most=2)
    ("'W1', 'W2'", '0, 1 and 3 more')
    """
    each = list(dict.fromkeys(items))
    shown = ", ".join(f"'{item}'" if isinstance(item, str) else str(item) for item in each[:most])
    return shown if len(each) <= most else tr("{some} and {count:,} more", some=shown, count=len(each) - most)


def own_units(given: str, names: Sequence[str]) -> dict[str, str]:
    """The units of each of the values `names`. `given` has those of all, or those of each between semicolons.

    >>> own_units("t/ha; %", ["yield", "moisture"]), own_units("mg/kg", ["zinc", "lead"])
    ({'yield': 't/ha', 'moisture': '%'}, {'zinc': 'mg/kg', 'lead': 'mg/kg'})
    """
    each = [part.strip() for part in given.split(";")]
    return dict(zip(names, each if len(each) == len(names) > 1 else [given] * len(names)))
