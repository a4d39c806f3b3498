"""Words and numbers that several pages share."""

from __future__ import annotations

from ...core.data.compound import ANGLE
from ...core.data.dataset import Data, Response
from ...core.text import number, own_units, tr


def on_model_scale(response: Response) -> str:
    """Such as 'log(zinc)'."""
    return response.name if response.transform.name == "none" else f"{response.transform.name}({response.name})"


def units_of(data: Data, given: str, name: str = "") -> str:
    """Those of the values, or of the one with this `name`. An angle is always in degrees, and a probability in none."""
    if data.compound and data.compound.family == ANGLE:
        return "°"
    counts = data.responses[0].counts
    return (
        ""
        if counts and counts.likelihood.size_name == "trials"
        else own_units(given, data.mapped_names).get(name, given)
    )


def quantity(value: float, units: str, digits: int = 3) -> str:
    """
    >>> quantity(12.34, "°"), quantity(0.5, "")
    ('12.3°', '0.5')
    """
    return number(value, digits) + ("\N{NO-BREAK SPACE}" if units not in ("", "°") else "") + units


def length(value: float, unit: str) -> str:
    """To two digits, which is all that a range is ever known to."""
    return f"{number(float(f'{value:.2g}'))}\N{NO-BREAK SPACE}{unit}".strip()


def transform_hint(name: str, transform: str) -> str:
    return tr(
        "A few values of '{name}' are far above the rest. The {transform} transform would suit it.",
        name=name,
        transform=transform,
    )


def knot_loss_hint(count: int, loss: float) -> str:
    return tr(
        "With {count} knots, the error in filling a gap in a station's record is roughly {loss:.0%} larger than with a "
        "knot at every station, and the map between the stations may suffer too. Use more knots on the Knots page.",
        count=count,
        loss=round(loss * 20) / 20,
    )


def presence_hint(name: str) -> str:
    return tr("'{name}' is only ever 0 or 1. The kind Presence (logit) would map it as a probability.", name=name)
