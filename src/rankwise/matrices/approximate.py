"""The nearest matrix of low rank under convex constraints, with a lower bound on the error.

Source: Grussler's thesis, papers III and IV.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankwise.checks import as_flag, as_number
from rankwise.defaults import MAX_ITERATIONS, TOL
from rankwise.errors import InputError
from rankwise.matrices.losses import as_loss, in_solver_units
from rankwise.matrices.low_rank_job import as_rank, check_outcome, is_relaxation, relative_gap, require_room
from rankwise.matrices.weighting import Weighting
from rankwise.norms import frobenius_gauge
from rankwise.norms.inducing import as_gauge
from rankwise.norms.scaling import binary_unit, safe_norm
from rankwise.results import Array, Progress, Result, Status
from rankwise.sets.base import as_member, as_sets, projections
from rankwise.sets.projection import Projection
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.low_rank.problem import Loss, LowRankProblem, Penalty
from rankwise.solvers.low_rank.rank_constrained import solve_rank_constrained
from rankwise.solvers.low_rank.solution import Settings

# Where the loss has no least value, this share of tol is given up so that there is a bound at all.
_SLACK = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class Approximation(Result):
    """``error`` is the Frobenius norm of ``matrix - target``, weighted if weights were given.

    No feasible matrix of the rank asked for has an ``objective`` under ``lower_bound``, and ``gap`` is the relative
    distance between the two. The objective is the error, except with ``weight`` or ``penalty`` and for the relaxation.
    ``certified`` says that ``matrix`` is feasible, of that rank, and within the tolerance of the bound.
    """

    matrix: Array
    rank: int
    error: float
    lower_bound: float
    gap: float
    certified: bool
    objective: float
    status: Status
    iterations: int
    target: Array = field(repr=False)


@reports_breakdown
def approximate(
    matrix: Any,
    rank: float,
    *,
    constraints: Any = None,
    row_weights: Any = None,
    column_weights: Any = None,
    weight: float | None = None,
    loss: Any = None,
    norm: str = "frobenius",
    squared: bool = False,
    penalty: Any = None,
    method: str = "auto",
    step: float | None = None,
    tol: float = TOL,
    max_iterations: int = MAX_ITERATIONS,
    rng: Any = 0,
    progress: Progress | None = None,
) -> Approximation:
    """Minimise ``|X - matrix|_F`` over the ``X`` of at most ``rank`` that lie in every set of ``constraints``.

    The data may be complex. With weights, each a vector or a matrix, the error is
    ``|row_weights @ (X - matrix) @ column_weights|_F``.

    With ``penalty``, minimise ``|X - matrix|_F^2 / 2 + penalty(X)`` instead (paper III, problem 1).
    With ``weight``, minimise ``loss(X - matrix) + weight * |X|``, in the "frobenius" or "spectral" ``norm``;
    ``squared`` puts ``|X|^2 / 2`` for ``|X|`` (paper IV, equation 16). A penalty or a loss is "squares" (half their
    sum), "absolute", or the pair of functions ``(value(point), prox(point, step))`` of any finite convex function.

    ``method="relaxation"`` returns the convex relaxation's own solution, of whatever rank, and takes a real ``rank``.
    ``step`` replaces the search by the plain Douglas-Rachford iteration from zero, at that step (paper III, equation
    17). It is the non-convex one unless the relaxation is asked for.

    Raises ``InfeasibleError`` if the constraints contradict each other, or no matrix of the rank is found in them.
    """
    sets = as_sets(constraints)
    target, relax_only, gauge = as_member(matrix, sets), is_relaxation(method), as_gauge(norm)
    rank, squared = as_rank(rank, target.shape, relax_only), as_flag(squared, "squared")
    settings = Settings.checked(tol, max_iterations, rng, progress, step)
    weighted = row_weights is not None or column_weights is not None
    if weight is None and (loss is not None or norm != "frobenius" or squared):
        raise InputError("loss, norm and squared describe the regularised form; pass its weight too, which may be 0.")
    if weighted + (weight is not None) + (penalty is not None) > 1:
        raise InputError("weight, penalty and row or column weights don't combine; put them in a loss of your own.")
    weight = None if weight is None else as_number(weight, "weight", least=0)
    term = as_loss("squares" if loss is None else loss, "loss") if penalty is None else as_loss(penalty, "penalty")
    weighting = Weighting(row_weights, column_weights, target.shape) if weighted else None
    target = target.astype(complex) if weighting and weighting.is_complex else target
    is_complex, is_error = np.iscomplexobj(target), weight is None and penalty is None

    # The sets and the penalty may put the answer far from the target, so they have a say in the unit.
    nearest = [binary_unit(project(target), target) for project in projections(sets, target.shape, 1.0, is_complex)]
    require_room(target.shape, (len(nearest) + weighted + (not is_error)) * (1 + is_complex))
    unit = max([*nearest, binary_unit(target) if penalty is None else binary_unit(term.prox(target, 1.0), target)])
    parts, start = projections(sets, target.shape, unit, is_complex), target / unit
    start, scale = (weighting.forward(start), unit * weighting.gain) if weighting else (start, unit)

    # The solver's objective is the user's divided by cost.
    distance, cost = Penalty(frobenius_gauge, rank, target=start), scale * scale
    if weighting and parts:
        problem = LowRankProblem(distance, (), None, weighting, parts)
    elif penalty is not None:
        problem = LowRankProblem(distance, parts, in_solver_units(term, 0 * start, unit, cost))
    elif weight is None or (weight == 0 and loss in (None, "squares")):
        problem = LowRankProblem(distance, parts)
    else:
        problem, cost = _regularised(Penalty(gauge, rank, squared), weight, term, parts, start, unit, settings.tol)
    if not (is_error or 0 < cost < math.inf):
        raise InputError("The objective lies outside the range of floating-point numbers; rescale matrix.")
    if settings.step is not None:
        settings = replace(settings, step=settings.step * ((scale / unit) ** 2 if is_error else cost / unit / unit))

    solution = solve_rank_constrained(problem, start, settings, relax_only=relax_only)
    check_outcome("approximate", solution, rank, settings.tol)

    answer, error = solution.matrix, scale * safe_norm(solution.matrix - start)
    if weighting is not None:
        answer = weighting.inverse(answer)
        answer = parts[-1](answer) if parts else answer  # undo the rounding of the change of variables
    if is_error:
        objective = scale * math.sqrt(2 * solution.objective) if relax_only else error
        bound = scale * math.sqrt(2 * solution.lower_bound)
        bound = min(bound, objective) if solution.feasible else bound
    else:
        objective, bound = cost * solution.objective, cost * solution.lower_bound
    return Approximation(
        np.asarray(unit * answer),
        solution.rank,
        error,
        bound,
        relative_gap(objective, bound, scale * safe_norm(start) if is_error else 0.0),
        solution.certified,
        objective,
        solution.status,
        solution.iterations,
        target,
    )


def _regularised(
    penalty: Penalty, weight: float, loss: Loss, parts: list[Projection], start: Array, unit: float, tol: float
) -> tuple[LowRankProblem, float]:
    """The regularised form in the solver's units, and the user's objective for 1 of the solver's."""
    if weight:
        cost = weight * unit * unit if penalty.squared else weight * unit
    else:
        penalty = Penalty(frobenius_gauge, penalty.r, squared=False, weight=0.0)
        cost = max(abs(loss.value(sign * unit * start) - loss.value(0 * start)) for sign in (1, -1)) / start.size or 1.0
    if not 0 < cost < math.inf or not 0 < unit / cost * unit < math.inf:
        raise InputError("The objective lies outside the range of floating-point numbers; rescale weight or matrix.")
    term = in_solver_units(loss, start, unit, cost)
    slack = _SLACK * tol * penalty.weight if term.floor == -math.inf else 0.0
    return LowRankProblem(replace(penalty, slack=slack), parts, term), cost
