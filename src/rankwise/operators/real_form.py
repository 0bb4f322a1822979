"""Complex matrices as real ones of twice the size: ``[[Re, -Im], [Im, Re]] / 2``, which has the same nuclear norm."""

import math

import numpy as np

from rankwise.operators.base import LinearMap, Operator
from rankwise.results import Array


def real_form(matrices: Array) -> Array:
    """For one matrix or a stack."""
    return np.asarray(np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]]) / 2)


def complex_form(matrix: Array) -> Array:
    """The complex matrix whose real form is nearest."""
    (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(matrix, 2))
    return np.asarray(a + d + 1j * (c - b))


class RealForm(Operator):
    """The real form of ``operator(x[0]) + j operator(x[1])``."""

    def __init__(self, operator: Operator) -> None:
        self.operator, (rows, columns) = operator, operator.output_shape
        self.input_shape, self.output_shape = (2, *operator.input_shape), (2 * rows, 2 * columns)

    def apply(self, x: Array) -> Array:
        return real_form(self.operator.apply(x[0]) + 1j * self.operator.apply(x[1]))

    def adjoint(self, matrix: Array) -> Array:
        whole = complex_form(matrix) / 2
        return np.stack([self.operator.adjoint(np.ascontiguousarray(part)) for part in (whole.real, whole.imag)])

    def norm_bound(self) -> float:
        return self.operator.norm_bound() / math.sqrt(2)

    def normal_solver(self, diagonal: Array) -> LinearMap:
        solvers = [self.operator.normal_solver(2 * part) for part in diagonal]
        return lambda b: np.stack([solve(2 * part) for solve, part in zip(solvers, b, strict=True)])
