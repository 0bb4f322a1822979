"""Complete a state covariance so that few inputs explain it.

Source: Grussler's thesis, paper III, section 7.4, and paper IV, section 6.3.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from rankwise.checks import as_array, as_choice, as_number, require_memory
from rankwise.defaults import MAX_ITERATIONS, NORM, TOL
from rankwise.errors import InfeasibleError, InputError
from rankwise.matrices.low_rank_job import (
    NORMS,
    as_rank,
    check_outcome,
    is_relaxation,
    least_norm_penalty,
    relative_gap,
)
from rankwise.norms.scaling import EPS, binary_unit
from rankwise.results import Array, Progress, Result, Status
from rankwise.sets import Affine, KnownEntries, PositiveSemidefinite
from rankwise.sets.base import projections
from rankwise.sets.common_point import require_common_point
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.low_rank.covariance_search import modelled_covariances
from rankwise.solvers.low_rank.lyapunov_map import LyapunovMap
from rankwise.solvers.low_rank.problem import LowRankProblem
from rankwise.solvers.low_rank.rank_constrained import solve_rank_constrained
from rankwise.solvers.low_rank.solution import LowRankSolution, Settings

# Mirrored entries that differ by less than this share of the largest one are the same number, rounded twice.
_ASYMMETRY = 1e-6
# Nearer to instability than this share of the fastest pole, the Lyapunov equation has no accurate solution.
_LEAST_DAMPING = 1e4 * EPS
# The last resort ends when it has this many feasible forcings to choose from.
_COMPARED = 8


@dataclass(frozen=True, eq=False, repr=False)
class CovarianceCompletion(Result):
    """``matrix`` is the covariance, and ``rank`` is that of ``forcing``, which bounds the number of inputs.

    ``objective`` is the norm of the forcing. No completion with a forcing of the rank asked for has one under
    ``lower_bound``, and ``certified`` says that this one attains it.
    """

    matrix: Array
    forcing: Array
    rank: int
    objective: float
    lower_bound: float
    gap: float
    certified: bool
    status: Status
    iterations: int
    target: Array = field(repr=False)


@reports_breakdown
def complete_covariance(
    A: Any,
    covariance: Any,
    rank: float | None = None,
    *,
    norm: str = NORM,
    dt: float = 0.0,
    method: str = "auto",
    tol: float = TOL,
    max_iterations: int = MAX_ITERATIONS,
    rng: Any = 0,
    progress: Progress | None = None,
) -> CovarianceCompletion:
    """The positive semidefinite ``X`` that agrees with ``covariance`` wherever that is not NaN, with the least forcing.

    The forcing is ``-(A X + X A')`` for the stable state matrix ``A``, or ``X - A X A'`` if ``dt > 0``. It has at most
    ``rank``, and the least "frobenius" or "spectral" ``norm``. The "nuclear" norm needs no rank and returns whatever
    rank it leads to, as does ``method="relaxation"``, which takes a real ``rank``.
    """
    A, target = as_array(A, "A", ndim=2), as_array(covariance, "covariance", ndim=2, missing=True)
    if A.shape[0] != A.shape[1] or target.shape != A.shape:
        raise InputError(f"A is {A.shape} and covariance {target.shape}; both must be square, with a row per state.")
    norm, discrete = as_choice(norm, "norm", NORMS), as_number(dt, "dt", least=0) > 0
    relax_only = is_relaxation(method) or norm == "nuclear"
    if rank is None and norm != "nuclear":
        raise InputError("rank is missing; pass the rank of the forcing, or norm='nuclear', which needs none.")
    r = 1.0 if rank is None else as_rank(rank, A.shape, relax_only)
    settings = Settings.checked(tol, max_iterations, rng, progress)

    rate, unit = 1.0 if discrete else binary_unit(A), binary_unit(np.nan_to_num(target))
    A, known = A / rate, _mirror(target / unit)
    _require_stable(A, discrete)
    on_covariance = projections([PositiveSemidefinite(), KnownEntries(known)], A.shape)
    require_common_point(on_covariance, np.nan_to_num(known))
    lyapunov = LyapunovMap(A, discrete)
    project = Affine(*_equations(lyapunov, known)).projector(A.shape)
    start = project(np.zeros_like(A))

    # Positivity makes each iteration dear and often holds by itself, so it is imposed only if it fails.
    penalty = least_norm_penalty(norm, r)
    free = LowRankProblem(penalty, [lambda forcing: project((forcing + forcing.T) / 2)], symmetric=True)
    solution = solve_rank_constrained(free, start, settings, relax_only=relax_only)
    X = lyapunov.inverse(solution.matrix)
    balanced = LyapunovMap(A, discrete, float(np.linalg.norm(solution.matrix) / (np.linalg.norm(X) or 1)) or 1.0)
    problem = replace(free, coupling=balanced, coupled_sets=[PositiveSemidefinite().projector(A.shape)])
    if not PositiveSemidefinite().contains(X, tol=settings.tol):
        spent, solution = solution.iterations, solve_rank_constrained(problem, start, settings, relax_only=relax_only)
        solution = replace(solution, iterations=solution.iterations + spent)
    if not (solution.feasible or relax_only):
        forcings = map(lyapunov.forward, modelled_covariances(A, discrete, known, int(r), settings.rng))
        solution = _least_feasible(solution, problem, forcings, settings.tol)
    check_outcome("complete_covariance", solution, r, settings.tol)

    objective, bound = (unit * rate * math.sqrt(2 * value) for value in (solution.objective, solution.lower_bound))
    return CovarianceCompletion(
        unit * on_covariance[-1](lyapunov.inverse(solution.matrix)),
        unit * rate * solution.matrix,
        solution.rank,
        objective,
        bound,
        relative_gap(objective, bound),
        solution.certified,
        solution.status,
        solution.iterations,
        target,
    )


def _equations(lyapunov: LyapunovMap, known: Array) -> tuple[Array, Array]:
    """One linear equation on the forcing for each known entry of the covariance, and the entries."""
    rows, columns = np.nonzero(np.triu(~np.isnan(known)))
    require_memory(8 * 5 * len(rows) * known.size, f"Matching {len(rows)} entries", "pass fewer of them")
    equations = np.zeros((len(rows), *known.shape))
    for equation, row, column in zip(equations, rows, columns, strict=True):
        equation[row, column] = 1
        equation[:] = lyapunov.inverse_adjoint((equation + equation.T) / 2)
    return equations, known[rows, columns]


def _least_feasible(
    failed: LowRankSolution, problem: LowRankProblem, forcings: Iterable[Array], tol: float
) -> LowRankSolution:
    """The least of ``forcings`` that is feasible, under the bound of a search that found none."""
    candidates = (problem.evaluate(problem.sets[-1](forcing)) for forcing in forcings)
    feasible = islice((one for one in candidates if one.defect <= tol), _COMPARED)
    best = min(feasible, key=lambda one: one.objective, default=None)
    if best is None:
        return failed
    return replace(
        failed,
        matrix=best.matrix,
        rank=min(best.rank, int(problem.penalty.r)),
        objective=best.objective,
        lower_bound=min(failed.lower_bound, best.objective),
        feasible=True,
        certified=problem.gap(best.objective, failed.lower_bound, best.size) <= tol,
        defect=best.defect,
        status=Status.CONVERGED if failed.status is Status.STALLED else failed.status,
    )


def _mirror(known: Array) -> Array:
    """An entry that is known on either side of the diagonal is known on both."""
    if np.isnan(known).all():
        raise InputError("covariance has no known entry; give at least one number, and NaN for the rest.")
    unequal = np.abs(known - known.T) > _ASYMMETRY
    if unequal.any():
        raise InputError(
            f"covariance is not symmetric at index {np.argwhere(unequal)[0].tolist()}; make the two agree."
        )
    if (np.diag(known) < 0).any():
        raise InfeasibleError(f"covariance has a negative variance in row {np.argmax(np.diag(known) < 0)}; correct it.")
    return np.asarray((np.fmin(known, known.T) + np.fmax(known, known.T)) / 2)


def _require_stable(A: Array, discrete: bool) -> None:
    poles = np.linalg.eigvals(A)
    margin = 1 - np.abs(poles).max() if discrete else -poles.real.max()
    if margin <= _LEAST_DAMPING:
        remedy = "pass dt=0 for a continuous model" if discrete else "pass dt for a discrete model"
        raise InputError(f"A is not stable, so the state has no steady covariance; check A, or {remedy}.")
