"""Checking observations and standardising them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indexes, Selection
from ..errors import InputError, choose
from ..geometry.barrier_space import BarrierSpace, barriers_of, space_around, width_in
from ..geometry.barriers import Barriers
from ..geometry.line_space import LineSpace, following, lines_of
from ..geometry.polygon import Polygon
from ..geometry.regions import Regions
from ..text import tr
from .areas import Areas
from .compound import compound_of
from .counting import checked_counts
from .dataset import (
    Counts,
    Data,
    Limits,
    Response,
    as_columns,
    as_coordinates,
    as_numbers,
    design_matrix,
    with_indicators,
)
from .depths import checked_depths
from .qualifiers import checked_errors, checked_groups, checked_limits, shaped_like
from .transforms import TRANSFORMS

MAX_POINTS = 10_000_000
_TYPICAL_RANGE = 0.3  # of the width of the data


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-13 * np.abs(values).max())


def _refuse_collinear(triangle: Array, names: Sequence[str], response: str) -> None:
    """`triangle` is the R of the design's QR decomposition."""
    for column in range(1, len(triangle)):
        if abs(triangle[column, column]) < 1e-6 * abs(triangle[0, 0]):
            weights = np.linalg.solve(triangle[:column, :column], triangle[:column, column])[1:]
            partners = ", ".join(f"'{name}'" for name, weight in zip(names, weights) if abs(weight) > 1e-4)
            message = tr("The covariate '{name}' repeats what is already in {partners}. Remove one of them.")
            if not partners:
                message = tr("The covariate '{name}' has the same value wherever '{response}' is known. Remove it.")
            raise InputError(message.format(name=names[column - 1], partners=partners, response=response))


def _response(
    name: str,
    values: Array,
    transform: str,
    design: Array,
    columns: Indexes,
    names: Sequence[str],
    counts: Counts | None,
    limits: Limits | None,
) -> Response:
    observed = np.isfinite(values)
    count, needed = int(observed.sum()), len(columns) + 3
    if count < needed:
        raise InputError(
            tr(
                "'{name}' has {count} usable points, and this model needs at least {needed}. Add points, use fewer "
                "covariates, or map something else.",
                name=name,
                count=count,
                needed=needed,
            )
        )
    undecided, transform = transform == "auto" and counts is None, transform.replace("auto", "none")
    mapping = choose(TRANSFORMS, transform, tr("transform"))
    if counts is None:
        transformed = mapping.apply(values[observed], name, real=limits is not None and np.isfinite(limits.minimum))
        if _is_constant(transformed):
            raise InputError(tr("'{name}' has the same value at every point. Choose a field that varies.", name=name))
        centre = float(transformed.mean())
    elif transform == "none":
        mapping, values = counts.likelihood.link, counts.values / counts.sizes
        transformed = counts.likelihood.empirical(counts.values, counts.sizes)
        centre = float(mapping.forward(counts.values.sum() / counts.sizes.sum()))
    else:
        raise InputError(tr("Presence and counts take no transform. Set the transform to none."))
    orthogonal, triangle = np.linalg.qr(design[np.ix_(observed, columns)])
    _refuse_collinear(triangle, [names[column - 1] for column in columns[1:]], name)
    standard, residuals = np.full((2, len(values)), np.nan)
    standard[observed] = centred = transformed - centre
    residuals[observed] = centred - orthogonal @ (orthogonal.T @ centred)
    if counts is not None:
        return Response(name, values, mapping, columns, centre, 1.0, standard, residuals, counts)
    scale = float(np.sqrt(np.nansum(residuals**2) / (count - len(columns))))
    if scale < 1e-6 * centred.std():
        raise InputError(
            tr("The covariates reproduce '{name}' exactly. Remove the one that is a copy of it.", name=name)
        )
    return Response(
        name, values, mapping, columns, centre, scale, standard / scale, residuals / scale, undecided=undecided
    )


def _about_profile(data: Data) -> Data:
    """With depths, the trend that residuals and scales are about has a rough curve in depth too."""
    if data.depth is None or data.times is None:
        return data
    curve = np.polynomial.chebyshev.chebvander(2 * data.depth.bent(data.times) - 1, min(4, len(data.xy) // 10))

    def changed(of: Response) -> Response:
        design = np.column_stack([data.design[:, of.columns], curve[:, 1:]])
        residuals = of.standard - design @ np.linalg.lstsq(design[of.observed], of.standard[of.observed], rcond=None)[0]
        size = 1.0 if of.counts else max(float(np.nanstd(residuals)), 1e-3 * float(np.nanstd(of.standard))) or 1.0
        return replace(of, scale=of.scale * size, standard=of.standard / size, residuals=residuals / size)

    return replace(data, responses=tuple(map(changed, data.responses)))


def retransformed(data: Data, transforms: Sequence[str]) -> Data:
    """With these transforms, which the values must suit, in place of the responses' own."""

    def changed(of: Response, name: str) -> Response:
        if of.counts or name == of.transform.name:
            return replace(of, undecided=False)
        values, design = TRANSFORMS[name].forward(of.values), data.design[:, of.columns]
        centred = values - (centre := float(np.nanmean(values)))
        residuals = centred - design @ np.linalg.lstsq(design[of.observed], centred[of.observed], rcond=None)[0]
        scale = float(np.sqrt(np.nansum(residuals**2) / max(of.observed.sum() - len(of.columns), 1))) or 1.0
        of = replace(of, transform=TRANSFORMS[name], centre=centre, scale=scale, undecided=False)
        return replace(of, standard=centred / scale, residuals=residuals / scale)

    return _about_profile(replace(data, responses=tuple(map(changed, data.responses, transforms))))


def _each(given: str | Sequence[str], count: int, what: str) -> list[str]:
    """One entry a response, from one for all or one for each."""
    entries = [given] if isinstance(given, str) else list(given)
    if len(entries) not in (1, count):
        raise InputError(tr("Give one {what}, or one for each of the {count} responses.", what=what, count=count))
    return entries * count if len(entries) == 1 else entries


def _of_areas(
    areas: Areas, covariates: ArrayLike | None, geographic: bool
) -> tuple[Areas, tuple[Areas, Array] | None, Array]:
    """Their nodes; themselves with the covariates at their places, unless they are nodes; and the means of those."""
    as_coordinates(areas.xy, geographic)
    if areas.radii is not None:
        return areas, None, as_columns(covariates, len(areas))
    for_each_area = covariates is not None and len(np.asarray(covariates)) == len(areas)
    at_places = (
        as_columns(covariates, len(areas))[areas.owners] if for_each_area else as_columns(covariates, len(areas.xy))
    )
    return areas.nodes(geographic), (areas, at_places), areas.mean(at_places)


def prepare(
    coordinates: ArrayLike | Areas,
    response: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    covariate_names: Sequence[str] | None = None,
    response_name: str | Sequence[str] = "response",
    response_covariates: Mapping[str, Sequence[str]] | None = None,
    transform: str | Sequence[str] = "none",
    geographic: bool = False,
    times: ArrayLike | None = None,
    depths: ArrayLike | None = None,
    upward: bool = False,
    family: str = "gaussian",
    trials: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    regions: Mapping[str, Polygon] | None = None,
    barriers: Barriers | BarrierSpace | None = None,
    follow: Sequence[ArrayLike] | LineSpace | None = None,
    ids: Indexes | None = None,
    size_name: str | None = None,
    error_name: str | None = None,
    all_regions: bool = False,
    censored: ArrayLike | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    error: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    class_names: Sequence[str] | None = None,
    total: float | None = None,
) -> Data:
    """Check the observations and standardise them, so that no result depends on their units.

    `response` has one column, or several with NaN where one is missing. A response uses every covariate
    unless `response_covariates` lists its own. Messages call rows by their `ids`, the trials or the exposure
    by `size_name`, and the errors by `error_name`. Regions that hold too few points are left out, unless
    `all_regions`. `fit` has the rest.
    """
    nodes, given = None, None
    if isinstance(coordinates, Areas):
        nodes, given, covariates = _of_areas(coordinates, covariates, geographic)
        coordinates = nodes.centres(geographic)
    xy = as_coordinates(coordinates, geographic)
    values, columns = as_columns(response, len(xy), gaps=True), as_columns(covariates, len(xy))
    names = tuple(covariate_names or (f"x{index + 1}" for index in range(columns.shape[1])))
    if len(names) != columns.shape[1]:
        raise InputError(tr("Give one name for each column of covariates."))
    labels = _each(response_name, values.shape[1], tr("name"))
    if len(set(labels)) < len(labels):
        labels = [f"{label}{index}" for index, label in enumerate(labels, 1)]
    if len(xy) > MAX_POINTS:
        raise InputError(
            tr(
                "There are {count:,} points, and the limit is {most:,}. Use a random sample.",
                count=len(xy),
                most=MAX_POINTS,
            )
        )
    if len(xy) < 2 or not np.ptp(xy, axis=0).any():
        raise InputError(tr("All points are at one place, so there is nothing to map. Check their coordinates."))
    for name, column in zip(names, columns.T):
        if _is_constant(column):
            raise InputError(tr("The covariate '{name}' has the same value at every point. Remove it.", name=name))

    sides, errors = shaped_like(values, censored, tr("censoring flag")), shaped_like(values, error, tr("error"))
    sides = sides if sides is not None and np.nan_to_num(sides).any() else None
    qualified = errors is not None or minimum is not None or maximum is not None or sides is not None
    if qualified and family != "gaussian":
        raise InputError(
            tr("Limits, bounds and known errors go with a measurement. Leave them out, or choose that kind.")
        )
    compound = compound_of(values, labels, family, class_names, total, ids)
    sizes = {"trials": trials, "exposure": exposure}
    if compound and compound.is_latent:
        if set(_each(transform, 1, tr("transform"))) - {"none", "auto"} or trials is not None:
            raise InputError(tr("Angles and classes take no transform and no trials. Leave those out."))
        (values, labels), transform, response_covariates = compound.surfaces(), "none", None
        counts = [checked_counts(own[:, None], labels[:1], family, sizes, ids, size_name) for own in values.T]
    else:
        counts = [checked_counts(values, labels, family, sizes, ids, size_name)] * len(labels)
        if compound:  # as they are, parts with a constant sum would have a singular covariance
            minimum, maximum, asked = 0.0, total, _each(transform, len(labels), tr("transform"))
            transform = ["sqrt" if each in ("none", "auto") else each for each in asked]
    space = following(space_around(xy, geographic, barriers), xy, follow)
    areas = None
    if regions:
        areas = Regions(regions, space) if all_regions else Regions.holding(xy, regions, space)
    region_of = areas.labels(xy) if areas else None
    extended = with_indicators(columns, areas, region_of)
    all_names = (*names, *(f"region={name}" for name in (areas.names[1:] if areas else ())))
    centres, scales = extended.mean(axis=0), extended.std(axis=0)
    design = design_matrix(extended, centres, scales)
    places = {name: index for index, name in enumerate(names, 1)}
    own = dict.fromkeys(labels, names)
    for label, chosen in (response_covariates or {}).items():
        choose(own, label, tr("response"))
        own[label] = tuple(chosen)
    responses = []
    for index, (label, column, mapping) in enumerate(
        zip(labels, values.T, _each(transform, len(labels), tr("transform")))
    ):
        chosen_columns = sorted({choose(places, name, tr("covariate")) for name in own[label]})
        used = np.array([0, *chosen_columns, *range(len(names) + 1, design.shape[1])])
        limits = checked_limits(column, None if sides is None else sides[:, index], minimum, maximum, label, ids)
        known = checked_errors(column, None if errors is None else errors[:, index], error_name or "error", ids)
        of = _response(label, column, mapping, design, used, all_names, counts[index], limits)
        responses.append(replace(of, limits=limits, errors=known))
    if times is not None and depths is not None:
        raise InputError(tr("A fit takes times or depths, not both. Fit each time by itself."))
    if nodes and depths is not None:
        raise InputError(tr("Values of areas take no depths. Map each depth by itself, or use points."))
    vertical = checked_depths(depths, len(xy), upward, ids)
    positions = space.embed(xy)
    width = width_in(space, positions)
    data = Data(
        xy,
        space,
        positions,
        width,
        _TYPICAL_RANGE * width,
        columns,
        design,
        names,
        centres,
        scales,
        tuple(responses),
        vertical.middles if vertical.axis else as_numbers(times, len(xy)),
        areas,
        region_of,
        groups=checked_groups(groups, values),
        compound=compound,
        nodes=nodes,
        areas=given,
        depth=vertical.axis,
        thicknesses=vertical.thicknesses,
    )
    return _about_profile(data)


def prepare_like(data: Data, rows: Selection, values: Array, **arguments: Any) -> Data:
    """`prepare` other values at some rows of `data`, on the same plane or globe, with the same barriers and lines."""
    barriers, lines = barriers_of(data.space), lines_of(data.space)
    if data.depth and arguments.get("times") is not None:
        arguments.update(depths=arguments.pop("times"), upward=data.depth.upward)
    return prepare(
        data.nodes.take(rows) if data.nodes else data.xy[rows],
        values,
        geographic=data.space.geographic,
        barriers=barriers,
        follow=lines,
        **arguments,
    )
