"""How the log likelihood of a system changes when its terms and its noise are nudged.

One backward pass gives its slopes in the columns and in each set's residual covariance C. The set's weights are
w = C⁻¹e/√(eᵀC⁻¹e), so with w̄ the slope in them, that in C has rank one: g·wᵀ, where g = (w̄·w)w/2 − C⁻¹w̄. Each term then
turns the slopes into changes, so any correlation function will do, and none needs derivatives of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..compute import backend, blas
from ..compute.runtime import parallel_map
from ..geometry.vecchia import member_totals
from .engine import Solution
from .measurements import Rows
from .system import System
from .terms import Slopes, Terms

# Takes a term's index, some rows, its columns there and the slopes in what it gives them.
Collector = Callable[[int, Rows, Array, Slopes], Array]


def changes_under(terms: Terms, nudged: Sequence[Terms]) -> Collector:
    """Collect the first-order change under each of `nudged`."""

    def collect(index: int, rows: Rows, columns: Array, slopes: Slopes) -> Array:
        changes, term = np.zeros(len(nudged)), terms.each[index]
        if moved := [number for number, other in enumerate(nudged) if other.each[index] is not term]:
            changes[moved] = term.changes([nudged[number].each[index] for number in moved], rows, columns, slopes)
        return changes

    return collect


def likelihood_slopes(system: System, solution: Solution, precision: float, collect: Collector) -> tuple[Array, Array]:
    """The sum of what is collected over all terms and rows, and the slope in the noise variance of each measurement.

    The log likelihood is taken as −(log_det + precision·rss)/2.
    """
    kernels, terms = backend.sets(), system.terms
    coefficients = np.append(solution.coefficients(), -1)
    pull = -np.pad(solution.covariance(), (0, 1)) - precision * np.outer(coefficients, coefficients)

    def of_group(index: int) -> tuple[Array, Array]:
        block, weights, rows = system.whitened(index, needs_table=True)
        (members, sets), by_rows = block.group, blas.product(rows, pull)
        by_weights = kernels.inner(by_rows, block.table, sets)
        by_weights[:, -1] += 1 / weights[:, -1]
        left = (by_weights * weights).sum(axis=1, keepdims=True) / 2 * weights
        system.weights(block, by_weights)
        left -= by_weights
        # The residual covariance is the whole one less the products of the carried columns.
        by_table, by_carried = np.zeros(block.table.shape), np.zeros((len(members), terms.carried))
        by_rows[:, : terms.carried] -= kernels.combine(left, block.table, sets)[:, : terms.carried]
        kernels.scatter(weights, by_rows, sets, by_table)
        kernels.scatter(left, np.ascontiguousarray(rows[:, : terms.carried]), sets, by_carried)
        by_table[:, : terms.carried] -= by_carried
        by_variance = member_totals(left * weights, sets, len(members))
        by_pair = kernels.pair_totals(left, weights, block.links.slots, len(block.pairs))
        slopes = (Slopes(by_table[:, span], by_variance, block.links.ends, by_pair) for span in terms.spans)
        each = [collect(at, block.rows, block.table[:, terms.spans[at]], own) for at, own in enumerate(slopes)]
        return np.sum(each, axis=0), by_variance

    groups, totals, by_noise = system.residual.groups, [], np.zeros(len(system.noise))
    for group, (own, by_members) in zip(groups, parallel_map(of_group, range(len(groups)))):
        totals.append(own)
        by_noise[group.members] += by_members
    return np.sum(totals, axis=0), by_noise
