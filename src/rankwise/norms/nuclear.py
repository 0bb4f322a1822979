"""The nuclear norm, and the projection onto its dual ball, which removes what the prox keeps.

Both need only the singular values and the singular vectors of the shorter side. Those come from the small Gram
matrix where its accuracy is enough, which is several times faster than an SVD.
"""

import math
from typing import Any

import numpy as np

from rankwise.checks import as_array
from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.threads import SMALL_FACTORIZATION, one_thread

# Singular values below this share of the largest get a Gram matrix of their own; the others are good to 1e-10.
_SECOND_PASS = 1e-3
# Single precision is widened in pieces that stay in cache.
_CACHED_COLUMNS = 512
# Two thin products beat a square one up to this ratio of rank to rows.
_THIN = 0.3
_SAFE_TO_SQUARE = 1e100


def nuclear(matrix: Any) -> float:
    """The sum of the singular values."""
    return float(singular_values(as_array(matrix, "matrix", ndim=2, complex_ok=True)).sum())


def singular_values(matrix: Array, accuracy: float = 0.0) -> Array:
    """The singular values in falling order.

    With an ``accuracy``, which is for real matrices of moderate scale, their errors may add up to that share of
    their sum.
    """
    wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
    if accuracy > 0:
        gram = _gram(wide)
        values = _roots(_eigvalsh(gram))
        allowed = accuracy * values.sum()
        if _rounding(values) <= allowed:
            return values
        large = values >= _SECOND_PASS * values[0]
        weak = _eigh(gram)[1][:, ::-1][:, ~large]
        small = _roots(_eigvalsh(_gram(weak.T @ wide)))
        if _rounding(values, large) + _rounding(small) <= allowed:
            return np.sort(np.concatenate([values[large], small]))[::-1]
    return np.asarray(np.linalg.svd(wide.T, compute_uv=False))


def spectral_norm(matrix: Array) -> float:
    """The largest singular value of a real matrix."""
    peak = max(float(matrix.max()), -float(matrix.min()))
    if peak == 0:
        return 0.0
    wide, unit = matrix if len(matrix) <= matrix.shape[1] else matrix.T, 1.0
    if not 1 / _SAFE_TO_SQUARE < peak < _SAFE_TO_SQUARE:
        wide, unit = wide / peak, peak
    return unit * float(np.sqrt(_eigvalsh(_gram(wide))[-1]))


def left_singular(matrix: Array, resolution: float = 0.0, accuracy: float = 1e-10) -> tuple[Array, Array]:
    """The left singular vectors and the singular values, in falling order.

    With a ``resolution``, which is for real matrices, only values above it are sure to have the relative ``accuracy``.
    """
    if resolution > 0 and len(matrix) <= matrix.shape[1]:
        # Rounding moves each eigenvalue of a Gram matrix by about eps times the largest.
        largest_allowed = resolution * math.sqrt(accuracy / EPS)
        squares, vectors = _eigh(_gram(matrix))
        vectors, values = vectors[:, ::-1].copy(), _roots(squares)
        if values[0] <= largest_allowed:
            return vectors, values
        small = values < _SECOND_PASS * values[0]
        if values[small].max(initial=0.0) <= largest_allowed and accuracy >= EPS / _SECOND_PASS**2:
            squares, rotation = _eigh(_gram(vectors[:, small].T @ matrix))
            vectors[:, small], values[small] = vectors[:, small] @ rotation[:, ::-1], _roots(squares)
            return vectors, values
    square = np.asarray(np.linalg.qr(matrix.T, mode="r")).T if len(matrix) < matrix.shape[1] else matrix
    vectors, values, _ = np.linalg.svd(square, full_matrices=False)
    return vectors, values


def clip(matrix: Array, radius: float, accuracy: float = 1e-10) -> Array:
    """The nearest matrix whose singular values are at most ``radius``, within ``accuracy`` times that."""
    if len(matrix) > matrix.shape[1]:
        return np.ascontiguousarray(clip(matrix.T, radius, accuracy).T)
    return _clipped(matrix, radius, *left_singular(matrix, radius, accuracy))


def shrink_and_clip(matrix: Array, radius: float, accuracy: float) -> tuple[Array, Array]:
    """What ``clip`` removes, and what it keeps. Where the first has low rank, thin products give it."""
    if len(matrix) > matrix.shape[1]:
        kept = clip(matrix, radius, accuracy)
        return matrix - kept, kept
    vectors, values = left_singular(matrix, radius, accuracy)
    rank = int(np.count_nonzero(values > radius))
    if rank > _THIN * len(matrix):
        kept = _clipped(matrix, radius, vectors, values)
        return matrix - kept, kept
    scaled = (vectors[:, :rank] * np.sqrt(1 - radius / values[:rank])).astype(matrix.dtype)
    removed = scaled @ (scaled.T @ matrix)
    return removed, matrix - removed


def _clipped(matrix: Array, radius: float, vectors: Array, values: Array) -> Array:
    roots = np.sqrt(np.divide(radius, values, out=np.ones_like(values), where=values > radius))
    scaled = vectors * roots
    return np.asarray((scaled @ scaled.T).astype(matrix.dtype, copy=False) @ matrix)


def _gram(wide: Array) -> Array:
    """Always in double precision: in single it would resolve only three digits of the singular values."""
    if wide.dtype == float:
        return np.asarray(wide @ wide.T)
    pieces = (
        wide[:, first : first + _CACHED_COLUMNS].astype(float) for first in range(0, wide.shape[1], _CACHED_COLUMNS)
    )
    return np.asarray(sum(piece @ piece.T for piece in pieces))


def _eigh(gram: Array) -> tuple[Array, Array]:
    with one_thread(len(gram) <= SMALL_FACTORIZATION):
        return np.linalg.eigh(gram)


def _eigvalsh(gram: Array) -> Array:
    with one_thread(len(gram) <= SMALL_FACTORIZATION):
        return np.asarray(np.linalg.eigvalsh(gram))


def _roots(rising_squares: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(rising_squares[::-1], 0.0)))


def _rounding(values: Array, counted: Array | bool = True) -> float:
    """About the sum of the errors of singular values that came from one Gram matrix."""
    errors = np.sqrt(values**2 + EPS * values.max(initial=0.0) ** 2) - values
    return float(errors.sum(where=counted))
