"""What is declared about an option."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import field, fields
from typing import Any, NamedTuple

from ....core.models.specs import Spec
from .value_types import Flag, ValueType

# Where the dialog has an option's control. Those under KIND show when the kind of value, or More, calls for them.
KIND, MORE_DATA, MODEL, MORE_MODEL, MAPS, MORE_MAPS = "kind", "more data", "model", "more model", "maps", "more maps"
KNOTS, OF_POLYGONS = "knots", "of polygons"
OF_LAYER, OF_VALUE = "layer", "value"
_AS_DEFAULT: Any = object()


class Option(NamedTuple):
    """An input of the algorithms. Its name is public, and so is its `default`: neither changes once it is released."""

    type: ValueType
    caption: str
    help: str  # the manual's table has its first sentence
    default: Any = None
    automatic: Any = None  # the default of the automatic model and of the dialog, if that is another
    dialog: Any = None  # the default of the dialog alone
    old: Any = _AS_DEFAULT  # for projects and saved fits from before it existed: the value under which nothing changes
    models: Callable[[Spec], bool] = lambda spec: True  # whether this model takes it
    needs: str = ""  # the option without which the dialog hides and ignores it
    matters: Callable[[Any], object] = lambda job: True  # whether the report and the history list it for this job
    advanced: bool = False  # in Processing
    several: tuple[ValueType, str] | None = None  # its type and caption in an algorithm that maps several values
    after: str = ""  # the option that it follows, if not the one that is declared before it
    page: str = ""  # without one, a page places its control or makes its own
    label: str = ""  # in the dialog, if not `caption`
    unset: str = ""  # what happens without it, in a word or two
    belongs: str = ""  # `OF_LAYER` or `OF_VALUE`: the dialog clears it when another one is chosen
    saved: bool = False  # whether a saved fit keeps it. All of `Settings` are kept
    private: bool = False  # whether it stays out of projects, reports and the history
    manual: str = ""  # the page and heading that say more

    def default_for(self, spec: Spec) -> Any:
        return self.automatic if spec.automatic and self.automatic is not None else self.default

    @property
    def in_dialog(self) -> Any:
        return next((each for each in (self.dialog, self.automatic) if each is not None), self.default)

    @property
    def title(self) -> str:
        """What the dialog calls it."""
        return self.label or self.caption

    @property
    def in_old_files(self) -> Any:
        return self.default if self.old is _AS_DEFAULT else self.old


def option(value_type: ValueType, caption: str, help: str, **more: Any) -> Any:
    """Declare a field of a job as an option, whose name is the field's in capitals. `more` are fields of `Option`."""
    declared = Option(value_type, caption, help, **{"default": False if isinstance(value_type, Flag) else None, **more})
    return field(default=declared.default, metadata={"option": declared})


def declared_in(group: Any) -> dict[str, Option]:
    """The options among the fields of a dataclass, by name."""
    return {each.name.upper(): each.metadata["option"] for each in fields(group) if each.metadata}


def taking(name: str) -> Callable[[Spec], bool]:
    """For `Option.models`: those whose spec lists this option of the library."""
    return lambda spec: spec.takes(name)
