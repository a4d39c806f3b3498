"""The centres and scales that standardise the data. A saved fit keeps them, since its draws are in their units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.regions import Regions
from ..geometry.space import Globe
from .dataset import Data, design_matrix, with_indicators


def scales_of(data: Data) -> dict[str, Array]:
    return {
        "lengths": np.array([data.diameter, data.typical_range]),
        "covariates": np.array([data.covariate_centres, data.covariate_scales]),
        "responses": np.array([(of.centre, of.scale) for of in data.responses]),
        **({"globe": np.array([data.space.lon, data.space.lat])} if isinstance(data.space, Globe) else {}),
    }


def rescaled(data: Data, scales: Mapping[str, Array]) -> Data:
    """The same data, standardised by what `scales_of` once gave."""
    space = Globe(*scales["globe"].tolist()) if "globe" in scales else data.space
    (diameter, typical_range), (centres, spreads) = scales["lengths"].tolist(), scales["covariates"]
    responses = tuple(
        replace(
            of,
            centre=centre,
            scale=scale,
            standard=of.standard * (of.scale / scale) + (of.centre - centre) / scale,
            residuals=of.residuals * (of.scale / scale),
        )
        for of, (centre, scale) in zip(data.responses, scales["responses"].tolist())
    )
    return replace(
        data,
        space=space,
        diameter=diameter,
        typical_range=typical_range,
        design=design_matrix(with_indicators(data.covariates, data.regions, data.labels), centres, spreads),
        covariate_centres=centres,
        covariate_scales=spreads,
        responses=responses,
        regions=data.regions and Regions(data.regions.polygons, space),
    )
