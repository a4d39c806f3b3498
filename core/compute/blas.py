"""BLAS and LAPACK calls that release the GIL.

`scipy.linalg.blas` holds the GIL, so the routines are reached through SciPy's Cython function
pointers. All arrays are float64 with contiguous rows, and triangular means lower triangular. Fortran
reads such an array as its transpose, hence the 'U' throughout.
"""

from __future__ import annotations

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ..arrays import Array

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(module: Any, name: str, arguments: int) -> Any:
    capsule = module.__pyx_capi__[name]
    address = _capsule_pointer(capsule, _capsule_name(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


_dtrmm = _routine(cython_blas, "dtrmm", 11)
_dgemm = _routine(cython_blas, "dgemm", 13)
_dsyrk = _routine(cython_blas, "dsyrk", 10)
_dpotrf = _routine(cython_lapack, "dpotrf", 5)
_dtrtri = _routine(cython_lapack, "dtrtri", 6)
_FLOAT, _HEADER, _pointer_at = np.dtype(np.float64), object.__basicsize__, ctypes.c_void_p.from_address
_ZERO = ctypes.byref(ctypes.c_double(0.0))
_ONE = ctypes.byref(ctypes.c_double(1.0))
_MINUS_ONE = ctypes.byref(ctypes.c_double(-1.0))


@lru_cache(maxsize=4096)
def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _matrix(array: Array) -> tuple[int, Any]:
    """The address and leading dimension.

    The address is the first field of NumPy's C structure. `array.ctypes` would run an import each time, which QGIS
    makes slow, and `__array_interface__` takes as long as a small product.
    """
    (height, step), width = array.strides, array.shape[1]
    if array.dtype != _FLOAT or (step != 8 and width > 1 and array.size):
        raise TypeError("BLAS needs float64 with contiguous rows")
    return _pointer_at(id(array) + _HEADER).value or 0, _int(max(height // 8, width, 1))


def _operand(array: Array) -> tuple[bytes, Array]:
    """An array with contiguous rows, and whether it is the transpose of the one given."""
    if array.dtype == _FLOAT and array.strides[0] == 8 and array.strides[1] >= 8 * len(array):
        return b"T", array.T
    if array.dtype == _FLOAT and array.strides[1] == 8 and array.strides[0] >= 8 * array.shape[1]:
        return b"N", array
    return b"N", np.array(array, dtype=np.float64, order="C")


def _multiply(out: Array, left: Array, right: Array, factor: Any, kept: Any) -> None:
    (first, a), (second, b) = _operand(right), _operand(left)
    sizes = _int(out.shape[1]), _int(len(out)), _int(len(right))
    _dgemm(first, second, *sizes, factor, *_matrix(a), *_matrix(b), kept, *_matrix(out))


def product(left: Array, right: Array) -> Array:
    """left @ right, for large matrices.

    In desktop QGIS on Linux, NumPy's own product resolves to the unoptimised CBLAS of GSL, which QGIS
    loads first, and is over ten times slower. GSL has no Fortran routines to get in the way here.
    """
    out = np.empty((len(left), right.shape[1]))
    _multiply(out, left, right, _ONE, _ZERO)
    return out


def subtract_product(out: Array, left: Array, right: Array) -> None:
    """out −= left @ right."""
    _multiply(out, left, right, _MINUS_ONE, _ONE)


def multiply_rows(rows: Array, triangle: Array) -> None:
    """Replace each row r by triangle @ r."""
    count, size = rows.shape
    _dtrmm(b"L", b"U", b"T", b"N", _int(size), _int(count), _ONE, *_matrix(triangle), *_matrix(rows))


def add_gram(gram: Array, rows: Array) -> None:
    """Add rows.T @ rows to the lower triangle of `gram`."""
    count, size = rows.shape
    _dsyrk(b"U", b"N", _int(size), _int(count), _ONE, *_matrix(rows), _ONE, *_matrix(gram))


def cholesky(matrix: Array) -> None:
    """Replace the lower triangle by its Cholesky factor; the upper one is left as it is."""
    status = ctypes.c_int()
    _dpotrf(b"U", _int(len(matrix)), *_matrix(matrix), ctypes.byref(status))
    if status.value or not np.isfinite(matrix.diagonal()).all():
        raise np.linalg.LinAlgError("matrix is not positive definite")


def invert(triangle: Array) -> None:
    """Replace the lower triangle by its inverse."""
    status = ctypes.c_int()
    _dtrtri(b"U", b"N", _int(len(triangle)), *_matrix(triangle), ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("triangle is singular")


def whitener(matrix: Array) -> Array:
    """L⁻¹, where LLᵀ is the matrix. Only its lower triangle is read, and it is overwritten."""
    cholesky(matrix)
    invert(matrix)
    return np.tril(matrix)


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix."""
    root = whitener(matrix.copy())
    return product(root.T, root)
