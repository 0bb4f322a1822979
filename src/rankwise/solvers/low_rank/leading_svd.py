"""Singular value shrinkage of a slowly changing matrix, through a warm-started partial SVD."""

from collections.abc import Callable

import numpy as np

from rankwise.norms.nuclear import left_singular
from rankwise.norms.scaling import EPS
from rankwise.results import Array

Shrink = Callable[[Array], Array]
"""Maps descending singular values to new ones. Once it zeroes one, those after it must have no effect."""

# The partial SVD must be this much more accurate than an iteration that uses it, or it would mislead the acceleration.
SVD_ACCURACY = 0.1
# Below this many rows and columns LAPACK's full SVD costs less than any bookkeeping.
_SMALL = 48
# Subspace iteration pays while it carries at most this share of the singular vectors.
_WIDEST_SHARE = 1 / 3
_SPARE_VECTORS = 8
_MOST_SWEEPS = 8
# Cosines this near to the identity have a condition number of 9 at most.
_NEARLY_ORTHOGONAL = 0.8
# The Gram matrix gives the values above this share of the norm to the accuracy below.
_GRAM_RESOLUTION = 1e-3
_GRAM_ACCURACY = 1e-9


class LeadingSVD:
    """Remembers the leading right singular vectors from one call to the next."""

    def __init__(self) -> None:
        self._right: Array | None = None
        self._use_gram = True

    def forget(self) -> None:
        """Make the next decomposition a full one."""
        self._right = None

    def shrink(self, matrix: Array, rule: Shrink, accuracy: float) -> tuple[Array, Array]:
        """``matrix`` with ``rule`` applied to its singular values, to about ``accuracy``, and those new values."""
        if min(matrix.shape) < _SMALL:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            shrunk = rule(values)
            return (left * shrunk) @ right, shrunk
        wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        left, right, shrunk = self._follow(wide, rule, accuracy) or self._decompose(wide, rule)
        kept = int(np.count_nonzero(shrunk))
        width = kept + _SPARE_VECTORS + kept // 8
        self._right = right[:width] if width <= _WIDEST_SHARE * len(wide) else None
        left, right = left[:, :kept] * shrunk[:kept], right[:kept]
        return (left @ right if wide is matrix else right.T @ left.T), np.pad(shrunk, (0, len(wide) - len(shrunk)))

    def _follow(self, matrix: Array, rule: Shrink, accuracy: float) -> tuple[Array, Array, Array] | None:
        if self._right is None:
            return None
        image = matrix @ self._right.conj().T
        for _ in range(_MOST_SWEEPS):
            basis = _thin_qr(image)[0]
            row_basis, triangle = _thin_qr((basis.conj().T @ matrix).conj().T)
            turn, values, rotation = np.linalg.svd(triangle)
            right = row_basis @ turn
            shrunk = rule(values)
            if shrunk[-_SPARE_VECTORS // 2 :].any():
                return None
            left, image = basis @ rotation.conj().T, matrix @ right
            gains = np.divide(shrunk, values, out=np.zeros_like(values), where=shrunk > 0)
            if np.linalg.norm((image - left * values) * gains) <= max(accuracy, len(values) * EPS * values[0]):
                return left, right.conj().T, shrunk
        return None

    def _decompose(self, matrix: Array, rule: Shrink) -> tuple[Array, Array, Array]:
        resolution = _GRAM_RESOLUTION * float(np.linalg.norm(matrix))
        if self._use_gram and resolution > 0 and np.isrealobj(matrix):
            left, values = left_singular(matrix, resolution, _GRAM_ACCURACY)
            shrunk = rule(values)
            kept = int(np.count_nonzero(shrunk))
            if not kept or values[kept - 1] >= resolution:
                # The spare vectors only seed the next call, so they need no accuracy.
                right = left[:, : kept + _SPARE_VECTORS + kept // 8].T @ matrix
                return left, right / np.maximum(values[: len(right), None], resolution), shrunk
            self._use_gram = False
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        return left, right, rule(values)


def _thin_qr(block: Array) -> tuple[Array, Array]:
    """QR factors. Warm-started columns are nearly orthogonal, and then a Cholesky factor is as accurate and faster."""
    gram = block.conj().T @ block
    lengths = np.sqrt(np.diag(gram).real)
    if lengths.min() > 0:
        cosines = gram / np.outer(lengths, lengths)
        if np.linalg.norm(cosines - np.eye(len(gram))) <= _NEARLY_ORTHOGONAL:
            triangle = np.linalg.cholesky(cosines).conj().T
            return block @ (np.linalg.inv(triangle) / lengths[:, None]), triangle * lengths
    basis, triangle = np.linalg.qr(block)
    return basis, triangle


def truncation(rank: int) -> Shrink:
    """The rule that keeps the first ``rank`` values."""
    return lambda values: np.where(np.arange(len(values)) < rank, values, 0)
