"""The ways a run ends early."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from .text import tr

T = TypeVar("T")


class InputError(ValueError):
    """The data or settings cannot be used. The message names the cause and the cure.

    >>> choose({"log": 1}, "cube", "transform")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    InputError: Unknown transform 'cube'. Choose one of: log.
    """


class WriteError(InputError):
    """An output cannot be written. Nothing is wrong with the fit."""


class Cancelled(Exception):
    """Raised out of a run when its `Monitor.cancelled` returns True. `Monitor` has an example."""


def choose(options: Mapping[str, T], name: str, what: str) -> T:
    """Look `name` up, or explain which names exist."""
    if name not in options:
        raise InputError(
            tr("Unknown {what} '{name}'. Choose one of: {known}.", what=what, name=name, known=", ".join(options))
        )
    return options[name]
