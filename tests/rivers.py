"""Simulated rivers, sounded along cross-sections: one that winds, and one with a branch."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from knotfield.core import Polygon
from knotfield.core.geometry.outlines import outlines

HALF_WIDTH = 25.0


class River(NamedTuple):
    lines: list
    banks: Polygon
    xy: np.ndarray
    depths: np.ndarray
    wanted: np.ndarray  # places between the cross-sections
    truth: np.ndarray


def course(start, heading, length, swing):
    """A line with a vertex each metre, whose heading swings to and fro."""
    angles = heading + swing * np.sin(np.arange(length) / 110)
    return start + np.vstack([(0, 0), np.cumsum(np.column_stack([np.cos(angles), np.sin(angles)]), axis=0)])


def normals(line):
    return np.gradient(line, axis=0)[:, ::-1] * [-1, 1]


def depth(xy, lines):
    """Of the deepest channel at each place. A bed is a parabola that leans to one side, by turns."""
    each = []
    for line in lines:
        distances, along = cKDTree(line).query(xy)
        side = np.sign(((xy - line[along]) * normals(line)[along]).sum(axis=1)) * distances / HALF_WIDTH
        each.append((1 - side**2).clip(0) * (3.5 + np.sin(along / 300)) * (1 + 0.5 * side * np.cos(along / 400)))
    return np.max(each, axis=0)


def banks(lines, step=4.0):
    low, high = np.vstack(lines).min(axis=0) - 60, np.vstack(lines).max(axis=0) + 60
    grid = np.stack(np.meshgrid(*map(np.arange, low, high, (step, step)), indexing="ij"), axis=-1)
    return Polygon([low + step * ring for ring in outlines(cKDTree(np.vstack(lines)).query(grid)[0] - HALF_WIDTH)])


def river(branched=False, length=1500, apart=125, soundings=13, seed=0):
    rng, lines = np.random.default_rng(seed), [course((0, 0), 0, length, 1.0)]
    if branched:
        lines.append(course(lines[0][length * 2 // 5], 0.9, length // 2, 0.6))
    offsets = np.linspace(-24, 24, soundings)[:, None, None]
    sections = (line[first::apart] + offsets * normals(line)[first::apart] for line, first in zip(lines, (0, 90)))
    xy = np.vstack([each.reshape(-1, 2) for each in sections])
    rows = rng.integers(sum(map(len, lines)), size=400)
    wanted = np.vstack(lines)[rows] + rng.uniform(-24, 24, (400, 1)) * np.vstack(list(map(normals, lines)))[rows]
    return River(lines, banks(lines), xy, depth(xy, lines) + rng.normal(0, 0.05, len(xy)), wanted, depth(wanted, lines))
