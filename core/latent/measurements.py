"""The data as the engine takes them: one row for each measurement, whichever response it is of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, Column, Flags, Indexes, Selection, rows_of
from ..compute.runtime import Shared
from ..data.dataset import Data, Sites
from ..errors import InputError
from ..geometry.places import Places
from ..text import tr

_OF_AN_AREA = 1e-3  # its noise variance, as a share of a point's


@dataclass(frozen=True)
class Rows:
    """Values of η, measured or wanted. Each is fixed·β plus the terms, which a spatial process enters by `loadings`."""

    places: Places
    responses: Indexes
    design: Array  # the weights of the intercept and of the standardised covariates
    fixed: Array  # the same, spread over the coefficients of all responses
    loadings: Array  # the weights of the coefficients that vary in space, of all responses
    groups: Indexes | None = None  # of measurements that have them
    samples: Indexes | None = None  # where those of one site share their noise: the site, or −1 if it is not measured
    origins: Indexes | None = None  # the rows of the data, if these are at their own places

    def __len__(self) -> int:
        return len(self.responses)

    def __getitem__(self, rows: Selection) -> Rows:
        design, fixed, loadings = (rows_of(each, rows) for each in (self.design, self.fixed, self.loadings))
        labels = (None if each is None else each[rows] for each in (self.groups, self.samples, self.origins))
        return Rows(self.places[rows], self.responses[rows], design, fixed, loadings, *labels)

    def joined(self, other: Rows) -> Rows:
        """These rows and then the `other` ones, which are not measurements. Any groups are dropped."""
        return Rows(
            self.places.joined(other.places),
            np.append(self.responses, other.responses),
            np.vstack([self.design, other.design]),
            np.vstack([self.fixed, other.fixed]),
            np.vstack([self.loadings, other.loadings]),
            samples=None if self.samples is None else np.append(self.samples, np.full(len(other), -1)),
        )


@dataclass(frozen=True)
class Measurements:
    """Rows with their values. Those of a *site*, one place with at most one row a response, are consecutive."""

    rows: Rows
    values: Array  # on the standard scale
    origins: Indexes  # the row of the data
    sites: Indexes  # counted from 0, in order
    partial: bool = False  # whether these are only some of the data, which may say nothing of a coefficient

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Selection) -> Measurements:
        """Some of the measurements. The rows of a site must stay together."""
        sites = self.sites[rows]
        numbers, partial = np.cumsum(np.diff(sites, prepend=sites[:1]) != 0), self.partial or len(sites) < len(self)
        return Measurements(self.rows[rows], self.values[rows], self.origins[rows], numbers, partial)

    def picked(self, each: Sequence[Column]) -> Column:
        """Pick each measurement's entry from `each`, which is indexed by response and then by row of the data."""
        return np.asarray(each)[self.rows.responses, self.origins]

    @property
    def by_site(self) -> Indexes:
        """(sites, responses): the index of each measurement, or −1."""
        table = np.full((self.sites[-1] + 1, self.rows.responses.max() + 1), -1)
        table[self.sites, self.rows.responses] = np.arange(len(self))
        return table


def _site_table(data: Data) -> Indexes:
    """(sites, responses): the row of the data, or −1. Rows at one place share a site if their responses differ."""
    if len(data.responses) == 1:
        return np.arange(len(data.xy))[:, None]
    place = np.unique(data.xy[:, 0] + 1j * data.xy[:, 1], return_inverse=True)[1]
    if data.depth and data.times is not None:
        place = np.unique(place + 1j * data.times, return_inverse=True)[1]
    keys = []
    for response in data.responses:
        rows = np.flatnonzero(response.observed)
        rows = rows[np.argsort(place[rows], kind="stable")]
        repeat = np.arange(len(rows)) - np.searchsorted(place[rows], place[rows])
        keys.append((rows, repeat * len(place) + place[rows]))
    sites = np.unique(np.concatenate([key for _, key in keys]))
    table = np.full((len(sites), len(keys)), -1)
    for index, (rows, key) in enumerate(keys):
        table[np.searchsorted(sites, key), index] = rows
    return table


class Layout(Shared):
    """Turns the data and sites into `Rows`. `varying` lists each response's design columns that vary in space.

    Unless the model is `in_time`, any times are dropped. With `shared_noise`, measurements know their site.
    """

    def __init__(self, data: Data, varying: list[Indexes], in_time: bool = False, shared_noise: bool = False) -> None:
        self.data, self.varying, self._in_time, self._shared_noise = data, varying, in_time, shared_noise
        self._known = [of.known_noise for of in data.responses] if data.responses[0].errors is not None else []
        typical = (float(np.median(own[of.observed])) for own, of in zip(self._known, data.responses))
        self.typical_known_noise = list(typical) or [0.0] * len(data.responses)

    @property
    def process_scales(self) -> Array:
        """The usual size of each varying coefficient, on the standard scale."""
        return np.where(np.concatenate(self.varying) == 0, 1.0, 0.5)

    def processes_to_user(self) -> Array:
        """The matrix that takes the varying coefficients from the standard scale to the user's units."""
        pairs = zip(self.data.responses, self.varying)
        return block_diag(*(of.scale * self.data.to_user[np.ix_(own, own)] for of, own in pairs))

    def coefficients_to_user(self) -> tuple[Array, Array]:
        """The matrix that takes the coefficients of all responses to the user's units, and what to add after it."""
        data = self.data
        origin = np.concatenate(list(map(data.coefficient_origin, data.responses)))
        return block_diag(*map(data.coefficient_map, data.responses)), origin

    @property
    def endings(self) -> list[str]:
        """What the names of each response's parameters end with."""
        return [f"_{of.name}" if len(self.varying) > 1 else "" for of in self.data.responses]

    def coefficient_names(self, columns: Sequence[str]) -> list[str]:
        """The names of all responses' coefficients, from those of the `columns` of the design."""
        return [columns[column] + end for of, end in zip(self.data.responses, self.endings) for column in of.columns]

    def process_names(self, columns: Sequence[str]) -> list[str]:
        pairs = zip(self.varying, self.endings)
        return [columns[c] + end if c else end[1:] or "intercept" for own, end in pairs for c in own]

    def with_data(self, data: Data) -> Layout:
        return Layout(data, self.varying, self._in_time, self._shared_noise)

    def noise_shares(self, sample: Measurements) -> Array | float:
        """Beside points, the noise is theirs: it averages out over an area."""
        points = self.data.are_points
        return np.where(points[sample.origins], 1.0, _OF_AN_AREA) if self.data.nodes and points.any() else 1.0

    def known_noise(self, sample: Measurements) -> Array | float:
        """The variance of each measurement's known error."""
        return sample.picked(self._known) if self._known else 0.0

    @staticmethod
    def _spread(weights: Array, responses: Indexes, columns: list[Indexes]) -> Array:
        if len(columns) == 1:
            return weights if len(columns[0]) == weights.shape[1] else weights[:, columns[0]]
        return np.hstack([(responses == index)[:, None] * weights[:, own] for index, own in enumerate(columns)])

    def _rows(self, sites: Sites, responses: Indexes) -> Rows:
        fixed = self._spread(sites.fixed, responses, [of.columns for of in self.data.responses])
        if self._in_time and sites.times is None:
            axis = tr("depth") if self.data.depth else tr("time")
            raise InputError(tr("This model predicts at a {axis}. Give one for each location.", axis=axis))
        places = sites.places if self._in_time else replace(sites.places, times=None)
        loadings = self._spread(sites.varying, responses, self.varying)
        return Rows(places, responses, sites.fixed, fixed, loadings, origins=sites.rows)

    def rows(self, sites: Sites) -> Rows:
        return self._rows(sites, np.full(len(sites.positions), sites.response))

    def measurements(self, rows: Flags | None = None) -> Measurements:
        """All of them, or those of the sites that have one among these `rows` of the data."""
        table, partial = _site_table(self.data), self.data.partial or rows is not None
        table = table if rows is None else table[rows[table.max(axis=1)]]
        sites, responses = np.nonzero(table >= 0)
        origins, values = table[sites, responses], np.array([of.standard for of in self.data.responses])
        own = self._rows(self.data.sites().take(origins), responses)
        own = replace(own, groups=None if self.data.groups is None else self.data.groups[origins])
        own = replace(own, samples=sites) if self._shared_noise else own
        return Measurements(own, values[responses, origins], origins, sites, partial)


class Repeats:
    """Measurements of one response at one place and time. In kriging they count as their mean."""

    def __init__(self, members: Indexes, counts: Indexes) -> None:
        """`members` holds the first repeat's measurements, then the second's, and so on."""
        self.members, self.counts, self.starts = members, counts, np.cumsum(counts) - counts

    @classmethod
    def among(cls, rows: Rows) -> Repeats:
        """Group the rows into repeats, which are numbered in the order of their first rows."""
        places = rows.places
        sizes = places.support.matrix @ places.support.radii if places.support else None  # areas can share a centre
        if places.support and places.support.times is not None:  # and so can intervals of depth
            sizes = places.support.matrix @ places.support.times**2
        apart = [each for each in (places.times, rows.samples, sizes) if each is not None]
        keys = np.vstack([*rows.loadings.T, *places.positions.T, rows.responses, *apart])
        order = np.lexsort(keys)
        new = np.append(True, np.diff(keys[:, order]).any(axis=0))
        first = np.empty(len(rows), dtype=np.intp)
        first[order] = order[new][np.cumsum(new) - 1]
        return cls(np.argsort(first, kind="stable"), np.unique(first, return_counts=True)[1])

    @property
    def firsts(self) -> Indexes:
        return self.members[self.starts]

    def __getitem__(self, chosen: Indexes) -> Repeats:
        counts = self.counts[chosen]
        offsets = np.repeat(self.starts[chosen] - (np.cumsum(counts) - counts), counts)
        return Repeats(self.members[offsets + np.arange(counts.sum())], counts)

    def mean(self, table: Array, noise: Array) -> Array:
        """Average a table with a row for each member into one for each repeat. Precise members count for more."""
        if len(self.members) == len(self.counts):
            return table
        return np.add.reduceat(table / noise[:, None], self.starts) * self.mean_noise(noise)[:, None]

    def mean_noise(self, noise: Array) -> Array:
        return 1 / np.add.reduceat(1 / noise, self.starts)

    def mean_rows(self, rows: Rows, noise: Array) -> Rows:
        return replace(rows[self.starts], loadings=self.mean(rows.loadings, noise))
