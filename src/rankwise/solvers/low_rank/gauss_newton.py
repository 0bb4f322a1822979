"""Damped Gauss-Newton steps towards a matrix of given rank that lies in some sets."""

from collections.abc import Sequence

import numpy as np

from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.sets.projection import Projection, Shape

# One step may cost this many multiplications, which is about a tenth of a second.
_STEP_COST = 1e9
_MOST_STEPS = 60
# A set is known only by its projection, whose derivative comes from differences over this share of the matrix.
_DIFFERENCE = 1e-7
_DAMPING_RETRIES = 12
# Steps that gain less than this share of the distance have reached a point where the sets stay apart.
_LEAST_GAIN = 1e-3


def affordable(shape: Shape, rank: int, sets: int) -> bool:
    """Whether the dense Jacobian is small enough."""
    return 0 < sets * shape[0] * shape[1] * (rank * (sum(shape) - rank)) ** 2 <= _STEP_COST


def gauss_newton(start: Array, rank: int, sets: Sequence[Projection]) -> Array:
    """The matrix of ``rank`` near ``start`` whose squared distances to the sets have the least sum."""

    def misses(matrix: Array) -> Array:
        return np.concatenate([(project(matrix) - matrix).ravel() for project in sets]).view(float)

    matrix, left, right = _truncate(start, rank)
    missed, size = misses(matrix), float(np.linalg.norm(matrix))
    rows, columns = np.nonzero(np.minimum.outer(np.arange(len(left)), np.arange(len(right))) < rank)
    damping = 1.0
    for _ in range(_MOST_STEPS):
        distance = float(np.linalg.norm(missed))
        if distance <= 2 * EPS * size or size == 0:
            break
        tangents = left.T[rows, :, None] * right[columns, None, :]
        if np.iscomplexobj(matrix):
            tangents = np.concatenate([tangents, 1j * tangents])
        width = _DIFFERENCE * size
        jacobian = np.array([misses(matrix + width * tangent) - missed for tangent in tangents]) / width
        squares, directions = np.linalg.eigh(jacobian @ jacobian.T)
        pull = directions.T @ (jacobian @ missed)
        for _ in range(_DAMPING_RETRIES):
            # Damping in proportion to the distance keeps the convergence quadratic where solutions are not isolated.
            step = directions @ (pull / (np.abs(squares) + damping * distance / size + _DIFFERENCE**2))
            trial = _truncate(matrix - np.tensordot(step, tangents, 1), rank)
            trial_missed = misses(trial[0])
            if np.linalg.norm(trial_missed) < distance:
                (matrix, left, right), missed, damping = trial, trial_missed, damping / 4
                break
            damping *= 8
        if np.linalg.norm(missed) > (1 - _LEAST_GAIN) * distance:
            break
    return matrix


def _truncate(matrix: Array, rank: int) -> tuple[Array, Array, Array]:
    left, values, right = np.linalg.svd(matrix)
    return (left[:, :rank] * values[:rank]) @ right[:rank], left, right
