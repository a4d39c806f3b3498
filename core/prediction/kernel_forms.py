"""The kernels of a fitted convolution, as ellipses."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..data.dataset import Sites
from ..errors import InputError
from ..models.convolution.model import Convolution
from ..models.convolution.term import Bezier
from ..text import tr
from .posterior import Posterior


class KernelForms(NamedTuple):
    """The posterior mean kernel at each place. `azimuth` is that of the major axis, clockwise from north in degrees."""

    power: Array
    semi_minor: Array
    semi_major: Array
    azimuth: Array

    @property
    def eccentricity(self) -> Array:
        """0 for a circle, and near 1 for a needle."""
        return np.sqrt(np.maximum(1 - (self.semi_minor / self.semi_major) ** 2, 0))

    def outlines(self, corners: int = 48) -> Array:
        """(n, corners, 2) offsets to the east and north."""
        along = np.linspace(0, 2 * np.pi, corners, endpoint=False)
        ring = self.semi_major[:, None] * np.cos(along) + 1j * self.semi_minor[:, None] * np.sin(along)
        ring = ring * np.exp(1j * np.radians(90 - np.nan_to_num(self.azimuth))[:, None])
        return np.stack([ring.real, ring.imag], axis=-1)


def kernel_forms(posterior: Posterior, coordinates: ArrayLike) -> KernelForms:
    """Find the size and direction of a convolution's kernel from place to place.

    Args:
        posterior: A fit of the model "convolution".
        coordinates: (n, 2) places.

    Returns:
        The `semi_major` and `semi_minor` axes, `azimuth` (NaN for a circle), `eccentricity` and `power` at each.

    >>> from knotfield.core import fit
    >>> xy = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> posterior = fit(xy, np.sin(xy[:, 0] / 2), model="convolution", kernel="circular", knot_count=36)
    >>> kernel_forms(posterior, [(2, 5)]).eccentricity.round(3).tolist()
    [0.0]
    """
    model = cast(Convolution, posterior.model)
    if not posterior.recipe.spec.kernels:
        raise InputError(tr("Only a convolution has kernels."))
    terms = [Bezier(model.data.space, model.lattice, model.rho(theta), model.unit) for theta in posterior.thetas]

    def block(sites: Sites) -> Array:
        each = [term.shapes(sites.places) for term in terms]
        forms = [[*model.lattice.axes(s), np.cos(2 * np.pi * s[:, 3]), np.sin(2 * np.pi * s[:, 3])] for s in each]
        return np.tensordot(posterior.weights, forms, 1)

    power, minor, major, cosine, sine = posterior.in_blocks(block, posterior.data.average_sites(coordinates))
    # The minor axis lies at πθ₄ anticlockwise from east, and so the major one at πθ₄ anticlockwise from north.
    azimuth = -np.degrees(np.arctan2(sine, cosine)) / 2 % 180
    return KernelForms(power, minor, major, np.where(major > minor * (1 + 1e-9), azimuth, np.nan))
