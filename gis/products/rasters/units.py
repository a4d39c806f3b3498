"""Which rasters are in the units of the values."""

from __future__ import annotations

from ....core.text import own_units
from ...job.outputs import OUTPUTS
from ..product import Fit, RasterProduct


def units_of(key: str, product: RasterProduct, fit: Fit, subject: str) -> str:
    """The user's units for the bands of `subject`; none for a probability, a class, or a transformed scale."""
    job, data = fit.request.job, fit.posterior.data
    transformed = job.settings.counts or data.compound or any(of.transform.name != "none" for of in data.responses)
    if not OUTPUTS[key].in_units or (product.latent and transformed):
        return ""
    units = own_units(job.map_units, data.mapped_names)
    name = max((name for name in units if subject.startswith(name)), key=len, default=data.mapped_names[0])
    return units[name]
