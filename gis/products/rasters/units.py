"""Which rasters are in the units of the values."""

from __future__ import annotations

from ...job.outputs import OUTPUTS
from ..product import Fit, RasterProduct


def units_of(key: str, product: RasterProduct, fit: Fit) -> str:
    """The user's units, or nothing if this raster is a probability, a class, or on a transformed scale."""
    job, data = fit.request.job, fit.posterior.data
    transformed = job.settings.counts or data.compound or any(of.transform.name != "none" for of in data.responses)
    return job.map_units if OUTPUTS[key].in_units and not (product.latent and transformed) else ""
