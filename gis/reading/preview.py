"""A look at a job's data before any fit. It guides the choice of transform and the design of knots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, Indexes
from ...core.covariance import Correlation
from ...core.covariance.variogram import Variogram, VariogramModel, empirical_variogram, fit_variogram
from ...core.data.dataset import Data
from ...core.errors import InputError
from ...core.geometry.centre_line import is_thin
from ...core.geometry.polygon import Polygon
from ...core.knots import design_knots
from ...core.knots.area import Area
from ...core.models.presets import preset_for
from ...report.verdicts.suspicions import Suspicion
from ..job.costs import Sizes, Wanted
from ..job.description import Job, Settings
from ..job.planning import seconds_ahead
from ..job.timings import processor_share
from ..layers.geometry import Frame, read_mask, read_points
from .cures import CurableError
from .followed import offer_centre_line
from .observations import Observations, read_observations
from .offers import offers
from .parts import parts_of, suspect_whole

_PARTS_LOOKED_AT = 12


def _place_ids(job: Job, xy: Array) -> Indexes | None:
    if job.locations is None or job.locations.is_table or job.coordinates != "decimal":
        return None
    places = read_points(job.locations, [])
    placed = np.isfinite(places.xy[:, 0])
    ids: Indexes = np.array(places.ids)[placed][cKDTree(places.xy[placed]).query(xy)[1]]
    return ids


@dataclass(frozen=True)
class Preview:
    observations: Observations
    settings: Settings
    mask: Polygon | None
    variograms: list[tuple[Variogram, VariogramModel]]  # for each response
    share: float  # of the processor that was free
    offers: list[Suspicion]
    part: str  # of a split job, the one that this is of
    place_ids: Indexes | None  # if the rows are linked to points in a second layer, the feature of each

    @classmethod
    def read(cls, job: Job) -> Preview:
        """Of a split job it is that of the first part that can be fitted, with the offers of the first few."""
        if not job.is_split:
            return cls._of_one(job)
        previews, errors = list[Preview](), list[InputError]()
        for part in parts_of(job)[0][:_PARTS_LOOKED_AT]:
            try:
                previews.append(cls._of_one(part.job))
            except InputError as error:
                errors.append(error)
        whole = suspect_whole(job)
        if not previews:
            raise CurableError(str(errors[0]), whole) if whole else errors[0]
        found = [whole, *(each.observations.suspicion for each in previews)]
        found += [error.suspicion for error in errors if isinstance(error, CurableError)]
        return replace(previews[0], offers=list(filter(None, found)))

    @classmethod
    def _of_one(cls, job: Job) -> Preview:
        observations = read_observations(job)
        data, frame = observations.data, observations.frame
        observations.preset(job.settings)  # refuses an unfit model
        observed = [empirical_variogram(data, response) for response in data.responses]
        variograms = [(each, fit_variogram(each, job.settings.first_covariance, data.diameter)) for each in observed]
        mask = read_mask(job.mask, frame) if job.mask else None
        offered, places = offers(job, observations, mask), _place_ids(job, data.xy)
        if not observations.suspicion:  # in a river, following it does more than staying between its banks
            offered = sorted([*offered, *offer_centre_line(job, mask)], key=lambda offer: "within_mask" in offer.cure)
        return cls(observations, job.settings, mask, variograms, processor_share(), offered, job.part, places)

    @property
    def frame(self) -> Frame:
        return self.observations.frame

    @property
    def data(self) -> Data:
        return self.observations.data

    @property
    def correlation(self) -> Correlation:
        return self.variograms[0][1].parts[0][1]

    @cached_property
    def area(self) -> Area:
        return Area(self.data.xy, self.data.space, self.mask)

    @cached_property
    def has_thin_mask(self) -> bool:
        return self.mask is not None and is_thin(self.mask)

    def seconds(self, settings: Settings, knots: int) -> float:
        """How long a run with so many knots and the usual outputs should take."""
        options = self.observations.model_options(settings)
        estimated = settings.anisotropy == "estimate" or (settings.anisotropy == "auto" and self.data.regions)
        options = replace(options, direction=(0.0, 0.0) if estimated else None)
        sizes = Sizes.before_fit(preset_for(settings.spec, self.data, options), settings, knots)
        fields = sum(
            len(term.names) for term in self.observations.terms if not term.covariate.raster and term.held is None
        )
        return seconds_ahead(sizes, settings, Wanted(interpolated=fields, first_map=True), self.share)

    def default_count(self, settings: Settings) -> int:
        return self.observations.preset(settings).usual_knots()

    def design(
        self, design: str | None, count: int | None, seed: int, correlation: Correlation, existing: Array | None = None
    ) -> Array:
        return design_knots(
            self.data.xy,
            design,
            count,
            mask=self.mask,
            geographic=self.frame.crs.isGeographic(),
            seed=seed,
            correlation=correlation,
            existing=existing,
        )
