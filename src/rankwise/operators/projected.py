"""The Hankel matrix of outputs, less what the inputs explain directly."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rankwise.checks import as_signal
from rankwise.errors import InputError
from rankwise.operators.base import LinearMap
from rankwise.operators.hankel import Hankel
from rankwise.operators.hankel_products import HankelProducts, Windows
from rankwise.operators.row_space import cholesky_factors, orthonormalize, row_space
from rankwise.operators.woodbury import DiagonalMinusLowRank
from rankwise.results import Array

# The low-rank form of A*A loses digits in proportion to the condition number of H(u). Directions weaker than
# this share of the strongest are left out of it, and conjugate gradients make up for them.
_WEAKEST_DIRECTION = 1e-8
# Above this size, factoring the core of that form costs more than the conjugate gradients that it saves.
_LARGEST_CORE = 2500
# Up to this many samples per dimension of the core, it is cheaper to treat every sample as a dimension.
_DENSE_SAMPLES = 1.5
# A long record is projected in pieces whose temporaries stay in cache.
_CACHED_COLUMNS = 2048
# Coordinates this small beside the entries are the rounding that an earlier projection left.
_PROJECTED = 1e-13
# Products from the signals pay with at least this many block rows, and this many columns for each row.
_LONG = 8
# They stand in for those of the matrices where that loses at most a digit.
_SAFE_CONDITION = 10.0


class ProjectedHankel(Hankel):
    """The map from outputs ``x`` to ``H(x) P``, where ``P`` projects onto the null space of ``H(inputs)``.

    ``x`` has ``shape`` ``(samples,)`` or ``(samples, p)``, and ``inputs`` has as many rows. ``P = I - Q Q'`` is
    never formed: ``row_space`` holds ``Q'``, so memory is linear in the samples. For noise-free data from a linear
    system, the rank of ``H(x) P`` is its order (Liu and Vandenberghe, equation 27).
    """

    def __init__(
        self, shape: Sequence[int], block_rows: int, inputs: Array, lengths: Sequence[int] | None = None
    ) -> None:
        super().__init__(shape, block_rows, lengths)
        inputs = as_signal(inputs, "inputs")
        if len(self.input_shape) > 2 or len(inputs) != self.input_shape[0]:
            raise InputError(f"shape must be ({len(inputs)},) or ({len(inputs)}, p) for these inputs, not {shape}.")
        # The null space does not depend on the units of a channel, and so the decision on its dimension must not.
        peaks = np.abs(inputs).max(axis=0)
        self._inputs = inputs / np.where(peaks > 0, peaks, 1.0)
        self.products = HankelProducts(self.block_rows, self.lengths)
        self.input_windows = self.products.windows(self._inputs)
        rows = self.block_rows * max(inputs.shape[1], self._height)
        self.is_long = self.output_shape[1] >= _LONG * rows and self.block_rows >= _LONG
        """Whether products from the signals are cheaper than products of the matrices."""
        gram = self.products.outer(self.input_windows, self.input_windows) if self.is_long else None
        if gram is not None and (factors := cholesky_factors(gram)) is not None:
            self.combinations = factors[1]
        else:
            self.row_space, self.combinations = row_space(Hankel(inputs.shape, block_rows, lengths).apply(self._inputs))
        gains = np.linalg.norm(self.combinations, axis=1)
        self.condition = float(gains.max() / gains.min()) if len(gains) else 1.0
        """About the condition number of ``H(inputs)``, where ``row_space = combinations @ H(inputs)``."""

    @cached_property
    def row_space(self) -> Array:
        return self.products.matrix([(self.combinations, self.input_windows)])

    def coordinates(self, windows: Windows) -> Array:
        """``H(x) Q`` from the signals, which loses digits in proportion to ``condition``."""
        return np.asarray(self.products.outer(windows, self.input_windows) @ self.combinations.T)

    def apply(self, x: Array) -> Array:
        matrix = super().apply(x)
        if not np.isfinite(x).all():
            raise InputError("x holds NaN or infinity, which the projection would spread; fill those samples first.")
        basis = self._single_row_space if matrix.dtype == np.float32 else self.row_space
        if self.is_long and self.condition <= _SAFE_CONDITION and matrix.dtype.kind == "f":
            signal = np.asarray(x, dtype=float).reshape(len(self._inputs), -1)
            coordinates = self.coordinates(self.products.windows(signal)).astype(matrix.dtype, copy=False)
        else:
            coordinates = matrix @ basis.T
        return _subtract_product(matrix, coordinates, basis)

    def project_rows(self, matrix: Array) -> Array:
        coordinates = matrix @ self.row_space.T
        if np.abs(coordinates).max(initial=0.0) <= _PROJECTED * np.abs(matrix[0]).max():
            return matrix
        return _subtract_product(matrix.astype(coordinates.dtype), coordinates, self.row_space)

    def normal_solver(self, diagonal: Array) -> LinearMap:
        if self._normal is None:
            return self._iterative_normal_solver(diagonal, super().normal_solver(diagonal))
        normal, exact = self._normal
        solve = normal.solver(diagonal)
        return solve if exact else self._iterative_normal_solver(diagonal, solve)

    @cached_property
    def _single_row_space(self) -> Array:
        return self.row_space.astype(np.float32)

    @cached_property
    def _normal(self) -> tuple[DiagonalMinusLowRank, bool] | None:
        """``A*A`` on one channel, and whether that form is exact; None if it is too large to be of use.

        ``A*A = diag(counts) - sum_i S_i Q Q' S_i'``, where ``S_i`` delays by ``i`` samples. Away from the ends of
        an experiment, each column of each ``S_i Q`` combines the same ``2 block_rows - 1`` shifts of the inputs.
        So the sum has a rank that does not grow with the record.
        """
        samples, shifts = self.input_shape[0], self.block_rows
        counts = self.counts.reshape(samples, -1)[:, 0]
        ends = np.flatnonzero(counts < shifts)
        size = self._inputs.shape[1] * (2 * shifts - 1) + len(ends)
        if min(size, samples) > _LARGEST_CORE:
            return None
        if samples <= max(size, min(_DENSE_SAMPLES * size, _LARGEST_CORE)):
            return DiagonalMinusLowRank(counts, np.empty((0, samples)), np.arange(samples), self._dense_core()), True

        gains = np.linalg.norm(self.combinations, axis=1)
        strong = gains * _WEAKEST_DIRECTION <= gains.min(initial=math.inf)
        basis, core, whitening = self._compact_core(ends, strong, self.combinations[strong])
        condition = gains[strong].max(initial=0.0) / gains.min(initial=math.inf)
        # Rounding in the core must not make the form indefinite.
        margin = shifts * np.finfo(float).eps * condition
        return DiagonalMinusLowRank(counts + margin, basis, ends, core, whitening), bool(strong.all())

    def _dense_core(self) -> Array:
        core = np.zeros((self.input_shape[0],) * 2)
        projector = self.row_space.T @ self.row_space
        for top, row, height in self._spans:
            for left, column, width in self._spans:
                block = projector[row : row + height, column : column + width]
                for i in range(self.block_rows):
                    core[top + i : top + i + height, left + i : left + i + width] += block
        return core

    def _compact_core(self, ends: Array, strong: Array, combinations: Array) -> tuple[Array, Array, Array | None]:
        """Rows that span the shifted inputs and vanish at ``ends``, the sum in their basis, and their whitening."""
        (samples, channels), shifts = self._inputs.shape, self.block_rows
        padded = np.pad(self._inputs, ((shifts - 1, shifts - 1), (0, 0)))
        shifted = Hankel(padded.shape, 2 * shifts - 1).apply(padded)
        products = HankelProducts(2 * shifts - 1, [len(padded)])
        windows = products.windows(padded)
        factors = cholesky_factors(products.outer(windows, windows) - shifted[:, ends] @ shifted[:, ends].T)
        shifted[:, ends] = 0.0
        basis, triangle, whitening = orthonormalize(shifted) if factors is None else (shifted, *factors)

        # column_at[t] is the column of the Hankel matrix that starts at sample t, or -1.
        column_at = np.full(samples + shifts, -1)
        for sample, column, count in self._spans:
            column_at[sample : sample + count] = np.arange(column, column + count)
        core = np.zeros((len(basis) + len(ends),) * 2)
        for i in range(shifts):
            first = (shifts - 1 - i) * channels
            columns = column_at[ends - i]
            inside = combinations @ triangle[first : first + shifts * channels]
            delayed = np.hstack([inside, self.row_space[:, columns][strong] * (columns >= 0)])
            core += delayed.T @ delayed
        return basis, core, None if factors is None else whitening


def _subtract_product(matrix: Array, left: Array, right: Array) -> Array:
    """``matrix - left @ right``, in place."""
    for first in range(0, matrix.shape[1], _CACHED_COLUMNS):
        cut = slice(first, first + _CACHED_COLUMNS)
        matrix[:, cut] -= left @ right[:, cut]
    return matrix
