"""Write the table of what works in which model into docs/models.md, from the specs. `make docs` runs this."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from knotfield.core.models.specs import SPECS, Spec

PAGE = Path(__file__).resolve().parents[1] / "docs" / "models.md"
_START, _END = "<!-- `make docs` writes this table from the specs. -->", "<!-- End of the table. -->"
_ROWS: dict[str, Callable[[Spec], bool]] = {
    "Detail between the knots (`fullscale`)": lambda spec: spec.fullscale,
    "Presence and counts": lambda spec: spec.counts,
    "Classes": lambda spec: spec.counts and not spec.steps,
    "Angles": lambda spec: spec.kinds and not (spec.several or spec.steps),
    "Non-detects, known errors, groups": lambda spec: spec.kinds,
    "Passing through the points": lambda spec: spec.takes("noise") and not spec.steps,
    "Several values": lambda spec: spec.several or spec.steps,
    "Varying coefficients": lambda spec: spec.takes("varying"),
    "Correlations that change over the map": lambda spec: spec.takes("coregionalisation"),
    "Time": lambda spec: spec.time,
    "Depths": lambda spec: spec.depth,
    "Forecasts by step, filled records": lambda spec: spec.steps,
    "Choice of covariance, Compare": lambda spec: spec.takes("covariance"),
    "Automatic transform, local spread": lambda spec: spec.takes("spread"),
    "Curved effects, heavy tails": lambda spec: spec.takes("effects"),
    "Automatic covariance, effects and noise; two scales": lambda spec: spec.tried,
    "Anisotropy, automatic or on request": lambda spec: spec.takes("anisotropy"),
    "Trees": lambda spec: spec.tried and not (spec.several or spec.all_vary),
    "A direction that changes over the map": lambda spec: spec.takes("anisotropy") and not spec.steps,
    "Polygons and coarse cells": lambda spec: spec.areas,
    "Regions": lambda spec: spec.regions,
    "Adaptive kernels": lambda spec: spec.kernels,
    "Spatial factors": lambda spec: spec.factors,
}


def table() -> str:
    """In Markdown, with a column for each model."""
    rows = [["", *(f"`{name}`" for name in SPECS)], ["---"] * (len(SPECS) + 1)]
    rows += [[title, *("Yes" if works(spec) else "No" for spec in SPECS.values())] for title, works in _ROWS.items()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def with_table(page: str) -> str:
    """The text of the page, with today's table between its two marks."""
    return f"{page[: page.index(_START)]}{_START}\n\n{table()}\n\n{page[page.index(_END) :]}"


if __name__ == "__main__":
    PAGE.write_text(with_table(PAGE.read_text("utf-8")), "utf-8")
