"""The kernels of a convolution: rasters of their shape, and a layer of their ellipses."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....core.arrays import Array
from ....core.knots.quality import spacing
from ....core.prediction.kernel_forms import KernelForms, kernel_forms
from ...layers.tables import Table
from ..product import Fit, LayerProduct, RasterProduct, Tile


def _forms(tile: Tile) -> KernelForms:
    return kernel_forms(tile.fit.posterior, tile.xy)


class Eccentricity(RasterProduct):
    def values(self, tile: Tile) -> Array:
        return np.array([tile.shared(_forms).eccentricity])


class Direction(RasterProduct):
    def values(self, tile: Tile) -> Array:
        return np.array([tile.shared(_forms).azimuth])


class Smoothness(RasterProduct):
    def values(self, tile: Tile) -> Array:
        return np.array([tile.shared(_forms).power])


class Ellipses(LayerProduct):
    """The fields have the true semi-axes; `drawn_at` is the scale of the polygons."""

    def table(self, fit: Fit) -> Table:
        posterior, frame = fit.posterior, self.request.observations.frame
        data, chart = posterior.data, posterior.data.space.flatten(posterior.knots)
        gap = spacing(chart)
        near = cKDTree(data.space.flatten(data.xy)).query(chart)[0] <= gap
        forms = kernel_forms(posterior, posterior.knots[near])
        scale = min(0.49 * gap / forms.semi_major.max(initial=1e-300), 1.0)
        outlines = chart[near, None] + scale * forms.outlines()
        rings = data.space.unflatten(outlines.reshape(-1, 2)).reshape(outlines.shape)
        if frame.crs.isGeographic():  # or a ring on the antimeridian would span the globe
            rings[:, :, 0] = (rings[:, :, 0] - rings[:, :1, 0] + 180) % 360 - 180 + rings[:, :1, 0]
        columns = {
            "semi_major": forms.semi_major,
            "semi_minor": forms.semi_minor,
            "azimuth": forms.azimuth,
            "eccentric": forms.eccentricity,
            "power": forms.power,
            "drawn_at": np.full(len(rings), scale),
        }
        return Table.of_rings(rings, frame.crs).with_columns(columns)
