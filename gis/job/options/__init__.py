"""The catalogue of options. Importing this needs no SciPy.

An option is a field of `DataOptions`, `Settings` or `MapOptions`. Its Processing parameter, its control in the dialog,
what projects and saved fits store, its row in the report and its row in the manual all come from that declaration.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ....core.models.specs import Spec
from ....core.text import tr
from .data import DataOptions
from .declaration import KIND, Option, declared_in
from .maps import MapOptions
from .model import Settings
from .subject import OF_OTHER_TASKS, SUBJECT

DATA_OPTIONS, MODEL_OPTIONS, MAP_OPTIONS = map(declared_in, (DataOptions, Settings, MapOptions))
JOB_OPTIONS = {**DATA_OPTIONS, **MAP_OPTIONS}  # the job's own fields
KIND_INPUTS = tuple(name.lower() for name, option in DATA_OPTIONS.items() if option.page == KIND)


def _in_order(options: dict[str, Option]) -> dict[str, Option]:
    names = list(options)
    for name, option in options.items():
        if option.after:
            names.remove(name)
            names.insert(names.index(option.after) + 1, name)
    return {name: options[name] for name in names}


OPTIONS = _in_order({**SUBJECT, **DATA_OPTIONS, **MODEL_OPTIONS, **MAP_OPTIONS, **OF_OTHER_TASKS})


def inputs_of(spec: Spec) -> tuple[str, ...]:
    """The inputs of the algorithm that fits this model, in the order in which they are shown."""
    return tuple(name for name, option in OPTIONS.items() if option.models(spec) and name not in OF_OTHER_TASKS)


def read_options(held: Mapping[str, Any], settings: Settings, by_label: bool = False) -> dict[str, Any]:
    """Fields of a job or of its settings, from what parameters or controls hold. Whatever is unset is left out.

    An `InputError` calls an option by its name, or `by_label` as the dialog does.
    """
    found = {}
    for name, given in held.items():
        option = OPTIONS[name]
        called = tr(option.title) if by_label else name
        if given is not None and (value := option.type.read(given, called, settings)) is not None:
            found[name.lower()] = value
    return found
