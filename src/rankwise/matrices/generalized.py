"""The least rank of ``X`` with ``|A + B X C|_2 < gamma``, in closed form.

Source: Sou and Rantzer, "On the minimum rank of a generalized matrix approximation problem in the maximum singular
value norm": lemma 1, theorem 1, and sections IV-B and IV-C.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_number
from rankwise.errors import InfeasibleError, InputError
from rankwise.norms.scaling import EPS, binary_unit, numerical_rank, tail_norms
from rankwise.results import Array, Result
from rankwise.solvers.breakdown import reports_breakdown

# The formula holds at any level between the best error of the rank and gamma. A level near the best gives the
# smallest error but the worst conditioning, so these shares of the way up to gamma are tried in turn.
_LEVELS = (1e-6, 1e-3, 0.5, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedApproximation(Result):
    """``matrix`` is ``X``, and ``error`` is ``|A + B X C|_2``, recomputed from it.

    ``spectral_errors[k]`` and ``frobenius_errors[k]`` are the least errors that any ``X`` of rank at most ``k``
    reaches in each norm; they are infinite below the rank of the fixed columns. ``least_error`` is what no rank beats.
    """

    matrix: Array
    rank: int
    error: float
    gamma: float
    least_error: float
    spectral_errors: Array
    frobenius_errors: Array


@reports_breakdown
def approximate_generalized(
    A: Any, B: Any, C: Any, gamma: float, *, fixed_columns: Any = None
) -> GeneralizedApproximation:
    """Minimise ``rank(X)`` subject to ``|A + B X C|_2 < gamma``.

    ``A`` is m-by-n, ``B`` m-by-p and ``C`` q-by-n, real or complex and of any rank; ``X`` is p-by-q.
    ``fixed_columns`` prescribes the first columns of ``X``. Raises ``InfeasibleError``, naming the least
    error that can be reached, where ``gamma`` is not above it.
    """
    A, B, C = (as_array(value, name, ndim=2, complex_ok=True) for value, name in ((A, "A"), (B, "B"), (C, "C")))
    gamma = as_number(gamma, "gamma", above=0)
    if len(B) != len(A) or C.shape[1] != A.shape[1]:
        raise InputError(f"A is {A.shape}, B {B.shape} and C {C.shape}; B needs the rows of A, and C its columns.")
    fixed = _as_fixed_columns(fixed_columns, B.shape[1], len(C))
    most = min(B.shape[1], len(C))

    unit, unit_b, unit_c = binary_unit(A), binary_unit(B), binary_unit(C)
    unit_x = unit / unit_b / unit_c
    if not np.finfo(float).tiny / EPS < unit_x < np.finfo(float).max * EPS:
        raise InputError("X would lie outside the range of floating-point numbers; rescale A, B or C.")
    A, B, C, fixed = A / unit, B / unit_b, C / unit_c, fixed / unit_x
    A, C = A + B @ fixed @ C[: fixed.shape[1]], C[fixed.shape[1] :]

    # Columns that lie in the range of the fixed ones add no rank. So the rank is settled in the directions that
    # those can't reach, and they then bring the remaining directions under gamma.
    free = _Range.of(fixed).basis
    size_b = _spectral_norm(B)
    columns, rows, reached = _Range.of(B), _Range.of(C.conj().T), _Range.of(B @ free, size_b)
    rest, rest_columns = reached.remove(A), _Range.of(reached.remove(B), size_b)

    floor = max(_spectral_norm(columns.remove(A)), _spectral_norm(rows.remove(A.conj().T)))
    spectral = _by_rank(np.maximum(np.append(np.linalg.svd(rest, compute_uv=False), 0), floor), free.shape[1], most)
    frobenius = _by_rank(_frobenius_errors(A, columns, rest_columns, rows), free.shape[1], most)

    bound = gamma / unit
    rank = int(np.argmax(spectral < bound))
    if spectral[rank] < bound:
        ceiling = min(bound, 2 * _spectral_norm(A) + 1)
        for share in _LEVELS:
            level = spectral[rank] + share * (ceiling - spectral[rank])
            X = _closed_form(rest, rest_columns, rows, level, rank - free.shape[1])
            X = X + free @ _closed_form(A + B @ X @ C, reached, rows, level, most)
            error = _spectral_norm(A + B @ X @ C)
            if error < bound:
                matrix = np.hstack([fixed, X]) * unit_x
                return GeneralizedApproximation(
                    matrix, rank, error * unit, gamma, floor * unit, spectral * unit, frobenius * unit
                )
        raise InfeasibleError(
            f"gamma={gamma:.17g} is within rounding of {spectral[rank] * unit:.17g}, the least error at rank {rank}; "
            "raise gamma a little."
        )
    raise InfeasibleError(
        f"No X gives |A + B X C| < {gamma:.6g}: the part of A that B and C can't reach has norm "
        f"{spectral[-1] * unit:.6g}; pass a gamma above that."
    )


@dataclass(frozen=True)
class _Range:
    """An orthonormal ``basis`` of a matrix's range, with ``matrix @ preimage == basis``."""

    basis: Array
    preimage: Array

    @classmethod
    def of(cls, matrix: Array, size: float | None = None) -> "_Range":
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        rank = numerical_rank(values, matrix.shape, size)
        return cls(left[:, :rank], right[:rank].conj().T / values[:rank])

    def remove(self, matrix: Array) -> Array:
        if self.basis.shape[1] == len(matrix):
            return np.zeros_like(matrix)
        rest: Array = matrix - self.basis @ (self.basis.conj().T @ matrix)
        return rest


def _closed_form(A: Array, columns: _Range, rows: _Range, level: float, rank: int) -> Array:
    """Equation 19, in the two steps of its proof: each turns one side of the problem into an identity."""
    if not (rank and columns.basis.size and rows.basis.size):
        return np.zeros((len(columns.preimage), len(rows.preimage)))
    A = A / max(level, EPS**2)
    unreached = rows.remove(A.conj().T).conj().T
    stretched = _defect_power(unreached, -0.5, np.hstack([A @ rows.basis, columns.basis]))
    A, B = np.hsplit(stretched, [rows.basis.shape[1]])
    basis, triangle = np.linalg.qr(B)
    core = basis.conj().T @ A
    unreached = (A - basis @ core).conj().T
    right, values, left = np.linalg.svd(_defect_power(unreached, -0.5, core.conj().T), full_matrices=False)
    left_factor = columns.preimage @ np.linalg.solve(triangle, left[:rank].conj().T * values[:rank])
    right_factor = rows.preimage @ _defect_power(unreached, 0.5, right[:, :rank])
    X: Array = -max(level, EPS**2) * left_factor @ right_factor.conj().T
    return X


def _defect_power(contraction: Array, power: float, operand: Array) -> Array:
    """``(I - K K')^power @ operand`` for the contraction ``K``, without forming the square matrix."""
    vectors, values, _ = np.linalg.svd(contraction, full_matrices=False)
    gains = np.maximum((1 - values) * (1 + values), EPS) ** power - 1
    product: Array = operand + (vectors * gains) @ (vectors.conj().T @ operand)
    return product


def _frobenius_errors(A: Array, columns: _Range, rest_columns: _Range, rows: _Range) -> Array:
    """In this norm the part of ``A`` that can be reached is truncated, and the rest stays."""
    seen = A @ rows.basis
    unreached = np.hypot(np.linalg.norm(rows.remove(A.conj().T)), np.linalg.norm(columns.remove(seen)))
    errors: Array = np.hypot(unreached, tail_norms(np.linalg.svd(rest_columns.basis.conj().T @ seen, compute_uv=False)))
    return errors


def _by_rank(errors: Array, fixed_rank: int, most: int) -> Array:
    return np.concatenate([np.full(fixed_rank, np.inf), errors, np.full(most, errors[-1])])[: most + 1]


def _spectral_norm(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False).max(initial=0))


def _as_fixed_columns(value: Any, rows: int, columns: int) -> Array:
    if value is None:
        return np.zeros((rows, 0))
    fixed = as_array(value, "fixed_columns", ndim=(1, 2), complex_ok=True)
    fixed = fixed.reshape(len(fixed), -1)
    if len(fixed) != rows or fixed.shape[1] > columns:
        raise InputError(f"fixed_columns is {fixed.shape}, but X is {(rows, columns)}; pass its first columns.")
    return fixed
