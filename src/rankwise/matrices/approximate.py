"""The nearest matrix of low rank under convex constraints, with a lower bound on the error.

Source: Grussler's thesis, papers III and IV.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_flag, as_number
from rankwise.errors import InputError
from rankwise.matrices.losses import as_loss, in_solver_units
from rankwise.matrices.low_rank_job import MAX_ITERATIONS, announce, as_rank, is_relaxation, relative_gap, require_room
from rankwise.matrices.weighting import Weighting
from rankwise.norms import frobenius_gauge
from rankwise.norms.inducing import as_gauge
from rankwise.norms.scaling import binary_unit, safe_norm
from rankwise.results import Array, Progress, Result, Status
from rankwise.sets.intersection import as_sets, projections
from rankwise.solvers.low_rank.problem import LowRankProblem, Penalty
from rankwise.solvers.low_rank.rank_constrained import solve_rank_constrained
from rankwise.solvers.low_rank.solution import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Approximation(Result):
    """``error`` is the Frobenius norm of ``matrix - target``, weighted if weights were given.

    No feasible matrix of the rank asked for has an ``objective`` under ``lower_bound``, and ``gap`` is the relative
    distance between the two. The objective is the error, except in the regularised form and for the relaxation.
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
    method: str = "auto",
    tol: float = 1e-6,
    max_iterations: int = MAX_ITERATIONS,
    rng: Any = 0,
    progress: Progress | None = None,
) -> Approximation:
    """Minimise ``|X - matrix|_F`` over the ``X`` of at most ``rank`` that lie in every set of ``constraints``.

    With weights, each a vector or a matrix, the error is ``|row_weights @ (X - matrix) @ column_weights|_F``.

    With ``weight``, minimise ``loss(X - matrix) + weight * |X|`` instead, in the "frobenius" or "spectral" ``norm``;
    ``squared`` puts ``|X|^2 / 2`` for ``|X|``. ``loss`` is "squares" (half their sum), "absolute", or a pair of
    functions ``(value(residual), prox(residual, step))`` of any convex loss that is never negative.

    ``method="relaxation"`` returns the convex relaxation's own solution, of whatever rank, and takes a real ``rank``.
    Raises ``InfeasibleError`` if the constraints contradict each other, or no matrix of the rank is found in them.
    """
    target = as_array(matrix, "matrix", ndim=2)
    relax_only, gauge = is_relaxation(method), as_gauge(norm)
    rank, settings = as_rank(rank, target.shape, relax_only), Settings.checked(tol, max_iterations, rng, progress)
    weighted = row_weights is not None or column_weights is not None
    squared = as_flag(squared, "squared")
    if weight is None and (loss is not None or norm != "frobenius" or squared):
        raise InputError("loss, norm and squared describe the regularised form; pass its weight too.")
    if weight is not None and weighted:
        raise InputError("row_weights and column_weights don't combine with weight; put them in a loss of your own.")

    sets = as_sets(constraints)
    nearest = [binary_unit(project(target), target) for project in projections(sets, target.shape)]
    require_room(target.shape, len(nearest) + weighted + (weight is not None))
    unit = max(nearest, default=binary_unit(target))
    parts, start = projections(sets, target.shape, unit), target / unit
    weighting = Weighting(row_weights, column_weights, target.shape) if weighted else None

    if weight is not None:
        weight = as_number(weight, "weight", above=0)
        cost = weight * unit * unit if squared else weight * unit
        if not 0 < cost < math.inf or not 0 < unit / cost * unit < math.inf:
            raise InputError(
                "The objective lies outside the range of floating-point numbers; rescale weight or matrix."
            )
        problem = LowRankProblem(
            Penalty(gauge, rank, squared), parts, in_solver_units(as_loss(loss), start, unit, cost)
        )
    else:
        start = weighting.forward(start) if weighting else start
        penalty = Penalty(frobenius_gauge, rank, target=start)
        coupled = weighting is not None and bool(parts)
        problem = LowRankProblem(penalty, (), None, weighting, parts) if coupled else LowRankProblem(penalty, parts)

    solution = solve_rank_constrained(problem, start, settings, relax_only=relax_only)
    announce("approximate", solution, rank, settings.tol)

    answer, scale = solution.matrix, unit * (weighting.gain if weighting else 1.0)
    error = scale * safe_norm(answer - start)
    if weighting is not None:
        answer = weighting.inverse(answer)
        answer = parts[-1](answer) if parts else answer  # undo the rounding of the change of variables
    if weight is not None:
        objective, bound = cost * solution.objective, cost * solution.lower_bound
    else:
        objective = scale * math.sqrt(2 * solution.objective) if relax_only else error
        bound = scale * math.sqrt(2 * solution.lower_bound)
        bound = min(bound, objective) if solution.feasible else bound
    return Approximation(
        np.asarray(unit * answer),
        solution.rank,
        error,
        bound,
        relative_gap(objective, bound, scale * safe_norm(start) if weight is None else 0.0),
        solution.certified,
        objective,
        solution.status,
        solution.iterations,
        target,
    )
