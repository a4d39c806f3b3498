"""The centre line of a long, thin polygon, such as a river between its banks.

The vertices of the Voronoi diagram of points along the banks trace the medial axis. Every corner and bump of a bank
adds a twig to that, so twigs which are short beside the width are cut off. What is left is smoothed, and its free ends
are carried on to the outline.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import Voronoi, cKDTree

from ..arrays import Array
from ..compute.runtime import checkpoint
from ..errors import InputError
from ..text import tr
from .polygon import Polygon
from .space import space_of

_THIN = 32.0  # the least perimeter² / area, which a rectangle has when it is six times as long as wide
_RIBBON = 10.0  # the least area, in squares of the greatest width
_POINTS_A_WIDTH, _MOST_POINTS = 6, 30_000
_TWIG = 3.0  # in distances from its fork to the bank

_Links = dict[int, set[int]]


def _on_chart(polygon: Polygon) -> Polygon:
    space = space_of(polygon.vertices, polygon.geographic)
    return Polygon([space.flatten(ring) for ring in polygon.rings])


def _along(path: Array) -> Array:
    """The distance along a path to each of its vertices."""
    return np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))


def _resampled(path: Array, step: float, fewest: int = 2) -> Array:
    along = _along(path)
    wanted = np.linspace(0, along[-1], max(int(along[-1] / step) + 1, fewest))
    return np.column_stack([np.interp(wanted, along, axis) for axis in path.T])


def _banks(flat: Polygon) -> list[Array]:
    return [np.vstack([ring, ring[:1]]) for ring in flat.rings]


def is_thin(polygon: Polygon) -> bool:
    """Whether the outline is as long, for the area, as that of a strip.

    >>> is_thin(Polygon([[(0, 0), (9, 0), (9, 1), (0, 1)]])), is_thin(Polygon([[(0, 0), (3, 0), (3, 1), (0, 1)]]))
    (True, False)
    """
    flat = _on_chart(polygon)
    return bool(0 < _THIN * flat.area < sum(_along(bank)[-1] ** 2 for bank in _banks(flat)))


def is_ribbon(polygon: Polygon) -> bool:
    """Whether it is surely meant as a strip. Unlike `is_thin`, this takes no squat area with a ragged outline for one.

    >>> [is_ribbon(Polygon([[(0, 0), (length, 0), (length, 1), (0, 1)]])) for length in (20, 7)]
    [True, False]
    """
    if not is_thin(polygon):
        return False
    flat = _on_chart(polygon)
    widest = 2 * cKDTree(flat.outline(5000)).query(flat.even_places(500))[0].max()
    return bool(flat.area > _RIBBON * widest**2)


def _chains(links: _Links) -> list[list[int]]:
    """The paths between forks and free ends, and any loops that have neither."""
    chains, walked = [], set[tuple[int, int]]()
    for start in sorted(links, key=lambda node: len(links[node]) == 2):
        for step in sorted(links[start]):
            if (start, step) in walked:
                continue
            chain = [start, step]
            while len(links[chain[-1]]) == 2 and chain[-1] != start:
                chain.append(min(links[chain[-1]] - {chain[-2]}))
            walked.update(zip(chain, chain[1:]), zip(chain[1:], chain))
            chains.append(chain)
    return chains


def _pruned(links: _Links, nodes: Array, radii: Array) -> list[list[int]]:
    """The chains without twigs. A twig's length includes what was cut off its tip, so no long branch is eaten away."""
    lost = np.zeros(len(nodes))
    while True:
        checkpoint()
        chains, cut = _chains(links), []
        for chain in (each if len(links[each[0]]) == 1 else each[::-1] for each in chains):
            length = lost[chain[0]] + _along(nodes[chain])[-1]
            if len(links[chain[0]]) == 1 and length < _TWIG * radii[chain].max():
                cut.append((chain, length))
        if not cut:
            return chains
        for chain, length in cut:
            lost[chain[-1]] = max(lost[chain[-1]], length)
            links[chain[-1]].discard(chain[-2])
            for node in chain[:-1]:
                del links[node]


def _carried_on(path: Array, radius: float, flat: Polygon) -> Array:
    """A path with its last end continued along a parabola, as far as the outline."""
    along = _along(path)
    along -= along[-1]
    tail, ahead = along >= min(-2 * radius, along[-3]), np.linspace(0, 1.5 * radius, 13)[1:]
    more = path[-1] + np.vander(ahead, 3)[:, :2] @ np.polyfit(along[tail], path[tail] - path[-1], 2)[:2]
    return np.vstack([path, more[np.logical_and.accumulate(flat.contains(more))]])


def _smoothed(path: Array, radius: float, free: tuple[bool, bool], flat: Polygon) -> Array:
    """Each vertex moves onto the parabola through the nine around it. Ends at a fork stay, and `free` ones go on."""
    even, powers = _resampled(path, radius / 4, 9), np.vander(np.arange(9.0), 3)
    own = np.arange(len(even))
    firsts = (own - 4).clip(0, len(even) - 9)
    weights = (powers @ np.linalg.pinv(powers))[own - firsts]
    smooth: Array = even + np.einsum("ij,ijk->ik", weights, even[firsts[:, None] + np.arange(9)] - even[:, None])
    for end, is_free in zip((path[0], path[-1]), free):
        smooth = _carried_on(smooth[::-1], radius, flat) if is_free else np.vstack([smooth[:0:-1], end])
    return smooth


def centre_lines(polygon: Polygon) -> list[Array]:
    """The centre line of a long, thin area, to give `fit` as `follow`.

    Args:
        polygon: The area. It may branch, and have islands and several parts.

    Returns:
        The (n, 2) vertices of each stretch between forks and ends. An area that is not thin raises `InputError`.

    >>> (line,) = centre_lines(Polygon([[(0, 0), (20, 0), (20, 2), (0, 2)]]))
    >>> set(line[:, 1].round(1).tolist()), round(float(np.ptp(line[:, 0])))
    ({1.0}, 20)
    """
    lines: list[Array] = []
    if is_thin(polygon):
        space, flat = space_of(polygon.vertices, polygon.geographic), _on_chart(polygon)
        origin, perimeter = flat.low, sum(_along(bank)[-1] for bank in _banks(flat))
        step = max(2 * flat.area / perimeter / _POINTS_A_WIDTH, perimeter / _MOST_POINTS)
        points = np.vstack([_resampled(bank, step, 5)[:-1] for bank in _banks(flat)]) - origin
        diagram = Voronoi(points + np.random.default_rng(0).normal(0, 1e-4 * step, points.shape))  # breaks ties
        nodes, ridges = diagram.vertices + origin, np.array(diagram.ridge_vertices)
        links: _Links = {}
        for first, second in ridges[np.append(flat.contains(nodes), False)[ridges].all(axis=1)].tolist():
            links.setdefault(first, set()).add(second)
            links.setdefault(second, set()).add(first)
        radii = cKDTree(points).query(diagram.vertices)[0]
        for chain in _pruned(links, nodes, radii):
            free = len(links[chain[0]]) == 1, len(links[chain[-1]]) == 1
            lines.append(space.unflatten(_smoothed(nodes[chain], float(np.median(radii[chain])), free, flat)))
    if not lines:
        raise InputError(
            tr("The mask is not long and thin, so it has no centre line to follow. Turn that off, or give a line.")
        )
    return lines
