"""Write the table of inputs into docs/algorithms.md, from the declarations. `make docs` runs this."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from knotfield.core.models.specs import SPECS
from knotfield.gis.job.options import OPTIONS
from knotfield.gis.job.options.declaration import Option
from knotfield.gis.job.options.subject import OF_OTHER_TASKS
from knotfield.gis.job.options.value_types import Choice, Field, Flag, Layer

PAGE = Path(__file__).resolve().parents[1] / "docs" / "algorithms.md"
_START, _END = "<!-- `make docs` writes this table from the declarations. -->", "<!-- End of the table. -->"
_ALGORITHMS = {spec.algorithm or name: spec for name, spec in SPECS.items()}


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _where(taking: list[str], among: Iterable[str]) -> str:
    """The algorithms that take something, or else those that do not, whichever is shorter."""
    others = [name for name in among if name not in taking]
    return "" if not others else f"not in {_listed(others)}" if len(others) < len(taking) else f"in {_listed(taking)}"


def _takes(option: Option, algorithms: list[str]) -> str:
    if isinstance(option.type, Layer):
        return ", ".join(option.type.shapes).capitalize()
    if isinstance(option.type, Field):
        return "Fields" if option.type.several else "Field"
    if not isinstance(option.type, Choice):
        kind = type(option.type).__name__
        return {"Items": "List", "Thresholds": "Numbers", "Crs": "CRS", "ModelFile": "File"}.get(kind, kind)
    offered = {name: option.type.of(_ALGORITHMS[name]) for name in algorithms}
    by_place: dict[str, list[str]] = {"": []}
    for choice in dict.fromkeys(choice for choices in offered.values() for choice in choices):
        by_place.setdefault(_where([name for name in offered if choice in offered[name]], offered), []).append(choice)
    return "; ".join(_listed(choices) + f" ({place})" * bool(place) for place, choices in by_place.items())


def _default(option: Option) -> str:
    if isinstance(option.type, Flag):
        return str(option.default)
    if option.default in (None, ""):
        return "" if re.match(r"No\b|None", option.unset) else option.unset
    shown = f"`{option.type.written(option.default)}`"
    return shown if option.automatic is None else f"{shown}; `{option.automatic}` in `interpolate`"


def _row(name: str, option: Option) -> list[str]:
    algorithms = [algorithm for algorithm, spec in _ALGORITHMS.items() if option.models(spec)]
    meaning, where = re.split(r"(?<=\.) (?=[A-Z{])", option.help)[0], _where(algorithms, _ALGORITHMS)
    if name in OF_OTHER_TASKS:
        where = "in `predict`, `sample`" if name == "MODEL" else "in `compare`"
    meaning = re.sub(r"\{.*\}", r"`\g<0>`", meaning).removesuffix(".")
    title = f"[`{name}`]({option.manual})" if option.manual else f"`{name}`"
    place = f". {where[0].upper()}{where[1:]}" if where else ""
    return [title, meaning + place, _takes(option, algorithms), _default(option)]


def table() -> str:
    """In Markdown, with a row for each input."""
    rows = [["Name", "Meaning", "Takes", "Default"], ["---"] * 4, *(_row(*each) for each in OPTIONS.items())]
    return "\n".join(f"| {' | '.join(row)} |".replace("|  |", "| |") for row in rows)


def with_table(page: str) -> str:
    """The text of the page, with today's table between its two marks."""
    return f"{page[: page.index(_START)]}{_START}\n\n{table()}\n\n{page[page.index(_END) :]}"


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text("utf-8")), "utf-8")
