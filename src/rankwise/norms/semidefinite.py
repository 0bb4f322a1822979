"""The low-rank inducing norms as CVXPY expressions. Source: Grussler's thesis, paper IV, section 5.1."""

from typing import Any

import numpy as np

from rankwise.checks import as_array, as_choice, as_number
from rankwise.errors import InputError


def expression(matrix: Any, r: float, *, norm: str = "frobenius") -> tuple[Any, list[Any]]:
    """A CVXPY scalar and the constraints under which it is an upper bound on the norm of ``matrix``.

    ``matrix`` is an affine CVXPY matrix or vector, real or complex. Add the constraints to a problem that minimises
    the scalar or bounds it from above; at its least, the scalar is the norm.
    """
    import cvxpy as cp

    norm = as_choice(norm, "norm", ("frobenius", "spectral"))
    if not isinstance(matrix, cp.Expression):
        matrix = cp.Constant(as_array(matrix, "matrix", ndim=(1, 2), complex_ok=True))
    if matrix.ndim not in (1, 2) or not matrix.is_affine():
        raise InputError("matrix must be an affine CVXPY matrix or vector; give the rest a variable of its own.")
    r = as_number(r, "r", least=1, most=min(matrix.shape))
    level = cp.Variable(nonneg=True)

    if norm == "spectral":
        # The paper's two coupled blocks describe the same ball as these two plain norms.
        if matrix.ndim == 1:
            return level, [cp.abs(matrix) <= level, cp.sum(cp.abs(matrix)) <= r * level]
        return level, [cp.sigma_max(matrix) <= level, cp.normNuc(matrix) <= r * level]

    if matrix.ndim == 1:
        # The semidefinite form is diagonal here, which leaves the cones |x_i|^2 <= shares_i costs_i.
        shares, costs, sizes = (cp.Variable(matrix.size) for _ in range(3))
        cones = cp.SOC(shares + costs, cp.vstack([2 * sizes, shares - costs]), axis=0)
        limits = [cp.abs(matrix) <= sizes, shares <= level, cp.sum(shares) <= r * level, cp.sum(costs) <= level]
        return level, [cones, *limits]

    if matrix.shape[0] > matrix.shape[1]:
        matrix = matrix.T
    rows, total = matrix.shape[0], sum(matrix.shape)
    is_complex = matrix.is_complex()
    block = cp.Variable((total, total), hermitian=True) if is_complex else cp.Variable((total, total), symmetric=True)
    shares, costs = block[:rows, :rows], block[rows:, rows:]
    traces = [cp.real(cp.trace(part)) if is_complex else cp.trace(part) for part in (shares, costs)]
    limits = [level * np.eye(rows) - shares >> 0, traces[0] <= r * level, traces[1] <= level]
    return level, [block >> 0, block[:rows, rows:] == matrix, *limits]
