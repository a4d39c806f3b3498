"""Words and numbers that several pages share."""

from __future__ import annotations

from ..core.data.dataset import Response
from ..core.text import number, tr


def on_model_scale(response: Response) -> str:
    """Such as 'log(zinc)'."""
    return response.name if response.transform.name == "none" else f"{response.transform.name}({response.name})"


def length(value: float, unit: str) -> str:
    """To two digits, which is all that a range is ever known to."""
    return f"{number(float(f'{value:.2g}'))}\N{NO-BREAK SPACE}{unit}".strip()


def transform_hint(name: str, transform: str) -> str:
    return tr(
        "A few values of '{name}' are far above the rest. The {transform} transform would suit it.",
        name=name,
        transform=transform,
    )


def presence_hint(name: str) -> str:
    return tr("'{name}' is only ever 0 or 1. The kind Presence (logit) would map it as a probability.", name=name)
