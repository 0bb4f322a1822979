"""The least nuclear norm of an affine matrix function, by the method that suits the problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_choice, as_flag, as_integer, as_number, as_progress
from rankwise.errors import InfeasibleError, InputError
from rankwise.matrices.nuclear_checks import checked_complex_problem, checked_problem, has_imaginary_part
from rankwise.matrices.nuclear_problem import NuclearProblem, require_feasible
from rankwise.operators.basis import MatrixBasis
from rankwise.results import Array, Progress, Result, Status, warn_unless_converged
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.nuclear.fits import Box, Fit, Quadratic
from rankwise.solvers.nuclear.interior_point.approximation import interior_point
from rankwise.solvers.nuclear.interior_point.least_norm import least_norm
from rankwise.solvers.nuclear.interior_point.path_following import NewtonSolution
from rankwise.solvers.nuclear.problem import Problem
from rankwise.solvers.nuclear.second_order import newton_basis
from rankwise.solvers.nuclear.solve import MAX_ITERATIONS, METHODS, solve

_NEWTON_ITERATIONS = 100
# Up to this many operations an iteration (about half a second), stored matrices go straight to the interior point.
_CHEAP_NEWTON = 2e10
# Singular values that are zero at the optimum come out below this many times tol, relative to the objective;
# or, where the optimum is zero, relative to the second share of the offset.
_RANK_SLACK, _ZERO_OPTIMUM = 30.0, 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class NuclearSolution(Result):
    """``matrix`` is the one whose norm was minimised, and ``dual`` its multiplier, of spectral norm at most one.

    ``gap`` is the duality gap over the objective. ``residual`` is the larger of the relative violation of the
    constraints and the distance of the multipliers from feasible ones.
    """

    x: Array
    objective: float
    gap: float
    residual: float
    rank: int
    singular_values: Array
    matrix: Array = field(repr=False)
    dual: Array = field(repr=False)
    iterations: int
    status: Status
    method: str


@reports_breakdown
def minimize_nuclear_norm(
    basis: Any,
    offset: Any = None,
    *,
    quadratic: Any = None,
    center: Any = None,
    bounds: tuple[Any, Any] | None = None,
    inequalities: tuple[Any, Any] | None = None,
    equalities: tuple[Any, Any] | None = None,
    measurements: Any = None,
    complex_x: bool = False,
    method: str = "auto",
    tol: float = 1e-7,
    max_iterations: int | None = None,
    progress: Progress | None = None,
) -> NuclearSolution:
    """Minimise ``|sum_i x[i] basis[i] - offset|_* + (x - center)' quadratic (x - center) / 2`` over ``x``.

    ``basis`` is an ``(n, p, q)`` array, a list of dense or sparse matrices, or an ``rw.operators.Operator``; then ``x``
    has the operator's input shape. The matrices may be complex, and dependent. ``quadratic`` is a number, a weight for
    each unknown, or a positive semidefinite matrix. ``bounds=(lower, upper)`` limit ``x``, ``inequalities=(G, h)`` ask
    for ``G x <= h`` and ``equalities=(E, f)`` for ``E x = f``, on the flattened ``x``.

    ``x`` is real, unless ``complex_x`` is set or ``quadratic``, ``center``, ``equalities`` or ``measurements`` is
    complex. A complex ``x`` takes no bounds or inequalities, and the quadratic term is then Hermitian.

    With ``measurements`` it solves the least-norm form instead: the least ``|X|_*`` with
    ``vdot(basis[i], X) = measurements[i]``. Then ``matrix`` is ``X``, and ``x`` is ``X`` flattened.

    ``method`` is "auto", "interior_point" (Liu and Vandenberghe) or a first-order method of ``denoise``; those take
    either weights or bounds, and no other constraint. Raises ``InfeasibleError`` if the constraints can't be met.
    """
    as_choice(method, "method", METHODS)
    tol, progress = as_number(tol, "tol", above=0, most=0.5), as_progress(progress)
    limit = None if max_iterations is None else as_integer(max_iterations, "max_iterations", least=1)
    complex_x = as_flag(complex_x, "complex_x") or has_imaginary_part(quadratic, center, equalities, measurements)
    if complex_x:
        if bounds is not None or inequalities is not None:
            raise InputError("A complex x has no order, so it takes no bounds or inequalities; use equalities.")
        problem, complex_shape = checked_complex_problem(basis, offset, quadratic, center, equalities)
    else:
        problem = checked_problem(basis, offset, quadratic, center, bounds, inequalities, equalities)
    shape, fit = problem.operator.input_shape, _fit(problem)
    if measurements is not None:
        if any(each is not None for each in (offset, quadratic, bounds, inequalities, equalities)):
            raise InputError("measurements takes no other term or constraint; use minimize_rank for those.")
        if problem.doubled and not complex_x:
            problem = checked_complex_problem(basis, None, None, None, None)[0]
        fit = None
    if fit is None and method not in ("auto", "interior_point"):
        raise InputError(f"method {method!r} takes either weights or bounds, and no other constraint; use 'auto'.")

    if measurements is not None:
        found, method = _least_norm(problem, measurements, tol, limit or _NEWTON_ITERATIONS, progress), "interior_point"
        x = problem.restored(found.matrix).ravel()
    elif fit is None or method == "interior_point" or (method == "auto" and _is_small(problem)):
        problem = problem.without_bounds()
        solved, method = problem.reconditioned(), "interior_point"
        found = _newton(solved, tol, limit or _NEWTON_ITERATIONS, progress)
        if found.status is not Status.CONVERGED:
            require_feasible(problem.inequalities, problem.equalities, tol)
        if found.status is Status.STALLED and (other := problem.separated()) is not None:
            again = _newton(other, tol, limit or _NEWTON_ITERATIONS, None)
            if max(again.gap, again.residual) < max(found.gap, found.residual):
                solved, found = other, again._replace(iterations=found.iterations + again.iterations)
        x = solved.unknowns(found.x).reshape(shape)
    else:
        posed = Problem(problem.operator, fit, offset=problem.offset if problem.offset.any() else None)
        last = solve(posed, method, tol=tol, max_iterations=limit or MAX_ITERATIONS, progress=progress)
        found = NewtonSolution(
            last.x, posed.image(last.x), last.dual, last.objective, last.gap, 0.0, last.iterations, last.status
        )
        x, method = problem.unknowns(last.x.ravel()).reshape(shape), last.method

    if complex_x and measurements is None:
        x = ([1, 1j] @ x.reshape(2, -1)).reshape(complex_shape)
    if not (np.isfinite(x).all() and np.isfinite(found.objective)):
        raise InputError("The answer is beyond the range of floating point; rescale basis or offset.")
    warn_unless_converged("minimize_nuclear_norm", found.status, found.iterations, max(found.gap, found.residual), tol)
    matrix, dual = problem.restored(found.matrix), problem.restored(found.dual) / (1 + problem.doubled)
    values = np.linalg.svd(matrix, compute_uv=False)
    floor = min(_RANK_SLACK * tol, 0.1) * max(found.objective, _ZERO_OPTIMUM * np.abs(problem.offset).max())
    rank = int(np.count_nonzero(values > floor))
    return NuclearSolution(
        x,
        found.objective,
        found.gap,
        found.residual,
        rank,
        values,
        matrix,
        dual,
        found.iterations,
        found.status,
        method,
    )


def _fit(problem: NuclearProblem) -> Fit | None:
    """The terms beside the norm, if the first-order methods can take them."""
    shape = problem.operator.input_shape
    if len(problem.inequalities[1]) or len(problem.equalities[1]) or problem.quadratic.ndim > 1:
        return None
    if not problem.bounded:
        return Quadratic(problem.center.reshape(shape), problem.quadratic.reshape(shape))
    return None if problem.quadratic.any() else Box(problem.lower.reshape(shape), problem.upper.reshape(shape))


def _is_small(problem: NuclearProblem) -> bool:
    size, (rows, columns) = len(problem.center), problem.operator.output_shape
    work = size * rows * columns * (size + 2 * (rows + columns)) + size**3
    return isinstance(problem.operator, MatrixBasis) and work <= _CHEAP_NEWTON


def _newton(problem: NuclearProblem, tol: float, limit: int, progress: Progress | None) -> NewtonSolution:
    operator = problem.operator
    return interior_point(
        operator if isinstance(operator, MatrixBasis) else newton_basis(operator),
        problem.offset,
        quadratic=problem.quadratic,
        center=problem.center,
        inequalities=problem.inequalities,
        equalities=problem.equalities,
        tol=tol,
        max_iterations=limit,
        progress=progress,
    )


def _least_norm(
    problem: NuclearProblem, measurements: Any, tol: float, limit: int, progress: Progress | None
) -> NewtonSolution:
    operator, values = problem.operator, as_array(measurements, "measurements", complex_ok=problem.doubled).ravel()
    if len(values) != (count := len(problem.scale) // (1 + problem.doubled)):
        raise InputError(f"measurements has {len(values)} values; pass one for each of the {count} matrices.")
    if problem.doubled:
        # Real forms have half the inner product of their complex matrices.
        values = np.append(values.real, values.imag) / 2
    basis = operator if isinstance(operator, MatrixBasis) else MatrixBasis(operator.basis())
    found = least_norm(basis, values * problem.scale, tol=tol, max_iterations=limit, progress=progress)
    if found.status is Status.INFEASIBLE:
        missed = np.abs(basis.adjoint(found.matrix) / problem.scale - values).max() * (1 + problem.doubled)
        raise InfeasibleError(f"The measurements contradict each other; least squares misses one by {missed:.3g}.")
    return found
