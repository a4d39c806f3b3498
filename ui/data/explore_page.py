"""The Explore page: the values and their variogram, before any fit."""

from __future__ import annotations

from functools import partial

from qgis.PyQt.QtWidgets import QComboBox, QVBoxLayout, QWidget

from ...core.arrays import Array
from ...core.data.dataset import Data, Response
from ...core.text import tr
from ...gis.layers.crs import distance_unit
from ...report.page import figures
from ...report.page.labels import length, on_model_scale
from ..picture import Picture
from ..widgets import explain, note
from .hint import Hint
from .study import Study


def _shown(data: Data, response: Response) -> tuple[Array, str]:
    """The values for a histogram, and their label. Those of an angle or a class are not on the model's scale."""
    if data.compound is None or not data.compound.is_latent:
        return response.transformed[response.observed], on_model_scale(response)
    if data.compound.classes:
        return response.values, tr("1 where {field} is {name}", field=data.compound.name, name=response.name)
    return data.compound.values % 360, tr("{name}, in degrees", name=data.compound.name)


class ExplorePage(QWidget):
    def __init__(self, study: Study) -> None:
        super().__init__()
        self._study = study
        self.response = explain(QComboBox(), tr("Which value to look at."))
        self.summary, self.hint = note(), Hint(study)
        self.histogram = explain(Picture(110), tr("The values. The model suits them best when this is roughly even."))
        self.variogram = explain(
            Picture(130),
            tr(
                "How much pairs of points differ, by distance, once the covariates are allowed for. A curve that "
                "rises and levels off means that nearby points are alike."
            ),
        )
        layout = QVBoxLayout(self)
        for widget, stretch in (
            (self.response, 0),
            (self.summary, 0),
            (self.hint, 0),
            (self.histogram, 4),
            (self.variogram, 5),
        ):
            layout.addWidget(widget, stretch)
        study.changed.connect(self._list_responses)
        self.response.activated.connect(self._update)

    def _list_responses(self) -> None:
        preview = self._study.preview
        if preview is not None:
            before = self.response.currentText()
            self.response.clear()
            self.response.addItems([response.name for response in preview.data.responses])
            self.response.setCurrentText(before)
        self.response.setVisible(self.response.count() > 1)
        self._update()

    def _about_the_fit(self, unit: str) -> str:
        """Why the Results page gives another range. That one is of the first value."""
        fitted = self._study.fitted
        if fitted is None or not fitted.has_range or self.response.currentIndex():
            return tr("This rough curve sees only the shorter distances, so the fit may find quite another range.")
        return tr(
            "This rough curve sees only the shorter distances. The fit uses them all, and found {range}; the maps "
            "follow the fit.",
            range=length(fitted.correlation.effective_range, unit),
        )

    def _update(self) -> None:
        preview = self._study.preview
        if preview is None:
            self.summary.setText(self._study.problem)
            self.histogram.plot(None)
            self.variogram.plot(None)
            return
        response, unit = preview.data.responses[self.response.currentIndex()], distance_unit(preview.frame.crs)
        observed, model = preview.variograms[self.response.currentIndex()]
        sill, correlation = model.parts[0]
        first_look = tr(
            "{count:,} points. At a first look, values are related up to about {range} apart, and {share:.0%} of "
            "their variation is noise.",
            count=int(response.observed.sum()),
            range=length(correlation.effective_range, unit),
            share=model.nugget / (model.nugget + sill or 1),
        )
        self.summary.setText(f"{first_look} {self._about_the_fit(unit)}")
        self.histogram.plot(partial(figures.histogram, *_shown(preview.data, response)))
        self.variogram.plot(partial(figures.variogram, observed, model, unit, height=200))
