"""The dynamic model before it has knots: what is the same on every solver."""

from __future__ import annotations

from ...arrays import Array
from ...covariance.priors import parse_priors
from ...covariance.shape import check_smoothness
from ...data.dataset import Data
from ...geometry.space import distinct
from ...latent.derived import Derived
from ...latent.measurements import Layout
from ..base import Preset
from ..coregional import refuse_copies, varying_columns
from ..specs import Options
from .direction import first_guess
from .one_field import OneField
from .records import Records
from .several_fields import SeveralFields
from .unknowns import Unknowns

MAX_FIELDS = 6
_FEW_CELLS_PATIENCE = 60.0  # seconds


def has_several_fields(data: Data, options: Options) -> bool:
    """Whether the parameters are those of `SeveralFields`, which a drift and kernels also need."""
    usual = options.transition == "none" and options.basis == "process"
    return bool(options.varying) or len(data.responses) > 1 or not usual


def rows_are_alike(data: Data, options: Options) -> bool:
    """Whether all rows are plain measurements with the same noise, so that those of one cell can be averaged."""
    kinds = data.groups is not None or any(of.propagated or of.errors is not None for of in data.responses)
    return not kinds and options.effects != "curved" and options.noise != "heavy"


class DynamicPreset(Preset):
    """The base of both solvers' presets. `priors` names those that the solver takes beside the usual ones."""

    def __init__(self, data: Data, options: Options, priors: tuple[str, ...] = ()) -> None:
        super().__init__(data, options)
        if len(data.responses) == 1:
            data.only_response()
        refuse_copies(data)
        self.records, self.averaged = Records(data), rows_are_alike(data, options)
        self.layout = Layout(data, varying_columns(data, options, MAX_FIELDS), True)
        self._several = has_several_fields(data, options)
        self.given = parse_priors(options.priors, ("eta", "nu", *priors, *["K"] * self._several))
        check_smoothness(self.given, options.covariance)
        self._steps, self._stations = self.records.length, len(self.records.places)
        # With many cells, maps are made at one value of the parameters, so a chain would not change them.
        self._patience = _FEW_CELLS_PATIENCE * self.records.few

    def own_knots(self, count: int | None) -> Array | None:
        return distinct(self.data.xy) if (self.usual_knots() if count is None else count) == self._stations else None

    def one_field(self, derived: Derived) -> OneField:
        direction = derived("direction", lambda: first_guess(self.records, self.options, self.given))
        return OneField(self.records, self.layout, self.options, self.given, derived, direction.tolist() or None)

    def unknowns(self, derived: Derived) -> Unknowns:
        if self._several:
            return SeveralFields(self.records, self.layout, self.options, self.given, derived)
        return self.one_field(derived)
