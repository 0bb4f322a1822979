"""Fill in the unknown entries of a matrix of low rank. Source: Grussler's thesis, papers III and IV."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_array, as_choice, as_flag, as_integer, as_number
from rankwise.defaults import MAX_ITERATIONS, MAX_RANK, MAX_SWEEPS, NORM, TOL
from rankwise.errors import DataWarning, warn
from rankwise.matrices.low_rank_job import (
    NORMS,
    as_rank,
    check_outcome,
    is_relaxation,
    least_norm_penalty,
    relative_gap,
    require_room,
)
from rankwise.matrices.rank_choice import choose_factors, choose_rank
from rankwise.matrices.tables import (
    column_statistics,
    empty_line_warnings,
    require_known_entry,
    standardised,
    unlike_unit_warnings,
    unlinked_warnings,
)
from rankwise.norms.inducing import GAUGES
from rankwise.norms.nuclear import singular_values
from rankwise.norms.scaling import binary_unit, numerical_rank, safe_norm
from rankwise.results import Array, Progress, Result, Status
from rankwise.sets import KnownEntries, NormBall
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.low_rank.alternating_least_squares import EntryFit, Factors, degrees_of_freedom
from rankwise.solvers.low_rank.alternating_projections import polish
from rankwise.solvers.low_rank.factor_analysis import FactorAnalysis
from rankwise.solvers.low_rank.leading_svd import LeadingSVD
from rankwise.solvers.low_rank.problem import ROUNDING, LowRankProblem, Penalty
from rankwise.solvers.low_rank.rank_constrained import solve_rank_constrained
from rankwise.solvers.low_rank.solution import LowRankSolution, Settings

# Where least squares finds no match, the full search is tried if entries are scarce, or the matrix is this small.
_SMALL = 150
# A fit this near is worth polishing into an exact match.
_NEARLY = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Completion(Result):
    """``error`` is the Frobenius norm of the misfit on the known entries of ``target``.

    ``objective`` is the norm of ``matrix``. No matrix of the rank asked for that fits as required has a norm under
    ``lower_bound``; ``certified`` says that ``matrix`` attains it. A matrix can be the only one of its rank that fits,
    and so exactly right, without being certified. ``held_out_errors[k]`` is the relative error of rank ``k + 1`` on
    entries that its fit did not see, if the rank was chosen.

    If ``scaled``, all but ``matrix`` and ``error`` refer to the columns in deviations from their means.
    """

    matrix: Array
    rank: int
    error: float
    objective: float
    lower_bound: float
    gap: float
    certified: bool
    status: Status
    iterations: int
    held_out_errors: Array = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...]
    target: Array = field(repr=False)
    scaled: bool = field(default=False, repr=False)


@reports_breakdown
def complete(
    matrix: Any,
    rank: float | None = None,
    *,
    norm: str = NORM,
    noise: float | str | None = None,
    scale: bool = False,
    max_rank: int = MAX_RANK,
    method: str = "auto",
    step: float | None = None,
    tol: float = TOL,
    max_iterations: int = MAX_ITERATIONS,
    rng: Any = 0,
    progress: Progress | None = None,
) -> Completion:
    """The matrix of at most ``rank`` and least ``norm`` that agrees with ``matrix`` wherever that is not NaN.

    ``rank=None`` chooses the rank, up to ``max_rank``, on held-out entries. The "nuclear" norm needs no rank and
    returns whatever rank it leads to, as does ``method="relaxation"``, which takes a real ``rank``.

    ``noise`` is the root-mean-square misfit allowed on the known entries, or "auto" for the least-squares fit,
    shrunk by the noise that it shows. Where the rank can't fit as closely as asked, that fit is returned too,
    with a ``DataWarning`` unless both ``rank`` and ``noise`` were left open.

    ``scale`` is for columns in different units. Each is taken in deviations from its mean, to which ``rank``, ``noise``
    and the norm then refer, and the answer comes back in the units given. Unless a relaxation, a ``step`` or a number
    for ``noise`` is asked for, the fit is a factor analysis, in which each column has a noise level of its own.

    ``step`` runs the plain Douglas-Rachford iteration at that step, as in ``approximate``.
    """
    target = as_array(matrix, "matrix", ndim=2, missing=True)
    norm, relax_only = as_choice(norm, "norm", NORMS), is_relaxation(method)
    asked = None if rank is None else as_rank(rank, target.shape, relax_only)
    automatic = isinstance(noise, str) and bool(as_choice(noise, "noise", ("auto",)))
    allowed = 0.0 if noise is None or automatic else as_number(noise, "noise", least=0)
    max_rank = as_integer(max_rank, "max_rank", least=1)
    settings = Settings.checked(tol, max_iterations, rng, progress, step)
    require_room(target.shape)
    require_known_entry(target, "matrix")
    scale, relax_only = as_flag(scale, "scale"), relax_only or norm == "nuclear"
    job = _Job(asked, norm, None if noise is None else allowed, automatic, relax_only, max_rank, settings)
    warnings = empty_line_warnings(target, scale) + unlinked_warnings(target)

    if scale:
        means, deviations = column_statistics(target)
        data, unit = standardised(target, means, deviations), 1.0
        if relax_only or step or not (noise is None or automatic):
            found = _by_least_norm(np.where(deviations, data, 0 * target), unit, job)
        else:
            found = _by_factor_analysis(data, job)
        filled = means + deviations * found.solution.matrix
    else:
        unit = binary_unit(np.nan_to_num(target))
        found = _by_least_norm(target / unit, unit, job)
        filled = unit * found.solution.matrix
    solution, error = found.solution, safe_norm(np.nan_to_num(filled - target))

    if not scale:
        warnings += unlike_unit_warnings(target, filled, solution.rank)
    if found.held_out.size and found.rank == max_rank < min(target.shape):
        warnings.append(f"The chosen rank is the highest that was tried; raise max_rank above {max_rank}.")
    warnings += found.warnings
    for text in warnings:
        warn(text, DataWarning)
    check_outcome("complete", solution, found.rank, settings.tol)
    objective, bound = (unit * math.sqrt(2 * value) for value in (solution.objective, solution.lower_bound))
    return Completion(
        filled,
        solution.rank,
        error,
        objective,
        bound,
        relative_gap(objective, bound),
        solution.certified,
        solution.status,
        solution.iterations,
        found.held_out,
        tuple(found.notes),
        tuple(warnings),
        target,
        scale,
    )


class _Job(NamedTuple):
    """The checked arguments of ``complete``. ``automatic`` stands for ``noise="auto"``."""

    rank: float | None
    norm: str
    noise: float | None
    automatic: bool
    relax_only: bool
    max_rank: int
    settings: Settings


class _Found(NamedTuple):
    solution: LowRankSolution
    rank: float
    held_out: Array
    notes: list[str]
    warnings: list[str]


def _by_factor_analysis(data: Array, job: _Job) -> _Found:
    settings, held_out, notes = job.settings, np.zeros(0), []
    if job.rank is None:
        rank, held_out = choose_factors(data, job.max_rank, settings.rng, settings.progress)
    else:
        rank = int(job.rank)
    model = FactorAnalysis(data, settings.rng).fit(rank, settings.tol, min(settings.max_iterations, MAX_SWEEPS))
    if not model.rank:
        notes.append("The columns tell nothing of each other, so each is filled with its mean.")
    elif job.rank is None:
        miss = held_out[model.rank - 1]
        notes.append(f"Rank {model.rank} was chosen; it misses held-out entries by {miss:.2g} of a column's deviation.")
    elif model.rank < rank:
        notes.append(f"The data supports rank {model.rank} only.")
    matrix = model.predict(data)
    penalty = least_norm_penalty(job.norm, rank)
    solution = _as_solution(matrix, model.rank, data, penalty, model.change, model.sweeps, settings.tol)
    return _Found(solution, model.rank, held_out, notes, [])


def _by_least_norm(data: Array, unit: float, job: _Job) -> _Found:
    """``data`` is of order 1, in multiples of ``unit``."""
    settings, automatic, notes, warnings = job.settings, job.automatic, list[str](), list[str]()
    entries, r, held_out = EntryFit(data, settings.rng), job.rank or 1.0, np.zeros(0)
    if job.rank is None and (job.norm != "nuclear" or automatic):
        r, held_out = choose_rank(data, job.max_rank, settings.rng, settings.progress)
        notes.append(f"Rank {r} was chosen; it misses held-out entries by {held_out[r - 1]:.2g} of their size.")
    whole, searches = math.ceil(r), not (job.relax_only or settings.step)
    fit = entries.fit(whole, settings.tol, min(settings.max_iterations, MAX_SWEEPS)) if automatic or searches else None
    radius = fit.misfit if fit and automatic else min((job.noise or 0) / unit * math.sqrt(entries.count), entries.size)
    agreement = (NormBall(radius, center=data) if radius else KnownEntries(data)).projector(data.shape)
    problem = LowRankProblem(least_norm_penalty(job.norm, r), [agreement])

    if fit is None or not searches:
        solution = solve_rank_constrained(problem, entries.data, settings, relax_only=job.relax_only)
        if job.norm == "nuclear" and job.rank is not None and solution.rank > job.rank:
            notes.append(f"The nuclear norm leads to rank {solution.rank}; the other norms keep to the rank asked for.")
        return _Found(solution, r, held_out, notes, warnings)

    found = None if automatic else _match(problem, entries, fit, radius, settings, insist=job.rank is not None)
    if found is None and job.rank is None and job.noise is None:
        notes.append(f"The data is noisy at rank {whole}, so this is the least-squares fit.")
    elif found is None and not automatic:
        warnings.append(
            f"No matrix of rank {whole} was found that fits the known entries as closely as asked, so this is the "
            f"least-squares fit, which misses them by {fit.misfit * unit / math.sqrt(entries.count):.3g} (RMS); "
            "raise the rank, or set noise to 'auto' if they are noisy."
        )
    if len(fit.values) < whole:
        notes.append(f"Rank {len(fit.values)} already matches the known entries exactly.")
    notes += _ambiguity_notes(entries, len(fit.values))
    rank = numerical_rank(fit.values, data.shape)
    solution = found or _as_solution(fit.matrix(), rank, data, problem.penalty, fit.change, fit.sweeps, settings.tol)
    return _Found(solution, r, held_out, notes, warnings)


def _match(
    problem: LowRankProblem, entries: EntryFit, fit: Factors, radius: float, settings: Settings, insist: bool
) -> LowRankSolution | None:
    """The least matrix of the rank within ``radius`` of the known entries, or ``None`` if none is found."""
    rank, known = len(fit.values), None
    ample = entries.is_ample(rank)
    if fit.misfit <= radius + _NEARLY * entries.size:
        polished = polish(fit.matrix(), rank, problem.sets, LeadingSVD())
        known = polished if problem.evaluate(polished).defect <= settings.tol else None
    if known is None and not (insist and (not ample or entries.data.size <= _SMALL)):
        return None
    # Entries beyond the degrees of freedom leave one exact match, unless a row or column has too few of them.
    unique = radius <= ROUNDING * entries.size and ample and _fewest_in_a_line(entries) >= rank
    solution = solve_rank_constrained(problem, entries.data, settings, known=known, unique=unique)
    return solution if solution.feasible or solution.status is Status.MAX_ITERATIONS else None


def _as_solution(
    matrix: Array, rank: int, data: Array, penalty: Penalty, change: float, sweeps: int, tol: float
) -> LowRankSolution:
    """A fit to noisy data. Its bound is the plain one: a matrix that fits as well is at least this large."""
    objective = penalty.value(matrix, singular_values(matrix), relaxed=False)
    least = max(safe_norm(np.nan_to_num(data)) - safe_norm(np.nan_to_num(data - matrix)), 0) ** 2 / 2
    if penalty.gauge is not GAUGES["frobenius"]:
        least /= penalty.r  # any other norm is at least the largest of the r singular values
    status = Status.CONVERGED if change <= tol else Status.MAX_ITERATIONS
    return LowRankSolution(matrix, rank, objective, min(least, objective), True, False, 0.0, change, status, sweeps)


def _fewest_in_a_line(entries: EntryFit) -> int:
    """The fewest known entries in a row or column that has any. The least completion leaves the empty ones zero."""
    counts = np.concatenate([entries.known.sum(axis=0), entries.known.sum(axis=1)])
    return int(counts[counts > 0].min())


def _ambiguity_notes(entries: EntryFit, rank: int) -> list[str]:
    needed = degrees_of_freedom(entries.data.shape, rank)
    if entries.count < needed:
        return [
            f"Rank {rank} has {needed} degrees of freedom and {entries.count} entries are known, so others fit too."
        ]
    if _fewest_in_a_line(entries) < rank:
        return [f"Some rows or columns have fewer than {rank} known entries, which does not determine them."]
    return []
