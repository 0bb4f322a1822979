"""Orthonormal bases for the rows of a wide matrix, at the speed of a matrix product where that is safe."""

import numpy as np

from rankwise.results import Array
from rankwise.threads import SMALL_FACTORIZATION, one_thread

# Cholesky's route loses orthogonality as the square of the condition number: about 1e-13 at this one.
_CHOLESKY_CONDITION = 20.0


def orthonormalize(matrix: Array) -> tuple[Array, Array, Array | None]:
    """Orthonormal rows ``basis`` and a ``triangle`` with ``matrix = triangle @ basis``.

    The third value is the inverse of ``triangle`` if that is well conditioned, and otherwise None.
    """
    gram = matrix @ matrix.T if len(matrix) <= matrix.shape[1] else None
    with one_thread(min(matrix.shape) <= SMALL_FACTORIZATION):
        if gram is None or (factors := cholesky_factors(gram)) is None:
            columns, upper = np.linalg.qr(matrix.T)
            return np.ascontiguousarray(columns.T), upper.T, None
    return factors[1] @ matrix, *factors


def row_space(matrix: Array) -> tuple[Array, Array]:
    """Orthonormal rows ``basis``, as many as the numerical rank, and ``weights`` with ``basis = weights @ matrix``."""
    basis, triangle, inverse = orthonormalize(matrix)
    if inverse is not None:
        return basis, inverse
    with one_thread(min(matrix.shape) <= SMALL_FACTORIZATION):
        left, values, right = np.linalg.svd(triangle, full_matrices=False)
    kept = values > np.finfo(float).eps * max(matrix.shape) * values[0]
    return right[kept] @ basis, (left[:, kept] / values[kept]).T


def cholesky_factors(gram: Array) -> tuple[Array, Array] | None:
    """The lower triangular factor of a Gram matrix and its inverse, or None if they are too badly conditioned."""
    with one_thread(len(gram) <= SMALL_FACTORIZATION):
        squares = np.linalg.eigvalsh(gram)
        if not squares[-1] < _CHOLESKY_CONDITION**2 * squares[0]:
            return None
        triangle = np.linalg.cholesky(gram)
        return triangle, np.linalg.inv(triangle)
