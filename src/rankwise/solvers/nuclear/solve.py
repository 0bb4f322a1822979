"""Solves a ``Problem``: scales it, runs one method or several in turn, and scales the answer back."""

import math
from dataclasses import replace

import numpy as np

from rankwise.checks import as_choice, require_memory
from rankwise.errors import InputError
from rankwise.norms.scaling import binary_unit
from rankwise.results import Progress, Status
from rankwise.solvers.nuclear.choice import asked_for, plan
from rankwise.solvers.nuclear.first_order.admm import MEMORY
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem, Solution
from rankwise.solvers.nuclear.run import FIRST_ORDER, TASK, Run
from rankwise.solvers.nuclear.second_order import newton_suits
from rankwise.solvers.nuclear.start import cold_start, head_start, warm_start
from rankwise.threads import SMALL_PRODUCT, one_thread

METHODS = ("auto", *FIRST_ORDER, "interior_point")
MAX_ITERATIONS = 100_000
# The matrices that a method holds at once: Anderson's history, the iterates and the temporaries.
WORKING_MATRICES = 2 * MEMORY + 12
_OUT_OF_RANGE = "The objective is beyond the range of floating point at this scale; rescale the data and the weight."


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    tol: float = 1e-4,
    max_iterations: int = MAX_ITERATIONS,
    start: Solution | Iterate | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve to a relative duality gap of ``tol``, from the solution of a nearby problem if ``start`` is one.

    It does not warn: the caller reads ``status``.
    """
    _require_suited(problem, as_choice(method, "method", METHODS))
    size = math.prod(problem.operator.output_shape)
    require_memory(8 * WORKING_MATRICES * size, "The nuclear-norm solver", "make the matrix smaller")
    scaled, unit, cost = _scale(problem)
    with one_thread(size * min(problem.operator.output_shape) < SMALL_PRODUCT and method != "interior_point"):
        first = None if start is None else warm_start(scaled, start.x / unit, start.dual / cost)
        found = _solve_scaled(scaled, method, tol, max_iterations, first, progress)
    if not math.isfinite(found.objective * unit * cost):
        raise InputError(_OUT_OF_RANGE)
    return replace(
        found,
        x=unit * found.x,
        dual_unit=cost,
        objective=found.objective * unit * cost,
        singular_values=unit * found.singular_values,
    )


def _solve_scaled(
    problem: Problem, method: str, tol: float, max_iterations: int, start: Iterate | None, progress: Progress | None
) -> Solution:
    head = head_start(problem, tol, max_iterations - 1) if start is None and method == "auto" else None
    if head is None:
        run = Run(problem, start or cold_start(problem, tol), tol, max_iterations, progress)
    elif head.status is Status.CONVERGED:
        if progress is not None:
            progress(TASK, 1.0)
        return head
    else:
        known = (head.iterations, head.gap) if head.gap > tol else None
        run = Run(problem, Iterate(head.x, head.form_dual()), tol, max_iterations, progress, known)
    for stage in plan(problem, tol, run.estimate, head is not None) if method == "auto" else asked_for(method):
        run.follow(stage)
    return run.finish()


def _require_suited(problem: Problem, method: str) -> None:
    fit = problem.fit
    if method.endswith("dual_gradient") and not (isinstance(fit, Quadratic) and not fit.free.any()):
        needs = "a sum of squares with a positive weight on every entry and none missing"
    elif method == "dual_proximal_point" and not isinstance(fit, Quadratic):
        needs = "a sum of squares with one weight for each entry"
    elif method == "interior_point" and not newton_suits(fit):
        needs = "a quadratic fit or bounds on single entries"
    else:
        return
    raise InputError(f"method {method!r} needs {needs}; use 'auto' or 'admm'.")


def _scale(problem: Problem) -> tuple[Problem, float, float]:
    """The problem in ``x / unit`` with its objective over ``unit * cost``: data and curvature are then near one."""
    size = problem.fit.magnitude()
    if problem.offset is not None:
        size = max(size, float(np.abs(problem.offset).max()) / problem.norm)
    unit = binary_unit(np.array(size))
    cost = binary_unit(np.array(unit * problem.fit.curvature() or problem.weight))
    weight = problem.weight / cost
    if not math.isfinite(weight + unit * problem.fit.curvature()):
        raise InputError(_OUT_OF_RANGE)
    offset = None if problem.offset is None else problem.offset / unit
    return Problem(problem.operator, problem.fit.scaled(unit, cost), weight, offset), unit, cost
