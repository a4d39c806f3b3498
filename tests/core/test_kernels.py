import dense
import numpy as np
import pytest

from knotfield.core.compute import backend, blas, kernels_numpy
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


@pytest.mark.parametrize("restored", [0.0, 1.0])
def test_whitening_equals_its_twin(restored):
    rng = np.random.default_rng(2)
    rows, tail = rng.uniform(0, 0.4, (50, 23)), rng.normal(size=(50, 3))
    other = rows.copy()
    np.testing.assert_allclose(backend.active().square_norms(rows, 20), kernels_numpy.square_norms(rows, 20))
    assert backend.active().whiten(rows, tail, 0.2, restored) == pytest.approx(
        kernels_numpy.whiten(other, tail, 0.2, restored)
    )
    np.testing.assert_allclose(rows, other, rtol=1e-13)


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
