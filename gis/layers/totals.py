"""Totals in real units: what a value times square metres comes to in tonnes, bushels, cubic metres or kilograms."""

from __future__ import annotations

import re
import unicodedata

from ...core.errors import InputError
from ...core.text import tr
from .units import factor

_ACRE = 4046.8564224
_AREAS = {
    "ha|hectares?": 1e4, "ac|acres?": _ACRE, "m2|sq ?m": 1.0, "km2|sq ?km": 1e6, "cm2": 1e-4, "ft2|sq ?ft": 0.3048**2,
}  # fmt: skip
_DENSEST = 25.0  # t/m³; a number above this is in kg/m³


def _per_area(units: str) -> tuple[float, str] | None:
    """What is counted keeps the user's spelling, since Mg is not mg."""
    text = unicodedata.normalize("NFKC", units).replace("−", "-").replace("^", "").strip()
    text = re.sub(r"[\s.·*]+([A-Za-z]+)-([12])$", lambda found: f"/{found[1]}{found[2].strip('1')}", text)
    for names, size in _AREAS.items():
        if found := re.fullmatch(rf"(.*?\S)\s*(?:/|\sper\s)\s*(?:{names})", text, re.IGNORECASE):
            return 1 / size, re.sub(r"\bm3\b", "m³", found[1])
    return None


def in_water(units: str) -> float | None:
    """The kilograms in a cubic metre of water or air at a concentration of one of these units, if they are such."""
    size = factor(units, "mg/l")
    return size and size / 1000


def in_solid(units: str) -> float | None:
    """The kilograms in a tonne of soil or rock at a concentration of one of these units, if they are such."""
    size = factor(units, "mg/kg")
    return size and size / 1000


def check_layer(porosity: float | None, density: float | None) -> None:
    """Refuse a porosity or a density that must be in other units."""
    if porosity and porosity > 1:
        raise InputError(tr("The porosity is {value:g}, but it is a share of 1. For 30%, give 0.3.", value=porosity))
    if density and density > _DENSEST:
        raise InputError(
            tr("The density is {value:g}, but it is in t/m³ or g/cm³. For 1,300 kg/m³, give 1.3.", value=density)
        )


def real_total(
    units: str, thickness: float | None = None, porosity: float | None = None, density: float | None = None
) -> tuple[float, str] | None:
    """The factor from these units times square metres to a real amount, and that amount's unit. None if there is none.

    A concentration needs the thickness of its layer in metres, and the layer's porosity or its density in t/m³.

    >>> real_total("t/ha"), real_total("kg N ha⁻¹"), real_total("mm"), real_total("mg/kg"), real_total("°C")
    ((0.0001, 't'), (0.0001, 'kg N'), (0.001, 'm³'), None, None)
    >>> real_total("mg/kg", thickness=0.5, density=2)
    (0.001, 'kg')
    """
    if length := factor(units, "m"):
        return length, "m³"
    if not thickness or not (in_water(units) or in_solid(units)):
        return _per_area(units)
    masses = [
        size * share for size, share in ((in_water(units), porosity), (in_solid(units), density)) if size and share
    ]
    if len(masses) != 1:
        if in_water(units) and in_solid(units):
            cure = tr("either the porosity, if it is of water, or the density, if it is of soil or rock")
        else:
            cure = tr("the porosity (1 for open water or air)") if in_water(units) else tr("the density")
        raise InputError(
            tr("For a mass from {units}, give {cure}. Or clear the thickness (THICKNESS).", units=units, cure=cure)
        )
    return thickness * masses[0], "kg"
