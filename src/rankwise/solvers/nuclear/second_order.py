"""A ``Problem`` in the terms of the interior-point method."""

import math
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from rankwise.checks import require_memory
from rankwise.operators.base import Operator
from rankwise.operators.hankel import Hankel
from rankwise.operators.projected import ProjectedHankel
from rankwise.results import Progress
from rankwise.solvers.nuclear.fits import Balls, BlockQuadratic, Box, Fit, Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem

if TYPE_CHECKING:
    from rankwise.operators.basis import Basis

# The method measures its gap in its own way; this margin lets its answer pass the shared test too.
_MARGIN = 0.2
_MOST_ITERATIONS = 100
# The dense square matrices, of the size of the unknowns, that it holds at once.
_SQUARE_MATRICES = 14
# The copies of a stored basis, likewise.
_BASIS_COPIES = 4


def newton_suits(fit: Fit) -> bool:
    return isinstance(fit, Quadratic | BlockQuadratic | Box) or (isinstance(fit, Balls) and fit.centre.shape[1] == 1)


def is_hankel(operator: Operator) -> TypeGuard[Hankel]:
    """A subclass may be another map, so it does not count."""
    return type(operator) in (Hankel, ProjectedHankel)


def newton_bytes(operator: Operator) -> float:
    unknowns = math.prod(operator.input_shape)
    stored = 0 if is_hankel(operator) else _BASIS_COPIES * unknowns * math.prod(operator.output_shape)
    return 8.0 * (_SQUARE_MATRICES * unknowns**2 + stored)


def newton_solution(problem: Problem, tol: float, budget: int, progress: Progress | None) -> tuple[Iterate, int]:
    """The interior-point method's answer and its count of iterations."""
    from rankwise.solvers.nuclear.interior_point.approximation import interior_point

    fit = problem.fit
    require_memory(newton_bytes(problem.operator), "The interior-point method", "use method='admm'")
    found = interior_point(
        newton_basis(problem.operator),
        problem.offset,
        **_terms(fit, problem.weight),
        tol=_MARGIN * tol,
        max_iterations=min(budget, _MOST_ITERATIONS),
        progress=progress,
    )
    return Iterate(fit.prox(found.x.reshape(fit.centre.shape), 0.0), found.dual, problem.weight), found.iterations


def newton_basis(operator: Operator) -> "Basis":
    """The operator on flat vectors, in the form that builds its Newton matrix fastest."""
    from rankwise.operators.basis import MatrixBasis
    from rankwise.operators.hankel_basis import HankelBasis

    if not is_hankel(operator):
        return operator if isinstance(operator, MatrixBasis) else MatrixBasis(operator.basis())
    samples, height, width = (*operator.input_shape, 1, 1)[:3]
    right = None
    if len(operator.lengths) > 1 or isinstance(operator, ProjectedHankel):
        # The experiments' matrices are those columns of the joined record's that do not straddle a joint.
        starts = Hankel((samples, 1, width), operator.block_rows, operator.lengths)
        kept = starts.apply(np.arange(samples * width).reshape(starts.input_shape))[0].astype(int)
        right = np.eye((samples - operator.block_rows + 1) * width)[:, kept]
    if isinstance(operator, ProjectedHankel) and right is not None:
        right -= (right @ operator.row_space.T) @ operator.row_space
    return HankelBasis(samples, operator.block_rows, (height, width), right=right)


def _terms(fit: Fit, weight: float) -> dict[str, Any]:
    from scipy.linalg import block_diag

    if isinstance(fit, Quadratic):
        return {"quadratic": fit.weights.ravel() / weight, "center": fit.centre.ravel()}
    if isinstance(fit, BlockQuadratic):
        return {"quadratic": block_diag(*fit.weights) / weight, "center": fit.centre.ravel()}
    if isinstance(fit, Balls):
        reach = np.where(fit.free, math.inf, fit.radius[:, None])
        fit = Box(fit.centre - reach, fit.centre + reach)
    assert isinstance(fit, Box)
    lower, upper, identity = fit.lower.ravel(), fit.upper.ravel(), np.eye(fit.centre.size)
    pinned = lower == upper
    above, below = np.isfinite(upper) & ~pinned, np.isfinite(lower) & ~pinned
    return {
        "inequalities": (np.vstack([identity[above], -identity[below]]), np.hstack([upper[above], -lower[below]])),
        "equalities": (identity[pinned], lower[pinned]),
    }
