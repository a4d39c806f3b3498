"""The types of options. Each has a Processing parameter and a control, and says how its value is read and written."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ....core.errors import InputError
from ....core.models.specs import Spec
from ....core.text import tr
from ...layers.values import real_numbers, thresholds

POINTS, LINES, POLYGONS, TABLES = "points", "lines", "polygons", "a table"
RASTER = "a raster"


class ValueType:
    def read(self, given: Any, name: str, settings: Any) -> Any:
        """The job's value for what a parameter or a control holds, or None if that is unset.

        An `InputError` calls the option `name`. `settings` are the job's, as far as they have been read.
        """
        return given

    def written(self, value: Any) -> Any:
        """The job's value, as Processing takes it."""
        return value


class Flag(ValueType):
    pass


class Text(ValueType):
    def read(self, given: str, name: str, settings: Any) -> Any:
        return given.strip() or None

    def written(self, value: Any) -> Any:
        return ", ".join(map(str, value)) if isinstance(value, tuple) else value


class Items(Text):
    """Text in which commas or semicolons separate items. A script may give a list."""


class Numbers(Items):
    def read(self, given: str, name: str, settings: Any) -> Any:
        return real_numbers(given.replace("\N{MINUS SIGN}", "-"), name)


class Thresholds(Items):
    def read(self, given: str, name: str, settings: Any) -> Any:
        return thresholds(given, settings.maps_probability)


class FieldValues(Text):
    """JSON that gives some fields a number or a text each."""

    def read(self, given: str, name: str, settings: Any) -> Any:
        with suppress(ValueError, AttributeError, RecursionError):
            values = json.loads(given.strip() or "{}")
            if all(
                isinstance(each, str) or (type(each) in (int, float) and abs(each) < 1e300) for each in values.values()
            ):
                return values or None
        raise InputError(tr("{name} cannot be read. Write it like {example}.", name=name, example='{"minute": 60}'))

    def written(self, value: Any) -> Any:
        return json.dumps(value, ensure_ascii=False)


class Expression(Text):
    """A QGIS expression on the rows of INPUT."""


@dataclass(frozen=True)
class Number(ValueType):
    positive: bool = False  # then zero stands for unset

    def read(self, given: float, name: str, settings: Any) -> Any:
        return None if self.positive and not given else given


@dataclass(frozen=True)
class Count(ValueType):
    lowest: int
    highest: int = 2**31 - 1  # in the dialog


@dataclass(frozen=True)
class Choice(ValueType):
    """Names with their captions, or a function that gives those of a model."""

    captions: Mapping[str, str] | Callable[[Spec], Mapping[str, str]]
    several: bool = False
    also: tuple[str, ...] = ()  # that a script may give to any model, since released ones did

    def of(self, spec: Spec) -> Mapping[str, str]:
        return self.captions(spec) if callable(self.captions) else self.captions


class Covariance(Choice):
    """If a sum is listed, a script may give any sum of two."""


@dataclass(frozen=True)
class Field(ValueType):
    layer: str = "INPUT"  # the option whose layer has it
    several: bool = False


class Layer(ValueType):
    def __init__(self, *shapes: str, required: bool = False) -> None:
        self.shapes, self.required = shapes, required


class Extent(ValueType):
    def written(self, value: Any) -> Any:
        return ", ".join(f"{value[index]:.15g}" for index in (0, 2, 1, 3))


class Rasters(ValueType):
    pass


class Crs(ValueType):
    pass


class ModelFile(ValueType):
    pass
