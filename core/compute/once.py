"""A cached property for objects that several threads use."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

T = TypeVar("T")


class computed_once(Generic[T]):
    """As `functools.cached_property`, with a lock for each object.

    Before Python 3.12 that has one lock for all objects of a class, and from then on none.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__
        self._locks: dict[int, threading.Lock] = {}

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        with self._locks.setdefault(id(instance), threading.Lock()):
            try:
                if self._name not in instance.__dict__:
                    instance.__dict__[self._name] = self._compute(instance)
            finally:
                self._locks.pop(id(instance), None)
        value: T = instance.__dict__[self._name]
        return value

    if TYPE_CHECKING:  # it may be assigned; a real `__set__` would make every later read pass through `__get__`

        def __set__(self, instance: Any, value: T) -> None: ...
