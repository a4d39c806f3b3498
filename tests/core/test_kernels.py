import inspect

import dense
import numpy as np
import pytest
from scipy.stats import rankdata

from knotfield.core.compute import backend, blas, conditioning_numpy, kernels_numpy, patch_numpy
from knotfield.core.compute.matern import matern_table
from knotfield.core.covariance import FAMILIES, Correlation


def test_the_compiled_path_is_the_one_in_use():
    assert backend.problem() == ""
    assert backend.active().correlate.signatures


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("phi", [1e-9, 0.01, 3.0, 1e5])
def test_kernel_and_twin_equal_the_formula(family, phi):
    rng = np.random.default_rng(1)
    points = rng.normal(size=(70, 3))
    knots = np.vstack([points[:3], rng.normal(size=(34, 3))])
    for nu in (0.05, 0.5, 1.0, 1.999) if family == "matern" else (0.5,):
        compiled = Correlation(family, phi, nu).between(points, knots)
        twin = np.empty_like(compiled)
        kernels_numpy.correlate(points, knots.T, phi, FAMILIES[family], matern_table(nu), twin)
        np.testing.assert_allclose(compiled, twin, rtol=0, atol=1e-14)
        np.testing.assert_allclose(compiled, dense.correlation(points, knots, family, phi, nu), rtol=0, atol=1e-11)


def test_scaled_rows_equal_numpy():
    rng = np.random.default_rng(0)
    given = rng.normal(size=(4, 9)), rng.integers(4, size=7, dtype=np.intp), rng.normal(size=7).round(), rng.random(9)
    totals = np.ones((2, 7, 9))
    for total, kernels in zip(totals, (backend.active(), kernels_numpy)):
        kernels.add_scaled(total, *given)
    np.testing.assert_allclose(*totals, atol=1e-14)


@pytest.mark.parametrize("count", [2, 9, 65])
def test_cosines_equal_numpy_with_ties_and_beyond_the_levels(count):
    rng = np.random.default_rng(count)
    levels = np.sort(rng.normal(size=(3, count)).round(1), axis=1)
    ranks = np.array([(rankdata(each) - 1) / (count - 1) for each in levels])
    design = np.column_stack([rng.integers(2, size=500), (2 * rng.normal(size=(500, 3))).round(2)])
    waves = np.array([(covariate, number) for covariate in (2, 0) for number in range(1, 13)], np.intp)
    outs, weights = np.zeros((2, 500, 26)), rng.random(24)
    for out, kernels in zip(outs, (backend.active(), kernels_numpy)):
        kernels.cosines(design, levels, ranks, waves, weights, out)
    np.testing.assert_allclose(*outs, atol=1e-11)


def test_the_nearest_among_candidates_equal_numpy():
    rng = np.random.default_rng(0)
    candidates = np.array([rng.permutation(20)[:9] for _ in range(5)], np.intp)
    given = rng.random((37, 3)), rng.random((20, 3)), candidates, 8
    distances, found = np.zeros((2, 37, 4)), np.zeros((2, 37, 4), np.intp)
    for index, kernels in enumerate((backend.active(), kernels_numpy)):
        kernels.nearest_among(*given, distances[index], found[index])
    np.testing.assert_allclose(*distances)
    np.testing.assert_array_equal(*found)


def test_square_norms_equal_numpy():
    rows = np.random.default_rng(2).uniform(0, 0.4, (50, 23))
    np.testing.assert_allclose(backend.active().square_norms(rows, 20), kernels_numpy.square_norms(rows, 20))


def some_sets(count, width, rng):
    """Of 60 members. The first has nothing to be conditioned on, and the second is partly padding."""
    sets = np.array([rng.permutation(60)[:width] for _ in range(count)], dtype=np.int32)
    sets[0, :-1], sets[1:2, : width // 3] = -1, -1
    return sets


@pytest.mark.parametrize("code", [*FAMILIES.values(), kernels_numpy.DISTANCE])
def test_correlations_of_pairs_equal_numpy(code):
    rng = np.random.default_rng(0)
    arguments = rng.random((60, 3)), some_sets(50, 2, rng)[2:], 3.0, code, matern_table(0.8)
    results = (kernels.correlate_pairs(*arguments) for kernels in (backend.active(), kernels_numpy))
    np.testing.assert_allclose(*results, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("count", "width"), [(1, 4), (900, 16), (40, 1)])
def test_each_pair_of_a_set_is_linked_once(count, width):
    sets, (first, second) = some_sets(count, width, np.random.default_rng(0)), np.tril_indices(width, -1)
    for ends, slots in (backend.sets().link(sets), conditioning_numpy.link(sets)):
        assert len(np.unique(ends, axis=0)) == len(ends)
        np.testing.assert_array_equal(ends[slots], np.sort(np.stack([sets[:, first], sets[:, second]], 2).clip(0), 2))


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, _ in inspect.getmembers(conditioning_numpy, inspect.isfunction)
        if name not in ("_symmetric", "link")
    ],
)
@pytest.mark.parametrize(("count", "width"), [(1, 4), (32, 16), (50, 16), (70, 24), (40, 1), (40, 3)])
def test_the_algebra_of_sets_equals_numpy(name, count, width):
    """Whatever a kernel returns, and whatever it changes in place."""
    rng = np.random.default_rng(width)
    sets, points = some_sets(count, width, rng), rng.random((60, 2))
    ends, slots = conditioning_numpy.link(sets)
    pairs = dense.correlation(points, points, "matern32", 3.0)[tuple(ends.T)]
    (left, right), table, rows = (
        rng.normal(size=(2, count, width)),
        rng.normal(size=(60, 11)),
        rng.normal(size=(count, 11)),
    )
    noise = rng.uniform(0.1, 0.3, 60)
    floors = noise.copy()
    floors[np.setdiff1d(sets[:, -1], sets[:, :-1])] = 2.0  # these bind
    calls = {
        "subtract_products": [(pairs, table, ends, size) for size in (0, 8, 11)],
        "whiten": [
            (pairs, slots, 1 + noise, noise, sets, left),
            (pairs, slots, 1 + noise, floors, sets, np.empty((0, 0))),
        ],
        "combine": [(left, table, sets)],
        "scale": [(left[:, :1].copy(), rows)],
        "scatter": [(left, rows, sets, table)],
        "inner": [(rows, table, sets)],
        "pair_totals": [(left, right, slots, len(ends))],
    }[name]
    assert getattr(backend.sets(), name).signatures
    for call in calls:
        results = []
        for kernels in (backend.sets(), conditioning_numpy):
            arguments = [each.copy() if isinstance(each, np.ndarray) else each for each in call]
            returned = getattr(kernels, name)(*arguments)
            results.append(arguments if returned is None else [*arguments, returned])
        for compiled, expected in zip(*results):
            np.testing.assert_allclose(compiled, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("count", "wanted", "carried", "width"), [(1, 1, 1, 1), (16, 16, 0, 3), (37, 5, 7, 40), (150, 70, 32, 34)]
)
def test_a_patch_is_kriged_as_the_formula_says(count, wanted, carried, width):
    rng = np.random.default_rng(count)
    points, columns, noise = rng.random((300, 2)), rng.normal(size=(300, carried)), rng.uniform(0.01, 0.1, 200)
    members, rows, weights = rng.permutation(200)[:count], 200 + rng.permutation(100)[:wanted], rng.random(wanted)
    residual, values = dense.correlation(points, points, "matern32", 3.0), rng.normal(size=(200, width))
    whole = (residual + columns @ columns.T)[np.ix_(members, [*members, *rows])].copy()
    cross = residual[np.ix_(members, rows)]
    regression = np.linalg.solve(residual[np.ix_(members, members)] + np.diag(noise[members]), cross) * weights
    assert backend.patch().krige.signatures
    for kernels in (backend.patch(), patch_numpy):
        kriged, explained = np.ones((100, width)), np.ones(100)
        assert not kernels.krige(whole, columns, noise - 2, values, members, rows, weights, kriged, explained)
        assert kernels.krige(whole, columns, noise, values, members, rows, weights, kriged, explained)
        np.testing.assert_allclose(kriged[rows - 200] - 1, regression.T @ values[members], atol=1e-9)
        np.testing.assert_allclose(explained[rows - 200] - 1, (regression * cross).sum(axis=0), atol=1e-9)
        assert (np.delete(kriged, rows - 200, axis=0) == 1).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_correlation_is_five_percent_at_the_effective_range(family):
    correlation = Correlation.with_range(family, 120.0, nu=0.8)
    assert dense.correlation([[0]], [[120]], family, correlation.phi, 0.8)[0, 0] == pytest.approx(0.05)


@pytest.mark.parametrize("size", [1, 2, 37])
def test_blas_calls_equal_numpy(size):
    rng = np.random.default_rng(size)
    rows = rng.normal(size=(50, size + 2))
    gram = np.zeros((size, size))
    blas.add_gram(gram, rows[:, :size])
    factor = np.linalg.cholesky(rows[:, :size].T @ rows[:, :size])
    blas.cholesky(gram)
    np.testing.assert_allclose(gram, factor, atol=1e-12)
    blas.invert(gram)
    expected = np.hstack([np.linalg.solve(factor, rows[:, :size].T).T, rows[:, size:]])
    blas.multiply_rows(rows[:, :size], gram)
    np.testing.assert_allclose(rows, expected, atol=1e-12)


def test_cholesky_refuses_an_indefinite_matrix():
    with pytest.raises(np.linalg.LinAlgError):
        blas.cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]))


@pytest.mark.parametrize("shape", [(7, 5, 3), (1, 4, 6), (6, 1, 1), (3, 0, 2), (0, 3, 2)])
def test_products_equal_numpy_in_any_layout(shape):
    rng = np.random.default_rng(0)

    def layouts(rows, columns):
        big = rng.normal(size=(2 * rows + 9, 2 * columns + 9))
        part = big[:rows, :columns]
        return [
            part,
            part.copy(),
            np.asfortranarray(part),
            part[::-1],
            big[::2, ::2][:rows, :columns],
            part.astype("f4"),
        ]

    for left in layouts(*shape[:2]):
        for right in layouts(*shape[1:]):
            np.testing.assert_allclose(blas.product(left, right), left.astype(float) @ right, atol=1e-12)
