"""Linear equations on the entries."""

import math
from typing import Any

import numpy as np

from rankwise.checks import as_array
from rankwise.errors import InfeasibleError, InputError
from rankwise.norms.scaling import binary_unit, numerical_rank, safe_norm
from rankwise.results import Array
from rankwise.sets.base import ConvexSet
from rankwise.sets.projection import Projection, Shape, require_shape

# Dependent equations that disagree by less than this share of their values differ by rounding only.
_CONSISTENT = 1e-9


class Affine(ConvexSet):
    """``sum(coefficients[k] * matrix) == values[k]`` for each ``k``.

    Each ``coefficients[k]`` has the shape of the matrix, or is that flattened row by row. Equations may repeat.
    """

    def __init__(self, coefficients: Any, values: Any) -> None:
        stack = as_array(coefficients, "coefficients", ndim=(2, 3), complex_ok=True)
        values = np.atleast_1d(as_array(values, "values", ndim=(0, 1), complex_ok=True))
        self._is_complex = bool(stack.imag.any() or values.imag.any())
        if not self._is_complex:
            stack, values = stack.real, values.real
        if len(stack) != len(values):
            raise InputError(
                f"coefficients holds {len(stack)} equations and values {len(values)}; give one value each."
            )
        self._shape = stack.shape[1:]
        rows = stack.reshape(len(stack), -1)
        units = np.array([binary_unit(row) for row in rows])
        values = values / units
        left, gains, right = np.linalg.svd(rows / units[:, None], full_matrices=False)
        rank = numerical_rank(gains, rows.shape)
        reached = left[:, :rank].conj().T @ values
        if safe_norm(values - left[:, :rank] @ reached) > _CONSISTENT * safe_norm(values):
            raise InfeasibleError("The equations of Affine contradict each other; drop or correct one of them.")
        self._normals, self._offsets = right[:rank], reached / gains[:rank]

    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        if self._shape != (math.prod(shape),):
            require_shape(self._shape, shape, "Each equation of Affine")
        offsets = self._offsets / unit

        def project(matrix: Array) -> Array:
            misses = self._normals @ matrix.ravel() - offsets
            nearest: Array = matrix - (misses.conj() @ self._normals).conj().reshape(shape)
            return nearest

        return project
