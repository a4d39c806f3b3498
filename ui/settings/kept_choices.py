"""Turning what a fit chose automatically into the dialog's manual settings, and back."""

from __future__ import annotations

from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ..data.data_page import DataPage
from ..widgets import Choice
from .model_page import ModelPage


class KeptChoices:
    """It remembers what it set, since those choices suit only the value that they were made for."""

    def __init__(self, data: DataPage, model: ModelPage) -> None:
        self._data, self._model = data, model
        self._kept: dict[Choice, str] = {}

    def keep(self, posterior: Posterior) -> str:
        """Set each control that the fit was left to choose. Returns a message that says so.

        Outside the automatic model, only an automatic transform keeps the map from going below zero, so there it stays.
        """
        assert posterior.choices is not None  # nosec B101
        chosen = {name: value for name, value in posterior.settings.items() if name in posterior.choices.open}
        transform = chosen.pop("transform", None)
        boxes = {getattr(self._model, name): value for name, value in chosen.items()}
        message = tr("The choices are now set on the Data and Model pages, and Run will use them.")
        if transform and posterior.recipe.spec.automatic:
            boxes[self._data.transform] = transform
        elif transform:
            message = tr(
                "The choices are now set on the Model page. The transform stays automatic: in this model, setting it "
                "would change what the map means."
            )
        for box, value in boxes.items():
            box.set_value(value)
        self._kept.update(boxes)
        return message

    @property
    def in_use(self) -> bool:
        return any(box.value() == value for box, value in self._kept.items())

    def clear(self) -> None:
        """Make them automatic again, except those that the user has changed since."""
        kept, self._kept = self._kept, {}
        for box, value in kept.items():
            if box.value() == value:
                box.set_value("auto")

    def forget(self) -> None:
        self._kept = {}
