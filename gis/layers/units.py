"""Units of concentration and of length, as laboratories and surveyors spell them, and the factors between them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...core.errors import InputError
from ...core.text import tr

_PREFIXES = {"k": 1e3, "": 1.0, "d": 0.1, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_WORDS = {
    "micro|mc(?=g)": "u", "milli": "m", "nano": "n", "kilo": "k", "centi": "c", "gram(?:me)?s?": "g",
    "lit(?:re|er)s?|dm3": "l", "met(?:re|er)s?": "m", "feet|foot": "ft", "inch(?:es)?": "in", "percent|pct": "%",
    "tonnes?": "t", "per": "/",
}  # fmt: skip
_LENGTHS = {"ft": 0.3048, "in": 0.0254, **{prefix + "m": size for prefix, size in _PREFIXES.items()}}
# In parts per million. A litre of water weighs a kilogram, but a cubic metre of air has no one weight.
_SHARES = {"%": 1e4, "‰": 1e3, "ppm": 1.0, "ppb": 1e-3}
_MEDIA = {
    "l": (1.0, ("volume", "water")), "ml": (1e-3, ("volume", "water")), "dl": (0.1, ("volume", "water")),
    "100ml": (0.1, ("volume", "water")), "m3": (1e3, ("volume",)),
    "kg": (1.0, ("solid",)), "g": (1e-3, ("solid",)), "100g": (0.1, ("solid",)), "t": (1e3, ("solid",)),
}  # fmt: skip
_RATIO = re.compile(rf"([{''.join(_PREFIXES)}]?)(g|mol|eq|bq|s)/({'|'.join(_MEDIA)}|cm|m)")


class _Unit(NamedTuple):
    size: float
    kinds: frozenset[str]  # units convert if they have one in common


def spelling(unit: str) -> str:
    """One spelling for all those of a unit.

    >>> spelling("µg/L"), spelling("Micrograms per litre"), spelling("mg kg-1"), spelling("Metres")
    ('ug/l', 'ug/l', 'mg/kg', 'm')
    """
    text = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace("−", "-").replace("^", "")
    text = re.sub(r"[\s.·*]+([a-z]+)-([13])$", lambda found: f"/{found[1]}{found[2].strip('1')}", text.strip())
    for words, short in _WORDS.items():
        text = re.sub(words, short, text)
    return "".join(text.split())


def _parsed(unit: str) -> _Unit | None:
    if (text := spelling(unit)) in _LENGTHS:
        return _Unit(_LENGTHS[text], frozenset(["length"]))
    if text in _SHARES:
        return _Unit(_SHARES[text], frozenset(["g water", "g solid"]))
    if not (found := _RATIO.fullmatch(text)):
        return None
    prefix, amount, medium = found.groups()
    size, kinds = _MEDIA.get(medium) or (_LENGTHS[medium], ("length",))
    return _Unit(1e3 * _PREFIXES[prefix] / size, frozenset(f"{amount} {kind}" for kind in kinds))


def check_units(given: str, names: Sequence[str]) -> None:
    """Refuse a list of units that is not as long as that of the values."""
    if len(names) > 1 and given.count(";") not in (0, len(names) - 1):
        raise InputError(
            tr("Give one unit, or one for each of {names}, in that order, like t/ha; %.", names=", ".join(names))
        )


def is_unit(text: str) -> bool:
    return _parsed(text) is not None


def factor(given: str, wanted: str) -> float | None:
    """What a value in the `given` unit is multiplied by to be in the `wanted` one. None if that is not known.

    >>> factor("mg/L", "ug/l"), factor("ppb", "mg/kg"), factor("feet", "m"), factor("NTU", "ntu")
    (1000.0, 0.001, 0.3048, 1.0)
    >>> factor("mg/L", "mg/kg"), factor("ppb", "µg/m³"), factor("mmol/l", "mg/l")
    (None, None, None)
    """
    if spelling(given) == spelling(wanted):
        return 1.0
    first, second = _parsed(given), _parsed(wanted)
    return float(f"{first.size / second.size:.12g}") if first and second and first.kinds & second.kinds else None
