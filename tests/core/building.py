"""A model on given knots, without a fit."""

import numpy as np

from knotfield.core.latent.derived import Derived
from knotfield.core.models.presets import preset_for
from knotfield.core.models.specs import Options, spec_named


def build(data, knots, model="univariate", derived=None, **options):
    """`derived` holds values to use in place of those that the model would work out."""
    worked_out = Derived()
    worked_out.arrays.update(derived or {})
    return preset_for(spec_named(model), data, Options(**options)).build(np.asarray(knots, dtype=float), worked_out)
