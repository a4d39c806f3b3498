"""y(s) = x(s)ᵀβ + w(s) + ε, and how every model of predictive processes is put together from parts.

The residual is the noise alone under `plain` (Banerjee and others, 2008). `modified` adds the variance that the knots
miss (Finley and others, 2009), and `fullscale` its correlation too, through each point's nearest neighbours (Gyger and
others, 2025). For counts the noise is an independent term of η, which takes up overdispersion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Column, Indexes
from ..compute.cost import Work
from ..covariance.held import HeldVariances
from ..covariance.layered import LayeredShape
from ..covariance.mixing import Noise, NoNoise
from ..covariance.nested import NestedShape
from ..covariance.priors import (
    SINGLE_TRIAL_NOISE,
    Given,
    InverseGamma,
    NoNugget,
    inverse_gamma,
    parse_priors,
    variance_prior,
)
from ..covariance.shape import AnyShape, check_smoothness, ellipse_of, shape_for
from ..data.dataset import Data
from ..data.holes import hole_spacing, speed_in_depth
from ..data.qualifiers import refuse_clashes
from ..errors import InputError
from ..geometry.places import Metric, Places
from ..knots.designs import EXACT_UP_TO, default_count
from ..knots.quality import spacing
from ..knots.repeating import knot_times
from ..latent.barrier_slopes import BarrierSlopeEffects
from ..latent.coregionalisation import Coregionalisation
from ..latent.correlated_noise import CorrelatedNoise
from ..latent.derived import Derived
from ..latent.measurements import Layout
from ..latent.model import MOST_BY_DIFFERENCES, LatentModel
from ..latent.parameters import Block
from ..latent.residuals import BySite, Diagonal, Neighbours, Residual
from ..latent.single_process import SingleProcess
from ..latent.varying_loadings import VaryingLoadings, varying_size
from ..text import tr
from .base import Preset, coefficient_names
from .specs import Options

_PROPAGATION_ROUNDS = 5
_FOR_AREAS = 24  # knots
_EXACT_WHEN_CHOOSING = 200  # places; the parts that may be chosen make a knot at each of more too slow
_KNOTS_IN_DEPTH, _LEVELS = 8, 4  # places under `fullscale`, and the depths at each
_CLOSE = 0.2  # the typical range of what belongs to one hole, over the distance between holes


class Univariate(Preset):
    _in_time = False

    def __init__(self, data: Data, options: Options) -> None:
        super().__init__(data, replace(options, approximation=options.approximation or "fullscale"))
        if data.depth:
            self._in_time, self.options = True, replace(self.options, speed=options.speed or speed_in_depth(data))
        self._layout = Layout(data, self._varying_columns(), self._in_time, options.noise == "correlated")
        self._processes, self._counts = sum(map(len, self._layout.varying)), data.responses[0].counts
        self._rows = sum(int(of.observed.sum()) for of in data.responses)
        self._propagated = any(of.propagated for of in data.responses)
        in_own_units = "beta" in self._given or any(of.limits or of.errors is not None for of in data.responses)
        self._explicit = not self._coregional and in_own_units
        check_smoothness(self._given, options.covariance)
        if options.holds_variogram and (self._counts or data.compound or "+" in options.covariance):
            raise InputError(
                tr("A nugget, sill or range can be held only for measurements, with one covariance. Clear them.")
            )
        if options.noise == "correlated" and (len(data.responses) < 2 or self.options.approximation == "plain"):
            raise InputError(
                tr(
                    "Correlated noise needs several values together, and an approximation other than plain. Choose "
                    "those, or normal noise."
                )
            )
        if options.noise == "none":
            if self._counts or not self._fullscale:
                raise InputError(
                    tr("Only a measurement, with detail between knots, can do without noise. Allow noise.")
                )
            if not data.nodes:
                refuse_clashes(data, self._in_time)

    def _varying_columns(self) -> list[Indexes]:
        self.data.only_response()
        return [np.zeros(1, dtype=np.intp)]

    @property
    def _fullscale(self) -> bool:
        return self.options.approximation == "fullscale"

    @property
    def _coregional(self) -> bool:
        """Otherwise the variance of the one process is integrated out."""
        return self._counts is not None

    @property
    def _given(self) -> Given:
        given = parse_priors(self.options.priors, allowed=("beta", "nu", *["K"] * self._coregional))
        return {**given, "range": [(self.options.range, self.options.range)]} if self.options.range else given

    def usual_knots(self) -> int:
        """Under `fullscale` the knots need only carry the broad pattern, and more of them change the map very little.

        Counts keep more, since each says so little that its nearest neighbours cannot stand for all the others.
        """
        places, processes = self.data.places, self._processes
        thrifty = self.options.thrifty and not self.options.holds_variogram  # that is to be kriging itself
        if self.data.nodes:  # no knot is exact for an area
            return min(_FOR_AREAS, places)
        exact = _EXACT_WHEN_CHOOSING if thrifty else EXACT_UP_TO
        if self.data.depth and self._fullscale and self._rows * processes**2 > _EXACT_WHEN_CHOOSING:
            return min(places, _KNOTS_IN_DEPTH)
        if not self._fullscale or places * processes**2 <= exact:
            return default_count(places, processes)
        if self._counts:
            return max(default_count(places, processes) // (4 if thrifty else 2), min(places, 32))
        return min(max((64 if places <= 20_000 and not thrifty else 32) // processes, 16), places)

    def _shape(self, derived: Derived, process: int = 0) -> AnyShape:
        options = self.options
        families = options.covariance.replace("auto", "exponential").split("+")  # `auto` comes here only for its cost
        first, *second = (
            shape_for(self.data, family, self._given, options.direction, process, options.held) for family in families
        )
        if second:
            first = NestedShape(first, second[0], float(derived("nested_distance", self._point_spacing)))
        if depth := self.data.depth:
            return LayeredShape(first, depth, _CLOSE * float(derived("hole_spacing", lambda: hole_spacing(self.data))))
        return first

    def _point_spacing(self) -> float:
        """A distance at which the data show the variogram well: that between near points among a few thousand."""
        data = self.data
        gap = spacing(np.unique(data.positions[:: len(data.xy) // 2000 + 1], axis=0))
        return float(np.clip(np.nan_to_num(gap, nan=np.inf), 0.002 * data.diameter, 0.12 * data.diameter))

    def _more_blocks(self, derived: Derived) -> list[Block]:
        slopes = BarrierSlopeEffects.of(self.data, self._layout.varying, derived)
        return [*filter(None, [slopes]), *self._term_blocks(derived)]

    def _columns_of(self, knots: int) -> int:
        """How many columns one process has with so many knots."""
        if not self.data.depth:
            return knots
        return max(self._rows if self._rows <= _EXACT_WHEN_CHOOSING else min(_LEVELS * knots, 3000), knots)

    def work(self, knots: int) -> Work:
        processes, responses, columns = self._processes, len(self.data.responses), self._columns_of(knots)
        correlations = (not self.options.independent) * processes * (processes - 1) // 2
        size = processes * self._shape(Derived()).size + responses + self._coregional * (processes + correlations)
        size += self._explicit + sum(block.size for block in self._more_blocks(Derived()))
        size += (self.options.noise == "correlated") * responses * (responses - 1) // 2
        size += (self.options.coregionalisation == "varying") * varying_size(processes)
        groups = 0 if self.data.groups is None else int(self.data.groups.max() + 1) * responses // processes
        work = Work.of(self._rows, columns + groups, size, processes)
        if self._fullscale and (knots != self.data.places or columns < self._rows * self._in_time):
            neighbours = self._rows * processes * (400 * columns + 30_000) * min(responses, 2)
            work = work._replace(flops=1.5 * work.flops + neighbours)
        if self._propagated:
            work = work._replace(
                flops=_PROPAGATION_ROUNDS * (work.flops + 2e4 * self._rows), passes=_PROPAGATION_ROUNDS * work.passes
            )
        return work._replace(by_gradients=size > MOST_BY_DIFFERENCES or self._propagated)

    def _knot_places(self, knots: Array, derived: Derived) -> Places:
        data, places = self.data, self.data.places_of(knots)
        if not data.depth or (depths := data.times) is None:
            return places
        budget = self._columns_of(len(knots))
        table = derived("knot_times", lambda: knot_times(data.positions, depths, places.positions, budget))
        return replace(places[table[:, 0].astype(np.intp)], times=table[:, 1].copy())

    def _residual(self, knots: Places, derived: Derived) -> Residual:
        data, sample, ellipse = self.data, self._layout.measurements(), ellipse_of(self.data, self.options.direction)
        metric = Metric(data.space, ellipse.metric if ellipse else None, self.options.speed or 0.0, data.depth)

        def misses_a_point() -> bool:
            """With a knot at every point, the knots miss nothing that neighbours could recover."""
            if len(knots) < data.places or data.nodes:
                return True
            return bool(cKDTree(metric(knots)).query(metric(sample.rows.places))[0].max() > 1e-9 * data.diameter)

        if self._fullscale and derived("neighbours", misses_a_point):
            return Neighbours(sample, metric, derived.take("sets", "centres", "members", "blending"))
        return BySite(sample) if len(data.responses) > 1 and self.options.approximation != "plain" else Diagonal(sample)

    def _processes_block(self, columns: list[str], knots: Places, derived: Derived) -> Block:
        data, given, detailed = self.data, self._given, self.options.approximation != "plain"
        if not self._coregional:
            unit = data.responses[0].scale
            prior = variance_prior(given, unit, float(derived("firmness", lambda: 1.0)))
            exact = NoNugget(inverse_gamma(given, "sigma2", unit) if "sigma2" in given else InverseGamma(1.0, 1.0))
            nugget, sill = self.options.nugget, self.options.sill
            held = HeldVariances(nugget and nugget / unit**2, sill and sill / unit**2) if nugget or sill else None
            own = held or (exact if self.options.noise == "none" else prior)
            return SingleProcess(knots, self._shape(derived), own, unit, detailed, self._explicit)

        def typical_distance() -> float:
            """That between knots; or with the detail between them, that between points."""
            gap = np.nan_to_num(spacing(knots.positions), nan=np.inf)
            return (
                self._point_spacing()
                if self._fullscale
                else float(np.clip(gap, 0.02 * data.diameter, 0.12 * data.diameter))
            )

        noise, counts = Noise.of(given, np.array([of.scale for of in data.responses])), self._counts
        if counts and counts.single_trials and not noise.given:
            noise = Noise(1, [SINGLE_TRIAL_NOISE])
        noise = NoNoise(noise.count, None) if self.options.noise == "none" else noise
        shapes = [self._shape(derived, index) for index in range(self._processes)]
        distance, independent = float(derived("typical_distance", typical_distance)), self.options.independent
        block: Block = Coregionalisation(
            self._layout, columns, knots, shapes, noise, given, distance, independent, detailed
        )
        if self.options.coregionalisation == "varying":
            block = VaryingLoadings(block, self._layout, independent, derived)
        return CorrelatedNoise(block, data) if self.options.noise == "correlated" else block

    def _blocks(self, knots: Places, derived: Derived) -> tuple[list[str], list[Block]]:
        """With the names of the design's columns."""
        columns = coefficient_names(self.data, ["sigma2", "tau2", *self._shape(derived).names])
        return columns, [self._processes_block(columns, knots, derived), *self._more_blocks(derived)]

    def rules(self) -> dict[str, Column]:
        """What its blocks derive from the data. Given these, a model of some of the rows has the same coordinates."""
        derived = Derived()
        self._blocks(self.data.places_of(self.data.xy[:2]), derived)
        return derived.arrays

    def build(self, knots: Array, derived: Derived) -> LatentModel:
        places = self._knot_places(knots, derived)
        columns, blocks = self._blocks(places, derived)
        assert self.options.approximation is not None  # nosec B101
        return LatentModel(
            self._layout,
            columns,
            blocks,
            self._residual(places, derived),
            knots=knots,
            knot_places=places,
            approximation=self.options.approximation,
            work=self.work(len(knots)),
            derived=derived,
            given=self._given,
            anchored=self.options.anchored,
        )
