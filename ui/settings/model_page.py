"""The Model page."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsSettings
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ...core.models import specs
from ...core.text import tr
from ...gis.job import choices
from ...gis.layers.sources import VectorSource
from ...gis.layers.values import real_numbers
from ..widgets import (
    LINES_OR_POLYGONS,
    POLYGONS,
    Choice,
    FieldBox,
    Form,
    NarrowingChoice,
    OptionalLayer,
    count_box,
    note,
    text_box,
)
from .compare_box import CompareBox

# It is the user's, never the project's: a project from someone else must not say where data are sent.
_SCHEDULER = "Knotfield/scheduler"
# The controls that are named after an option, and show for the models that take it.
_OPTION_ROWS = (
    "covariance", "anisotropy", "effects", "spread", "noise", "independent", "evolution", "by_step", "interaction",
    "kernel", "semi_axes", "powers", "coregionalisation",
)  # fmt: skip


class ModelPage(QWidget):
    changed = pyqtSignal()  # of what the first look at the data depends on
    cost_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._spec, self._counts, self._exact, self._masked = specs.AUTO, False, False, False
        self._form = form = Form()
        self.covariance = form.add(tr("Covariance"), NarrowingChoice(choices.covariances_of(self._spec)), "COVARIANCE")
        self.anisotropy = form.add(tr("Direction"), Choice(specs.ANISOTROPIES), "ANISOTROPY")
        self.effects = form.add(tr("Covariate effects"), Choice(specs.EFFECTS), "EFFECTS")
        self.spread = form.add(tr("Spread"), Choice(specs.SPREADS), "SPREAD")
        self.noise = form.add(tr("Noise"), NarrowingChoice(choices.noises_of(self._spec)), "NOISE")
        self.regions = form.add(tr("Regions"), OptionalLayer(POLYGONS, tr("None")), "REGIONS")
        self.region_field = form.add(tr("Named by"), FieldBox(optional=True), "REGION_FIELD")
        self.barriers = form.add(tr("Barriers"), OptionalLayer(LINES_OR_POLYGONS, tr("None")), "BARRIERS")
        self.within_mask = form.add("", QCheckBox(tr("Keep distances inside the mask")), "WITHIN_MASK")
        self.detail = form.add(
            "",
            QCheckBox(tr(specs.APPROXIMATIONS["fullscale"])),
            tr("Let the nearest points supply what the knots miss. Without it, the map is smooth between knots."),
        )
        self.detail.setChecked(True)
        self.independent = form.add("", QCheckBox(tr("Independent processes")), "INDEPENDENT")
        self.coregionalisation = form.add(tr("Correlations"), Choice(specs.COREGIONALISATIONS), "COREGIONALISATION")
        self.evolution = form.add(tr("Evolution"), Choice(specs.EVOLUTIONS), "EVOLUTION")
        self.by_step = form.add("", QCheckBox(tr("Variances and range by step")), "BY_STEP")
        self.interaction = form.add(tr("Interaction"), Choice(specs.INTERACTIONS), "INTERACTION")
        self.kernel = form.add(tr("Kernel"), Choice(specs.KERNELS), "KERNEL")
        self.semi_axes = form.add(tr("Semi-axes"), text_box(tr("From the knots")), "SEMI_AXES")
        self.powers = form.add(tr("Powers"), text_box("2, 4"), "POWERS")

        self.advanced = QgsCollapsibleGroupBoxBasic(tr("Advanced"))
        self._rare = rare = Form(self.advanced)
        smooth = {key: caption for key, caption in specs.APPROXIMATIONS.items() if key != "fullscale"}
        self.approximation = rare.add(tr("Approximation"), Choice(smooth), "APPROXIMATION")
        self.transition = rare.add(tr("Movement"), Choice(specs.TRANSITIONS), "TRANSITION")
        self.basis = rare.add(tr("Anomalies"), Choice(specs.BASES), "BASIS")
        self.inference = rare.add(tr("Inference"), Choice(choices.INFERENCES), "INFERENCE")
        self.priors = rare.add(tr("Priors"), text_box(tr("From the data")), "PRIORS")
        self.seed = rare.add(tr("Random seed"), count_box(2**31 - 1, automatic=False), "SEED")
        self.scheduler = rare.add(tr("Dask scheduler"), text_box(tr("This computer")), "SCHEDULER")
        self.scheduler.setText(QgsSettings().value(_SCHEDULER, "", type=str))
        self.advanced.setCollapsed(True)

        layout = QVBoxLayout(self)
        layout.addWidget(note(tr("Whatever is Automatic is chosen from the data.")))
        layout.addLayout(form)
        self.compare = CompareBox()
        layout.addWidget(self.compare)
        layout.addWidget(self.advanced)
        layout.addStretch()

        self.scheduler.textChanged.connect(lambda text: QgsSettings().setValue(_SCHEDULER, text))
        self.regions.layerChanged.connect(self._use_regions)
        self.detail.toggled.connect(self._show_rows)
        self.advanced.collapsedStateChanged.connect(self._show_rows)  # opening it shows every row
        self.within_mask.toggled.connect(self.changed)
        for box in (self.covariance, self.region_field, self.barriers):
            box.currentIndexChanged.connect(self.changed)
        costly = self.kernel, self.effects, self.coregionalisation, self.transition, self.basis
        for box in (self.inference, self.anisotropy, *costly):
            box.currentIndexChanged.connect(self.cost_changed)

    def _use_regions(self) -> None:
        if self.region_field.layer() is not self.regions.currentLayer():
            self.region_field.setLayer(self.regions.currentLayer())
            self.region_field.setField("")
        self._show_rows()
        self.changed.emit()

    def set_model(self, spec: specs.Spec, counts: bool, exact: bool, masked: bool) -> None:
        """With `counts`, the likelihood settles the noise and the spread. `exact` values have no noise."""
        self._spec, self._counts, self._exact, self._masked = spec, counts, exact, masked
        self.covariance.offer(choices.covariances_of(spec))
        self.noise.offer(choices.noises_of(spec))
        self._show_rows()

    @property
    def _recovers_detail(self) -> bool:
        return self._spec.fullscale and bool(self.detail.isChecked())

    def _show_rows(self) -> None:
        spec = self._spec
        settled = ("noise", "spread") if self._counts else ("noise",) * self._exact
        for name in _OPTION_ROWS:
            self._form.show_row(getattr(self, name), spec.takes(name) and name not in settled)
        for name in ("transition", "basis"):
            self._rare.show_row(getattr(self, name), spec.takes(name))
        self._form.show_row(self.barriers, spec.barriers)
        self._form.show_row(self.within_mask, spec.barriers and self._masked)
        self._form.show_row(self.compare, spec.takes("covariance"))
        self._form.show_row(self.regions, spec.regions)
        self._form.show_row(self.region_field, spec.regions and self.regions.currentLayer() is not None)
        self._form.show_row(self.detail, spec.fullscale)
        self._rare.show_row(self.approximation, spec.takes("approximation") and not self._recovers_detail)
        self.cost_changed.emit()

    def region_source(self) -> tuple[VectorSource | None, str | None]:
        """The regions and the field that names them."""
        source = self.regions.source() if self._spec.regions else None
        return source, self.region_field.currentField() or None if source else None

    def barrier_inputs(self) -> dict[str, Any]:
        """This page's part of a job, as far as it applies."""
        if not self._spec.barriers:
            return {}
        return {"barriers": self.barriers.source(), "within_mask": self._masked and self.within_mask.isChecked()}

    def _noise(self) -> str:
        """A choice of no noise is out of sight for counts, and must not be in their way."""
        if self._counts and self.noise.value() == "none":
            return "auto"
        return "none" if self._exact else str(self.noise.value())

    def _coregionalisation(self) -> str:
        return str(self.coregionalisation.value()) if self._spec.takes("coregionalisation") else "constant"

    def options(self) -> dict[str, Any]:
        """This page's part of the settings, but for `kernel_bounds`."""
        return {
            **{name: getattr(self, name).value() for name in (*specs.AUTOMATIC, "inference", "seed")},
            **{
                name: getattr(self, name).value()
                for name in ("evolution", "interaction", "kernel", "transition", "basis")
            },
            **{name: getattr(self, name).isChecked() for name in ("by_step", "independent")},
            "coregionalisation": self._coregionalisation(),
            "noise": self._noise(),
            "approximation": None if self._recovers_detail else self.approximation.value(),
            "priors": self.priors.text() or None,
        }

    def kernel_bounds(self) -> dict[str, Any]:
        """Raises `InputError` if they cannot be read."""
        if not self._spec.kernels:
            return {}
        return {
            "semi_axes": real_numbers(self.semi_axes.text(), tr("Semi-axes")),
            "powers": real_numbers(self.powers.text(), tr("Powers")),
        }
